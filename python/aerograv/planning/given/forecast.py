"""The error variances of a goal, before and after observations that are not yet made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...collocation.errors import joint
from ...collocation.errors.added import AddedObservations, with_added
from ...collocation.errors.error_model import ErrorModel
from ...collocation.errors.posterior import PosteriorErrors
from ...collocation.errors.widening import lowered, widened
from ...collocation.model.base_height import MIN_CLEARANCE_M
from ...collocation.model.frame import Sites
from ...collocation.model.noise_model import NoiseArrays
from ...collocation.model.observation_design import Equations
from ...collocation.model.problem import MAX_RADIANS_ACROSS
from ...data.base.arrays import Floats
from ...data.base.quantities import DISTURBANCE, GEOID_VALUES
from ...data.coordinates.points import Points
from ...limits import require_memory
from .candidates import Candidates
from .goal import check_goal_quantity
from .knowledge import Filters, Knowledge
from .planned import Planned, PlannedLines, Sampled, SampledStations

# The band grows only if new observations see wavenumbers this many times its top.
_MIN_BAND_GROWTH = 1.3
# The largest phase of the shortest wave across the old and the new data. It bounds the time.
_MAX_RADIANS = 4 * MAX_RADIANS_ACROSS
# About the number of new observations that the old data's effects are estimated again from.
_EFFECT_OBSERVATIONS = 200
# The most sites of those observations. Beyond it, lines are left out, which understates the gain.
_MAX_EFFECT_SITES = 900
# The most samples of a plan that its scales are taken from.
_MAX_SCALE_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Prepared:
    """Planned observations, and the old data's model in a form that holds for them too."""

    model: ErrorModel
    parts: list[Sampled]


class Forecast:
    """For a quantity at some points, in that quantity's unit.

    The points have ellipsoidal heights, and ``on_ground`` tells which stand on the terrain. A geoid
    height is that beneath its point. With ``filters``, the variances are those at all the points
    after each filter in turn.
    """

    def __init__(
        self,
        knowledge: Knowledge,
        points: Points,
        quantity: str = DISTURBANCE,
        on_ground: bool | np.ndarray = True,
        filters: Filters = (),
    ) -> None:
        check_goal_quantity(quantity)
        self.knowledge, self.points, self.quantity = knowledge, points, quantity
        self._on_ground, self._filters = on_ground, filters
        self._goal = knowledge.goal_errors(points, quantity, on_ground, filters)
        self._model = knowledge.model
        if quantity in GEOID_VALUES:
            self._model = self._model.without_depth_limit()

    @cached_property
    def before(self) -> Floats:
        """The variances that a solution states itself; without one, those of the signal."""
        return self._posterior + self._goal.of_old_data + self._unresolved + self._goal.lasting

    @cached_property
    def of_signal(self) -> Floats:
        """The variances of the filtered signal itself."""
        errors = self._errors(self._model)
        return errors.filtered_variances(self._filters, solved=False) + self._unresolved

    def after(self, planned: Sequence[Planned] | Prepared) -> Floats:
        """The variances when all those observations have been added."""
        if not planned:
            return self.before
        prepared = planned if isinstance(planned, Prepared) else self.prepare(planned)
        old, goal = prepared.model, self._goal
        added = [self._added(old, each, *each.thinned()) for each in prepared.parts]
        resolved = max(old.covariance.resolved, *(each.resolved for each in prepared.parts))
        if not self.knowledge.has_data:
            new = with_added(old, added, keep_own=False)
            new = replace(new, covariance=replace(new.covariance, resolved=resolved))
            return self._variance(new) + goal.lasting

        after = self._variance(with_added(self._with_new_effects(prepared), added))
        is_lowered = old.covariance.frame.base < self._model.covariance.frame.base
        alike = self._variance(old) if is_lowered else self._posterior
        ratio = np.minimum(after / alike, 1)
        # A lower source surface alone changes the variances, which is no gain. So that change is
        # taken off where the old data still rule.
        after = ratio * alike + ratio**2 * (self._posterior - alike)
        unresolved = self._unresolved
        if resolved > self._model.covariance.resolved and unresolved.any():
            least = np.minimum(self._unresolved_above(resolved), unresolved)
            unresolved = least + ratio * (unresolved - least)
        after = np.minimum(after, self._posterior)
        return after + ratio * goal.of_old_data + unresolved + goal.lasting

    def candidates(self, planned: Sequence[Planned], count: int = 2000) -> Candidates:
        """The joint errors of the goal and of about ``count`` means along the planned lines, with
        all the planned stations. No line has fewer than four means in each channel."""
        assert not self._filters
        prepared = self.prepare(planned)
        model, parts = prepared.model, self._averaged(prepared, count)
        added = AddedObservations.joined(parts)
        size = len(added.equations.sites) + 2 * len(self.points)
        require_memory(32 * size**2, f"comparing {len(added):,} planned observations")
        goal = self._goal
        distant = joint.needs_distant_data(model, added, goal.quantity)
        found = joint.with_points(
            model, added, goal.points, goal.quantity, goal.terrain_std, distant
        )
        names = (
            each.names_of(part.equations).astype(object)
            for each, part in zip(prepared.parts, parts, strict=True)
        )
        return Candidates(
            np.repeat(np.arange(len(parts)), [*map(len, parts)]),
            np.concatenate([*names]),
            model.covariance.frame.points(added.equations.centres),
            self.before,
            *found,
        )

    def prepare(self, planned: Sequence[Planned]) -> Prepared:
        model = self._holding_for(planned)
        signal = self.knowledge.signal(model)
        return Prepared(model, [each.in_model(model, signal) for each in planned])

    def _holding_for(self, planned: Sequence[Planned]) -> ErrorModel:
        """The model with a source surface below the planned observations, a band that holds what
        they see, and terms that hold across them."""
        model, has_data = self._model, self.knowledge.has_data
        samples = [each.points[:: len(each.points) // _MAX_SCALE_SAMPLES + 1] for each in planned]
        depth = 0.0
        for each, points in zip(planned, samples, strict=True):
            # A few observations in a valley are taken to lie on the source surface.
            if np.median(z := model.covariance.frame.sites(points).z) < -1:
                clearance = MIN_CLEARANCE_M * isinstance(each, PlannedLines)
                depth = max(depth, clearance - float(np.percentile(z, 5)))
        if depth and has_data:
            model = lowered(model, depth)

        frame, band_top = model.covariance.frame, model.covariance.wavenumber[-1]
        sites = [frame.sites(each) for each in samples]
        span = Sites.joined([model.equations.sites, frame.sites(self.points), *sites]).diagonal
        top = max(each.shortest_wave(at) for each, at in zip(planned, sites, strict=True))
        top = min(top, _MAX_RADIANS / span)
        # A pilot's band is that of the lowest plan already.
        grows = has_data and top > _MIN_BAND_GROWTH * band_top and len(model.covariance.tail_weight)
        if grows or span > self.knowledge.span:
            model = widened(model, top if grows else 0.0, span + model.covariance.reach)
        return model

    def _with_new_effects(self, prepared: Prepared) -> ErrorModel:
        """The prepared model, with what the new observations tell of the old ones' effects."""
        if not len(prepared.model.effects.covariance):
            return prepared.model
        added = AddedObservations.joined(self._averaged(prepared, _EFFECT_OBSERVATIONS))
        every = len(added.equations.sites) // _MAX_EFFECT_SITES + 1
        return joint.with_effects_updated(prepared.model, added[added.equations.line % every == 0])

    def _averaged(self, prepared: Prepared, count: int) -> list[AddedObservations]:
        metres = sum(each.length for each in prepared.parts) / count
        return [
            self._added(prepared.model, each, *each.averaged(metres)) for each in prepared.parts
        ]

    def _added(
        self, model: ErrorModel, part: Sampled, equations: Equations, noise: NoiseArrays
    ) -> AddedObservations:
        terrain = None
        if model.effects.of_terrain.any():
            points, terrain = model.covariance.frame.points(equations.sites), 0 * equations.sites.z
            data_set = equations.at_sites(np.arange(len(part.quantities)))
            for number, quantity in enumerate(part.quantities):
                rows, on_ground = data_set == number, isinstance(part, SampledStations)
                found = self.knowledge.terrain_std(points[rows], quantity, on_ground)
                terrain[rows] = 0.0 if found is None else found
        return AddedObservations.of(model, equations, noise, terrain)

    def _errors(self, model: ErrorModel) -> PosteriorErrors:
        return PosteriorErrors(
            model, self._goal.points, self._goal.quantity, self._goal.terrain_std
        )

    def _variance(self, model: ErrorModel) -> Floats:
        errors = self._errors(model)
        return errors.filtered_variances(self._filters) if self._filters else errors.variance()

    @cached_property
    def _posterior(self) -> Floats:
        model = self._model
        if not self.knowledge.has_data:  # out of the data's reach, the core gives the exact prior
            model = replace(model, covariance=replace(model.covariance, reach=1e-6))
        return self._variance(model)

    @cached_property
    def _unresolved(self) -> Floats:
        return self._unresolved_above(self._model.covariance.resolved)

    def _unresolved_above(self, resolved: float) -> Floats:
        where = self.points, self.quantity, self._on_ground
        return self.knowledge.unresolved_variance(*where, resolved, self._filters)
