"""How the signal departs from its stationary covariance, from place to place."""

from dataclasses import dataclass

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from .plane_map import PlaneMap

#: The number of directions into which a spectrum with a strike is split.
SECTORS = _core.fitting.SECTORS
#: The properties of the signal that may vary, as the metadata name them.
STRENGTH = "strength"
SPECTRUM = "spectrum"
STRIKE = "strike"


def steps_within(radius: float) -> Floats:
    """The offsets of the grid nodes within ``radius`` cells, as column + i row."""
    steps = np.arange(-int(radius), int(radius) + 1)
    square = (steps[:, None] + 1j * steps).ravel()
    return square[np.abs(square) <= radius]


#: The offsets of a body's nodes from its centre.
BODY_NODES = steps_within(2.3)
# Beyond this distance even the strongest body adds too little to leave a step in a map.
_BODY_REACH_CELLS = 6


def body_window(apart: Floats) -> Floats:
    """A Gaussian of one cell, at complex offsets in cells."""
    return np.exp(-(np.abs(apart) ** 2) / 2)


@dataclass(frozen=True, eq=False)
class BodyMap:
    """What compact bodies add to a factor on the signal's variance."""

    cell: float
    #: Each body's node as column + i row, sorted; and what the body adds there.
    centres: Floats
    peaks: Floats
    #: The sum of the peaks times the probability that their bodies are absent. It is spread over
    #: the whole area.
    rest: float

    def at(self, x: Floats, y: Floats) -> Floats:
        places, total = (x + 1j * y) / self.cell, np.zeros(len(x))
        steps = steps_within(_BODY_REACH_CELLS)
        near = np.flatnonzero(np.isin(np.rint(places), self.centres[:, None] + steps))
        for step in steps:
            wanted = np.rint(places[near]) + step
            body = np.minimum(np.searchsorted(self.centres, wanted), len(self.centres) - 1)
            peak = np.where(self.centres[body] == wanted, self.peaks[body], 0)
            total[near] += peak * body_window(places[near] - wanted)
        return total


@dataclass(frozen=True, eq=False)
class SignalMaps:
    """Local factors on the stationary spectrum. That is the survey's mean, so each factor has a
    mean of 1."""

    #: At these wavenumbers, the shares of that spectrum in the middle and in the short wavelengths.
    wavenumber: Floats
    middle: Floats
    short: Floats
    #: The logarithms of the smooth factors on those two, and the strike's coefficients of cos 2a
    #: and sin 2a. See ``aerograv::Variation``.
    grids: list[PlaneMap]
    #: What compact bodies add to each of the two factors.
    bodies: list[BodyMap]
    #: The posterior variance of the logarithm of the smooth factor on the short wavelengths.
    log_factor_variance: PlaneMap
    #: What varies: any of "strength", "spectrum" and "strike".
    varying: tuple[str, ...]

    def factors(self, x: Floats, y: Floats) -> Floats:
        """The factors on the variance: a row for the middle and one for the short wavelengths."""
        factors = np.exp([each.at(x, y) for each in self.grids[:2]])
        return factors + [each.at(x, y) for each in self.bodies] if self.bodies else factors

    def shares(self, k: Floats) -> Floats:
        """The shares of the spectrum at k: a row for the middle and one for the short
        wavelengths."""
        log_k = np.log(np.maximum(k, 1e-300)), np.log(self.wavenumber)
        return np.array([np.interp(*log_k, each) for each in (self.middle, self.short)])


def by_sector(cosine: Floats, sine: Floats) -> Floats:
    """The factor on each sector's variance, along a new first axis, for a strike with these
    coefficients of cos 2a and sin 2a."""
    angles = 2 * np.pi * np.arange(SECTORS) / SECTORS
    share = np.exp(
        np.multiply.outer(np.cos(angles), cosine) + np.multiply.outer(np.sin(angles), sine)
    )
    directed = _core.fitting.DIRECTED_SHARE
    return 1 - directed + directed * share / share.mean(axis=0)


def sector_shares(angle: Floats) -> Floats:
    """Along a new first axis, each sector's share of the waves at those angles from the x axis."""
    apart = np.add.outer(-np.pi * np.arange(SECTORS) / SECTORS, angle)
    waves = (_core.fitting.sector_harmonic(m) * np.cos(2 * m * apart) for m in range(1, SECTORS))
    return np.maximum(1 + 2 * sum(waves), 0) / SECTORS
