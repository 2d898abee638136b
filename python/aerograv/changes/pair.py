"""Two solutions, evaluated at the very same places and heights."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.base.quantities import (
    ANOMALY,
    DISTURBANCE,
    GEOID_HEIGHT,
    GEOID_VALUES,
    GRADIENT,
    GRADIENTS,
    HEIGHTS,
    PREDICTED,
    check_quantity,
)
from ..data.base.quiet import without_warning
from ..data.coordinates.points import Points
from ..errors import InputError, warn
from ..geoids.geoid import geoid_grid_height
from ..geoids.heights import GravimetricHeights, locate_targets
from ..geoids.integral import Integral
from ..pipeline.restore.default_grid import layout_on_demand, solution_grid, solution_points
from ..pipeline.restore.default_height import default_surface
from ..pipeline.restore.fitted_model import FittedModel
from ..pipeline.restore.restoration import Restoration
from ..pipeline.restore.solution import Solution, fitted_model
from ..pipeline.restore.surfaces import Height
from ..pipeline.restore.targets import Targets
from ..runtime import execution

# The metadata that fix the level of gravity, and what each is in words.
_GRAVITY_DATUM = {
    "ellipsoid": "ellipsoid",
    "atmospheric_correction": "atmospheric correction",
    "tide_system": "tide system",
}
# Those that fix the level of a geoid.
_GEOID_DATUM = _GRAVITY_DATUM | {"w0_m2_s2": "geoid potential W0"}


class Evaluated(NamedTuple):
    value: Floats
    std: Floats


@dataclass(frozen=True)
class SolutionPair:
    old: Solution
    new: Solution

    def __post_init__(self) -> None:
        for age, each in vars(self).items():
            if not isinstance(each, Solution):
                raise InputError(
                    f"the {age} solution must be a Solution, as load_solution returns it, and not "
                    f"a {type(each).__name__}"
                )
        if not (_reaches(self.old, self.new) or _reaches(self.new, self.old)):
            old, new = (each.footprint.plane for each in self.models)
            raise InputError(
                f"the solutions do not overlap: the old one lies around longitude "
                f"{old.longitude:.2f} and latitude {old.latitude:.2f}, and the new one around "
                f"{new.longitude:.2f} and {new.latitude:.2f}"
            )

    @property
    def models(self) -> tuple[FittedModel, FittedModel]:
        return fitted_model(self.old), fitted_model(self.new)

    def quantity(self, asked: str | None) -> str:
        """The one that was asked for, or else one that both solutions have measured."""
        if asked is not None:
            check_quantity(asked, (*PREDICTED, GEOID_HEIGHT))
            return asked
        if any(each.conventions.quantity in GRADIENTS for each in self.models):
            return GRADIENT
        kinds = {each.conventions.gravity(each.reference) for each in self.models}
        return ANOMALY if ANOMALY in kinds else DISTURBANCE

    def warn_of_datum(self, quantity: str) -> None:
        if quantity in GRADIENTS:
            return
        old, new = self.old.metadata, self.new.metadata
        for key, words in (_GEOID_DATUM if quantity in GEOID_VALUES else _GRAVITY_DATUM).items():
            if key in old and key in new and old[key] != new[key]:
                warn(
                    f"the solutions differ in their {words}, which is {old[key]} in the old one "
                    f"and {new[key]} in the new one; that difference shows as change"
                )
        if bool(old.get("frame")) != bool(new.get("frame")):
            warn(
                f"only the {'old' if old.get('frame') else 'new'} solution's data state their "
                "frame; any difference in the datum of their heights shows as change"
            )

    def targets(
        self,
        quantity: str,
        points: Any,
        grid: dict[str, Any],
        height: Height,
        placement: str,
        frame: str | None,
    ) -> Targets:
        """The points, or the nodes that ``grid`` describes, with whatever is left open chosen for
        the new solution."""
        old, new = self.models
        # Where only the old solution knows the ground, its terrain serves.
        model = new if self._leader is self.new else replace(new, reference=old.reference)
        observations, is_geoid = self.new.observations, quantity == GEOID_HEIGHT
        if points is None:
            chosen = {}
            if is_geoid:
                height = geoid_grid_height(height, model.reference)
            elif height is None and model.reference.terrain is None:
                height, chosen["chosen_height"] = self._higher_surface()
            targets = solution_grid(model, observations, height=height, **grid)
            targets = self._on_both_dems(replace(targets, chosen={**targets.chosen, **chosen}))
        elif any(each is not None for each in grid.values()):
            raise InputError("give either `points` or a `region`, not both")
        elif is_geoid and height is None:
            targets = Targets.at(points, placement, model.reference)
        else:
            targets = solution_points(model, observations, points, placement, height)
        stated = (each.metadata for each in (self.new, self.old))
        usual = (each.get("data_frame") or each.get("frame") for each in stated)
        return targets.in_frame(frame, next(filter(None, usual), None))

    def evaluated(self, targets: Targets, quantity: str) -> tuple[Evaluated, Evaluated]:
        """The old solution and the new one."""
        each_at = {age: self._for(each, targets) for age, each in vars(self).items()}
        for age, model in zip(each_at, self.models, strict=True):  # before any long step
            with _named(age):
                _check(model, each_at[age], quantity)
        places = Points.of(targets.table["longitude"], targets.table["latitude"], 0.0)
        old, new = (each.footprint.contains(places) for each in self.models)
        if far := np.count_nonzero(~(old | new)):
            warn(
                f"{far:,} of {len(places):,} targets are far from the data of both solutions; "
                "there the change is that of the reference field"
            )
        found = []
        for age, solution in vars(self).items():
            # A gap in one solution's data is what the other was flown for.
            with _named(age), without_warning("targets are far from the data"):
                found.append(_evaluated(solution, each_at[age], quantity))
        return found[0], found[1]

    @property
    def _leader(self) -> Solution:
        """The solution whose ground and geoid give the targets their heights."""
        old, new = (each.reference for each in self.models)
        knows_more = (bool(old.dem), bool(old.terrain)) > (bool(new.dem), bool(new.terrain))
        return self.old if knows_more else self.new

    def _higher_surface(self) -> tuple[Any, str]:
        """Of the two default levels, since neither solution holds below its own sources."""
        old, new = map(_default_surface, (self.old, self.new))
        are_levels = isinstance(old[0], float) and isinstance(new[0], float)
        return old if are_levels and old[0] > new[0] else new

    def _on_both_dems(self, targets: Targets) -> Targets:
        """A grid is blank where either solution cannot restore its terrain."""
        places = targets.table[["longitude", "latitude"]].to_numpy().T
        covered: Flags = np.ones(len(targets.table), dtype=bool)
        for dem in filter(None, (each.reference.dem for each in self.models)):
            covered &= dem.covers(*places)
        if covered.all():
            return targets
        if not covered.any():
            raise InputError("no node of the grid lies on the DEM of each solution")
        warn(
            f"{np.count_nonzero(~covered):,} of {len(covered):,} nodes lie outside the DEM of a "
            "solution, and are left blank"
        )
        kept = np.ones(len(covered), dtype=bool) if targets.kept is None else targets.kept.copy()
        kept[kept] = covered
        return replace(targets, table=targets.table[covered].reset_index(drop=True), kept=kept)

    def _for(self, solution: Solution, targets: Targets) -> Targets:
        """The same places in the kind of height that the solution takes. Two geoids would put one
        orthometric height at two places, so the leader's converts it for both."""
        model, known = fitted_model(solution), fitted_model(self._leader).reference
        column = model.conventions.height_column(model.reference)
        if solution is self._leader or column in targets.table or not known.heights.has_geoid:
            return targets
        places = targets.locate(known)
        heights: Any
        if column == "height":
            heights = places.points.height - targets.rise()
        else:
            heights = known.heights.places_at(places.points, places.on_ground).above_sea
        table = targets.table.drop(columns=list(HEIGHTS), errors="ignore")
        return replace(targets, table=table.assign(**{column: heights}))


def _reaches(one: Solution, other: Solution) -> bool:
    table = one.observations
    places = Points.of(table["longitude"], table["latitude"], 0.0)
    return bool(fitted_model(other).footprint.contains(places).any())


def _default_surface(solution: Solution) -> tuple[Any, str]:
    model = fitted_model(solution)
    return default_surface(model, layout_on_demand(model, solution.observations))


@contextmanager
def _named(age: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"the {age} solution: {error}") from None


def _check(model: FittedModel, targets: Targets, quantity: str) -> None:
    if quantity in GEOID_VALUES and model.reference.model is None:
        raise InputError(
            "it was fitted without a `model`, which a geoid needs for the wavelengths longer than "
            "the survey"
        )
    if quantity != GEOID_HEIGHT:
        model.conventions.check(model.reference, targets.table, quantity)


def _evaluated(solution: Solution, targets: Targets, quantity: str) -> Evaluated:
    model = fitted_model(solution)
    with execution(model.threads):
        if quantity != GEOID_HEIGHT:
            found = Restoration(model, targets, solution.metadata).predicted(quantity)
            return Evaluated(found.value, np.sqrt(found.errors.variance()))
        model.reference.heights.warn_of_topographic_bias()
        where = locate_targets(solution, targets)
        heights = GravimetricHeights.of(solution, where, Integral(), [quantity])
        return Evaluated(heights.value[quantity], np.sqrt(heights.variances([quantity])[0]))
