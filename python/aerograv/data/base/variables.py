"""The names, units and descriptions of the variables in a result."""

import re
from collections.abc import Collection

from .quantities import DISTURBANCE, GEOID_HEIGHT, MAPS, OF_POTENTIAL, PREDICTED, UNITS
from .separation import Separation

_CORRECTED = re.compile(r"(.+)_corrected_(\d+(?:p\d+)?)")
# What a comparison of two solutions appends to a quantity's name, and its words around that name.
_OF_CHANGE = {
    "_change": "change of {}",
    "_old": "old {}",
    "_new": "new {}",
    "_std_fall": "fall of the standard deviation of {}",
}


def variable_name(quantity: str, density: float | None = None) -> str:
    """With a ``density`` in kg/m^3, the name of the terrain-corrected quantity."""
    return quantity if density is None else f"{quantity}_corrected_{density:g}".replace(".", "p")


def variable_unit(name: str) -> str | None:
    """That of a quantity, of its terrain-corrected form, or of the ``_std`` of either."""
    quantity = _of_change(_parts(name)[0])[0]
    if (of_terrain := quantity.removeprefix("terrain_")) in OF_POTENTIAL:
        quantity = of_terrain
    return (UNITS | MAPS).get(DISTURBANCE if Separation.named(quantity) else quantity)


def variable_words(name: str) -> str:
    quantity, density = _parts(name)
    quantity, around = _of_change(quantity)
    words = around.format(
        "ellipsoidal height" if quantity == "height" else quantity.replace("_", " ")
    )
    if separation := Separation.named(quantity):
        words = separation.words
    if density:
        words += f", terrain-corrected at {density} kg/m3"
    return f"standard deviation of {words}" if name.endswith("_std") else words


def quantities_attribute(names: Collection[str]) -> dict[str, str]:
    """The attribute by which a result lists its variables, if it has several."""
    return {"quantities": " ".join(names)} if len(names) > 1 else {}


def _parts(name: str) -> tuple[str, str | None]:
    quantity = name.removesuffix("_std")
    if corrected := _CORRECTED.fullmatch(quantity):
        return corrected[1], corrected[2].replace("p", ".")
    return quantity, None


def _of_change(name: str) -> tuple[str, str]:
    for ending, words in _OF_CHANGE.items():
        if name.endswith(ending) and name.removesuffix(ending) in (*PREDICTED, GEOID_HEIGHT):
            return name.removesuffix(ending), words
    return name, "{}"
