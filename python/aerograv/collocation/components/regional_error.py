"""The smooth error that the stations of a region share.

Base networks, levelled heights and reductions all err alike over a hundred kilometres. A geoid
integrates that, so a few tenths of a milligal outweigh all the white noise. The data can tell only
a large one from the model's own errors, so every network is taken to have one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.findings import Finding
from ..model.sparse import Sparse
from ..objective.component import Component, fitted_std
from ..objective.maximum import Fit
from ..objective.sample import Sample
from .hats import Splines

# In mGal, its usual and its least size.
_USUAL, _LEAST = 0.45, 0.2
# The standard deviation of the logarithm of its variance.
_SPREAD = 2.0
# In m. It gives a correlation length of 120 km.
_CELL = 147e3
# A continent gets wider cells, since the time goes with the cube of the nodes.
_MOST_NODES = 400
# In mGal, a size that does no harm; and one that is reported.
_NEGLIGIBLE, _REPORTED = 0.03, 0.6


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


def regional_error(sample: Sample) -> Iterator[RegionalError]:
    """Without a model, a result refers to the stations' own network."""
    residuals = sample.problem.residuals
    measured = [
        each.ground and each.is_gravity and not each.altimetric for each in residuals.data_sets
    ]
    if not residuals.reference_degree or not len(
        own := np.flatnonzero(np.array(measured)[sample.data_set])
    ):
        return
    # It builds up with distance, so a small network has little of it.
    centres, cell = sample.centres[own], _CELL
    share = min(centres.diagonal / _CELL, 1.0)
    if share * _USUAL > _NEGLIGIBLE:
        while len(splines := Splines.under(centres.x, centres.y, cell, (0, 0))) > _MOST_NODES:
            cell *= 1.2
        entries = splines.at(centres.x, centres.y)
        yield RegionalError(
            splines=entries._replace(row=own[entries.row]),
            parameters=fitted_std(share * _USUAL, share * _LEAST, 100.0, share * _USUAL, _SPREAD),
        )
