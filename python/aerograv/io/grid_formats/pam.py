"""NAME.aux.xml, from which GDAL takes the system and the unit that a format cannot state."""

from pathlib import Path
from xml.etree import ElementTree

from ...data.grids.source_grid import SourceGrid
from ...errors import warn
from ..files.source import FilePath, read_bytes
from .band import GridBand


def write_pam(band: GridBand, path: Path) -> None:
    from ...data.coordinates.systems import crs_named

    root, add = ElementTree.Element("PAMDataset"), ElementTree.SubElement
    add(root, "SRS").text = crs_named(band.crs).to_wkt()
    described = add(root, "PAMRasterBand", band="1")
    add(described, "Description").text = band.name
    add(described, "UnitType").text = band.unit
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "utf-8") + b"\n")


def apply_pam(grid: SourceGrid, path: FilePath) -> None:
    """Gives the grid the system and the unit that the file beside it states, if there is one."""
    if not (beside := Path(f"{path}.aux.xml")).is_file():
        return
    try:
        root = ElementTree.fromstring(read_bytes(beside))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        warn(f"{beside} is damaged, and is not used ({error})")
        return
    grid.crs = root.findtext("SRS") or None
    grid.attrs["units"] = grid.attrs.get("units") or root.findtext("PAMRasterBand/UnitType", "")
