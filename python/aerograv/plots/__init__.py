"""The report's plots. Each draws on the Matplotlib axis ``ax``, or on a new one, and returns it."""

from .designs import trade_off
from .differences import error_against_height, histogram, line_errors
from .geoids import geoid_differences, profile
from .maps import flight_lines, map_of
from .spectra import covariance, noise_covariance, spectrum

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
