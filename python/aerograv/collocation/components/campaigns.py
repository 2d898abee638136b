"""The campaigns of an archive: each has a tie error and a noise, and some have another datum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ...data.base.arrays import Floats, Integers
from ...data.base.findings import Finding
from ...data.base.numerics import robust_mean_square
from ...data.base.quantities import HEIGHT_ANOMALY
from ...interface.residuals import DataSet
from ..model.sparse import Sparse
from ..objective.component import Component, Corrections, fitted_std, parameter
from ..objective.driver import Change
from ..objective.maximum import DOUBT, Fit
from ..objective.sample import Sample
from .levels import WRONG_LEVEL, old_datum
from .station_noise import NoiseFactors

# In units of the instrument's usual noise, the usual tie error. For heights that unit is 1 cm.
_USUAL_TIE, _USUAL_HEIGHT_TIE = 0.5, 5.0
# The standard deviation of the logarithm of the ties' variance.
_TIE_SPREAD = 2.0
# That of the logarithm of a campaign's noise variance, about its file's.
_NOISE_SPREAD = 1.2
# The tie error of a smaller campaign counts as noise.
_FEWEST_VALUES = 3
# Only the largest are told apart, since the time goes with the cube of their number.
_MOST_CAMPAIGNS = 1000


@dataclass(frozen=True, eq=False)
class Campaigns:
    """Those of one data set."""

    number: int
    data_set: DataSet
    names: list[str]
    #: A column for each, with ones at its means.
    members: Sparse
    #: The usual noise of their instrument.
    unit: float

    @classmethod
    def in_sample(cls, sample: Sample) -> Iterator[Self]:
        problem, residuals = sample.problem, sample.problem.residuals
        if residuals.campaign is None:
            return
        of_mean = residuals.campaign[np.searchsorted(problem.averaged.of_row, sample.kept)]
        for number, data_set in enumerate(residuals.data_sets):
            own = sample.of_set(number)
            labels, sizes = np.unique(of_mean[own], return_counts=True)
            largest = np.argsort(-sizes, kind="stable")[:_MOST_CAMPAIGNS]
            chosen = np.sort(labels[largest[sizes[largest] >= _FEWEST_VALUES]])
            if len(labels) > 1 and len(chosen):
                own = own[np.isin(of_mean[own], chosen)]
                column = np.searchsorted(chosen, of_mean[own])
                yield cls(
                    number,
                    data_set,
                    [residuals.campaign_names[each] for each in chosen],
                    Sparse(own, column, np.ones(len(own)), len(chosen)),
                    float(np.sqrt(problem.samplings[number].usual_noise)),
                )

    def means_of(self, campaign: int) -> Integers:
        return self.members.row[self.members.column == campaign]


@dataclass(frozen=True, eq=False, kw_only=True)
class TieErrors(Component):
    expected: ClassVar[float | None] = None
    is_shared: ClassVar[bool] = True

    campaigns: Campaigns

    @property
    def key(self) -> tuple[object, ...]:
        return "TieErrors", self.campaigns.number

    def columns(self, sample: Sample) -> list[Sparse]:
        return [self.campaigns.members]

    def findings(self, fit: Fit) -> list[Finding]:
        data_set, count = self.campaigns.data_set, len(self.effects)
        size = float(np.exp(self.values[0] / 2))
        text = (
            f"the {count} campaigns have tie errors of about {size:.2g} {data_set.unit}, which "
            "were removed"
        )
        found = Finding(
            "campaigns", data_set.name, size, size / np.sqrt(2 * count), data_set.unit, text
        )
        return [found] * (self.gain(fit) > DOUBT)


class CampaignNoise(NoiseFactors):
    """Each parameter is that of one campaign."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CampaignDatum(Component):
    """An offset that is far larger than the others' tie errors."""

    expected: ClassVar[float | None] = 0.3

    campaigns: Campaigns
    campaign: int

    @property
    def key(self) -> tuple[object, ...]:
        return "CampaignDatum", self.campaigns.number, self.campaign

    def columns(self, sample: Sample) -> list[Sparse]:
        return [Sparse.single(self.campaigns.means_of(self.campaign))]

    def correct(self, fit: Fit, corrections: Corrections) -> None:
        sample = fit.sample
        corrections.of_lines += self.columns(sample)[0].times(self.effects, sample.means)[
            sample.nearest
        ]

    def findings(self, fit: Fit) -> list[Finding]:
        data_set, name = self.campaigns.data_set, self.campaigns.names[self.campaign]
        size, std = float(self.effects[0]), float(self.stds[0])
        text = (
            f"the campaign {name} had an offset of {size:+.1f} ± {std:.1f} {data_set.unit}"
            f"{old_datum(data_set, size, std)}; it was removed"
        )
        return [Finding("campaign", data_set.name, size, std, data_set.unit, text)]


def of_campaigns(sample: Sample, with_ties: bool) -> Iterator[Component]:
    for each in Campaigns.in_sample(sample):
        factors = np.repeat(parameter(0, -10, 10, 0, _NOISE_SPREAD), len(each.names), axis=0)
        yield CampaignNoise(data_set=each.number, shares=each.members, parameters=factors)
        if with_ties:
            of_heights = each.data_set.quantity == HEIGHT_ANOMALY
            usual = each.unit * (_USUAL_HEIGHT_TIE if of_heights else _USUAL_TIE)
            prior = fitted_std(4 * usual, usual / 20, 1e4 * usual, usual, _TIE_SPREAD)
            yield TieErrors(campaigns=each, parameters=prior)


def campaign_datums(fit: Fit) -> Iterator[Change]:
    """Such an offset has inflated the variance of all ties, so it is judged by their median."""
    hypothesis = fit.hypothesis
    for ties in map(fit.estimated, hypothesis.of_kind(TieErrors)):
        campaigns, variance = ties.campaigns, np.exp(ties.values[0])
        # Each offset as the data alone tell it.
        resolved = np.clip(1 - ties.stds**2 / variance, 1e-6, 1)
        offsets, errors = ties.effects / resolved, ties.stds**2 / resolved
        usual = errors + min(robust_mean_square(ties.effects), variance)
        wide = usual + np.maximum((WRONG_LEVEL * campaigns.unit) ** 2, offsets**2)
        gains = (offsets**2 * (1 / usual - 1 / wide) - np.log(wide / usual)) / 2
        found: list[tuple[Component, float]] = []
        for number in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
            datum = CampaignDatum(
                campaigns=campaigns,
                campaign=int(number),
                parameters=fitted_std(abs(offsets[number]), WRONG_LEVEL * campaigns.unit, 1e7),
                cost=float(np.log(len(gains))),
            )
            if datum.key not in fit.assembled.parameters:
                found.append((datum, gains[number] - hypothesis.cost(datum)))
        if len(clear := [pair for pair in found if pair[1] > 0]) > 1:
            together, promises = zip(*clear, strict=True)
            yield Change.adding(hypothesis, together, sum(promises))
        yield from (Change.adding(hypothesis, [each], promise) for each, promise in found)


def campaign_table(fit: Fit) -> list[dict[str, Any]]:
    """A record for each campaign: its values in the fit, its whole offset, and its noise."""
    hypothesis, records = fit.hypothesis, []
    for own in Campaigns.in_sample(fit.sample):
        offsets, stds = _offsets(fit, own)
        noise = np.zeros(fit.sample.means)
        for each in hypothesis.of_kind(NoiseFactors):
            noise += each.shares.times(each.values, len(noise))
        noise = np.exp(noise) * hypothesis.noise.sample_variance(
            own.number, hypothesis.noise_values
        )
        sizes = own.members.transposed_times(np.ones(len(noise)))
        noise = own.members.transposed_times(noise + fit.sample.stated[: len(noise)]) / sizes
        records += [
            {
                "survey": own.data_set.name,
                "campaign": name,
                "values": int(sizes[i]),
                "offset": float(offsets[i]),
                "offset_std": float(stds[i]),
                "noise_std": float(np.sqrt(noise[i])),
                "unit": own.data_set.unit,
            }
            for i, name in sorted(enumerate(own.names), key=lambda pair: pair[1])
        ]
    return records


def _offsets(fit: Fit, campaigns: Campaigns) -> tuple[Floats, Floats]:
    """The sum of each one's tie error and its datum, and the standard deviation of that."""
    places, size = fit.assembled.columns, len(campaigns.names)
    sums = np.zeros((size, len(fit.effect_covariance)))
    if ties := places.get(("TieErrors", campaigns.number)):
        sums[:, ties] = np.eye(size)
    for number in range(size):
        if datum := places.get(("CampaignDatum", campaigns.number, number)):
            sums[number, datum] = 1
    return sums @ fit.misfit.effects(), np.sqrt(np.sum(sums @ fit.effect_covariance * sums, axis=1))
