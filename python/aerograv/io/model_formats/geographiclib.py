"""GeographicLib's gravity models: a text .egm and a binary .egm.cof."""

import struct
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...limits import MAX_DEGREE, require_at_most, require_memory
from ...reference.model import Coefficients, GravityModel, packed_index, packed_size
from ..files.source import read_bytes
from ..reader import GRID, InputFile, ModelFormat, ModelOptions


def _is_binary_part(file: InputFile) -> bool:
    return Path(file.path).name.lower().endswith(".egm.cof")


def read_geographiclib(file: InputFile, options: ModelOptions) -> GravityModel:
    """The user may name either file of the pair."""
    if _is_binary_part(file):
        file = InputFile(Path(file.path).with_suffix(""))
    text, path = file.utf8.decode(), Path(file.path)
    entries = (line.split("#")[0].split(None, 1) for line in text.split("\n"))
    keys = {entry[0]: entry[1].strip() for entry in entries if len(entry) == 2}

    def number(key: str, default: float | None = None) -> float:
        try:
            return float(keys[key] if default is None else keys.get(key, default))
        except (KeyError, ValueError):
            raise InputError(f"{key} is missing or not a number", path) from None

    for key, supported in (("Normalization", "full"), ("ByteOrder", "little")):
        if keys.get(key, supported).lower() != supported:
            raise InputError(f"{key} {keys[key]!r} is not supported", path)
    binary_path = path.with_name(path.name + ".cof")
    data = read_bytes(binary_path)
    if data[:8] != keys.get("ID", "").encode():
        raise InputError(f"its ID does not match that of {path.name}", binary_path)
    potential, offset = _read_series(data, 8, binary_path)
    correction, offset = _read_series(data, offset, binary_path)
    if potential is None or offset != len(data):
        raise InputError("its length does not match its degrees", binary_path)
    potential.cosine[0] = 1.0
    if correction is not None:
        correction.cosine[:] *= number("CorrectionMultiplier", 1.0)
        correction.sine[:] *= number("CorrectionMultiplier", 1.0)
    return GravityModel(
        keys.get("Name", path.stem),
        number("ModelMass"),
        number("ModelRadius"),
        potential,
        geoid_correction=correction,
        geoid_offset=number("HeightOffset") if "HeightOffset" in keys else None,
    )


def _read_series(data: bytes, offset: int, path: Path) -> tuple[Coefficients | None, int]:
    if len(data) < offset + 8:
        raise InputError(f"the file is cut off after {len(data):,} bytes", path)
    degree, order = struct.unpack_from("<ii", data, offset)
    offset += 8
    if degree == order == -1:
        return None, offset
    if not 0 <= order <= degree:
        raise InputError(f"degree {degree} with order {order} makes no sense", path)
    require_at_most(degree, MAX_DEGREE, "the degree", path)
    cosines = packed_index(degree, degree, order) + 1
    sines = cosines - degree - 1
    end = offset + 8 * (cosines + sines)
    if len(data) < end:
        raise InputError(f"the file is cut off: it has {len(data):,} of {end:,} bytes", path)
    require_memory(16 * packed_size(degree), f"a model of degree {degree}", path)
    values = np.frombuffer(data, "<f8", cosines + sines, offset)
    if not np.isfinite(values).all():
        raise InputError("a coefficient is not finite", path)
    series = Coefficients.zeros(degree)
    series.cosine[:cosines] = values[:cosines]
    series.sine[degree + 1 : cosines] = values[cosines:]
    return series, end


def _is_text_part(file: InputFile) -> bool:
    return file.head_text.startswith("EGMF-")


def _identifies(file: InputFile, wanted: str | None) -> bool:
    """Only its name marks the binary part."""
    return (wanted in (None, GRID) and _is_binary_part(file)) or _is_text_part(file)


FORMATS = [
    ModelFormat(
        name="GeographicLib model",
        recognises=lambda file: _is_binary_part(file) or _is_text_part(file),
        identifies=_identifies,
        read=read_geographiclib,
    )
]
