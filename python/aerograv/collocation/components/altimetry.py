"""The errors of gravity from satellite altimetry, which are smooth and grow towards the coast.

Such a grid looks free of noise, since its neighbouring nodes err alike. The errors are a sum of
layers of splines, whose cells double. Each layer has one variance in the open sea, and another that
is added near the coast.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ..model.problem import mean_spacing
from ..model.sparse import Sparse
from ..objective.component import Component, fitted_std
from ..objective.hypothesis import Variation
from ..objective.maximum import Fit
from ..objective.sample import Sample
from .hats import Splines

# In mGal, the usual error in the open sea (Sandwell et al. 2014), and what the coast adds to it.
_OPEN_SEA, _COAST = 2.0, 4.0
# In m, the distance over which the coast's variance falls by e. Land disturbs the radar's echo and
# the tide models out to about twice that.
_COASTAL_ZONE = 15e3
# In m, the finest cell. Altimetry resolves wavelengths from about three times that.
_FINEST_CELL = 5e3
# Each layer's usual share of the variance.
_SHARES = np.array([0.35, 0.35, 0.2, 0.1])
# The standard deviation of the logarithm of each variance.
_SPREAD = 1.5
# Of each usual standard deviation, the least.
_LEAST = 0.03


@dataclass(frozen=True, eq=False, kw_only=True)
class AltimetryError(Component):
    expected: ClassVar[float | None] = None
    variation: ClassVar[Variation | None] = Variation.SOURCE_VARIANCE
    is_shared: ClassVar[bool] = True

    data_set: int
    #: A column for each spline; and a row for each, with its share in each parameter.
    splines: Sparse
    shares: Sparse

    @property
    def key(self) -> tuple[object, ...]:
        return "AltimetryError", self.data_set

    def sources(self, sample: Sample) -> Sparse:
        return self.splines

    def loadings(self, sample: Sample) -> Sparse:
        return self.shares

    def root_covariance(self, sample: Sample) -> Sparse:
        return self.splines.scaled(
            np.sqrt(self.shares.times(np.exp(self.values), self.splines.columns))
        )

    def findings(self, fit: Fit) -> list[Finding]:
        sample = fit.sample
        root = self.root_covariance(sample)
        sizes = np.sqrt(np.bincount(root.row, root.value**2)[sample.of_set(self.data_set)])
        least, middle, most = np.quantile(sizes, [0.05, 0.5, 0.98])
        size = f"{least:.1f} to {most:.1f}" if most > 1.2 * least else f"{middle:.1f}"
        text = (
            f"this grid at sea level is taken as altimetry, with smooth errors of {size} mGal, and "
            f"{len(sizes):,} of its nodes are used; if it is better than that, state its sigma"
        )
        name = sample.problem.residuals.data_sets[self.data_set].name
        return [Finding("altimetry", name, middle, (most - least) / 4, "mGal", text)]


def altimetry_errors(sample: Sample) -> Iterator[AltimetryError]:
    """A stated sigma takes the place of the usual size and of its growth."""
    residuals = sample.problem.residuals
    for number in (n for n, each in enumerate(residuals.data_sets) if each.altimetric):
        own = sample.of_set(number)
        centres, sigma = sample.centres[own], sample.mean(residuals.sigma)[own]
        size = np.where(sigma > 0, sigma, _OPEN_SEA)
        cells = max(_FINEST_CELL, mean_spacing(centres)) * 2.0 ** np.arange(len(_SHARES))
        layers = [Splines.under(centres.x, centres.y, each, (0, 0)) for each in cells]
        splines = Sparse.beside([each.at(centres.x, centres.y) for each in layers])
        layer = np.repeat(np.arange(len(layers)), list(map(len, layers)))
        shares, usual = (
            [Sparse(np.arange(len(layer)), layer, np.ones(len(layer)), len(layers))],
            [1.0],
        )
        if (
            not sigma.any()
            and (near := np.exp(-_to_coast(sample, own) / _COASTAL_ZONE)).max() > 0.01
        ):
            weights = splines.transposed_times(near) / splines.transposed_times(np.ones(len(own)))
            shares.append(shares[0]._replace(value=weights + 1e-9))
            usual.append(_COAST / _OPEN_SEA)
        stds = np.outer(usual, np.sqrt(_SHARES)).ravel()
        yield AltimetryError(
            data_set=number,
            splines=splines._replace(row=own[splines.row], value=splines.value * size[splines.row]),
            shares=Sparse.beside(shares),
            parameters=np.vstack(
                [fitted_std(each, _LEAST * each, 100.0, each, _SPREAD) for each in stds]
            ),
        )


def _to_coast(sample: Sample, nodes: np.ndarray) -> Floats:
    """In m, from those means to the nearest land of the DEM, or else to the nearest station."""
    from scipy.spatial import KDTree

    problem, residuals = sample.problem, sample.problem.residuals
    if dem := residuals.reference and residuals.reference.dem:
        land = np.column_stack(problem.frame.plane.project(*dem.shore()))
    else:
        is_stations = [
            each.ground and not each.altimetric and sampling.longest == 1
            for each, sampling in zip(residuals.data_sets, problem.samplings, strict=True)
        ]
        stations = sample.centres[np.flatnonzero(np.array(is_stations)[sample.data_set])]
        land = np.c_[stations.x, stations.y]
    return KDTree(land).query(np.c_[sample.centres.x[nodes], sample.centres.y[nodes]])[0]
