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
from ..model.spacing import mean_spacing
from ..model.sparse import Sparse
from ..objective.component import Component, fitted_std
from ..objective.hypothesis import Variation
from ..objective.maximum import Fit
from ..objective.sample import Sample
from .hats import Splines

# The typical error in the open sea (Sandwell et al. 2014).
_OPEN_SEA_STD_MGAL = 2.0
# The typical further error at the coast.
_COASTAL_STD_MGAL = 4.0
# The distance over which the coastal variance falls by e. Land disturbs the radar's echo and the
# tide models out to about twice that.
_COASTAL_DECAY_M = 15e3
# The finest layer's least cell. Altimetry resolves wavelengths from about three times that.
_MIN_CELL_M = 5e3
# Each layer's typical share of the variance, from the finest to the coarsest.
_LAYER_SHARES = np.array([0.35, 0.35, 0.2, 0.1])
# The prior standard deviation of the logarithm of each variance.
_LOG_VARIANCE_STD = 1.5
# The lower bound of each standard deviation, over its typical value.
_MIN_STD_RATIO = 0.03


@dataclass(frozen=True, eq=False, kw_only=True)
class AltimetryError(Component):
    """The smooth errors of one altimetric grid."""

    expected: ClassVar[float | None] = None
    variation: ClassVar[Variation | None] = Variation.SOURCE_VARIANCE
    is_shared: ClassVar[bool] = True

    data_set: int
    #: A column for each spline, with its values at the means.
    splines: Sparse
    #: A row for each spline, with the weight of each parameter in its variance.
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
    """One for each altimetric grid. A stated sigma replaces the typical size and its growth towards
    the coast."""
    residuals = sample.problem.residuals
    for number in (n for n, each in enumerate(residuals.data_sets) if each.altimetric):
        means = sample.of_set(number)
        centres, sigma = sample.centres[means], sample.mean(residuals.sigma)[means]
        size = np.where(sigma > 0, sigma, _OPEN_SEA_STD_MGAL)
        cells = max(_MIN_CELL_M, mean_spacing(centres)) * 2.0 ** np.arange(len(_LAYER_SHARES))
        layers = [Splines.under(centres.x, centres.y, each, (0, 0)) for each in cells]
        splines = Sparse.hstack([each.at(centres.x, centres.y) for each in layers])
        layer = np.repeat(np.arange(len(layers)), list(map(len, layers)))
        shares, typical = (
            [Sparse(np.arange(len(layer)), layer, np.ones(len(layer)), len(layers))],
            [1.0],
        )
        if (
            not sigma.any()
            and (near := np.exp(-_coast_distance(sample, means) / _COASTAL_DECAY_M)).max() > 0.01
        ):
            weights = splines.transposed_times(near) / splines.transposed_times(np.ones(len(means)))
            shares.append(shares[0]._replace(value=weights + 1e-9))
            typical.append(_COASTAL_STD_MGAL / _OPEN_SEA_STD_MGAL)
        stds = np.outer(typical, np.sqrt(_LAYER_SHARES)).ravel()
        yield AltimetryError(
            data_set=number,
            splines=splines._replace(
                row=means[splines.row], value=splines.value * size[splines.row]
            ),
            shares=Sparse.hstack(shares),
            parameters=np.vstack(
                [
                    fitted_std(each, _MIN_STD_RATIO * each, 100.0, each, _LOG_VARIANCE_STD)
                    for each in stds
                ]
            ),
        )


def _coast_distance(sample: Sample, nodes: np.ndarray) -> Floats:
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
