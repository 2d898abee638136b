"""The quantities that are observed and predicted."""

import math
from collections.abc import Sequence

from ..errors import InputError

GRAVITY = "gravity"
DISTURBANCE = "gravity_disturbance"
ANOMALY = "gravity_anomaly"
HEIGHT_ANOMALY = "height_anomaly"
GEOID_HEIGHT = "geoid_height"
DEFLECTION_NORTH = "deflection_north"
DEFLECTION_EAST = "deflection_east"
GRADIENT = "vertical_gradient"
BOUGUER = "bouguer_disturbance"

GEOID_VALUES = (GEOID_HEIGHT, HEIGHT_ANOMALY)
DEFLECTIONS = (DEFLECTION_NORTH, DEFLECTION_EAST)
#: What any potential has: a model's, the terrain's, or a fitted one.
OF_POTENTIAL = (DISTURBANCE, ANOMALY, HEIGHT_ANOMALY, *DEFLECTIONS, GRADIENT)
PREDICTED = (*OF_POTENTIAL, BOUGUER)
UNITS = {
    **dict.fromkeys((GRAVITY, DISTURBANCE, ANOMALY, BOUGUER), "mGal"),
    **dict.fromkeys(("reference", "residual", "sigma"), "mGal"),
    **dict.fromkeys((*GEOID_VALUES, "height", "orthometric_height", "correction"), "m"),
    **dict.fromkeys((f"{name}_difference" for name in GEOID_VALUES), "m"),
    **dict.fromkeys(DEFLECTIONS, "arc seconds"),
    GRADIENT: "Eötvös",
    "terrain": "mGal",
    "density": "kg/m³",
    "resolved_wavelength": "m",
    "strike": "degrees",
    **dict.fromkeys(("signal_strength", "anisotropy"), "1"),
    "time": "s",
}

MGAL = 1e-5  # m/s^2
EOTVOS = 1e-9  # 1/s^2
ARC_SECOND = math.radians(1 / 3600)


def in_words(quantity: str) -> str:
    return quantity.replace("_", " ").replace("bouguer", "Bouguer")


def check_quantity(quantity: str, among: Sequence[str]) -> None:
    if quantity not in among:
        known = quantity in (*PREDICTED, GEOID_HEIGHT)
        cause = f"{quantity} cannot be had here" if known else f"unknown quantity {quantity!r}"
        hint = ". The command and the function geoid give it" * (quantity == GEOID_HEIGHT)
        raise InputError(f"{cause}; choose from {', '.join(among)}{hint}")
