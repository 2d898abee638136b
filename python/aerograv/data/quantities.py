"""The quantities that are observed and predicted."""

from ..errors import InputError

GRAVITY = "gravity"
DISTURBANCE = "gravity_disturbance"
ANOMALY = "gravity_anomaly"
HEIGHT_ANOMALY = "height_anomaly"
GEOID_HEIGHT = "geoid_height"

GEOID_VALUES = (GEOID_HEIGHT, HEIGHT_ANOMALY)
PREDICTED = (DISTURBANCE, ANOMALY, HEIGHT_ANOMALY)
UNITS = {
    **dict.fromkeys((GRAVITY, DISTURBANCE, ANOMALY, "reference", "residual", "sigma"), "mGal"),
    **dict.fromkeys((HEIGHT_ANOMALY, GEOID_HEIGHT, "height", "orthometric_height"), "m"),
    "terrain": "mGal",
    "time": "s",
}

MGAL = 1e-5  # m/s^2


def check_predicted(quantity: str) -> None:
    if quantity not in PREDICTED:
        raise InputError(f"unknown quantity {quantity!r}; choose from {', '.join(PREDICTED)}")
