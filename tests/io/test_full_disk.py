"""Every writer on a disk that fills. Run as a program, this file is the process with the limit."""

import json
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv.io.geojson import write_geojson
from aerograv.io.grid_output import GRID_WRITERS
from aerograv.io.model_formats.icgem_output import write_icgem
from aerograv.io.stored import write_state
from aerograv.io.table_output import TABLE_WRITERS

resource = pytest.importorskip("resource")

TABLES = [f"table{suffix}" for suffix in TABLE_WRITERS]
GRIDS = [f"grid{suffix}" for suffix in (".csv", ".csv.gz", *GRID_WRITERS) if suffix != ".tiff"]
MODELS = ["model.gfc", "model.gfc.gz"]
FIGURES = ["figure.png", "figure.pdf", "figure.svg"]
OUTPUTS = [*TABLES, *GRIDS, *MODELS, *FIGURES, "solution.nc", "report.html", "plan.geojson"]


def writers():
    from aerograv.report.document import Document, write_figure
    from scenes import random_model

    values, axis = np.random.default_rng(0).normal(size=(40, 40)), np.arange(40) / 10
    grid = xr.Dataset(
        dict.fromkeys(("geoid_height", "geoid_height_std"), (("latitude", "longitude"), values)),
        {"latitude": axis, "longitude": axis},
        {"quantity": "geoid_height", "tide_system": "tide_free"},
    )
    table = pd.DataFrame({"bias": values.ravel()})
    table.attrs["quantity"] = "bias"
    return {
        **dict.fromkeys(TABLES, partial(ag.write, table)),
        **dict.fromkeys(GRIDS, partial(ag.write, grid)),
        **dict.fromkeys(MODELS, partial(write_icgem, random_model(20))),
        **dict.fromkeys(FIGURES, partial(write_figure, [("", lambda ax: ax.set_axis_off())])),
        "solution.nc": partial(write_state, {"values": values}),
        "report.html": Document("title").write,
        "plan.geojson": partial(write_geojson, {"type": "FeatureCollection", "features": []}),
    }


def outcomes(write, path):
    """With room for nothing, for half of the largest file, and for all but its end."""
    write(path)
    size = max(each.stat().st_size for each in path.parent.iterdir())
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
    for each in path.parent.iterdir():
        each.write_text("old")
    old = {each.name: b"old" for each in path.parent.iterdir()}
    for room in (0, size // 2, size - 20):
        message = "written"
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, unlimited[1]))
        try:
            write(path)
        except Exception as error:
            message = f"{isinstance(error, ag.InputError)} {error}"
        resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
        yield message, old == {each.name: each.read_bytes() for each in path.parent.iterdir()}
    write(path)  # once there is room again


@pytest.mark.slow
def test_every_writer_names_the_cause_and_keeps_the_old_files(tmp_path):
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    done = subprocess.run(
        [sys.executable, __file__, tmp_path],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert list(found) == OUTPUTS
    for name, trials in found.items():
        for message, is_unchanged in trials:
            assert re.fullmatch(f"True .*{name}: cannot be written: File too large", message)
            assert is_unchanged, name
    assert "Traceback" not in done.stderr


if __name__ == "__main__":
    report = {}
    for name, write in writers().items():
        (folder := Path(sys.argv[1], name)).mkdir()
        report[name] = list(outcomes(write, folder / name))
    print(json.dumps(report))
