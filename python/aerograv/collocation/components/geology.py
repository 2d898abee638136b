"""Smooth maps of the signal's strength, of its share of short wavelengths, and of its strike.

Each map is a sum of layers of hat functions, whose cells halve from one layer to the next. A
layer's coefficients have one Student prior. Its width is the one with the highest marginal
likelihood, in Laplace's approximation, and a layer that is better left out is left out.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers
from ...runtime import native
from ..model.band import Band, octave_step
from ..model.frame import Sites
from ..model.sparse import Sparse
from ..objective.component import Component
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis, Variation
from ..objective.maximum import Fit, Scores
from .hats import Hats

# The maps act on wavelengths up to this many times the median one that the data resolve. The data
# fix longer ones, whatever their prior.
_SPAN = 4
# The most hats of a layer for each conditional density, within which the maps are constant.
_MAX_HATS_PER_GROUP = 10
# The share of a layer's degrees of freedom that the next coarser layer lacks.
_NEW_SHARE = 0.75
# The iterations that maximise the quadratic model. The result is only the start of a fit.
_SWEEPS = 6
# Data are uneven if the spacing of most of them, over that in most of the area, is at most this.
_MAX_UNEVEN_SPACING_RATIO = 0.6
# A floor on the cells for stations that lie on the base, whose height sets none.
_MIN_CELL_M = 1.0
# The prior odds against each layer.
_ODDS_AGAINST_LAYER = 1.5
# The least predicted gain of a proposed layer. Less is within the error of the quadratic model.
_MIN_PREDICTED_GAIN = 1.5
# What a change of present layers must gain on top of that, per unit of their cost.
_MIN_GAIN_PER_COST = 0.1
# A first map of the strength with this predicted gain is fitted before any other map is scored.
_STRENGTH_FIRST_GAIN = 30.0
# The largest change of a log-variance for which the quadratic model holds.
_MAX_LOG_STEP = 2.0
# The width of a prior on a log-variance that suits a sedimentary basin beside outcrops.
_WIDE_PRIOR = 0.8


class HatLevel(NamedTuple):
    """Hats, their values at the observations, and their means over each conditional density."""

    hats: Hats
    native: "_core.fitting.SparseRows"
    means: Sparse

    @classmethod
    def of(cls, hats: Hats, x: Floats, y: Floats, owner: Integers) -> Self:
        entries = hats.at(x, y)
        pairs, pair = np.unique(
            owner[entries.row] * len(hats) + entries.column, return_inverse=True
        )
        group, column = np.divmod(pairs, len(hats))
        means = np.bincount(pair, entries.value) / np.bincount(owner)[group]
        return cls(hats, entries.native(len(x)), Sparse(group, column, means, len(hats)))


@dataclass(frozen=True, eq=False, kw_only=True)
class MapLayer(Component):
    """One level of hats in one map. Its parameters are the hats' coefficients."""

    expected: ClassVar[float | None] = None
    tail: ClassVar[float] = 4
    variation: ClassVar[Variation]
    is_map: ClassVar[bool] = True

    level: HatLevel
    #: The Fisher information of each coefficient, when the layer was first proposed.
    information: Floats

    @property
    def key(self) -> tuple[object, ...]:
        return type(self).__name__, self.level.hats.cell

    def modulation(self, hypothesis: Hypothesis) -> "_core.fitting.Modulation":
        return _core.fitting.Modulation(
            self.variation, self.level.native, self.parameters, self.tail, None
        )

    @property
    def width(self) -> float:
        """The scale of the coefficients' prior."""
        return float(self.parameters[0, 4])

    @property
    def variances(self) -> Floats:
        """The coefficients' posterior variances in Laplace's approximation, less the share of the
        coarser layers."""
        of_prior = (self.tail + 1) / (self.tail * self.width**2 + self.values**2)
        return _NEW_SHARE / (self.information + of_prior)

    @property
    def penalty(self) -> float:
        """Minus the log prior density of the coefficients, up to a constant."""
        return (
            (self.tail + 1) / 2 * float(np.log1p((self.values / self.width) ** 2 / self.tail).sum())
        )

    def with_prior(self, width: float, values: Floats) -> Self:
        parameters = np.tile([0.0, -12, 12, 0, width], (len(values), 1))
        occam = _NEW_SHARE * np.sum(np.log1p(width**2 * self.information)) / 2
        return replace(
            self, parameters=parameters, cost=float(np.log(_ODDS_AGAINST_LAYER) + occam)
        ).at(values)


class Strength(MapLayer):
    variation = Variation.STRENGTH


class Slope(MapLayer):
    variation = Variation.SLOPE


class StrikeCosine(MapLayer):
    variation = Variation.STRIKE_COSINE


class StrikeSine(MapLayer):
    variation = Variation.STRIKE_SINE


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
        return octave_step(k, self.resolved(0.5) / _SPAN) * self.band.above_reference(k)


def _spacing_ratio(centres: Sites) -> float:
    """The spacing of most of the data, over that in most of the area."""
    side = max(centres.diagonal / min(np.sqrt(len(centres) / 8), 20), 1.0)
    counts = np.unique(
        np.floor(centres.x / side) + 1j * np.floor(centres.y / side), return_counts=True
    )[1]
    return float(np.sqrt(min(1.3 * np.median(counts) / np.median(np.repeat(counts, counts)), 1)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Zoned(Component):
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
    if hypothesis.of_kind(Zoned):
        return hypothesis
    zones = Zones.of(fit)
    banded = hypothesis.banded.with_zones(zones.middle, zones.short)
    return replace(hypothesis.changed(add=[Zoned(zones=zones)]), banded=banded)


def split_by_direction(hypothesis: Hypothesis) -> Hypothesis:
    """The hypothesis with its spectrum also split by direction."""
    [old] = hypothesis.of_kind(Zoned)
    if old.directed:
        return hypothesis
    signal = hypothesis.signal.native(), hypothesis.signal_values, old.zones.freedom
    banded = hypothesis.banded.with_sectors(*signal, hypothesis.sample.native, native())
    new = replace(old, directed=True, shaped_with=frozenset(e.key for e in hypothesis.components))
    return replace(hypothesis.changed([new], [old]), banded=banded)


def reshaped(fit: Fit) -> Iterator[Change]:
    """Proposes to refit the directed part of the spectrum once a new component has taken over some
    of the signal. The maximisation alone keeps that part's shape."""
    hypothesis = fit.hypothesis
    for old in (each for each in hypothesis.of_kind(Zoned) if each.directed):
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
    if not (zoned := [each for each in hypothesis.of_kind(Zoned) if each.directed]):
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


class LayerGroup(NamedTuple):
    """Layers that come and go together, and share the width of their prior."""

    kinds: tuple[type[MapLayer], ...]
    levels: slice
    #: The widths of the prior that are tried, in units of a log-variance.
    widths: tuple[float, ...]


STRENGTH = LayerGroup((Strength,), slice(1, None), (0.175, 0.35, 0.7))
#: The strength, the share of short wavelengths, a strike of the whole survey, and a local strike.
FEATURES = (
    STRENGTH,
    LayerGroup((Slope,), slice(1, None), (0.2, 0.4, _WIDE_PRIOR)),
    LayerGroup((StrikeCosine, StrikeSine), slice(1), (0.3, 1.5)),
    LayerGroup((StrikeCosine, StrikeSine), slice(1, None), (0.35, 0.7)),
)


class LayerSearch:
    """Proposes the layers that a quadratic model of the log-likelihood prefers."""

    def __init__(self, groups: Sequence[LayerGroup]) -> None:
        self._groups = groups
        self._levels: list[HatLevel] = []

    def __call__(self, fit: Fit) -> Iterator[Change]:
        plain = zoned(fit)
        self._levels = self._levels or list(_levels(plain))
        # An uneven strength that is not yet in the model scatters the slopes of the other maps.
        if len(self._groups) > 1 and not plain.of_kind(MapLayer):
            strength = self._best(fit, plain, [STRENGTH])
            if strength and strength.promise > _STRENGTH_FIRST_GAIN:
                yield strength
                return
        if change := self._best(fit, plain, self._groups):
            yield change

    def _best(self, fit: Fit, plain: Hypothesis, groups: Sequence[LayerGroup]) -> Change | None:
        directed = split_by_direction(plain) if len(groups) > 1 else plain
        scores = (fit if directed is fit.hypothesis else Fit.at(directed)).scores
        model = _QuadraticModel.of(scores, plain.banded.owners(), plain.of_kind(MapLayer))
        present, promise = {each.key: each for each in model.layers}, 0.0
        for group in groups:
            if Slope in group.kinds and promise:  # it would count the strength's change again
                continue
            wanted = [
                model.zero_layer(kind, each)
                for kind in group.kinds
                for each in self._levels[group.levels]
            ]
            group_layers = [present.get(each.key, each) for each in wanted]
            others = [
                each for each in model.layers if each.key not in {one.key for one in group_layers}
            ]
            present_width = next((each.width for each in group_layers if each.key in present), 0.0)
            # Without a map of the strength, a wide one of the short waves would stand in for it,
            # and claim far more of the wavelengths that the data miss.
            lacks_strength = Slope in group.kinds and not plain.of_kind(Strength)
            widths = [
                each
                for each in group.widths
                if each == present_width or not lacks_strength or each < _WIDE_PRIOR
            ]
            trials = {0.0: model.moved(others)} | {
                each: model.with_best(others, group_layers, each) for each in widths if group_layers
            }
            best = max(trials, key=lambda width: trials[width].evidence)
            gain = trials[best].evidence - trials[present_width].evidence
            if gain > _MIN_PREDICTED_GAIN + _MIN_GAIN_PER_COST * sum(
                each.cost for each in group_layers if present_width
            ):
                model, promise = trials[best], promise + gain
        if not promise:
            return None
        has_strike = any(each.variation > Variation.SLOPE for each in model.layers)
        start = directed if has_strike else plain
        key = "geology", *sorted({(each.key[0], each.width) for each in model.layers})
        return Change(key, promise, lambda: start.changed(model.starts(present), present.values()))

    def afresh(self, fit: Fit) -> Iterator[Change]:
        """Proposes to restart with maps where the data are unevenly spread.

        A dense survey of quiet ground takes the short wavelengths out of a stationary spectrum.
        Those of the remaining area then pass for noise, which is a local maximum of the objective.
        """
        if (
            fit.hypothesis.of_kind(MapLayer)
            or _spacing_ratio(fit.sample.centres[: fit.sample.means]) > _MAX_UNEVEN_SPACING_RATIO
        ):
            return

        def build() -> Hypothesis:
            hypothesis = fit.hypothesis
            values = np.r_[hypothesis.signal.parameters[:, 0], hypothesis.noise.parameters[:, 0]]
            start = replace(zoned(fit), values=values)
            self._levels = self._levels or list(_levels(start))
            model = _QuadraticModel.of(Fit.at(start).scores, start.banded.owners(), [])
            layers = [
                (model.zero_layer(each.kinds[0], level), each.widths[-1])
                for each in self._groups[:2]
                for level in self._levels[each.levels]
            ]
            return start.changed([layer.with_prior(width, layer.values) for layer, width in layers])

        yield Change("afresh", np.inf, build)


@dataclass(frozen=True, eq=False)
class _QuadraticModel:
    """The log-likelihood near a fit, as a function of each map at each conditional density."""

    layers: list[MapLayer]
    #: A row for each map: its values, and the slope and the curvature there.
    maps: Floats
    slope: Floats
    information: Floats
    gain: float = 0.0

    @classmethod
    def of(cls, scores: Scores, owner: Integers, layers: list[MapLayer]) -> Self:
        kinds = range(scores.information.shape[1])
        slope, information = (
            np.array([np.bincount(owner, by_observation[:, kind]) for kind in kinds])
            for by_observation in scores
        )
        return cls(layers, _maps_of(layers, slope.shape), slope, information + 1e-12)

    @property
    def evidence(self) -> float:
        """The gain in the log-likelihood, less the layers' costs and penalties."""
        return self.gain - sum(each.cost + each.penalty for each in self.layers)

    def zero_layer(self, kind: type[MapLayer], level: HatLevel) -> MapLayer:
        squares = level.means._replace(value=level.means.value**2)
        information = squares.transposed_times(self.information[kind.variation])
        return kind(level=level, information=information).with_prior(1.0, 0 * information)

    def moved(self, layers: list[MapLayer]) -> Self:
        """The model with these layers in place of its own."""
        step = _maps_of(layers, self.maps.shape) - self.maps
        gain = self.gain + float(np.sum(step * (self.slope - self.information * step / 2)))
        return replace(
            self,
            layers=layers,
            maps=self.maps + step,
            slope=self.slope - self.information * step,
            gain=gain,
        )

    def with_best(self, others: list[MapLayer], group_layers: list[MapLayer], width: float) -> Self:
        """The model with the best coefficients of ``group_layers`` under a prior of that width.

        Each step divides by the row sums of the normal matrix. They bound it, so no step
        overshoots.
        """
        slope = self.moved(others + group_layers).slope
        values = [each.values for each in group_layers]
        bounds = [
            each.level.means.transposed_times(self.information[each.variation])
            for each in group_layers
        ]
        for _ in range(_SWEEPS):
            for i, each in enumerate(group_layers):
                means, kind = each.level.means, each.variation
                precision = (1 + 1 / each.tail) / (width**2 + values[i] ** 2 / each.tail)
                step = (means.transposed_times(slope[kind]) - precision * values[i]) / (
                    bounds[i] + precision
                )
                values[i] = values[i] + step
                slope[kind] -= self.information[kind] * means.times(step, slope.shape[1])
        return self.moved(
            others
            + [
                each.with_prior(width, found)
                for each, found in zip(group_layers, values, strict=True)
            ]
        )

    def starts(self, present: dict[tuple[object, ...], MapLayer]) -> list[MapLayer]:
        """The layers as starting values, with the step from ``present`` cut to where the model
        holds."""
        step = self.maps - _maps_of(present.values(), self.maps.shape)
        share = 1 / max(np.abs(step).max() / _MAX_LOG_STEP, 1)
        before = {key: each.values for key, each in present.items()}
        return [
            each.at(share * each.values + (1 - share) * before.get(each.key, 0.0))
            for each in self.layers
        ]


def _maps_of(layers: Iterable[MapLayer], shape: tuple[int, ...]) -> Floats:
    maps = np.zeros(shape)
    for each in layers:
        maps[each.variation] += each.level.means.times(each.values, shape[1])
    return maps


def _levels(hypothesis: Hypothesis) -> Iterator[HatLevel]:
    """Levels of hats whose cells halve. The first has one hat, which is constant over the
    survey."""
    centres, owner = hypothesis.sample.centres, hypothesis.banded.owners()
    x, y, means = centres.x, centres.y, hypothesis.sample.means
    origin = float(np.median(x)), float(np.median(y))
    yield HatLevel.of(Hats.under(x, y, np.inf, origin), x, y, owner)
    cell = float(np.hypot(np.std(x), np.std(y)))
    most = _MAX_HATS_PER_GROUP * len(np.unique(owner[:means]))
    while (
        cell > max(hypothesis.sample.problem.height, _MIN_CELL_M)
        and len(hats := Hats.under(x, y, cell, origin)) <= most
    ):
        yield HatLevel.of(hats, x, y, owner)
        cell /= 2
