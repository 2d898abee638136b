"""The Bouguer disturbance: the gravity disturbance less the attraction of the whole topography."""

from typing import Any

from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE
from ..known_field import KnownField
from ..places import Places
from .derivation import Derivation


class Bouguer(Derivation):
    needs_terrain = True
    is_terrain_corrected = True

    def offset(self, reference: KnownField, places: Places) -> Floats:
        whole = reference.with_whole_terrain().for_terrain_values(places.points)
        return -reference.bouguer_share * whole.terrain_part(places, DISTURBANCE)

    def metadata(self, reference: KnownField) -> dict[str, Any]:
        return {"terrain_radius_m": reference.radius}


DERIVATION = Bouguer()
