"""The report's plots. Each draws on the Matplotlib axis ``ax``, or on a new one, and returns it."""

from .curves import (
    covariance,
    error_against_height,
    geoid_differences,
    histogram,
    line_errors,
    noise_covariance,
    profile,
    spectrum,
    trade_off,
)
from .maps import flight_lines, map_of

__all__ = [
    "covariance",
    "error_against_height",
    "flight_lines",
    "geoid_differences",
    "histogram",
    "line_errors",
    "map_of",
    "noise_covariance",
    "profile",
    "spectrum",
    "trade_off",
]
