"""NAME.grd.xml, in which Geosoft's programs state the system and the unit of a grid.

Oasis montaj also keeps the system in NAME.grd.gi, whose layout is not published.
"""

from pathlib import Path
from xml.etree import ElementTree

from ...data.grids.source_grid import SourceGrid
from ...errors import warn
from ..files.source import FilePath, read_companion
from .band import GridBand
from .geosoft_names import eccentricity, geographic_name, length_unit

_GEOSOFT = "http://www.geosoft.com/schema/geo"
# The namespace of the root, ISO 19139's.
_ISO = "http://www.isotc211.org/2005/gmd"
# The namespace of the element that holds a system without an EPSG code, as WKT.
_OWN = "urn:aerograv"


def write_geosoft_xml(band: GridBand, path: Path) -> None:
    from ...data.coordinates.systems import crs_named

    crs, add = crs_named(band.crs), ElementTree.SubElement
    root = ElementTree.Element("gmd:MD_Metadata", {"xmlns:gmd": _ISO})
    dataset = add(add(root, "geosoft", xmlns=_GEOSOFT), "dataset", version="1")
    add(dataset, "title").text = band.name
    place = add(dataset, "georeference")
    limits = {"minx": band.x[0], "miny": band.y[0], "maxx": band.x[-1], "maxy": band.y[-1]}
    add(add(place, "dataextents"), "extent2d", {key: f"{at:.15g}" for key, at in limits.items()})
    assert crs.ellipsoid is not None
    projection = add(
        place,
        "projection",
        type="PROJECTED" if crs.is_projected else "GEOGRAPHIC",
        name=crs.name,
        ellipsoid=crs.ellipsoid.name,
        datum=geographic_name(crs),
        radius=f"{crs.ellipsoid.semi_major_metre:.15g}",
        eccentricity=f"{eccentricity(crs):.12g}",
    )
    unit, size = length_unit(crs)
    add(projection, "units", name=unit, unit_scale=f"{size:.15g}")
    if code := crs.to_epsg(min_confidence=70):
        projection.set("wellknown_epsg", str(code))
    else:
        add(root, "wkt", xmlns=_OWN).text = crs.to_wkt()
    if band.unit:
        add(dataset, "geo:unitofmeasurement", {"xmlns:geo": _GEOSOFT}).text = band.unit
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True) + b"\n")


def apply_geosoft_xml(grid: SourceGrid, path: FilePath, with_crs: bool) -> None:
    """Gives the grid the system and the unit that the file beside it states, if there is one."""
    if (contents := read_companion(path, ".grd.xml")) is None:
        return
    try:
        root = ElementTree.fromstring(contents)
        # Older systems of the same data may stand elsewhere, under its lineage.
        projection = root.find(".//{*}dataset/{*}georeference/{*}projection")
        if with_crs and projection is not None:
            _apply_projection(grid, projection, root.findtext(f"{{{_OWN}}}wkt"))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        warn(f"{path}: the .xml file beside it is damaged, and is not used ({error})")
        return
    unit = root.findtext(".//{*}dataset/{*}unitofmeasurement", "").strip()
    if unit.lower() not in ("", "unknown", "none"):
        grid.attrs["units"] = unit


def _apply_projection(grid: SourceGrid, projection: ElementTree.Element, wkt: str | None) -> None:
    import pyproj

    code, kind = projection.get("wellknown_epsg"), projection.get("type")
    if kind not in ("PROJECTED", "GEOGRAPHIC") or not (code or wkt):
        return
    try:
        crs = pyproj.CRS.from_epsg(int(code)) if code else pyproj.CRS.from_wkt(str(wkt))
    except pyproj.exceptions.ProjError:
        raise ValueError("its coordinate system is not known") from None
    if crs.is_projected != (kind == "PROJECTED"):  # the code is then only that of the datum
        return
    # Geosoft allows any unit of length with any projection.
    if crs.is_projected and (units := projection.find("{*}units[@unit_scale]")) is not None:
        if not 1e-6 < (size := float(units.attrib["unit_scale"])) < 1e6:
            raise ValueError(f"no unit is {size:g} m long")
        grid.axis_unit_metres = size
    grid.crs = crs
