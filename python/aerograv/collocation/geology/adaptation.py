"""Variances and sources in turn, from the stationary solution on.

With the sources' covariance Q in place of the identity, the data have K + A (Q - I) A'. If w solves
that system, then K w = y - A m with m = (Q - I) A' w. So the field of the sources m is one more
effect of the Earth, and the stationary solver does the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import Floats
from ...runtime import report
from ..model.plane_map import PlaneMap
from ..model.system import System
from .components import DIRECTIONS, Components, Window
from .geology import Geology
from .layer import SourceLayer
from .variances import BAND, STRENGTH, STRIKE, Energy, Variances

# Random data sets behind the degrees of freedom. Four times as many gain nothing.
_PROBES = 8
# The gain in log-likelihood that starts the adaptation.
_LEAST_EVIDENCE = 2.0
# Further rounds gain under 1 %.
_ROUNDS = 5
# What the equations may miss by, in standard deviations of a value that the data resolve; and the
# steps after which the solver stops short of that, in the last round and before it.
_TOLERANCE, _MOST_STEPS, _FEW_STEPS = 0.04, 100, 8
# The share of the missed signal that comes from around a place, out to that many cells. Sources
# that the data do not show may lie beside those that they do.
_LEAKAGE, _AROUND = 0.3, 3.0
# An error variance grows about as this power of the signal's.
_ERROR_POWER = 0.7
# Degrees of freedom behind each value of the resolved wavelength, which they set to 10 %.
_RESOLVING = 8.0
_ALL = (2, DIRECTIONS)


def geology_of(layer: SourceLayer, system: System, values: Floats, weights: Floats) -> Geology:
    """``weights`` solve the ``system`` for the ``values`` of the layer's equations."""
    components, random = Components.of(layer), np.random.default_rng(0)
    probes = [layer.pulled(system.random_weights(random)) for _ in range(_PROBES)]
    # The energy that is expected of the estimated sources is their degrees of freedom.
    stationary = freedom = Energy(
        np.mean(np.square(probes), axis=0),
        sum(components.split(each, _ALL) ** 2 for each in probes) / np.float32(_PROBES),
    )
    total = float(stationary.whole.sum()) + 1e-30
    a_node = float(np.sum(Window.of(components.shape, _AROUND).mean(stationary.whole) ** 2)) / total
    sources = _Sources(components, Variances.uniform(components.shape, a_node + 1e-30))
    pulled = layer.pulled(weights)
    for number in range(_ROUNDS):
        report("following the geology", number / _ROUNDS)
        variances = sources.variances.refitted(sources.energy(pulled), freedom)
        if not number and variances.evidence() < _LEAST_EVIDENCE:
            break
        trial = _Sources(components, variances)

        def product(vector: Floats, trial: _Sources = trial) -> Floats:
            return system.multiply(vector) + layer.observed(trial.excess(layer.pulled(vector)))

        steps = _MOST_STEPS if number == _ROUNDS - 1 else _FEW_STEPS
        solved = _refined(product, system, values, weights, _TOLERANCE**2 * total, steps)
        if solved is None:
            break
        sources, weights, pulled = trial, solved, layer.pulled(solved)
        freedom = sources.freedom(layer, stationary)
    resolved = _resolved(layer, freedom.whole, a_node)
    if not sources.variances.evidence():
        return Geology(resolved)
    return _with_maps(Geology(resolved, layer.kernel, sources.excess(pulled)), sources.variances)


def _resolved(layer: SourceLayer, freedom: Floats, usual: float) -> PlaneMap:
    """An area holds pi values to the square of the shortest wavelength that it resolves."""
    width = np.sqrt(_RESOLVING / (4 * np.pi * usual + 1e-30))
    own = Window.of(freedom.shape, float(width)).mean(freedom)
    # The wavelengths that are too long for the layer count wherever there are data.
    longer = np.sum(layer.wavenumber * (1 - layer.share) * (layer.wavenumber < layer.top))
    longer *= layer.wavenumber[0] / (2 * np.pi) * np.minimum(10 * own / (usual + 1e-30), 1)
    density = own.astype(float) / layer.grid.cell**2 + longer
    return replace(layer.grid, values=np.sqrt(density / np.pi))


def _with_maps(geology: Geology, variances: Variances) -> Geology:
    short = variances.strength * variances.texture[-1]
    felt = np.mean(short**_ERROR_POWER, axis=0) ** (1 / _ERROR_POWER)
    felt += _LEAKAGE * (Window.of(felt.shape, _AROUND).mean(felt) - felt)
    by_direction = variances.texture.mean(axis=0)
    angles = 2 * np.pi * np.arange(len(by_direction)) / DIRECTIONS
    axis = [np.tensordot(turn(angles), by_direction, 1) for turn in (np.cos, np.sin)]
    return replace(
        geology,
        strength=np.log(short.mean(axis=0), dtype=float),
        error_strength=np.log(felt, dtype=float),
        axis=np.array(axis) / by_direction.sum(axis=0) * (len(angles) > 1),
        varying=[kind for kind in (STRENGTH, BAND, STRIKE) if variances.evidence(kind)],
    )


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

    def freedom(self, layer: SourceLayer, stationary: Energy) -> Energy:
        variance = self.variances.strength * self.variances.texture
        by_band = zip(variance[[0, -1]], self.components.band_shares, strict=True)
        parts = stationary.parts * np.array([layer.freedom_gain(*each) for each in by_band], "f4")
        gain = parts.sum((0, 1)) / np.maximum(stationary.parts.sum((0, 1)), 1e-30)
        return Energy(stationary.whole * gain, parts)

    def _textured(self, grid: Floats, texture: Floats) -> Floats:
        if texture.size == grid.size:
            return grid
        return self.components.joined(texture * self.components.split(grid, texture.shape))


def _refined(
    product: Callable[[Floats], Floats],
    system: System,
    values: Floats,
    weights: Floats,
    goal: float,
    steps: int,
) -> Floats | None:
    """Conjugate gradients from those weights on; ``None`` for an indefinite matrix."""
    residual = values - product(weights)
    direction = system.precondition(residual)
    misfit = np.sum(residual * direction)
    for _ in range(steps):
        if misfit <= goal:
            break
        image = product(direction)
        if not (curvature := np.sum(direction * image)) > 0:
            return None
        weights, residual = (
            weights + misfit / curvature * direction,
            residual - misfit / curvature * image,
        )
        corrected = system.precondition(residual)
        earlier, misfit = misfit, np.sum(residual * corrected)
        direction = corrected + misfit / earlier * direction
    return weights
