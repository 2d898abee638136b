"""From observed gravity of any kind to the residual gravity disturbance."""

import numpy as np

from ..data.base.arrays import Floats
from ..data.base.quantities import ANOMALY, DISTURBANCE, GRAVITY, HEIGHT_ANOMALY, SCALARS
from ..data.coordinates.points import Points
from ..data.survey import Survey, gravity_of, rechecked_survey
from ..errors import InputError
from .ellipsoid import FREE_AIR_GRADIENT, atmospheric_correction
from .known_field import KnownField
from .places import Places
from .tides import in_tide_system


def control_residuals(control: Survey, reference: KnownField) -> tuple[Points, Floats]:
    """Control points, reduced just as the data are."""
    control = gravity_of(rechecked_survey(control))
    places = reference.heights.locate(control.data, "auto")
    quantity, observed = less_normal_gravity(control, places.points, reference)
    residual = observed - reference.evaluate(places, quantity)
    return places.points, as_disturbance(residual, quantity, places, reference)


def as_disturbance(
    residual: Floats, quantity: str, places: Places, reference: KnownField
) -> Floats:
    if quantity != ANOMALY:
        return residual
    return residual + FREE_AIR_GRADIENT * _residual_height_anomaly(places, reference)


def less_normal_gravity(
    survey: Survey, points: Points, reference: KnownField
) -> tuple[str, Floats]:
    """The survey's values as disturbances or anomalies, and which of the two."""
    table = in_tide_system(survey.data, survey.settings.get("tide_system"), reference)
    observed = table[survey.quantity].to_numpy()
    if survey.quantity == GRAVITY:
        observed = observed - reference.ellipsoid.gravity(points.latitude, points.height)
        if abs(typical := np.median(observed)) > 700:
            raise InputError(
                f"gravity differs from normal gravity by {typical:.0f} mGal; are the heights in m?",
                survey.name,
            )
    if reference.atmosphere and survey.quantity in SCALARS:
        observed = observed + atmospheric_correction(points.height)
    return reduced_quantity(survey, reference), observed


def reduced_quantity(survey: Survey, reference: KnownField) -> str:
    if survey.quantity != GRAVITY:
        return survey.quantity
    # Normal gravity at an orthometric height leaves an anomaly.
    return DISTURBANCE if "height" in survey.data or reference.heights.has_geoid else ANOMALY


def _residual_height_anomaly(places: Places, reference: KnownField) -> Floats | float:
    """The residual height anomaly, from the model's degrees above the reference degree. It turns
    an anomaly into a disturbance (Heiskanen and Moritz 1967, eq. 2-147)."""
    whole, harmonics = reference.whole_model, reference.harmonics
    if whole is None or harmonics is None or whole.max_degree <= harmonics.max_degree:
        return 0.0
    # A centimetre of it is 0.003 mGal.
    omitted = whole.evaluate(places.points, HEIGHT_ANOMALY, roughly=True)
    omitted -= harmonics.evaluate(places.points, HEIGHT_ANOMALY, roughly=True)
    if reference.terrain is None or not reference.terrain.is_residual:
        return omitted
    # Those degrees hold about this share of the residual terrain's potential, which is removed too.
    share = 1 - (harmonics.max_degree / whole.max_degree) ** 2
    return omitted - share * reference.terrain_part(places, HEIGHT_ANOMALY)
