"""The quantities that are observed and predicted."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...errors import InputError
from .units import ARC_SECONDS_PER_DEGREE, EOTVOS_PER_SI, MGAL_PER_SI

GRAVITY = "gravity"
DISTURBANCE = "gravity_disturbance"
ANOMALY = "gravity_anomaly"
HEIGHT_ANOMALY = "height_anomaly"
GEOID_HEIGHT = "geoid_height"
DEFLECTION_NORTH = "deflection_north"
DEFLECTION_EAST = "deflection_east"
GRADIENT = "vertical_gradient"
BOUGUER = "bouguer_disturbance"
GRAVITY_NORTH = "gravity_north"
GRAVITY_EAST = "gravity_east"
# The gradient tensor, with the axes north, east and down; uv is (nn - ee) / 2.
NN = "gradient_nn"
EE = "gradient_ee"
NE = "gradient_ne"
ND = "gradient_nd"
ED = "gradient_ed"
UV = "gradient_uv"
# The interpreter's maps. The last two take a wavelength, as in regional:20km.
HORIZONTAL_GRADIENT = "horizontal_gradient"
TILT = "tilt"
ANALYTIC_SIGNAL = "analytic_signal"
SECOND_DERIVATIVE = "second_vertical_derivative"
REGIONAL = "regional"
RESIDUAL = "residual"


class Derived(NamedTuple):
    """A quantity that is a known linear function of another at each point."""

    #: The quantity of the potential that it is made from.
    base: str
    unit: str
    #: The module of ``reference/derived`` that holds its ``DERIVATION``.
    module: str


DERIVED = {
    BOUGUER: Derived(DISTURBANCE, "mGal", "bouguer"),
}

#: The columns of ellipsoidal heights, and of heights above sea level.
HEIGHTS = ("height", "orthometric_height")
GEOID_VALUES = (GEOID_HEIGHT, HEIGHT_ANOMALY)
DEFLECTIONS = (DEFLECTION_NORTH, DEFLECTION_EAST)
HORIZONTAL = (GRAVITY_NORTH, GRAVITY_EAST)
GRADIENTS = (GRADIENT, NN, EE, NE, ND, ED, UV)
#: The components that only collocation predicts.
COMPONENTS = (*HORIZONTAL, *GRADIENTS[1:])
#: The functionals of a potential, be it a model's, the terrain's or a fitted one.
OF_POTENTIAL = (DISTURBANCE, ANOMALY, HEIGHT_ANOMALY, *DEFLECTIONS, GRADIENT, *COMPONENTS)
PREDICTED = (*OF_POTENTIAL, *DERIVED)
#: The maps that are functions of the gradient of gravity, and not linear ones.
OF_GRADIENT = (HORIZONTAL_GRADIENT, TILT, ANALYTIC_SIGNAL)
#: The maps that take no wavelength, with their units. They are never read, so a table's column of
#: such a name remains the user's.
MAPS = {
    HORIZONTAL_GRADIENT: "Eötvös",
    TILT: "degrees",
    ANALYTIC_SIGNAL: "Eötvös",
    SECOND_DERIVATIVE: "Eötvös/km",
}
#: The kinds of scalar gravity, in order of preference where a table has several.
SCALARS = (DISTURBANCE, GRAVITY, ANOMALY)
#: What a table may hold beside scalar gravity, or in its place.
CHANNELS = (*HORIZONTAL, *GRADIENTS, *DEFLECTIONS, HEIGHT_ANOMALY)

UNITS = {
    **dict.fromkeys((GRAVITY, DISTURBANCE, ANOMALY, *HORIZONTAL), "mGal"),
    **{name: each.unit for name, each in DERIVED.items()},
    **dict.fromkeys(("reference", "residual", "sigma"), "mGal"),
    **dict.fromkeys((*GEOID_VALUES, *HEIGHTS, "correction"), "m"),
    **dict.fromkeys((f"{name}_difference" for name in GEOID_VALUES), "m"),
    **dict.fromkeys(DEFLECTIONS, "arc seconds"),
    **dict.fromkeys(GRADIENTS, "Eötvös"),
    "terrain": "mGal",
    "density": "kg/m³",
    "resolved_wavelength": "m",
    "strike": "degrees",
    **dict.fromkeys(("signal_strength", "anisotropy"), "1"),
    "time": "s",
}

MGAL = 1 / MGAL_PER_SI  # m/s^2
EOTVOS = 1 / EOTVOS_PER_SI  # 1/s^2
ARC_SECOND = math.radians(1 / ARC_SECONDS_PER_DEGREE)  # rad


def fitted_unit(quantity: str) -> tuple[str, float]:
    """The unit that a channel is fitted in, and how many of it make one of its own. In each of
    them an error of 1 is about the least that matters."""
    if quantity == HEIGHT_ANOMALY:
        return "cm", 100.0
    return short_unit(quantity), 1.0


def short_unit(quantity: str) -> str:
    return "E" if quantity in GRADIENTS else UNITS[quantity]


def unit_of(table: Any) -> str:
    """The unit of the first row of a table of observations, lines or crossings."""
    return short_unit(table["quantity"].iloc[0]) if "quantity" in table and len(table) else "mGal"


def in_words(quantity: str) -> str:
    return quantity.replace("_", " ").replace("bouguer", "Bouguer")


def check_quantity(quantity: str, among: Sequence[str]) -> None:
    if quantity not in among:
        known = quantity in (*PREDICTED, *MAPS, GEOID_HEIGHT)
        cause = f"{quantity} is not available here" if known else f"unknown quantity {quantity!r}"
        hint = ". For geoid heights, use the command or the function geoid" * (
            quantity == GEOID_HEIGHT
        )
        raise InputError(f"{cause}; choose from {', '.join(among)}{hint}")
