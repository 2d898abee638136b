"""Which of a file's layers is which: above all, an ice sheet's surface and what lies beneath it."""

from collections.abc import Mapping
from pathlib import Path

from ...data.grids.heights import ICE_LAYERS
from ..files.source import FilePath

#: Of several layers, one with such a name is taken for the DEM.
DEM_NAMES = ("elevation", "z", "height", "altitude", "topo", "topography", "dem")
# The names of the layer for each purpose, in lower case: BedMachine's, Bedmap3's, CF's standard
# name, and those of ice-sheet models and of other compilations.
_NAMES = {
    "surface": (
        *("surface", "surface_topography", "surface_altitude"),
        *("usurf", "surface_elevation", "ice_surface"),
    ),
    "bed": (
        *("bed", "bed_topography", "bedrock_altitude"),
        *("topg", "bedrock", "bed_elevation", "bedrock_elevation", "bedrock_topography"),
    ),
    "thickness": ("thickness", "ice_thickness", "land_ice_thickness", "thk"),
    "bed_error": ("errbed", "bed_uncertainty"),
    "density": ("density", "rock_density", "rho"),
    "sea": ("sea", "sea_mask", "ocean", "ocean_mask", "sea_binary_mask"),
}
# The surface and the bed of BedMachine and of Bedmap3, between which there is ice even if an
# extract lacks the thickness.
_PUBLISHED_PAIRS = (("surface", "bed"), ("surface_topography", "bed_topography"))
# The stems of the files of Bedmap2 and of Bedmap3: the surface, and then the ICE_LAYERS.
_FILES = (
    ("bedmap2_surface", "bedmap2_bed", "bedmap2_thickness", "bedmap2_grounded_bed_uncertainty"),
    ("bm3_surface", "bm3_bed", "bm3_thickness", "bm3_bed_uncertainty"),
)

#: A file, and the variable in it.
LayerSource = tuple[FilePath, str | None]
#: The names of a file's layers, each with its standard name in CF, or with empty text.
Layers = Mapping[str, str]


def layers_for(purpose: str, layers: Layers) -> list[str]:
    """The layers that are named as a bed, a density and so on; or else those with the standard
    name of one."""
    names = _NAMES.get(purpose, ())
    named = [name for name in layers if name.lower().replace(" ", "_") in names]
    return named or [name for name, standard_name in layers.items() if standard_name in names]


def is_bedmap_file(path: FilePath) -> bool:
    return Path(path).name.partition(".")[0] in (stem for stems in _FILES for stem in stems)


def ice_layers(path: FilePath, layers: Layers) -> dict[str, LayerSource]:
    """The file and the variable of the ``surface`` and of each layer; empty if there is no bed."""
    path, purposes = Path(path), ("surface", *ICE_LAYERS)
    if stems := next((each for each in _FILES if path.name.startswith(f"{each[0]}.")), None):
        beside = (path.with_name(path.name.replace(stems[0], stem)) for stem in stems)
        files = zip(purposes, beside, strict=True)
        found: dict[str, LayerSource] = {key: (each, None) for key, each in files if each.is_file()}
        return found if "bed" in found else {}
    names = {key: each[0] for key in purposes if len(each := layers_for(key, layers)) == 1}
    pair = next((each for each in _PUBLISHED_PAIRS if layers.keys() >= set(each)), None)
    if pair:
        names |= {"surface": pair[0], "bed": pair[1]}
    elif not names.keys() >= {"surface", "bed", "thickness"}:
        return {}
    return {key: (path, names[key]) for key in purposes if key in names}
