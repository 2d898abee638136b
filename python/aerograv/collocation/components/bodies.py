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
from ...runtime import core_execution
from ..model.frame import Sites
from ..model.signal_maps import BODY_NODES, BodyMap, body_window, steps_within
from ..model.sparse import Sparse
from ..objective.component import Component
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis, Variation
from ..objective.maximum import DECISIVE_LOG_ODDS, Fit
from ..objective.sample import Sample
from .zones import ZoneSplit, zoned

# The phase k d across a cell, for the k below which lie 90 % of the degrees of freedom.
_CELL_RADIANS = 2.0
# The degrees of freedom that the data resolve under one window.
_WINDOW_FREEDOM = 2.5
# The integral of a window: the number of overlapping windows that count as one independent one.
_WINDOW_AREA_CELLS = 2 * np.pi
# The trial contrasts. A contrast is a body's variance, over the variance with which the data
# determine its sources in the model without it.
_CONTRASTS = np.geomspace(2, 2000, 11)
# The trial values of the share of the windows that hold a body.
_TRIAL_SHARES = np.geomspace(1e-4, 0.3, 30)
# If a larger share of the windows has a misfit, compact bodies are not its cause.
_MAX_SHARE = 0.15
# The distance at which a source's field is cut off.
_SOURCE_REACH_CELLS = 4.0
# The most sources that one conditional density sees.
_MAX_SOURCES = 96
# The white variance that the scan adds, over the mean square difference between consecutive means.
# In precise data, the cut-off of the sources' fields would otherwise pass for a body.
_CUT_OFF_NOISE = 3e-3
# A window's least information, over the median. One with less lies beside the data, and would
# invent a body there.
_MIN_INFORMATION_RATIO = 0.3
# The widest cell. Data with a coarser resolution show no compact body.
_MAX_CELL_CLEARANCES = 2.0
# A body with lower posterior odds is left out.
_MIN_ODDS = 0.15
# The prior standard deviation of the logarithm of a body's variance.
_LOG_VARIANCE_STD = 2.5
# A body's largest power once the terrain is removed, over that of typical geology.
_MAX_POWER_RATIO = 30.0
# The prior probability that a window holds a body, when a body competes with a fault.
_TYPICAL_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class BodyGrid:
    """The grid of sources on the base, from which bodies are made."""

    cell: float
    #: The Bessel terms of one source's field. Sources of unit variance together have the part of
    #: the spectrum that the geology varies.
    kernel: "_core.collocation.Spectrum"
    #: A middle and a high wavenumber, and S(k) at them when the kernel was made.
    wavenumbers: Floats
    densities: Floats
    #: The largest variance that a source may have.
    max_variance: float
    #: The sources' places in cells, as column + i row, sorted.
    nodes: Floats

    @classmethod
    def around(cls, hypothesis: Hypothesis, sites: Sites, reach: float) -> Self:
        """The grid out to ``reach`` cells from the sites."""
        zones, sample = hypothesis.of_kind(ZoneSplit)[0].zones, hypothesis.sample
        cell = max(_CELL_RADIANS / zones.resolved(0.9), sample.problem.spacing / 3)
        cell = 2 ** (np.round(4 * np.log2(cell)) / 4)  # so that a small change moves no node
        k, weight = hypothesis.signal.nodes(1.3 * sample.centres.diagonal + 20 * cell)
        weight = weight * cell * np.sqrt(hypothesis.density(k) * zones.varying(k) * k / (2 * np.pi))
        nearest = np.unique(np.rint((sites.x + 1j * sites.y) / cell))
        nodes, typical = (
            np.unique(nearest[:, None] + steps_within(reach)),
            np.array([zones.resolved(0.25), zones.resolved(0.8)]),
        )
        densities = hypothesis.density(typical)
        max_variance = np.inf
        if hypothesis.signal.band.terrain_removed:
            max_variance = (
                _MAX_POWER_RATIO
                * _core.fitting.geology_power(typical[1])
                / (typical[1] * densities[1])
            )
        return cls(
            cell, _core.collocation.Spectrum(k, weight), typical, densities, max_variance, nodes
        )

    def windows(self, centres: Floats) -> Sparse:
        """The weights of Gaussian windows, with a row for each node and a column for each
        centre."""
        wanted = centres[:, None] + BODY_NODES
        row = np.minimum(np.searchsorted(self.nodes, wanted), len(self.nodes) - 1)
        column, step = np.nonzero(self.nodes[row] == wanted)
        return Sparse(row[column, step], column, body_window(BODY_NODES)[step], len(centres))

    def responses(
        self, hypothesis: Hypothesis, rows: Integers | slice, max_sources: int, keep: bool
    ) -> "_core.fitting.SourceResponses":
        places = self.nodes[rows] * self.cell
        sites = Sites(
            places.real.copy(), places.imag.copy(), np.zeros(len(places)), np.ones(len(places))
        )
        data = hypothesis.banded, hypothesis.sample.native, self.kernel, sites.native()
        return _core.fitting.SourceResponses(
            *data, _SOURCE_REACH_CELLS * self.cell, max_sources, keep, core_execution()
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Bodies(Component):
    """All compact bodies of a survey, with a log-variance parameter for each."""

    expected: ClassVar[float | None] = None
    variation: ClassVar[Variation] = Variation.SOURCE_VARIANCE
    takes_signal: ClassVar[bool] = True

    grid: BodyGrid
    centres: Floats
    #: Each body's posterior probability, from the scan.
    probabilities: Floats
    _responses: "WeakKeyDictionary[Sample, _core.fitting.SourceResponses]" = field(
        default_factory=WeakKeyDictionary
    )

    def modulation(self, hypothesis: Hypothesis) -> "_core.fitting.Modulation":
        windows = self.grid.windows(self.centres)
        used, row = np.unique(windows.row, return_inverse=True)
        if hypothesis.sample not in self._responses:
            self._responses[hypothesis.sample] = self.grid.responses(
                hypothesis, used, _MAX_SOURCES, True
            )
        loadings = windows._replace(row=row).native(len(used))
        return _core.fitting.Modulation(
            self.variation, loadings, self.parameters, self.tail, self._responses[hypothesis.sample]
        )

    def mapped(self, hypothesis: Hypothesis) -> list[BodyMap]:
        """What the bodies add to the factors on the middle and on the short wavelengths. Each
        counts in proportion to its probability."""
        grid, order = self.grid, np.argsort(self.centres)
        units = grid.densities / hypothesis.density(grid.wavenumbers)
        peaks = (np.exp(self.values) * self.probabilities)[order]
        rest = float(np.exp(self.values) @ (1 - self.probabilities))
        return [BodyMap(grid.cell, self.centres[order], e * peaks, e * rest) for e in units]


class _Windows(NamedTuple):
    """The score statistics for a body at each node of a grid. u is one source's field."""

    #: The sum of u' P u under each window.
    information: Floats
    #: The sum of (u' P y)^2 under each window, over ``information``. Without a body it is about 1.
    ratio: Floats
    #: The largest contrast that each window may have.
    max_contrast: Floats

    @classmethod
    def of(cls, fit: Fit, grid: BodyGrid, with_floor: bool = False) -> Self:
        sample = fit.sample
        floor = np.maximum(sample.floor, _CUT_OFF_NOISE * sample.problem.increment_variances)
        if with_floor:
            fit = Fit.at(replace(fit.hypothesis, sample=replace(sample, floor=floor)))
        responses = grid.responses(fit.hypothesis, slice(None), len(grid.nodes), False)
        score, information = fit.misfit.source_scores(responses, core_execution())
        windows = grid.windows(grid.nodes)
        total = windows.transposed_times(information) + 1e-300
        inside = total > _MIN_INFORMATION_RATIO * np.median(total)
        return cls(
            total,
            inside * windows.transposed_times(score**2) / total,
            grid.max_variance * total / _WINDOW_FREEDOM,
        )

    @property
    def gains(self) -> Floats:
        """The gain in the log-likelihood, with a row for each window and a column for each
        contrast."""
        contrasts = np.minimum(_CONTRASTS, self.max_contrast[:, None])
        return (
            _WINDOW_FREEDOM
            / 2
            * (self.ratio[:, None] * contrasts / (1 + contrasts) - np.log1p(contrasts))
        )

    @property
    def log_bayes_factors(self) -> Floats:
        """The logarithm of each window's Bayes factor, with equal priors on the contrasts."""
        return np.logaddexp.reduce(self.gains, axis=1) - np.log(len(_CONTRASTS))


def body_log_odds(fit: Fit, means: Integers) -> Floats:
    """The log-odds of the likeliest body near each of those means."""
    if not len(means):
        return np.zeros(0)
    centres = fit.sample.centres[means]
    grid = BodyGrid.around(zoned(fit), centres, 4)
    near = grid.windows(np.rint((centres.x + 1j * centres.y) / grid.cell))
    best = np.full(len(means), -np.inf)
    np.maximum.at(best, near.column, _Windows.of(fit, grid).log_bayes_factors[near.row])
    return best + np.log(_TYPICAL_SHARE)


def bodies(fit: Fit) -> Iterator[Change]:
    """Proposes all bodies in one change, and estimates the share of the windows that hold one. A
    field that ends at a known degree has none."""
    if fit.hypothesis.of_kind(Bodies) or fit.hypothesis.signal.band.known_top:
        return
    hypothesis = zoned(fit)
    grid = BodyGrid.around(hypothesis, fit.sample.centres, 2.9)
    if grid.cell > _MAX_CELL_CLEARANCES * fit.sample.problem.flight_clearance:
        return
    windows = _Windows.of(fit, grid, True)
    factors, peaks, taken = windows.log_bayes_factors, [], set()
    for node in np.argsort(-factors, kind="stable")[: np.count_nonzero(factors > 0)]:
        if grid.nodes[node] not in taken:
            peaks.append(node)
            taken.update((grid.nodes[node] + steps_within(1.5)).tolist())
    chosen = np.array(peaks, dtype=int)
    # Where no body shows, the Bayes factor is about a quarter.
    empty = max(np.count_nonzero(windows.ratio) / _WINDOW_AREA_CELLS - len(chosen), 0)
    evidence = np.logaddexp(
        np.log1p(-_TRIAL_SHARES), np.log(_TRIAL_SHARES) + factors[chosen, None]
    ).sum(axis=0)
    evidence += empty * np.log1p(-0.75 * _TRIAL_SHARES) - 1
    share = _TRIAL_SHARES[evidence.argmax()]
    chosen = chosen[factors[chosen] + np.log(share / _MIN_ODDS) > 0]
    if (
        (predicted_gain := float(evidence.max())) > DECISIVE_LOG_ODDS
        and len(chosen)
        and share < _MAX_SHARE
    ):
        prior_mean = np.log(_WINDOW_FREEDOM / windows.information[chosen])
        start = prior_mean + np.log(windows.ratio[chosen] - 1)
        upper = np.minimum(start + 10, np.log(grid.max_variance))
        prior_mean, start = np.minimum([prior_mean, start], upper)
        found = Bodies(
            grid=grid,
            centres=grid.nodes[chosen],
            probabilities=1 / (1 + np.exp(-factors[chosen]) / share),
            parameters=np.c_[
                start, prior_mean - 8, upper, prior_mean, np.full(len(chosen), _LOG_VARIANCE_STD)
            ],
            cost=float(windows.gains[chosen].max(axis=1).sum()) - predicted_gain,
        )
        yield Change("bodies", predicted_gain, lambda: hypothesis.changed([found]))
