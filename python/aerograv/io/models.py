"""Global models from ICGEM, NGA and GeographicLib files."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from ..data.base.provenance import recording, with_notes
from ..errors import InputError
from ..reference.model import TIDE_SHIFTS, GravityModel
from .files.atomic import usable_path
from .files.catalogue import MODELS, published_name
from .files.downloads import checked_file
from .files.source import FilePath
from .formats import expecting, format_to_read
from .model_formats.nga import nga_constants
from .reader import MODEL, InputFile, ModelFormat, ModelOptions


def read_model(
    path: FilePath,
    *,
    epoch: str | date | None = None,
    gm: float | None = None,
    radius: float | None = None,
    tide_system: str | None = None,
) -> GravityModel:
    """Read an ICGEM .gfc, a GeographicLib .egm or NGA's plain coefficients, or download a model.

    Parameters
    ----------
    path : str or path
        A file; or ``"EGM2008"``, ``"XGM2019e"``, ``"GOCO06s"`` or ``"EIGEN-6C4"``, which are
        downloaded once into a cache. If a file of that name exists, it is read instead.
    epoch : str or date, optional
        The epoch at which a time-variable model is evaluated, such as ``"2015-06-01"``.
    gm, radius : float, optional
        The model's constants in m^3/s^2 and m. A file without a header needs them, unless the file
        is named after EGM96 or EGM2008.
    tide_system : str, optional
        The model's tide system, if its file does not state it.

    Returns
    -------
    GravityModel
        For `Reference` and `synthesize`.

    Raises
    ------
    InputError
        The message names the file, the line and the cause.
    AerogravError
        If a download fails.

    Notes
    -----
    Degrees up to 10,800 are read.

    Examples
    --------
    >>> import aerograv as ag
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "small.txt")
    >>> rows = ["2 0 -4.84165e-04 0.0e+00", "2 1 0.0e+00 0.0e+00", "2 2 2.4e-06 -1.4e-06"]
    >>> _ = path.write_text("\\n".join(rows))
    >>> ag.read_model(path, gm=3.986004415e14, radius=6378136.3).max_degree
    2
    >>> folder.cleanup()
    """
    if name := published_name(path, MODELS):
        published = MODELS[name]
        options: dict[str, Any] = {"epoch": epoch or published.epoch, "tide_system": tide_system}
        file = checked_file(published.url, published.sha256)
        return replace(read_model(file, **options), credit=published.credit)
    if not usable_path(path).exists() and not Path(path).suffix and len(Path(path).parts) == 1:
        raise InputError(f"no such file, nor one of the names {', '.join(MODELS)}", path)
    with expecting(MODEL, path), recording() as read:
        model = _read_file(path, ModelOptions(epoch, gm, radius), tide_system)
    return replace(model, files=tuple(with_notes(read.inputs(), "; ".join(model.notes))))


def _read_file(path: FilePath, options: ModelOptions, tide_system: str | None) -> GravityModel:
    file = InputFile(path)
    model = format_to_read(file, ModelFormat).read(file, options)
    if model.tide_system == "unknown" and (constants := nga_constants(model.name)):
        model = replace(model, tide_system=constants[2])
    if tide_system is not None:
        if tide_system not in TIDE_SHIFTS or model.tide_system not in ("unknown", tide_system):
            raise InputError(f"the tide system is {model.tide_system}, not {tide_system!r}", path)
        model = replace(model, tide_system=tide_system)
    return model
