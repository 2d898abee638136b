"""The known field on its own: a band of a global model, or the terrain's effect."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.quantities import DISTURBANCE, GEOID_HEIGHT, UNITS, check_predicted
from ..errors import InputError
from ..reference.model import GravityModel
from ..reference.reference import Reference
from ..reference.synthesis import HarmonicField
from .targets import Targets

if TYPE_CHECKING:
    import xarray as xr


def synthesize(
    model: GravityModel,
    points: Any,
    quantity: str = DISTURBANCE,
    *,
    min_degree: int = 0,
    max_degree: int | None = None,
    ellipsoid: str = "GRS80",
    tide_system: str | None = None,
    w0: float | None = None,
) -> pd.DataFrame:
    """A band of a global model at points, less the same band of the normal field.

    ``quantity`` may also be ``"geoid_height"``. The other options are those of ``Reference``.
    """
    reference = Reference(model, max_degree, ellipsoid=ellipsoid, tide_system=tide_system, w0=w0)
    return synthesize_at(Targets.at(points), reference, quantity, min_degree)


def synthesize_at(
    targets: Targets, reference: Reference, quantity: str, min_degree: int
) -> "pd.DataFrame | xr.Dataset":
    if quantity != GEOID_HEIGHT:
        check_predicted(quantity)
    model, points = reference._model, targets.locate(reference).points
    assert model is not None
    band = HarmonicField(model, min_degree, reference._degree, reference._ellipsoid, reference._w0)
    metadata = reference._metadata() | {"min_degree": min_degree}
    if min_degree > 0:
        metadata["degree_0"] = "left out"
    if quantity == GEOID_HEIGHT:
        return targets.result({quantity: band.geoid_height(points)}, metadata | band.geoid_datum())
    return targets.result({quantity: band.evaluate(points, quantity)}, metadata)


def terrain_effect(
    reference: Reference, points: Any, quantity: str = DISTURBANCE, *, placement: str = "auto"
) -> pd.DataFrame:
    """The effect of the reference's terrain at points, in the column ``terrain``.

    ``placement`` is as in ``Solution.predict``.
    """
    return terrain_at(Targets.at(points, placement), reference, quantity)


def terrain_at(
    targets: Targets, reference: Reference, quantity: str
) -> "pd.DataFrame | xr.Dataset":
    check_predicted(quantity)
    if reference._terrain is None:
        raise InputError("the reference has no terrain")
    places = targets.locate(reference)
    metadata = reference._metadata() | {
        "effect_on": quantity,
        "stations": int(places.on_ground.sum()),
    }
    result = targets.result({"terrain": reference._terrain_part(places, quantity)}, metadata)
    if targets.nodes is not None:
        result["terrain"].attrs["units"] = UNITS[quantity]
    return result
