"""The split of the spectrum by wavelength and by direction, on which the geology's maps act."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from ...data.base.arrays import Floats
from ...runtime import core_execution
from ..model.band import Band, octave_step
from ..objective.component import Component
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis, Variation
from ..objective.maximum import Fit
from .map_layers import MapLayer

# The maps act on wavelengths up to this many times the median one that the data resolve. The data
# fix longer ones, whatever their prior.
_MAX_WAVELENGTH_RATIO = 4


@dataclass(frozen=True, eq=False)
class Zones:
    """The wavelengths that the maps act on."""

    #: Each band's wavenumber, and its shares in the middle and in the short wavelengths.
    wavenumber: Floats
    middle: Floats
    short: Floats
    #: Each band's degrees of freedom in the stationary fit.
    freedom: Floats
    #: The waves below its reference wavenumber are the model's errors, which ignore the geology.
    band: Band
    #: S(k) in the stationary fit.
    density: Floats

    @classmethod
    def of(cls, fit: Fit) -> Self:
        k = fit.hypothesis.banded.centres()
        band = fit.hypothesis.signal.band
        freedom = np.maximum(fit.freedom.by_band[: len(k)] * band.above_reference(k), 1e-9)
        blank = cls(k, k, k, freedom, band, fit.hypothesis.density(k))
        short = octave_step(k, blank.resolved(0.5)) * band.above_reference(k)
        return replace(blank, middle=blank.varying(k) - short, short=short)

    def resolved(self, share: float) -> float:
        """The wavenumber below which lies that share of the degrees of freedom."""
        below = (np.cumsum(self.freedom) - self.freedom / 2) / self.freedom.sum()
        return float(np.exp(np.interp(share, below, np.log(self.wavenumber))))

    def varying(self, k: Floats) -> Floats:
        """The share of the spectrum at k that the maps act on."""
        return octave_step(
            k, self.resolved(0.5) / _MAX_WAVELENGTH_RATIO
        ) * self.band.above_reference(k)


@dataclass(frozen=True, eq=False, kw_only=True)
class ZoneSplit(Component):
    """Marks a hypothesis whose spectrum is split into zones, and perhaps by direction. The split
    alone does not change the likelihood."""

    expected: ClassVar[float | None] = None

    zones: Zones
    directed: bool = False
    #: The keys of the components with which the directed part took its shape.
    shaped_with: frozenset[tuple[object, ...]] = frozenset()


def zoned(fit: Fit) -> Hypothesis:
    """The fit's hypothesis, with its spectrum split into zones."""
    hypothesis = fit.hypothesis
    if hypothesis.of_kind(ZoneSplit):
        return hypothesis
    zones = Zones.of(fit)
    banded = hypothesis.banded.with_zones(zones.middle, zones.short)
    return replace(hypothesis.changed(add=[ZoneSplit(zones=zones)]), banded=banded)


def split_by_direction(hypothesis: Hypothesis) -> Hypothesis:
    """The hypothesis with its spectrum also split by direction."""
    [old] = hypothesis.of_kind(ZoneSplit)
    if old.directed:
        return hypothesis
    signal = hypothesis.signal.native(), hypothesis.signal_values, old.zones.freedom
    banded = hypothesis.banded.with_sectors(*signal, hypothesis.sample.native, core_execution())
    new = replace(old, directed=True, shaped_with=frozenset(e.key for e in hypothesis.components))
    return replace(hypothesis.changed([new], [old]), banded=banded)


def reshaping_changes(fit: Fit) -> Iterator[Change]:
    """Proposes to refit the directed part of the spectrum once a new component has taken over some
    of the signal. The maximisation alone keeps that part's shape."""
    hypothesis = fit.hypothesis
    for old in (each for each in hypothesis.of_kind(ZoneSplit) if each.directed):
        if new_keys := {e.key for e in hypothesis.components if e.takes_signal} - old.shaped_with:
            yield Change(("reshaped", *sorted(new_keys)), np.inf, partial(_reshaped, hypothesis))


def _reshaped(hypothesis: Hypothesis) -> Hypothesis:
    return split_by_direction(Fit.of(undirected(hypothesis)).hypothesis).changed(
        _strike_layers(hypothesis)
    )


def _strike_layers(hypothesis: Hypothesis) -> list[MapLayer]:
    return [each for each in hypothesis.of_kind(MapLayer) if each.variation > Variation.SLOPE]


def undirected(hypothesis: Hypothesis) -> Hypothesis:
    """With the same spectrum in the mean over all directions, and no strike."""
    if not (zoned := [each for each in hypothesis.of_kind(ZoneSplit) if each.directed]):
        return hypothesis
    [old], signal, values = zoned, hypothesis.signal, hypothesis.signal_values
    whole = signal.scaled(values, lambda k: hypothesis.density(k) / signal.density(k, values))
    if signal.deepening(values):
        whole[-1] = values[-1]
    return replace(
        hypothesis.changed([replace(old, directed=False)], [old, *_strike_layers(hypothesis)]),
        banded=hypothesis.banded.with_zones(old.zones.middle, old.zones.short),
        values=np.r_[whole, hypothesis.noise_values],
    )
