"""The data after the remove step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.arrays import Floats, Integers
from ..data.filters import Filter
from ..data.findings import Finding
from ..data.quantities import fitted_unit
from ..data.survey import Survey, gravity_of
from ..errors import InputError, warn
from ..interface.residuals import Residuals
from ..limits import MAX_DEGREE
from ..reference.known_field import KnownField
from ..reference.observed import less_normal_gravity
from .dem_edge import has_open_edge, with_likelier_edge
from .fitted_model import Conventions
from .known_parts import known_parts
from .long_waves import lacking_long_waves, with_long_waves_once
from .plausible_input import doubts_of_input
from .reference_degree import with_chosen_degree
from .remove import (
    Reduced,
    Surveys,
    reduce_all,
    reduced_again,
    residuals_of,
    warn_of_geoid_heights,
    with_sampled_terrain,
    with_sea_from_stations,
)
from .repeats import Merged
from .targets import Targets


@dataclass(frozen=True)
class Removed:
    """The data after the remove step, which any number of methods can start from."""

    reference: KnownField
    reduced: Sequence[Reduced]
    #: All but exact duplicates, and the row there of each observation as given.
    readings: Residuals
    rows: Integers
    #: The same with repeated readings merged.
    merged: Merged
    filter: str | None
    #: Whether the density is to be estimated; and what the remove step found.
    density_wanted: bool = False
    findings: tuple[Finding, ...] = ()
    #: What is implausible in the input.
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        survey: Surveys | None,
        reference: KnownField,
        ground: Surveys | None,
        signal_degree: int | None,
        filter: str | None,
    ) -> "Removed":
        if not reference.degree_wanted:
            _check_signal_degree(signal_degree, reference)
        if density_wanted := reference.density_wanted:
            reference = reference.with_given_density()
        if reference.model is None and has_open_edge(reference):  # which saves a second reduction
            reference = reference.with_land_beyond_dem(True)
        reduced = reduce_all(survey, reference, filter, ground, independent=True)
        reduced, reference = with_sea_from_stations(reduced, reference)
        doubts = tuple(doubts_of_input(reduced, reference))
        reduced, reference = with_chosen_degree(reduced, reference, filter_known=bool(filter))
        _check_signal_degree(signal_degree, reference)
        reduced, reference = with_sampled_terrain(reduced, reference)
        warn_of_geoid_heights(reduced, reference)
        terrain = reference.terrain
        reference, findings = with_long_waves_once(reduced, reference)
        if not findings:
            reference = with_likelier_edge(reduced, reference)
        if reference.terrain is not terrain:
            reduced = reduced_again(reduced, reference)
            doubts = tuple(doubts_of_input(reduced, reference))
        for doubt in doubts:
            warn(f"self-check: {doubt}")
        readings, rows = residuals_of(reduced, reference, signal_degree, by_place=True)
        merged = Merged.of(readings)
        if (count := len(merged.residuals)) < 3:
            raise InputError(f"{count} observation(s) are too few to estimate anything from")
        findings = (*findings, *merged.findings, *lacking_long_waves(reduced, reference))
        return cls(
            reference, reduced, readings, rows, merged, filter, density_wanted, findings, doubts
        )

    @property
    def residuals(self) -> Residuals:
        return self.merged.residuals

    @property
    def fitted_rows(self) -> Integers:
        """For each observation as given, its row in `residuals`."""
        return self.rows if self.residuals is self.readings else self.merged.row[self.rows]

    @property
    def levels(self) -> Floats:
        """For the same, its file's level over that of the reading that it was merged with."""
        return np.broadcast_to(self.merged.level, len(self.readings))[self.rows]

    @property
    def conventions(self) -> Conventions:
        return Conventions.of([each.survey for each in self.reduced], self.reference)

    def parts_through(self, number: int, along_track: Filter) -> Floats:
        """See `Residuals`."""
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
            targets = Targets.at(control)
            points = targets.locate(self.reference).points
            held = less_normal_gravity(control, points, self.reference)[0]
            self.conventions.check(self.reference, targets.table, held)


def _check_signal_degree(degree: int | None, reference: KnownField) -> None:
    least = max(reference.degree, 2)
    if degree is not None and not least <= degree <= 20 * MAX_DEGREE:
        raise InputError(
            f"the signal degree, {degree}, must be at least the reference's, {least}, and at most "
            f"{20 * MAX_DEGREE:,}"
        )
