"""An error model's signal, made to hold for observations that its own survey lacked.

A saved solution keeps its spectrum as Bessel terms, which end at the shortest wave that its data
see and hold only across its own area. The density is recovered from them and integrated anew.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats
from ..model.band import cosine_ramp
from ..model.covariance import Covariance
from ..model.frame import Sites
from .error_model import ErrorModel

# The sizes of the core's Gauss-Legendre panels.
_PANEL_SIZES = range(4, 48)
# The share of the band's top at which its taper begins, as in the core.
_TAPER_START = 0.8
# The tail's panels, from the start of the taper on, as multiples of the band's top.
_TAIL_BREAKS = np.array([_TAPER_START, 1, 2, 4, 10, 30])
# Stations took the waves beyond the old band for white noise. At least this share of that noise is
# their own.
_MIN_OWN_NOISE = 0.25


@dataclass(frozen=True, eq=False)
class StoredDensity:
    """S(k), from the terms of a quadrature. It is 0 outside the panels."""

    wavenumber: Floats
    density: Floats
    #: The edges of the panels, between which the density is smooth.
    edges: Floats

    @classmethod
    def of(cls, wavenumber: Floats, weight: Floats) -> Self:
        widths, edges = _quadrature_of(wavenumber)
        return cls(wavenumber, weight / widths, edges)

    def __call__(self, k: Floats) -> Floats:
        if not len(self.wavenumber):
            return np.zeros(np.shape(k))
        known, logarithm = np.log(self.wavenumber), np.log(self.density + 1e-300)
        wanted = np.log(np.maximum(k, 1e-300))
        # A geoid depends on the waves before the first node, which follow a power law.
        slope = (logarithm[1] - logarithm[0]) / (known[1] - known[0])
        found = np.interp(wanted, known, logarithm) + slope * np.minimum(wanted - known[0], 0)
        return np.exp(np.where((k >= self.edges[0]) & (k <= self.edges[-1]), found, -np.inf))


@cache
def _panel(size: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(size)


def _quadrature_of(k: Floats) -> tuple[Floats, Floats]:
    """The weights and the panels' edges of the quadrature whose nodes these are."""
    widths, edges, first = np.zeros(len(k)), [], 0
    while first < len(k):
        for size in _PANEL_SIZES:
            (nodes, weights), some = _panel(size), k[first : first + size]
            middle, half = (some[0] + some[-1]) / 2, (some[-1] - some[0]) / (2 * nodes[-1])
            if len(some) == size and np.abs(middle + half * nodes - some).max() < 1e-7 * half:
                break
        else:  # not the core's rule
            return np.gradient(k), np.geomspace(k[0], k[-1], 24)
        widths[first : first + size] = half * weights
        # Rounding must not make the first edge negative.
        edges += [max(middle - half, 0.0)] * (first == 0) + [middle + half]
        first += size
    return widths, np.array(edges)


def densities_of(covariance: Covariance) -> tuple[StoredDensity, StoredDensity]:
    """The density within the band, and that of the tail. The signal's is their sum."""
    return (
        StoredDensity.of(covariance.wavenumber, covariance.weight),
        StoredDensity.of(covariance.tail_wavenumber, covariance.tail_weight),
    )


def widened(model: ErrorModel, top: float, span: float) -> ErrorModel:
    """With the tail's waves up to the wavenumber ``top`` moved into the band, and with terms that
    hold out to ``span`` m. The signal's variance stays as it is."""
    old = model.covariance
    band, tail = densities_of(old)
    breaks, tail_k, tail_weight = band.edges, old.tail_wavenumber, old.tail_weight
    top = min(top, _TAPER_START * tail.edges[-1]) if len(tail_k) else 0.0
    if grows := _TAPER_START * top > breaks[-1]:
        added = np.geomspace(breaks[-1], _TAPER_START * top, 6)[1:]
        breaks = np.r_[breaks, added, top]
    k, widths = _core.collocation.quadrature(breaks, span + 30 / breaks[-1])
    weight = widths * band(k)
    if grows:
        weight += widths * tail(k) * (1 - cosine_ramp(k, _TAPER_START * top, top))
        tail_breaks = np.unique(np.minimum(top * _TAIL_BREAKS, tail.edges[-1]))
        tail_k, widths = _core.collocation.quadrature(tail_breaks, 0.0)
        tail_weight = widths * tail(tail_k) * cosine_ramp(tail_k, _TAPER_START * top, top)
    new = replace(old, wavenumber=k, weight=weight, tail_wavenumber=tail_k, tail_weight=tail_weight)
    varying = np.interp(k, old.wavenumber, model.varying) if model.strength else model.varying

    noise, equations = model.noise, model.equations
    if grows:
        centres, gain = equations.centres, equations.observe(np.ones(len(equations.sites)))
        now_signal = tail_variance(old, centres) - tail_variance(new, centres)
        own = noise.diagonal - np.maximum(now_signal, 0) * gain**2 * model.strength_at(centres)
        is_station = np.bincount(equations.line)[equations.line] == 1
        own = np.where(is_station, np.maximum(own, _MIN_OWN_NOISE * noise.diagonal), noise.diagonal)
        noise = replace(noise, diagonal=own)
    model = replace(model, covariance=new, varying=varying, noise=noise)
    return model.with_neighbours(model.neighbours)


def tail_variance(covariance: Covariance, sites: Sites) -> Floats:
    """The variance of gravity at the sites from the waves beyond the band, in mGal^2."""
    decay = np.exp(-2 * np.outer(np.maximum(sites.z, 0), covariance.tail_wavenumber))
    return decay @ covariance.tail_weight


def lowered(model: ErrorModel, depth: float) -> ErrorModel:
    """With the source surface ``depth`` m lower, to make room for observations beneath it.

    The waves that the data resolve are continued down. The shorter ones keep their ratio to those,
    since continuing them too would assume sources above the new observations.
    """
    old, sites = model.covariance, model.equations.sites
    resolved = min(old.resolved, 1 / depth) if old.base_guessed else old.resolved
    limit = np.inf if old.safe_depth is None else resolved
    frame = replace(old.frame, base=old.frame.base - depth)
    new = replace(
        old,
        frame=frame,
        weight=old.weight * np.exp(2 * depth * np.minimum(old.wavenumber, limit)),
        tail_weight=old.tail_weight * np.exp(2 * depth * np.minimum(old.tail_wavenumber, limit)),
    )
    sites = replace(sites, z=frame.sites(old.frame.points(sites)).z)
    model = replace(model, covariance=new, equations=replace(model.equations, sites=sites))
    return model.with_neighbours(model.neighbours)
