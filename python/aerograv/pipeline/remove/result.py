"""The data after the remove step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.base.arrays import Flags, Floats, Integers
from ...data.base.findings import Finding
from ...data.base.quantities import fitted_unit
from ...data.flight.filters import Filter
from ...data.survey import Survey, gravity_of
from ...errors import InputError, warn
from ...interface.residuals import Residuals
from ...limits import MAX_DEGREE
from ...reference.along_track import known_parts
from ...reference.known_field import KnownField
from ...reference.observed import less_normal_gravity
from ..restore.fitted_model import Conventions
from ..restore.targets import Targets
from ..stations.repeats import MergedReadings
from .dem_edge import has_open_edge, with_likelier_edge
from .long_waves import choose_rtm_or_full_topography, lacking_long_waves
from .plausibility import input_warnings
from .reference_degree import with_chosen_degree
from .residuals import (
    ReducedSurvey,
    Surveys,
    reduce_all,
    reduced_again,
    residuals_of,
    warn_of_geoid_heights,
    with_sea_from_stations,
)
from .screening import Screening


@dataclass(frozen=True)
class RemoveResult:
    """The data after the remove step, which any number of methods can start from."""

    reference: KnownField
    reduced: Sequence[ReducedSurvey]
    #: All observations but exact duplicates.
    readings: Residuals
    #: For each observation as given, its row in ``readings``.
    rows: Integers
    #: The ``readings`` with repeated ones merged.
    merged: MergedReadings
    filter: str | None
    #: Whether the density is to be estimated.
    density_wanted: bool = False
    reference_findings: tuple[Finding, ...] = ()
    #: What is implausible in the input.
    warnings: tuple[str, ...] = ()
    screening: Screening | None = None

    @classmethod
    def of(
        cls,
        survey: Surveys | None,
        reference: KnownField,
        ground: Surveys | None,
        signal_degree: int | None,
        filter: str | None,
        robust: bool = True,
    ) -> "RemoveResult":
        if not reference.degree_wanted:
            _check_signal_degree(signal_degree, reference)
        if density_wanted := reference.density_wanted:
            reference = reference.with_given_density()
        if reference.model is None and has_open_edge(reference):  # which saves a second reduction
            reference = reference.with_land_beyond_dem(True)
        reduced = reduce_all(survey, reference, filter, ground, independent=True)
        reduced, reference = with_sea_from_stations(reduced, reference)
        warnings = tuple(input_warnings(reduced, reference))
        reduced, reference = with_chosen_degree(reduced, reference, filter_known=bool(filter))
        _check_signal_degree(signal_degree, reference)
        screening = Screening.of(reduced, reference, robust)
        if screening and (sampled := screening.with_terrain()) is not reference:
            reference = sampled
            reduced = reduced_again(reduced, reference, screening.left_out_of(reduced))
        elif screening and reference.terrain is None:  # so the heights have done no harm
            screening = replace(screening, left_out=np.zeros_like(screening.left_out))
        warn_of_geoid_heights(reduced, reference)
        terrain = reference.terrain
        reference, findings = choose_rtm_or_full_topography(reduced, reference)
        if not findings:
            reference = with_likelier_edge(reduced, reference)
        if reference.terrain is not terrain:
            reduced = reduced_again(reduced, reference)
            warnings = tuple(input_warnings(reduced, reference))
        for warning in warnings:
            warn(f"self-check: {warning}")
        readings = _readings(reduced, reference, signal_degree, screening)
        findings = (*findings, *lacking_long_waves(reduced, reference))
        return cls(
            reference, reduced, *readings, filter, density_wanted, findings, warnings, screening
        )

    def without_false_hills(self, flagged: Flags, left_out: Floats) -> "RemoveResult | None":
        """With a terrain that the ``flagged`` residuals do not build, if that matters. See
        `Diagnostics` for both."""
        misses, stds = left_out[:, self.fitted_rows]
        misses = misses * (flagged[self.fitted_rows] & ~self.left_out)
        screening = self.screening and self.screening.without_false_hills(misses, stds)
        if screening is None:
            return None
        reference = screening.with_terrain()
        reduced = reduced_again(self.reduced, reference, screening.left_out_of(self.reduced))
        readings, rows, merged = _readings(
            reduced, reference, self.readings.signal_degree, screening
        )
        anew = replace(self, reference=reference, reduced=reduced, screening=screening)
        return replace(anew, readings=readings, rows=rows, merged=merged)

    @property
    def findings(self) -> tuple[Finding, ...]:
        screened = self.screening.findings(self.reduced) if self.screening else ()
        return (*self.reference_findings, *self.merged.findings, *screened)

    @property
    def left_out(self) -> Flags:
        """For each observation as given, whether it is kept from the fit."""
        return np.broadcast_to(self.merged.left_out, len(self.readings))[self.rows]

    @property
    def remote(self) -> Flags:
        """For each observation as given, whether it is left out for lying far from the rest."""
        return np.broadcast_to(self.merged.remote, len(self.readings))[self.rows]

    @property
    def residuals(self) -> Residuals:
        return self.merged.residuals

    @property
    def fitted_rows(self) -> Integers:
        """For each observation as given, its row in `residuals`."""
        return self.rows if self.residuals is self.readings else self.merged.row[self.rows]

    @property
    def levels(self) -> Floats:
        """For each observation as given, its file's offset from the reading it was merged with."""
        return np.broadcast_to(self.merged.level, len(self.readings))[self.rows]

    @property
    def conventions(self) -> Conventions:
        return Conventions.of([each.survey for each in self.reduced], self.reference)

    def parts_through(self, number: int, along_track: Filter) -> Floats:
        """The model's and the terrain's part in one data set, through another filter."""
        data_set, rows = self.residuals.data_sets[number], self.residuals.rows_of(number)
        own = self.reduced[data_set.position]
        first = sum(len(each.observed) for each in self.reduced[: data_set.position])
        parts = np.zeros((len(self.residuals), 2))
        known = known_parts(own.places, own.tracks, along_track, self.reference, own.quantity)
        parts[self.fitted_rows[first : first + len(own.observed)]] = np.transpose(known)
        return fitted_unit(data_set.quantity)[1] * parts[rows]

    def check_control(self, control: Survey | None) -> None:
        """Without a model, nothing converts between kinds of height or of gravity."""
        if control is not None:
            control = gravity_of(control)
            targets = Targets.at(control, whole=True)
            points = targets.locate(self.reference).points
            held = less_normal_gravity(control, points, self.reference)[0]
            self.conventions.check(self.reference, targets.table, held)


def _readings(
    reduced: Sequence[ReducedSurvey],
    reference: KnownField,
    signal_degree: int | None,
    screening: Screening | None,
) -> tuple[Residuals, Integers, MergedReadings]:
    readings, rows = residuals_of(reduced, reference, signal_degree, by_place=True)
    wrong = np.zeros(len(readings), dtype=bool)
    if screening:
        wrong[rows[screening.left_out_of(reduced)]] = True
    merged = MergedReadings.of(readings, wrong)
    if (count := len(merged.residuals)) < 3:
        raise InputError(f"{count} observation(s) are too few to estimate anything from")
    return readings, rows, merged


def _check_signal_degree(degree: int | None, reference: KnownField) -> None:
    least = max(reference.degree, 2)
    if degree is not None and not least <= degree <= 20 * MAX_DEGREE:
        raise InputError(
            f"the signal degree, {degree}, must be at least the reference's, {least}, and at most "
            f"{20 * MAX_DEGREE:,}"
        )
