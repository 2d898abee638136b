"""The random process that a ``Noise`` describes (Sampietro et al. 2018, eq. 4)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from ..data.base.arrays import Floats, Integers
from ..data.flight.filters import Filter
from ..data.flight.line_series import hours_from_middle
from ..errors import InputError
from ..runtime import core_execution
from .noise import Noise

# The lag at which a Gaussian falls to one half, in units of its sigma.
_HALF_WIDTH_SIGMAS = math.sqrt(2 * math.log(2))
#: The random streams of a seed that `draw_noise` takes, one for each term.
NOISE_STREAMS = 7


def turbulent_part(noise: Noise) -> Noise:
    """The terms that turbulence raises: the noise without its bias, drift and sine."""
    return replace(noise, bias=0.0, drift=0.0, sine=0.0)


def filter_weights(noise: Noise, step: float) -> Floats:
    """The along-track filter for samples ``step`` s apart; the identity if there is none."""
    return Filter.parse(noise.filter).weights(step) if noise.filter else np.ones(1)


def _gaussian_seconds(noise: Noise, speed: float) -> float | None:
    """T in the covariance exp(-t^2 / 2 T^2), or ``None`` if that term is white."""
    half_value = noise.length / speed if noise.length else noise.seconds
    return half_value and half_value / _HALF_WIDTH_SIGMAS


def collocation_arguments(noise: Noise, speed: float, step: float) -> dict[str, Any]:
    """The arguments of ``Collocation`` that fix its noise model to this noise."""
    gaussian_seconds, covariance = _gaussian_seconds(noise, speed), noise.covariance
    return {
        "noise": "white",
        "white_std": math.hypot(noise.white, 0 if gaussian_seconds else noise.std),
        "smooth_std": noise.std if gaussian_seconds else 0.0,
        "smooth_seconds": gaussian_seconds,
        "correlated_std": noise.ar1_std,
        "correlated_seconds": -step / math.log(noise.ar1),
        "bias_std": noise.bias,
        "drift_std": noise.drift,
        "periodic_std": noise.sine / 2**0.5,
        "periodic_seconds": noise.sine_period,
        "noise_covariance": covariance
        and (lambda lag: np.asarray(covariance(speed * lag), dtype=float)),
    }


def draw_noise(
    noise: Noise, line: Integers, sample_number: Integers, step: float, speed: float, seed: int
) -> Floats:
    """The errors of the samples, filtered if there is a filter. ``step`` is their interval in s.

    Each term has a random stream of its own, so changing one leaves the others as they were.
    """
    if seed < 0:
        raise InputError(f"the seed must not be negative, as {seed} is")
    weights = filter_weights(noise, step)
    sizes = np.zeros(line.max() + 1, dtype=np.int64)
    np.maximum.at(sizes, line, sample_number + len(weights))
    edges = np.r_[0, np.cumsum(sizes)]
    of_line = np.repeat(np.arange(len(sizes)), sizes)
    time = step * (np.arange(edges[-1]) - edges[of_line])
    streams = np.random.default_rng(seed).spawn(NOISE_STREAMS)

    lags, gaussian_seconds = np.arange(sizes.max()), _gaussian_seconds(noise, speed)
    shape = (
        np.exp(-np.minimum(0.5 * (step * lags / gaussian_seconds) ** 2, 600))
        if gaussian_seconds
        else lags == 0
    )
    given = noise.covariance(speed * step * lags) if noise.covariance else 0 * lags
    covariances = (
        noise.std**2 * shape,
        noise.ar1_std**2 * noise.ar1**lags,
        np.asarray(given, dtype=float),
    )
    errors = noise.white * streams[0].standard_normal(len(time))
    for covariance, stream in zip(covariances, streams[1:], strict=False):
        if covariance.any():
            white = stream.standard_normal(len(time))
            errors += _core.collocation.correlate_along_lines(
                covariance, white, edges, core_execution("making noise")
            )
    errors += noise.bias * streams[4].standard_normal(len(sizes))[of_line]
    errors += (
        noise.drift
        * streams[5].standard_normal(len(sizes))[of_line]
        * hours_from_middle(of_line, time)
    )
    errors += noise.sine * np.sin(
        2 * np.pi * (time / noise.sine_period + streams[6].random(len(sizes))[of_line])
    )
    return np.correlate(errors, weights, "valid")[edges[line] + sample_number]
