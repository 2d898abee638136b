"""Results to files. The extension picks the format."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.base.arrays import Floats
from ..data.base.attributes import plain_attrs
from ..data.base.provenance import with_provenance
from ..data.base.quantities import GEOID_VALUES, HEIGHTS
from ..errors import InputError, warn
from .files.atomic import atomic_paths, check_writable, reserve
from .files.source import FilePath
from .grid_formats.gdal import require_rasterio
from .grid_output import GridWriter, band_of, geographic_crs, projected_crs, with_one_mapping
from .output_files import (
    OutputFile,
    beside,
    files_to_write,
    metadata_file,
    named_files,
    quantities_among,
    writer_for,
)
from .table_output import TableWriter

if TYPE_CHECKING:
    import xarray as xr

# Statistics, overviews and masks that a GIS keeps beside a grid.
_GDAL_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".aux")


def output_format(
    path: FilePath, grid: bool, quantity: str | Sequence[str] | None = None, crs: str | None = None
) -> str:
    """The extension, once it is clear that such a result can be written there, with all the files
    that go with it. ``quantity`` names one variable or several, and ``crs`` is that of a projected
    grid. Within a command, no other output may then take any of these files."""
    check_writable(path)
    suffix, writer = writer_for(path, grid, bool(crs))
    variables = [quantity] if isinstance(quantity, str) else list(quantity or ())
    _check_holds(path, suffix, writer, quantities_among(variables), crs)
    # Neither the default quantity nor the kind of heights is known yet.
    files = files_to_write(path, grid, [*(variables or ["value"]), *HEIGHTS])
    _check_files(path, files)
    for each in files:
        reserve(each.path, path)
    return suffix


def check_grid_nodes(
    path: FilePath, axes: tuple[Floats, Floats] | None, has_blanks: bool, frame: str | None
) -> None:
    """Refuses a grid in degrees that the format cannot hold. ``axes`` are its longitudes and
    latitudes, if they are known."""
    suffix, writer = writer_for(path, grid=True)
    if isinstance(writer, TableWriter) or writer.bands == "all":
        return
    if has_blanks and not writer.holds_blanks:
        raise InputError(
            f"{suffix} has no mark for blank nodes; give a `region` that is computed in full, or "
            "write .byn, .gtx or .tif",
            path,
        )
    if axes and min(map(len, axes)) < 2:
        raise InputError("a grid needs at least two rows and two columns", path)
    if axes and writer.check_nodes:
        writer.check_nodes(*axes, path)
    if writer.check_crs:
        writer.check_crs(geographic_crs({"frame": frame}), path)


def write(result: "pd.DataFrame | xr.Dataset | xr.DataArray", path: FilePath) -> None:
    """Write a table or a grid. A failure leaves the old file, and never a partial one.

    Parameters
    ----------
    result : DataFrame, xarray.Dataset or xarray.DataArray
        Where the format has no room for its ``attrs``, they go to a file of the same name with
        ``.json`` appended.
    path : str or path
        For tables .csv, .csv.gz, .nc, Geosoft XYZ (.xyz) or ASEG-GDF2 (.dat). For grids .csv,
        .csv.gz, .nc, GeoTIFF (.tif), Geosoft (.grd), ER Mapper (.ers), GXF (.gxf), rows of x, y and
        the value (.xyz) or GRAVSOFT (.gri), and for geoids also ISG 2.0 (.isg), GTX (.gtx), NGS
        (.bin) or NRCan (.byn).

    Notes
    -----
    In text, computed degrees have nine decimals and other computed numbers six. Input columns keep
    all their digits.

    The formats after GeoTIFF hold one variable to a file. With several quantities, ``out.grd``
    stands for ``out_gravity_disturbance.grd``, ``out_gravity_disturbance_std.grd`` and so on. A
    single quantity goes to ``out.grd`` itself, with ``out_std.grd`` and any varying heights beside
    it; .gri, .isg and .gtx then hold that quantity alone.

    Examples
    --------
    >>> import aerograv as ag
    >>> import pandas as pd
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "a.csv")
    >>> ag.write(pd.DataFrame({"bias": [0.5]}), path)
    >>> path.read_text().split()
    ['bias', '0.5']
    >>> folder.cleanup()
    """
    write_files(result, path)


def write_files(
    result: "pd.DataFrame | xr.Dataset | xr.DataArray", path: FilePath
) -> list[OutputFile]:
    """`write`, which returns the files that it wrote. All of them appear, or none."""
    check_writable(path)
    data: Any = result
    if not hasattr(data, "keys"):
        data = data.to_dataset(name=data.name or "value", promote_attrs=True)
    metadata = with_provenance(plain_attrs(data.attrs))
    if isinstance(data, pd.DataFrame):
        is_callers_own = not data.attrs and "job" not in metadata
        _check_holds(path, *writer_for(path, grid=False), (), None)
        return _write_rows(data, Path(path), {} if is_callers_own else metadata)
    if not data.data_vars:
        raise InputError("the grid has no variable to write", path)
    grid = with_one_mapping(data).assign_attrs(metadata)
    crs, quantities = projected_crs(grid), _quantities_of(grid)
    suffix, writer = writer_for(path, True, bool(crs))
    _check_holds(path, suffix, writer, quantities, crs)
    if isinstance(writer, TableWriter):
        axes = ["x", "y"] * bool(crs) + ["longitude", "latitude"]
        table = grid.to_dataframe(axes[1::-1]).reset_index()[[*axes, *grid.data_vars]]
        return _write_rows(table, Path(path), metadata, crs)
    if writer.bands != "all":
        return _write_bands(grid, Path(path), writer, quantities, metadata)
    with atomic_paths([path], _gis_files([Path(path)])) as (scratch,):
        writer.write(grid, quantities[0], scratch)
    return [OutputFile(Path(path))]


def _quantities_of(grid: "xr.Dataset") -> list[str]:
    """The main one is first. The metadata may name variables that the caller has since dropped."""
    names = [str(each) for each in grid.data_vars]
    stated = [grid.attrs.get("quantity"), *str(grid.attrs.get("quantities", "")).split()]
    return list(dict.fromkeys(each for each in stated if each in names)) or names[:1]


def _check_holds(
    path: FilePath,
    suffix: str,
    writer: TableWriter | GridWriter,
    quantities: Sequence[str],
    crs: str | None,
) -> None:
    if isinstance(writer, TableWriter):
        if writer.check:
            writer.check(Path(path))
        return
    if writer.geoids_only and not (quantities and set(quantities) <= set(GEOID_VALUES)):
        raise InputError(f"{suffix} holds geoid heights or height anomalies only", path)
    if writer.gdal_name:
        require_rasterio(path, writer.gdal_name)
    if crs and writer.check_crs:
        from ..data.coordinates.systems import crs_named, horizontal

        writer.check_crs(horizontal(crs_named(crs)).to_wkt(), path)


def _check_files(path: FilePath, files: Sequence[OutputFile]) -> None:
    for each in files:
        try:
            check_writable(each.path)
        except InputError as error:
            if each.path == Path(path):
                raise
            cause = f"{error.cause} (it would be written as a part of {Path(path).name})"
            raise type(error)(cause, each.path) from None


def _write_rows(
    table: pd.DataFrame, path: Path, metadata: dict[str, Any], crs: str | None = None
) -> list[OutputFile]:
    _, writer = writer_for(path, grid=False)
    assert isinstance(writer, TableWriter)
    files, outdated = files_to_write(path, grid=False), _gis_files([path])
    if not (metadata or writer.holds_metadata):
        outdated.append(files.pop().path)
    _check_files(path, files)
    with atomic_paths([each.path for each in files], outdated) as scratches:
        stated = metadata | ({"crs_wkt": crs} if crs else {})
        writer.write(table, stated, *scratches[: 1 + len(writer.companions)])
        if files[-1] == metadata_file(path):
            _write_metadata(metadata, scratches[-1])
        return [each for each, scratch in zip(files, scratches, strict=True) if scratch.exists()]


def _write_bands(
    grid: "xr.Dataset",
    path: Path,
    writer: GridWriter,
    quantities: Sequence[str],
    metadata: dict[str, Any],
) -> list[OutputFile]:
    levels = {name: level for name in HEIGHTS if (level := _level(grid, name)) is not None}
    names = [str(name) for name, each in grid.data_vars.items() if each.ndim and name not in levels]
    files = named_files(path, True, quantities, names)
    grids = {each.path: str(each.variable) for each in files if each.companion_of is None}
    if writer.bands == "each" or len(quantities) > 1:
        metadata = metadata | {f"{name}_m": level for name, level in levels.items()}
        metadata["files"] = {each.name: variable for each, variable in grids.items()}
    _check_files(path, files)
    outdated = [other for each in grids for other in beside(each, writer.outdated)]
    outdated += _gis_files(list(grids))
    with atomic_paths([each.path for each in files], outdated, path) as made:
        scratches = dict(zip(files, made, strict=True))
        for variable in grids.values():
            band = band_of(grid, variable)
            if projected_crs(grid) is None:
                has_blanks = not np.isfinite(band.values).all()
                check_grid_nodes(path, (band.x, band.y), has_blanks, metadata.get("frame"))
            writer.write(band, *(scratches[each] for each in files if each.variable == variable))
        _write_metadata(metadata, made[-1])
    _warn_of_leftovers(path, quantities, list(grids))
    return files


def _level(grid: "xr.Dataset", name: str) -> float | None:
    """The height of a grid that has but one."""
    if name not in grid.data_vars:
        return None
    heights = grid[name].to_numpy()
    heights = heights[np.isfinite(heights)]
    return float(heights[0]) if heights.size and not np.ptp(heights) else None


def _warn_of_leftovers(path: Path, quantities: Sequence[str], written: Sequence[Path]) -> None:
    """A file from an earlier run would pass for a part of this result."""
    expected = files_to_write(path, True, [*quantities, *HEIGHTS])
    for each in dict.fromkeys([path, *(each.path for each in expected if not each.companion_of)]):
        if each not in written and each.exists():
            warn(f"{each} was there before, and is no part of the result that is now beside it")


def _gis_files(paths: Sequence[Path]) -> list[Path]:
    return [Path(f"{each}{ending}") for each in paths for ending in _GDAL_SIDECARS]


def _write_metadata(metadata: Mapping[str, Any], path: Path) -> None:
    path.write_text(json.dumps(metadata, indent=2, default=str) + "\n", "utf-8")
