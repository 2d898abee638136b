"""The grids of BedMachine and Bedmap, which hold the ice's surface and what lies beneath it."""

from pathlib import Path

from ...data.grids.heights import ICE_LAYERS
from ..files.netcdf import is_netcdf, open_netcdf
from ..files.source import FilePath, read_bytes
from .cf import grid_variables

# The netCDF variables of BedMachine and of Bedmap3: the surface, and then the ICE_LAYERS.
_VARIABLES = (
    ("surface", "bed", "thickness", "errbed"),
    ("surface_topography", "bed_topography", "ice_thickness", "bed_uncertainty"),
)
# The stems of the files of Bedmap2 and of Bedmap3, in the order of _VARIABLES.
_FILES = (
    ("bedmap2_surface", "bedmap2_bed", "bedmap2_thickness", "bedmap2_grounded_bed_uncertainty"),
    ("bm3_surface", "bm3_bed", "bm3_thickness", "bm3_bed_uncertainty"),
)

#: A file, and the variable in it.
LayerSource = tuple[FilePath, str | None]


def ice_layers(path: FilePath) -> dict[str, LayerSource]:
    """The file and the variable of the ``surface`` and of each layer; empty if there is no bed."""
    path, names, found = Path(path), ("surface", *ICE_LAYERS), list[LayerSource | None]()
    if stems := next((each for each in _FILES if path.name.startswith(f"{each[0]}.")), None):
        beside = (path.with_name(path.name.replace(stems[0], stem)) for stem in stems)
        found = [(each, None) if each.is_file() else None for each in beside]
    elif path.is_file() and is_netcdf(read_bytes(path, 2**10)):
        with open_netcdf(path) as dataset:
            held = set(grid_variables(dataset))
        variables = next((each for each in _VARIABLES if held >= set(each[:2])), ())
        found = [(path, each) if each in held else None for each in variables]
    layers = {name: place for name, place in zip(names, found, strict=False) if place}
    return layers if "bed" in layers else {}
