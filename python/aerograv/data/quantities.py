"""The quantities that are observed and predicted."""

from ..errors import InputError

GRAVITY = "gravity"
DISTURBANCE = "gravity_disturbance"
ANOMALY = "gravity_anomaly"
HEIGHT_ANOMALY = "height_anomaly"

OBSERVED = (GRAVITY, DISTURBANCE, ANOMALY)
PREDICTED = (DISTURBANCE, ANOMALY, HEIGHT_ANOMALY)
UNITS = {GRAVITY: "mGal", DISTURBANCE: "mGal", ANOMALY: "mGal", HEIGHT_ANOMALY: "m"}

MGAL = 1e-5  # m/s^2


def check_predicted(quantity: str) -> None:
    if quantity not in PREDICTED:
        raise InputError(f"unknown quantity {quantity!r}; choose from {', '.join(PREDICTED)}")
