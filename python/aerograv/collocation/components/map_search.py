"""The search for the layers of the geology's maps, and for the widths of their priors."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...data.base.arrays import Floats, Integers
from ..model.frame import Sites
from ..objective.driver import Change
from ..objective.hypothesis import Hypothesis, Variation
from ..objective.maximum import Fit, Scores
from .hats import Hats
from .map_layers import HatLevel, MapLayer, Slope, Strength, StrikeCosine, StrikeSine
from .zones import split_by_direction, zoned

# The most hats of a layer for each conditional density, within which the maps are constant.
_MAX_HATS_PER_GROUP = 10
# The iterations that maximise the quadratic model. The result is only the start of a fit.
_SWEEPS = 6
# Data are uneven if the spacing of most of them, over that in most of the area, is at most this.
_MAX_UNEVEN_SPACING_RATIO = 0.6
# A floor on the cells for stations that lie on the base, whose height sets none.
_MIN_CELL_M = 1.0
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


def _spacing_ratio(centres: Sites) -> float:
    """The spacing of most of the data, over that in most of the area."""
    side = max(centres.diagonal / min(np.sqrt(len(centres) / 8), 20), 1.0)
    counts = np.unique(
        np.floor(centres.x / side) + 1j * np.floor(centres.y / side), return_counts=True
    )[1]
    return float(np.sqrt(min(1.3 * np.median(counts) / np.median(np.repeat(counts, counts)), 1)))


class LayerGroup(NamedTuple):
    """Layers that come and go together, and share the width of their prior."""

    kinds: tuple[type[MapLayer], ...]
    levels: slice
    #: The widths of the prior that are tried, in units of a log-variance.
    widths: tuple[float, ...]


STRENGTH_LAYERS = LayerGroup((Strength,), slice(1, None), (0.175, 0.35, 0.7))
#: The strength, the share of short wavelengths, a strike of the whole survey, and a local strike.
LAYER_GROUPS = (
    STRENGTH_LAYERS,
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
            strength = self._best(fit, plain, [STRENGTH_LAYERS])
            if strength and strength.predicted_gain > _STRENGTH_FIRST_GAIN:
                yield strength
                return
        if change := self._best(fit, plain, self._groups):
            yield change

    def _best(self, fit: Fit, plain: Hypothesis, groups: Sequence[LayerGroup]) -> Change | None:
        directed = split_by_direction(plain) if len(groups) > 1 else plain
        scores = (fit if directed is fit.hypothesis else Fit.at(directed)).scores
        model = _QuadraticModel.of(scores, plain.banded.group_numbers(), plain.of_kind(MapLayer))
        present, predicted_gain = {each.key: each for each in model.layers}, 0.0
        for group in groups:
            if (
                Slope in group.kinds and predicted_gain
            ):  # it would count the strength's change again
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
                model, predicted_gain = trials[best], predicted_gain + gain
        if not predicted_gain:
            return None
        has_strike = any(each.variation > Variation.SLOPE for each in model.layers)
        start = directed if has_strike else plain
        key = "geology", *sorted({(each.key[0], each.width) for each in model.layers})
        return Change(
            key, predicted_gain, lambda: start.changed(model.starts(present), present.values())
        )

    def restart(self, fit: Fit) -> Iterator[Change]:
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
            model = _QuadraticModel.of(Fit.at(start).scores, start.banded.group_numbers(), [])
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
    centres, owner = hypothesis.sample.centres, hypothesis.banded.group_numbers()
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
