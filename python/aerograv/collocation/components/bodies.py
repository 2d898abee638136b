"""Compact bodies: places where the sources of the field are far stronger than around.

The sources lie on a grid on the base. A body adds variance to those under a Gaussian window.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...runtime import native
from ..model.frame import Sites
from ..model.signal_maps import BODY, BodyMap, body_window, steps_within
from ..model.sparse import Sparse
from ..objective.component import Component
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis, Variation
from ..objective.maximum import DOUBT, Fit
from ..objective.sample import Sample
from .geology import Zoned, zoned

# Radians to a cell, of the wavenumber below which lie 90 % of the degrees of freedom.
_RADIANS = 2.0
# The values that the data resolve under one window, and the windows that one stands for.
_FREEDOM, _AREA = 2.5, 2 * np.pi
# A body's variance, over that with which the data know its sources without it.
_CONTRASTS = np.geomspace(2, 2000, 11)
# Trial shares of the windows that hold a body.
_SHARES = np.geomspace(1e-4, 0.3, 30)
# A misfit under more of them than this is not that of compact bodies.
_MOST_SHARE = 0.15
# In cells, the reach of a source's field; and the most sources that one conditional density sees.
_REACH, _MOST_SOURCES = 4.0, 96
# A source's field is cut off at its reach. In precise data that edge would pass for a body, so the
# scan adds white noise of this share of the squared change from one mean to the next.
_CUT_OFF = 3e-3
# A window with less of the usual information lies beside the data, and would invent a body there.
_INSIDE = 0.3
# In clearances, the widest cell. Data that resolve no more than that show no compact body.
_WIDEST = 2.0
# A body with lower odds is left out. The logarithm of its variance has a prior of that width.
_LEAST_ODDS, _SPREAD = 0.15, 2.5
# Once the terrain is removed, no body has more than this many times the power of usual geology.
_STRONGEST = 30.0
# The share that holds one in usual ground, for the rivals of a fault.
_USUAL_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class BodyGrid:
    cell: float
    #: The Bessel terms of one source's field. With unit variances, the sources have the varying
    #: wavelengths of a spectrum. That had these densities at a middle and a short wavelength.
    kernel: "_core.collocation.Spectrum"
    wavenumbers: Floats
    densities: Floats
    #: The largest variance that a source may have.
    most: float
    #: Column plus i times row, sorted.
    nodes: Floats

    @classmethod
    def around(cls, hypothesis: Hypothesis, sites: Sites, reach: float) -> Self:
        """Out to ``reach`` cells from those sites."""
        zones, sample = hypothesis.of_kind(Zoned)[0].zones, hypothesis.sample
        cell = max(_RADIANS / zones.resolved(0.9), sample.problem.spacing / 3)
        cell = 2 ** (np.round(4 * np.log2(cell)) / 4)  # so that a small change moves no node
        k, weight = hypothesis.signal.nodes(1.3 * sample.centres.diagonal + 20 * cell)
        weight = weight * cell * np.sqrt(hypothesis.density(k) * zones.varying(k) * k / (2 * np.pi))
        nearest = np.unique(np.rint((sites.x + 1j * sites.y) / cell))
        nodes, typical = (
            np.unique(nearest[:, None] + steps_within(reach)),
            np.array([zones.resolved(0.25), zones.resolved(0.8)]),
        )
        densities = hypothesis.density(typical)
        most = np.inf
        if hypothesis.signal.band.terrain_removed:
            most = (
                _STRONGEST * _core.fitting.geology_power(typical[1]) / (typical[1] * densities[1])
            )
        return cls(cell, _core.collocation.Spectrum(k, weight), typical, densities, most, nodes)

    def windows(self, centres: Floats) -> Sparse:
        """With a row for each node and a column for each centre."""
        wanted = centres[:, None] + BODY
        row = np.minimum(np.searchsorted(self.nodes, wanted), len(self.nodes) - 1)
        column, step = np.nonzero(self.nodes[row] == wanted)
        return Sparse(row[column, step], column, body_window(BODY)[step], len(centres))

    def responses(
        self, hypothesis: Hypothesis, rows: Integers | slice, most: int, keep: bool
    ) -> "_core.fitting.SourceResponses":
        places = self.nodes[rows] * self.cell
        sites = Sites(
            places.real.copy(), places.imag.copy(), np.zeros(len(places)), np.ones(len(places))
        )
        data = hypothesis.banded, hypothesis.sample.native, self.kernel, sites.native()
        return _core.fitting.SourceResponses(*data, _REACH * self.cell, most, keep, native())


@dataclass(frozen=True, eq=False, kw_only=True)
class Bodies(Component):
    expected: ClassVar[float | None] = None
    variation: ClassVar[Variation] = Variation.SOURCE_VARIANCE
    takes_signal: ClassVar[bool] = True

    grid: BodyGrid
    centres: Floats
    #: Of each one, as the scan gave it.
    probabilities: Floats
    _responses: "WeakKeyDictionary[Sample, _core.fitting.SourceResponses]" = field(
        default_factory=WeakKeyDictionary
    )

    def modulation(self, hypothesis: Hypothesis) -> "_core.fitting.Modulation":
        windows = self.grid.windows(self.centres)
        used, row = np.unique(windows.row, return_inverse=True)
        if hypothesis.sample not in self._responses:
            self._responses[hypothesis.sample] = self.grid.responses(
                hypothesis, used, _MOST_SOURCES, True
            )
        loadings = windows._replace(row=row).native(len(used))
        return _core.fitting.Modulation(
            self.variation, loadings, self.parameters, self.tail, self._responses[hypothesis.sample]
        )

    def mapped(self, hypothesis: Hypothesis) -> list[BodyMap]:
        """What they add to the factors on the hypothesis's middle and short wavelengths. Each
        counts in proportion to its probability."""
        grid, order = self.grid, np.argsort(self.centres)
        units = grid.densities / hypothesis.density(grid.wavenumbers)
        peaks = (np.exp(self.values) * self.probabilities)[order]
        rest = float(np.exp(self.values) @ (1 - self.probabilities))
        return [BodyMap(grid.cell, self.centres[order], e * peaks, e * rest) for e in units]


class _Windows(NamedTuple):
    """What the data say of a body at each node of a grid."""

    #: The sources' information under the window, and their weighted square over that.
    information: Floats
    ratio: Floats
    #: The largest contrast.
    most: Floats

    @classmethod
    def of(cls, fit: Fit, grid: BodyGrid, with_floor: bool = False) -> Self:
        sample = fit.sample
        floor = np.maximum(sample.floor, _CUT_OFF * sample.problem.roughnesses)
        if with_floor:
            fit = Fit.at(replace(fit.hypothesis, sample=replace(sample, floor=floor)))
        responses = grid.responses(fit.hypothesis, slice(None), len(grid.nodes), False)
        score, information = fit.misfit.source_scores(responses, native())
        windows = grid.windows(grid.nodes)
        seen = windows.transposed_times(information) + 1e-300
        inside = seen > _INSIDE * np.median(seen)
        return cls(
            seen, inside * windows.transposed_times(score**2) / seen, grid.most * seen / _FREEDOM
        )

    @property
    def gains(self) -> Floats:
        """Of the log-likelihood, with a column for each contrast."""
        contrasts = np.minimum(_CONTRASTS, self.most[:, None])
        return (
            _FREEDOM / 2 * (self.ratio[:, None] * contrasts / (1 + contrasts) - np.log1p(contrasts))
        )

    @property
    def bayes_factors(self) -> Floats:
        """Their logarithms."""
        return np.logaddexp.reduce(self.gains, axis=1) - np.log(len(_CONTRASTS))


def rival_odds(fit: Fit, means: Integers) -> Floats:
    """The log-odds of the likeliest body near each of those means."""
    if not len(means):
        return np.zeros(0)
    centres = fit.sample.centres[means]
    grid = BodyGrid.around(zoned(fit), centres, 4)
    near = grid.windows(np.rint((centres.x + 1j * centres.y) / grid.cell))
    best = np.full(len(means), -np.inf)
    np.maximum.at(best, near.column, _Windows.of(fit, grid).bayes_factors[near.row])
    return best + np.log(_USUAL_SHARE)


def bodies(fit: Fit) -> Iterator[Change]:
    """All at once. The share of the windows that hold one is estimated with them. A field that ends
    at some degree has none."""
    if fit.hypothesis.of_kind(Bodies) or fit.hypothesis.signal.band.known_top:
        return
    hypothesis = zoned(fit)
    grid = BodyGrid.around(hypothesis, fit.sample.centres, 2.9)
    if grid.cell > _WIDEST * fit.sample.problem.flight_clearance:
        return
    windows = _Windows.of(fit, grid, True)
    factors, peaks, taken = windows.bayes_factors, [], set()
    for node in np.argsort(-factors, kind="stable")[: np.count_nonzero(factors > 0)]:
        if grid.nodes[node] not in taken:
            peaks.append(node)
            taken.update((grid.nodes[node] + steps_within(1.5)).tolist())
    chosen = np.array(peaks, dtype=int)
    # Where no body shows, the Bayes factor is about a quarter.
    empty = max(np.count_nonzero(windows.ratio) / _AREA - len(chosen), 0)
    evidence = np.logaddexp(np.log1p(-_SHARES), np.log(_SHARES) + factors[chosen, None]).sum(axis=0)
    evidence += empty * np.log1p(-0.75 * _SHARES) - 1
    chosen = chosen[factors[chosen] + np.log(_SHARES[evidence.argmax()] / _LEAST_ODDS) > 0]
    rare = _SHARES[evidence.argmax()] < _MOST_SHARE
    if (promise := float(evidence.max())) > DOUBT and len(chosen) and rare:
        usual = np.log(_FREEDOM / windows.information[chosen])
        start = usual + np.log(windows.ratio[chosen] - 1)
        most = np.minimum(start + 10, np.log(grid.most))
        usual, start = np.minimum([usual, start], most)
        found = Bodies(
            grid=grid,
            centres=grid.nodes[chosen],
            probabilities=1 / (1 + np.exp(-factors[chosen]) / _SHARES[evidence.argmax()]),
            parameters=np.c_[start, usual - 8, most, usual, np.full(len(chosen), _SPREAD)],
            cost=float(windows.gains[chosen].max(axis=1).sum()) - promise,
        )
        yield Change("bodies", promise, lambda: hypothesis.changed([found]))
