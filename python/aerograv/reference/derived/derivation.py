"""How a derived quantity follows from its base: derived = factor * base + offset."""

from importlib import import_module
from typing import Any, ClassVar

from ...data.base.arrays import Floats
from ...data.base.quantities import DERIVED
from ..known_field import KnownField
from ..places import Places


class Derivation:
    """The identity. A derived quantity overrides what differs; its errors follow by themselves."""

    needs_terrain: ClassVar[bool] = False
    #: Whether the terrain's own attraction is taken off, and with it the DEM's errors.
    is_terrain_corrected: ClassVar[bool] = False

    def factor(self, reference: KnownField, places: Places) -> Floats | None:
        return None

    def offset(self, reference: KnownField, places: Places) -> Floats | float:
        return 0.0

    def metadata(self, reference: KnownField) -> dict[str, Any]:
        return {}


def derivation_of(quantity: str) -> tuple[str, Derivation]:
    """The base quantity and the way from it. A quantity of the potential is its own base."""
    if quantity not in DERIVED:
        return quantity, Derivation()
    base, _, module = DERIVED[quantity]
    return base, import_module(f"{__package__}.{module}").DERIVATION
