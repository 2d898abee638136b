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
from ..objective.maximum import DECISIVE_LOG_ODDS, Fit
from ..objective.sample import Sample
from .levels import WRONG_LEVEL_STD, old_datum
from .station_noise import NoiseFactors

# The typical tie error, in units of the instrument's typical noise.
_TYPICAL_TIE = 0.5
# The typical tie error of height anomalies, in units of their typical noise.
_TYPICAL_HEIGHT_TIE = 5.0
# The prior standard deviation of the logarithm of the ties' variance.
_TIE_LOG_VARIANCE_STD = 2.0
# The prior scale of the logarithm of a campaign's noise variance, about that of its data set.
_NOISE_LOG_VARIANCE_STD = 1.2
# The values that a campaign needs. The tie error of a smaller one counts as noise.
_MIN_VALUES = 3
# Only this many of the largest campaigns are modelled. The time grows with the cube of it.
_MAX_CAMPAIGNS = 1000


@dataclass(frozen=True, eq=False)
class Campaigns:
    """The campaigns of one data set."""

    number: int
    data_set: DataSet
    names: list[str]
    #: A column for each campaign, with ones at its means.
    members: Sparse
    #: The standard deviation of their instrument's typical noise.
    noise_unit: float

    @classmethod
    def in_sample(cls, sample: Sample) -> Iterator[Self]:
        problem, residuals = sample.problem, sample.problem.residuals
        if residuals.campaign is None:
            return
        of_mean = residuals.campaign[np.searchsorted(problem.averaged.of_row, sample.kept)]
        for number, data_set in enumerate(residuals.data_sets):
            means = sample.of_set(number)
            labels, sizes = np.unique(of_mean[means], return_counts=True)
            largest = np.argsort(-sizes, kind="stable")[:_MAX_CAMPAIGNS]
            chosen = np.sort(labels[largest[sizes[largest] >= _MIN_VALUES]])
            if len(labels) > 1 and len(chosen):
                means = means[np.isin(of_mean[means], chosen)]
                column = np.searchsorted(chosen, of_mean[means])
                yield cls(
                    number,
                    data_set,
                    [residuals.campaign_names[each] for each in chosen],
                    Sparse(means, column, np.ones(len(means)), len(chosen)),
                    float(np.sqrt(problem.samplings[number].usual_noise)),
                )

    def means_of(self, campaign: int) -> Integers:
        return self.members.row[self.members.column == campaign]


@dataclass(frozen=True, eq=False, kw_only=True)
class TieErrors(Component):
    """An offset of each campaign, all with one fitted variance."""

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
        return [found] * (self.gain(fit) > DECISIVE_LOG_ODDS)


class CampaignNoise(NoiseFactors):
    """A factor on each campaign's noise."""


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


def campaign_components(sample: Sample, with_ties: bool) -> Iterator[Component]:
    """The components that every data set with campaigns has."""
    for each in Campaigns.in_sample(sample):
        factors = np.repeat(
            parameter(0, -10, 10, 0, _NOISE_LOG_VARIANCE_STD), len(each.names), axis=0
        )
        yield CampaignNoise(data_set=each.number, shares=each.members, parameters=factors)
        if with_ties:
            of_heights = each.data_set.quantity == HEIGHT_ANOMALY
            typical = each.noise_unit * (_TYPICAL_HEIGHT_TIE if of_heights else _TYPICAL_TIE)
            prior = fitted_std(
                4 * typical, typical / 20, 1e4 * typical, typical, _TIE_LOG_VARIANCE_STD
            )
            yield TieErrors(campaigns=each, parameters=prior)


def campaign_datums(fit: Fit) -> Iterator[Change]:
    """Proposes campaigns with a datum of their own. Such an offset inflates the fitted variance of
    the ties, so it is tested against a robust variance."""
    hypothesis = fit.hypothesis
    for ties in map(fit.estimated, hypothesis.of_kind(TieErrors)):
        campaigns, variance = ties.campaigns, np.exp(ties.values[0])
        # Undo the prior's shrinkage, to get each offset from the data alone.
        resolved = np.clip(1 - ties.stds**2 / variance, 1e-6, 1)
        offsets, error_variances = ties.effects / resolved, ties.stds**2 / resolved
        as_tie = error_variances + min(robust_mean_square(ties.effects), variance)
        as_datum = as_tie + np.maximum((WRONG_LEVEL_STD * campaigns.noise_unit) ** 2, offsets**2)
        gains = (offsets**2 * (1 / as_tie - 1 / as_datum) - np.log(as_datum / as_tie)) / 2
        found: list[tuple[Component, float]] = []
        for number in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
            datum = CampaignDatum(
                campaigns=campaigns,
                campaign=int(number),
                parameters=fitted_std(
                    abs(offsets[number]), WRONG_LEVEL_STD * campaigns.noise_unit, 1e7
                ),
                cost=float(np.log(len(gains))),
            )
            if datum.key not in fit.assembled.parameters:
                found.append((datum, gains[number] - hypothesis.cost(datum)))
        if len(clear := [pair for pair in found if pair[1] > 0]) > 1:
            together, predicted_gains = zip(*clear, strict=True)
            yield Change.adding(hypothesis, together, sum(predicted_gains))
        yield from (
            Change.adding(hypothesis, [each], predicted_gain) for each, predicted_gain in found
        )


def campaign_table(fit: Fit) -> list[dict[str, Any]]:
    """A record for each campaign: its values in the fit, its whole offset, and its noise."""
    hypothesis, records = fit.hypothesis, []
    for campaigns in Campaigns.in_sample(fit.sample):
        offsets, stds = _offsets(fit, campaigns)
        noise = np.zeros(fit.sample.means)
        for each in hypothesis.of_kind(NoiseFactors):
            noise += each.shares.times(each.values, len(noise))
        noise = np.exp(noise) * hypothesis.noise.sample_variance(
            campaigns.number, hypothesis.noise_values
        )
        sizes = campaigns.members.transposed_times(np.ones(len(noise)))
        noise = campaigns.members.transposed_times(noise + fit.sample.stated[: len(noise)]) / sizes
        records += [
            {
                "survey": campaigns.data_set.name,
                "campaign": name,
                "values": int(sizes[i]),
                "offset": float(offsets[i]),
                "offset_std": float(stds[i]),
                "noise_std": float(np.sqrt(noise[i])),
                "unit": campaigns.data_set.unit,
            }
            for i, name in sorted(enumerate(campaigns.names), key=lambda pair: pair[1])
        ]
    return records


def _offsets(fit: Fit, campaigns: Campaigns) -> tuple[Floats, Floats]:
    """The sum of each campaign's tie error and datum, and its standard deviation."""
    places, size = fit.assembled.columns, len(campaigns.names)
    sums = np.zeros((size, len(fit.effect_covariance)))
    if ties := places.get(("TieErrors", campaigns.number)):
        sums[:, ties] = np.eye(size)
    for number in range(size):
        if datum := places.get(("CampaignDatum", campaigns.number, number)):
            sums[number, datum] = 1
    return sums @ fit.misfit.effects(), np.sqrt(np.sum(sums @ fit.effect_covariance * sums, axis=1))
