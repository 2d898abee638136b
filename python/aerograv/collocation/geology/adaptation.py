"""Variances and sources in turn, from the stationary solution on.

With the sources' covariance Q in place of the identity, the data have K + A (Q - I) A'. If w solves
that system, then K w = y - A m with m = (Q - I) A' w. So the field of the sources m is one more
effect of the Earth, and the stationary solver does the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ...data.arrays import Floats
from ...runtime import report
from ..effects.effect import critical
from ..model.effort import Effort
from ..model.observation_design import Equations
from ..model.plane_map import PlaneMap
from ..model.system import System
from .components import DIRECTIONS, Components, Window, sectors
from .geology import Geology
from .layer import SourceLayer
from .variances import BAND, STRENGTH, STRIKE, Energy, Variances
from .visibility import Resolution

# Random data sets behind the degrees of freedom. Four times as many gain nothing.
_PROBES = 8
# The gain in log-likelihood that starts the adaptation.
_LEAST_EVIDENCE = 2.0
# No round starts once the solver has taken so many steps in all: precise data need many, and show
# their variances in the first.
_ENOUGH_STEPS = 24
# What the equations may miss by, in standard deviations of a value that the data resolve. A round
# that needs more steps is dropped: the error of its weights would pass for strong sources.
_TOLERANCE, _MOST_STEPS = 0.15, 60
# Degrees of freedom behind the least strength that an error bar may assume. A narrower dip is most
# likely chance, and says little of the wavelengths that the data miss.
_AROUND = 10.0
# The share of the missed signal that no quiet ground removes: the wavelengths beside the layer's.
# With less, error bars over quiet ground cover under 92 % of the errors of Colorado's field.
_REMAINING = 0.07
# Cells over which the probes' scatter averages out.
_SMOOTH = 3.0
# An error variance grows about as this power of the signal's.
_ERROR_POWER = 0.7
# Degrees of freedom behind each value of the resolved wavelength, which they set to 10 %.
_RESOLVING = 8.0
# Degrees of freedom behind each local level, whose median then lies within 3 % of their mean.
_WIDESPREAD = 24.0
# A ring with less than this share of the energy that is due lies beyond the field's end.
_ENDED = 0.1
_ALL = (2, DIRECTIONS)


def geology_of(layer: SourceLayer, whole_survey: bool, effort: Effort) -> Geology:
    """Over a ``whole_survey``, the stationary fit has settled the mean strength already."""
    system, values, random = layer.system, layer.values, np.random.default_rng(0)
    probes = [layer.pulled(system.random_weights(random)) for _ in range(_PROBES)]
    # The energy that is expected of the estimated sources is their degrees of freedom.
    whole = np.mean(np.square(probes), axis=0)
    total = float(whole.sum()) + 1e-30
    a_node = float(np.sum(Window.of(whole.shape, _SMOOTH).mean(whole) ** 2)) / total + 1e-30
    resolution = layer.resolution.matching(a_node / layer.grid.cell**2)
    components = Components.of(layer.grid, resolution)
    parts = reduce(np.add, (components.split(each, _ALL) ** 2 / _PROBES for each in probes))
    sources = _Sources(components, Variances.uniform(whole.shape, a_node, _across(layer.equations)))
    weights = system.solve(values, _TOLERANCE * np.sqrt(min(total / len(values), 1)))[0]
    pulled = layer.pulled(weights)
    present = _present(components.spectrum(pulled[None]), components.spectrum(np.array(probes)))
    # Energy and freedom are brought to one level, by lowering the larger.
    level = _level(pulled**2, whole, a_node) if whole_survey else 1.0
    lower = min(level, 1.0)
    stationary = freedom = Energy(lower * whole, lower * parts)
    evidence, spent = 0.0, 0
    for number in range(effort.rounds):
        report("adapting to the geology", number / effort.rounds)
        energy = sources.energy(pulled * (lower / level) ** 0.5)
        variances = sources.variances.refitted(energy, freedom)
        # Later rounds would count the variances that they start from as evidence.
        evidence = evidence or variances.evidence()
        if evidence < _LEAST_EVIDENCE:
            break
        trial = _Sources(components, variances)

        def product(vector: Floats, trial: _Sources = trial) -> Floats:
            return system.multiply(vector) + layer.observed(trial.excess(layer.pulled(vector)))

        solved, steps = _refined(product, system, values, weights, _TOLERANCE**2 * total)
        if steps == _MOST_STEPS:
            break
        sources, weights, pulled = trial, solved, layer.pulled(solved)
        freedom = sources.freedom(resolution, stationary)
        if (spent := spent + steps) >= _ENOUGH_STEPS:
            break
    resolved = _resolved(layer.grid, resolution, freedom.whole / lower, a_node)
    if not sources.variances.evidence():
        return Geology(resolved)
    geology = Geology(resolved, layer.kernel, components.filtered(sources.excess(pulled), present))
    geology = replace(geology, belief=float(1 / (1 + np.exp(critical() ** 2 / 2 - evidence))))
    return _with_maps(geology, sources.variances, a_node)


def _level(energy: Floats, freedom: Floats, usual: float) -> float:
    """Their ratio. An excess counts only if it is widespread, or one rough place would make all
    others seem quiet."""
    mean = float(energy.sum() / (freedom.sum() + 1e-30)) + 1e-20
    if mean <= 1:
        return mean
    window = Window.holding(energy.shape, _WIDESPREAD, usual)
    energy, freedom = window.sums(energy), window.sums(freedom)
    inside = freedom > 0.2 * freedom.max()
    return min(mean, max(float(np.median(energy[inside] / freedom[inside])), 1.0))


def _present(energy: Floats, freedom: Floats) -> Floats:
    """For each ring of wavenumber, 1 until the field ends. A varying strength spreads sources to
    shorter wavelengths than the data show, which a field with a top degree does not have."""
    ratio = energy / (freedom + 1e-30)
    peak = int(energy.argmax())
    share = np.minimum(ratio / (_ENDED * ratio[peak] + 1e-30), 1)
    share[:peak] = 1
    return np.minimum.accumulate(share)


def _across(equations: Equations) -> Floats:
    """For each direction, the share of the observations whose lines its waves run across."""
    return np.sum(sectors(equations.courses + np.pi / 2), axis=1) / len(equations)


def _resolved(grid: PlaneMap, resolution: Resolution, freedom: Floats, usual: float) -> PlaneMap:
    """An area holds pi values to the square of the shortest wavelength that it resolves."""
    own = Window.holding(freedom.shape, _RESOLVING, usual).mean(freedom).astype(float)
    # The longer wavelengths count wherever there are data.
    density = own / grid.cell**2 + resolution.freedom_of_rest * np.minimum(10 * own / usual, 1)
    return replace(grid, values=np.sqrt(density / np.pi))


def _with_maps(geology: Geology, variances: Variances, usual: float) -> Geology:
    short = variances.strength * variances.texture[-1]
    felt = np.mean(short**_ERROR_POWER, axis=0) ** (1 / _ERROR_POWER)
    around = Window.holding(felt.shape, _AROUND, usual).mean(felt)
    felt = _REMAINING + (1 - _REMAINING) * np.maximum(felt, around)
    by_direction = variances.texture.mean(axis=0)
    angles = 2 * np.pi * np.arange(len(by_direction)) / DIRECTIONS
    axis = [np.tensordot(turn(angles), by_direction, 1) for turn in (np.cos, np.sin)]
    return replace(
        geology,
        strength=np.log(short.mean(axis=0), dtype=float),
        error_strength=_without_ripple(np.log(felt, dtype=float)),
        axis=np.array(axis) / by_direction.sum(axis=0) * (len(angles) > 1),
        varying=[kind for kind in (STRENGTH, BAND, STRIKE) if variances.evidence(kind)],
    )


def _without_ripple(grid: Floats) -> Floats:
    """A wave of two cells would put a kink at each node. Peaks of a few cells keep their height."""
    for _ in range(2):
        grid = (grid - np.diff(np.pad(grid, ((2, 2), (0, 0)), "edge"), 4, axis=0) / 16).T
    return grid


@dataclass(frozen=True, eq=False)
class _Sources:
    """Q = a G' T G a, with the root a of the strength, the filters G and the texture T."""

    components: Components
    variances: Variances

    def excess(self, pulled: Floats) -> Floats:
        """Q - I times a grid."""
        root = np.sqrt(self.variances.strength)
        return root * self._textured(root * pulled, self.variances.texture) - pulled

    def energy(self, pulled: Floats) -> Energy:
        strength, texture = self.variances.strength, self.variances.texture
        grid = np.sqrt(strength) * pulled
        return Energy(
            self._textured(grid, np.sqrt(texture)) ** 2,
            texture * self.components.split(grid, _ALL) ** 2,
        )

    def freedom(self, resolution: Resolution, stationary: Energy) -> Energy:
        variance = self.variances.strength * self.variances.texture
        parts = stationary.parts * resolution.freedom_gains(variance)
        gain = parts.sum((0, 1)) / np.maximum(stationary.parts.sum((0, 1)), 1e-30)
        return Energy(stationary.whole * gain, parts)

    def _textured(self, grid: Floats, texture: Floats) -> Floats:
        if texture.size == grid.size:
            return grid
        return self.components.weighted(grid, texture)


def _refined(
    product: Callable[[Floats], Floats],
    system: System,
    values: Floats,
    weights: Floats,
    goal: float,
) -> tuple[Floats, int]:
    """Conjugate gradients from those weights on, and their steps: the most, if they fail."""
    residual = values - product(weights)
    direction = system.precondition(residual)
    misfit = np.sum(residual * direction)
    for step in range(_MOST_STEPS):
        if misfit <= goal:
            return weights, step
        image = product(direction)
        if not (curvature := np.sum(direction * image)) > 0:
            break
        weights, residual = (
            weights + misfit / curvature * direction,
            residual - misfit / curvature * image,
        )
        corrected = system.precondition(residual)
        earlier, misfit = misfit, np.sum(residual * corrected)
        direction = corrected + misfit / earlier * direction
    return weights, _MOST_STEPS
