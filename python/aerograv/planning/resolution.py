"""Spatial resolution of parallel lines, from the spectra of signal and error."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..collocation.model.estimate import Estimate
from ..collocation.model.functionals import response
from ..collocation.model.problem import Problem
from ..collocation.model.system import noise_of
from ..data.base.arrays import Floats


def spectrum_of_lines(problem: Problem, estimate: Estimate, line_spacing: float) -> pd.DataFrame:
    """The spectral densities of signal and error at the mean flight height."""
    signal, height = estimate.signal, float(problem.centres.z.mean())
    noise = noise_of(problem, problem.averaged, estimate)
    step, block = problem.samplings[0].metres, problem.averaged.block[0]
    autocovariance = noise.by_lag[0]
    size = 1 << (4 * len(autocovariance)).bit_length()
    windowed = (
        autocovariance
        * np.cos(np.pi / 2 * np.arange(len(autocovariance)) / len(autocovariance)) ** 2
    )
    noise_power = step * (
        np.maximum(2 * np.fft.rfft(windowed, size).real - autocovariance[0], 0)
        + block * np.median(noise.diagonal)
    )
    gain = np.abs(np.fft.rfft(problem.samplings[0].filter_weights, size)) ** 2
    along = 2 * np.pi * np.fft.rfftfreq(size, step)

    def density(k: Floats) -> Floats:
        return (
            2
            * np.pi
            * signal.density(k, estimate.signal_values)
            * signal.band.window(k)
            * np.exp(-2 * k * height)
            / k
        )

    return error_spectrum(
        density,
        0.985 * signal.band.top,
        line_spacing,
        lambda k: np.interp(k, along, noise_power / (gain + 1e-12)),
        lambda k: np.sum([response(each.quantity, k) for each in problem.residuals.data_sets], 0),
    )


def error_spectrum(
    signal: Callable[[Floats], Floats],
    top: float,
    line_spacing: float,
    noise_power: Callable[[Floats], Floats],
    response: Callable[[Floats], Floats],
) -> pd.DataFrame:
    """Wiener's error against wavelength, averaged over directions, in mGal^2 km^2.

    ``signal`` is the spectral density over the area at flight level, up to the wavenumber ``top``.
    ``noise_power`` is the noise's spectral density along one line, and ``response`` the squared
    transfer function summed over the channels. Lines alias the waves across them, so a wave of
    power S that is observed with the power P has the error
    S - S P / (the sum of P over its aliases + noise * spacing).
    """
    k = np.geomspace(top / 100, top, 120)
    angle = np.pi / 2 * (np.arange(24) + 0.5) / 24
    along, across = np.outer(k, np.cos(angle)), np.outer(k, np.sin(angle))
    orders = min(int(top * line_spacing / np.pi) + 1, 200)

    def observed_power(k: Floats) -> Floats:
        return signal(k) * response(k)

    aliases = sum(
        observed_power(np.hypot(along, across + 2 * np.pi * order / line_spacing))
        for order in range(-orders, orders + 1)
    )
    power = signal(k)[:, None]
    error = power * (
        1 - observed_power(k)[:, None] / (aliases + noise_power(along) * line_spacing + 1e-300)
    )
    return pd.DataFrame(
        {
            "wavelength": 2 * np.pi / k,
            "signal": power[:, 0] / 1e6,
            "error": error.mean(axis=1) / 1e6,
        }
    )


def resolution(spectrum: pd.DataFrame) -> float:
    """The shortest wavelength, in m, of which more than half the power is recovered."""
    recovered = spectrum["wavelength"][spectrum["error"] < 0.5 * spectrum["signal"]]
    return float(recovered.min()) if len(recovered) else float("inf")
