"""The smooth errors that the stations of a region share.

Base networks, levelled heights and reductions all err alike over a hundred kilometres. A geoid
integrates that, so a few tenths of a milligal outweigh all the white noise. The data can tell only
a large one from the model's own errors, so every network is taken to have one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.findings import Finding
from ...data.base.numerics import rms
from ...reference.ground import ROCK_DENSITY
from ...reference.layers import PLATE
from ..model.frame import Sites
from ..model.plane_map import PlaneMap
from ..model.sparse import Sparse
from ..objective.component import Component, fitted_std
from ..objective.maximum import DOUBT, Fit
from ..objective.sample import Sample
from .hats import Splines

# In mGal, its usual, its least and its largest size. Among dense stations the ordered likelihood
# would let a vast one pass for the rise of gravity with the height of the ground.
_USUAL, _LEAST, _MOST = 0.45, 0.2, 1.5
# The standard deviation of the logarithm of its variance.
_SPREAD = 2.0
# In m. It gives a correlation length of 120 km.
_CELL = 147e3
# A continent gets wider cells, since the time goes with the cube of the nodes.
_MOST_NODES = 400
# In mGal, a size that does no harm; and one that is reported.
_NEGLIGIBLE, _REPORTED = 0.03, 0.6
# The usual bias of the stations' heights, over their scatter about their neighbours'.
_UNEVEN_SAMPLING = 0.5
# In m, the least cell of the map of that scatter; and the most cells across it.
_RELIEF_CELL, _MOST_CELLS = 10e3, 400
_NEIGHBOURS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class RegionalError(Component):
    expected: ClassVar[float | None] = None
    is_shared: ClassVar[bool] = True

    splines: Sparse

    def columns(self, sample: Sample) -> list[Sparse]:
        return [self.splines]

    @property
    def size(self) -> float:
        return float(np.exp(self.values[0] / 2))

    def findings(self, fit: Fit) -> list[Finding]:
        sample = fit.sample
        name = sample.problem.residuals.data_sets[sample.data_set[self.splines.row[0]]].name
        text = (
            f"the stations share a smooth error of about {self.size:.1f} mGal, so the long "
            "wavelengths are taken from the model"
        )
        std = self.size * np.sqrt(self.log_variance_doubt) / 2
        return [Finding("regional", name, self.size, std, "mGal", text)] * (self.size > _REPORTED)


class SamplingBias(RegionalError):
    """Stations in mountains keep to the valleys or the summits, and no DEM tells so. Their gravity
    is right where they stand, but its mean is not that of the region. So gravity keeps this
    difference, and the geoid does not."""

    def findings(self, fit: Fit) -> list[Finding]:
        sample = fit.sample
        name = sample.problem.residuals.data_sets[sample.data_set[self.splines.row[0]]].name
        size = rms(self.splines.times(self.effects, sample.means)[np.unique(self.splines.row)])
        text = (
            f"the stations sample the relief unevenly, which biases their regional means by "
            f"{size:.1f} mGal RMS; this is kept in gravity but left out of the geoid, and a DEM "
            "would avoid it"
        )
        std = size * np.sqrt(self.log_variance_doubt) / 2
        is_clear = size > _REPORTED and self.gain(fit) > DOUBT
        return [Finding("sampling", name, size, std, "mGal", text)] * is_clear


def regional_errors(sample: Sample) -> Iterator[RegionalError]:
    """Without a model, a result refers to the stations' own network.

    A grid gets none. Its nodes follow the relief so closely that a smooth error, with an opposite
    long wave of the signal, would be taken for a change in the vertical gradient.
    """
    residuals, sets = sample.problem.residuals, sample.problem.residuals.data_sets
    measured = np.array([each.ground and each.is_gravity and not each.gridded for each in sets])
    own = np.flatnonzero(measured[sample.data_set])
    if not residuals.reference_degree or len(own) <= _NEIGHBOURS:
        return
    # It builds up with distance, so a small network has little of it.
    centres, cell = sample.centres[own], _CELL
    share = min(centres.diagonal / _CELL, 1.0)
    if share * _USUAL < _NEGLIGIBLE:
        return
    while len(splines := Splines.under(centres.x, centres.y, cell, (0, 0))) > _MOST_NODES:
        cell *= 1.2
    entries = splines.at(centres.x, centres.y)
    yield RegionalError(
        splines=entries._replace(row=own[entries.row]),
        parameters=fitted_std(
            share * _USUAL, share * _LEAST, share * _MOST, share * _USUAL, _SPREAD
        ),
    )
    if residuals.reference and residuals.reference.dem:
        return
    size = PLATE * ROCK_DENSITY * _roughness(centres, sample.mean(residuals.points.height)[own])
    if (usual := share * _UNEVEN_SAMPLING) * size.max() > _USUAL:
        yield SamplingBias(
            splines=entries._replace(row=own[entries.row], value=entries.value * size[entries.row]),
            parameters=fitted_std(usual, 0.01 * usual, 2 * usual, usual, _SPREAD),
        )


def _roughness(stations: Sites, heights: Floats) -> Floats:
    """In m, how much the heights around each station usually differ from their neighbours'."""
    from scipy.spatial import KDTree

    x, y = stations.x, stations.y
    nearest = KDTree(np.c_[x, y]).query(np.c_[x, y], 2 + np.arange(_NEIGHBOURS))[1]
    grid = PlaneMap.around(x, y, max(_RELIEF_CELL, stations.diagonal / _MOST_CELLS))
    return (
        grid.local_means(x, y, np.abs(heights - np.median(heights[nearest], axis=1)))
        .at(x, y)
        .clip(0)
    )
