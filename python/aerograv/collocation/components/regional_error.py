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
from ...reference.ground import ROCK_PLATE_GRADIENT
from ..model.frame import Sites
from ..model.plane_map import PlaneMap
from ..model.sparse import Sparse
from ..objective.component import Component, fitted_std
from ..objective.maximum import DECISIVE_LOG_ODDS, Fit
from ..objective.sample import Sample
from .hats import Splines

# The typical size of the regional error.
_TYPICAL_STD_MGAL = 0.45
# The lower bound of its size.
_MIN_STD_MGAL = 0.2
# The upper bound of its size. Among dense stations, Vecchia's likelihood would let a vast error
# pass for the rise of gravity with the height of the ground.
_MAX_STD_MGAL = 1.5
# The prior standard deviation of the logarithm of its variance.
_LOG_VARIANCE_STD = 2.0
# The splines' cell, which gives a correlation length of 120 km.
_SPLINE_CELL_M = 147e3
# The most splines, since the time grows with the cube of their number. A continent gets wider
# cells.
_MAX_NODES = 400
# A network so small that its typical regional error is below this gets none.
_NEGLIGIBLE_STD_MGAL = 0.03
# A larger regional error or sampling bias is reported as a finding.
_MIN_REPORTED_MGAL = 0.6
# The typical bias of the stations' heights, over their scatter about their neighbours' heights.
_HEIGHT_BIAS_RATIO = 0.5
# The smallest cell of the map of that scatter.
_MIN_SCATTER_CELL_M = 10e3
# The most cells along the diagonal of that map.
_MAX_SCATTER_CELLS = 400
# The nearest stations whose median height a station's height is compared with.
_NEIGHBOURS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class RegionalError(Component):
    """A smooth error of all gravity stations: splines with one fitted variance."""

    expected: ClassVar[float | None] = None
    is_shared: ClassVar[bool] = True

    splines: Sparse

    def columns(self, sample: Sample) -> list[Sparse]:
        return [self.splines]

    @property
    def size(self) -> float:
        return float(np.exp(self.values[0] / 2))

    def _survey_name(self, sample: Sample) -> str:
        return sample.problem.residuals.data_sets[sample.data_set[self.splines.row[0]]].name

    def findings(self, fit: Fit) -> list[Finding]:
        name = self._survey_name(fit.sample)
        text = (
            f"the stations share a smooth error of about {self.size:.1f} mGal, so the long "
            "wavelengths are taken from the model"
        )
        std = self.size * np.sqrt(self.parameter_variance) / 2
        return [Finding("regional", name, self.size, std, "mGal", text)] * (
            self.size > _MIN_REPORTED_MGAL
        )


class SamplingBias(RegionalError):
    """Stations in mountains keep to the valleys or the summits, and no DEM tells so. Their gravity
    is right where they stand, but its mean is not that of the region. So gravity keeps this
    difference, and the geoid does not."""

    def findings(self, fit: Fit) -> list[Finding]:
        sample = fit.sample
        name = self._survey_name(sample)
        size = rms(self.splines.times(self.effects, sample.means)[np.unique(self.splines.row)])
        text = (
            f"the stations sample the relief unevenly, which biases their regional means by "
            f"{size:.1f} mGal RMS; this is kept in gravity but left out of the geoid, and a DEM "
            "would avoid it"
        )
        std = size * np.sqrt(self.parameter_variance) / 2
        is_clear = size > _MIN_REPORTED_MGAL and self.gain(fit) > DECISIVE_LOG_ODDS
        return [Finding("sampling", name, size, std, "mGal", text)] * is_clear


def regional_errors(sample: Sample) -> Iterator[RegionalError]:
    """The regional error of the stations, and their sampling bias if there is no DEM.

    There is none without a global model, since the result then refers to the stations' own network.
    A grid gets none either. Its nodes follow the relief so closely that a smooth error, with an
    opposite long wave of the signal, would be taken for a change in the vertical gradient.
    """
    residuals, sets = sample.problem.residuals, sample.problem.residuals.data_sets
    measured = np.array([each.ground and each.is_gravity and not each.gridded for each in sets])
    stations = np.flatnonzero(measured[sample.data_set])
    if not residuals.reference_degree or len(stations) <= _NEIGHBOURS:
        return
    # It builds up with distance, so a small network has little of it.
    centres, cell = sample.centres[stations], _SPLINE_CELL_M
    share = min(centres.diagonal / _SPLINE_CELL_M, 1.0)
    if share * _TYPICAL_STD_MGAL < _NEGLIGIBLE_STD_MGAL:
        return
    while len(splines := Splines.under(centres.x, centres.y, cell, (0, 0))) > _MAX_NODES:
        cell *= 1.2
    entries = splines.at(centres.x, centres.y)
    yield RegionalError(
        splines=entries._replace(row=stations[entries.row]),
        parameters=fitted_std(
            share * _TYPICAL_STD_MGAL,
            share * _MIN_STD_MGAL,
            share * _MAX_STD_MGAL,
            share * _TYPICAL_STD_MGAL,
            _LOG_VARIANCE_STD,
        ),
    )
    if residuals.reference and residuals.reference.dem:
        return
    size = ROCK_PLATE_GRADIENT * _height_scatter(
        centres, sample.mean(residuals.points.height)[stations]
    )
    if (typical := share * _HEIGHT_BIAS_RATIO) * size.max() > _TYPICAL_STD_MGAL:
        yield SamplingBias(
            splines=entries._replace(
                row=stations[entries.row], value=entries.value * size[entries.row]
            ),
            parameters=fitted_std(typical, 0.01 * typical, 2 * typical, typical, _LOG_VARIANCE_STD),
        )


def _height_scatter(stations: Sites, heights: Floats) -> Floats:
    """In m, how much the heights around each station usually differ from their neighbours'."""
    from scipy.spatial import KDTree

    x, y = stations.x, stations.y
    nearest = KDTree(np.c_[x, y]).query(np.c_[x, y], 2 + np.arange(_NEIGHBOURS))[1]
    grid = PlaneMap.around(x, y, max(_MIN_SCATTER_CELL_M, stations.diagonal / _MAX_SCATTER_CELLS))
    return (
        grid.local_means(x, y, np.abs(heights - np.median(heights[nearest], axis=1)))
        .at(x, y)
        .clip(0)
    )
