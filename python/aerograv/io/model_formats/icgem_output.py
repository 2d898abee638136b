"""A model as an ICGEM .gfc file."""

import gzip
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...reference.model import GravityModel, packed_index
from ...runtime import report_progress
from ..files.atomic import atomic_path, check_writable
from ..files.source import FilePath

# All the digits of a double: near the poles, terms of a high degree are large and must cancel.
_ROW = "gfc {degree:5d} %5d %23.16e %23.16e\n"


def check_model_path(path: FilePath) -> None:
    check_writable(path)
    if not Path(path).name.lower().endswith((".gfc", ".gfc.gz")):
        raise InputError("a model is written as .gfc or .gfc.gz", path)


def write_icgem(model: GravityModel, path: FilePath, remarks: Iterable[str] = ()) -> None:
    """Without sigmas. The ``remarks`` go before the header, where the format has free text."""
    check_model_path(path)
    keys = {
        "product_type": "gravity_field",
        "modelname": "_".join(model.name.split()),
        "earth_gravity_constant": f"{model.gm:.12e}",
        "radius": model.radius,
        "max_degree": model.max_degree,
        "errors": "no",
        "norm": "fully_normalized",
        "tide_system": model.tide_system,
        "format": "icgem1.0",
    }
    if model.geoid_offset is not None:  # a key of our own, which other readers pass over
        keys["height_offset"] = model.geoid_offset
    # Some readers look for the ends of the header anywhere in a line.
    free = [line.replace("_of_head", " of head") for each in remarks for line in each.splitlines()]
    head = [
        *(f"# {line}".rstrip() for line in free),
        f"begin_of_head {'=' * 49}",
        *(f"{key:<23}{value}" for key, value in keys.items()),
        f"key {'L':>5} {'M':>5} {'C':>23} {'S':>23}",
        f"end_of_head {'=' * 51}",
    ]
    max_degree, series = model.max_degree, model.coefficients
    opener: Any = gzip.open if Path(path).suffix.lower() == ".gz" else open
    with (
        atomic_path(path) as scratch,
        opener(scratch, "wt", encoding="ascii", errors="backslashreplace", newline="") as file,
    ):
        file.write("\n".join(head) + "\n")
        for degree in range(max_degree + 1):
            report_progress("writing the model", (degree / (max_degree + 1)) ** 2)
            orders = np.arange(degree + 1)
            index = packed_index(max_degree, degree, orders)
            rows = np.column_stack([orders, series.cosine[index], series.sine[index]])
            file.write(_ROW.format(degree=degree) * len(orders) % tuple(rows.ravel().tolist()))
