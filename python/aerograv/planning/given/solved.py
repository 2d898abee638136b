"""What a solution knows: its data, its fitted spectrum and its geology."""

from copy import copy

import numpy as np

from ...collocation.errors.error_model import ErrorModel
from ...collocation.errors.widening import densities_of
from ...collocation.model.band import Band
from ...collocation.model.spectra import FittedSpectrum
from ...collocation.solve.field import CollocationField
from ...collocation.solve.tiled_field import TiledField
from ...data.base.arrays import Floats
from ...data.base.quantities import (
    ANOMALY,
    DISTURBANCE,
    GEOID_HEIGHT,
    GEOID_VALUES,
    HEIGHT_ANOMALY,
)
from ...data.coordinates.points import Points
from ...errors import InputError, warn
from ...interface.fields import Predictor
from ...interface.uncertainty import ErrorSum
from ...pipeline.restore.default_grid import layout_on_demand
from ...pipeline.restore.default_height import default_surface
from ...pipeline.restore.solution import Solution, fitted_model
from ...pipeline.restore.surfaces import Computed
from ...reference.errors import bias_error, dem_errors, density_errors, long_wave_error, terrain_std
from ...reference.geoid import geoid_part
from ...reference.known_field import KnownField
from ...reference.places import Places
from ...reference.reference import Reference, known_field
from .knowledge import Filters, GoalErrors, Knowledge, after_each, raised
from .planned import Signal

# A covariance's terms hold across its data and this many of its reaches. See `covariance_of`.
_REACHES_BEYOND_DATA = 3.0


class _SolvedReference(Reference):
    """The reference of a solution, as its fit has left it."""

    def __init__(self, known: KnownField) -> None:
        self._known = known


def _with_ground_of(solved: KnownField, reference: Reference | None) -> KnownField:
    """The solution's reference, with the other's DEM if it has none. It serves for heights only."""
    if reference is None:
        return solved
    other = known_field(reference)
    if other.dem is None or solved.dem is not None:
        warn("the `given` solution brings its own model and terrain, so no others are used")
        return solved
    if other.model is not None:
        warn("the `given` solution brings its own reference field, so the `model` is not used")
    ground = copy(solved)
    ground.terrain = other.terrain
    return ground


class SolutionKnowledge(Knowledge):
    has_data = True

    def __init__(self, solution: Solution, reference: Reference | None = None) -> None:
        """If the solution has no DEM, that of ``reference`` tells where the ground is."""
        if not isinstance(solution, Solution):
            raise InputError(
                "`given` must be a solution from downward_continue or load_solution, not a "
                f"{type(solution).__name__}"
            )
        self.fitted = fitted = fitted_model(solution)
        self._layout = layout_on_demand(fitted, solution.observations)
        if not isinstance(field := fitted.field, CollocationField | TiledField):
            raise InputError(
                f"the `given` solution was made by {solution.metadata['method']}, which has no "
                "error bars of its own to predict from; solve its data again with lsc or rlsc"
            )
        if field.error_model is None:
            raise InputError(
                "the `given` solution was solved in tiles by an earlier release, and has no model "
                "of the whole survey's errors; solve its data again"
            )
        self.model, self.known_field = field.error_model, fitted.reference
        self.span = (
            self.model.equations.sites.diagonal + _REACHES_BEYOND_DATA * self.model.covariance.reach
        )
        self._ground = _with_ground_of(fitted.reference, reference)
        self.reference = _SolvedReference(self._ground)
        conventions = fitted.conventions
        self.usual_quantity = conventions.check(fitted.reference, [conventions.height], None)
        self.metadata = {"given": solution.metadata.get("source") or "a solution"} | {
            key: solution.metadata[key]
            for key in ("model", "max_degree", "ellipsoid", "inputs")
            if key in solution.metadata
        }

    def signal(self, model: ErrorModel) -> Signal:
        covariance = model.covariance
        within, tail = densities_of(covariance)
        top, height = within.edges[-1], float(np.median(model.equations.sites.z))
        variance = float(covariance.weight @ np.exp(-2 * covariance.wavenumber * height))
        band = Band(
            min(np.pi / self.span, top / 4),
            min(covariance.frame.wavenumber(self.known_field.degree), top / 2),
            top,
            known_top=False,
        )
        spectrum = FittedSpectrum(band, variance, 1 / top)

        def density(k: Floats) -> Floats:
            # A band that holds the whole signal ends in a steep taper.
            k = k if len(tail.wavenumber) else np.minimum(k, 0.95 * top)
            return within(k) + tail(k)

        return Signal(spectrum, spectrum.values_from(density), variance)

    def on_ground(self, points: Points) -> Points:
        """Without a terrain, at the height of the solution's default grid."""
        if self._ground.terrain is None:
            surface = default_surface(self.fitted, self._layout)[0]
            if isinstance(surface, Computed):
                return points.at_height(surface.at(points.longitude, points.latitude))
            assert isinstance(surface, float)
            return points.at_height(surface)
        self._ground.terrain.require_cover(points.longitude, points.latitude)
        return points.at_height(self._ground.heights.ground_height(points))

    @property
    def ground_is_guessed(self) -> bool:
        return self._ground.terrain is None

    def check_reach(self, points: Points, what: str) -> None:
        """The solution's area is its footprint, and any holes and bays between its data."""
        from scipy.spatial import ConvexHull

        if self.fitted.footprint.contains(points).any():
            return
        frame, old = self.model.covariance.frame, self.model.equations.sites
        if len(old) > 3:
            edges = ConvexHull(np.c_[old.x, old.y], qhull_options="QJ").equations
            x, y = frame.plane.project(points.longitude, points.latitude)
            if (np.c_[x, y, np.ones(len(x))] @ edges.T <= 0).all(axis=1).any():
                return
        raise InputError(
            f"{what} lies wholly outside the area of the `given` solution, whose data are around "
            f"longitude {frame.plane.longitude:.2f} and latitude {frame.plane.latitude:.2f}; its "
            "spectrum and its errors tell nothing there, so plan without `given`"
        )

    def goal_errors(
        self, points: Points, quantity: str, on_ground: bool | np.ndarray, filters: Filters = ()
    ) -> GoalErrors:
        """The parts are those of `Solution.predict` and of `geoid`."""
        reference = self.known_field
        field: Predictor = self.fitted.field
        places, lasting = self._places(points, on_ground), np.zeros(len(points))
        if quantity in GEOID_VALUES:
            if reference.model is None:
                raise InputError(
                    "a geoid needs a `given` solution that was made with a global model, for the "
                    "wavelengths longer than the survey"
                )
            field, lasting = field.without_depth_limit(), lasting + long_wave_error(reference) ** 2
            if quantity == GEOID_HEIGHT:
                points = geoid_part(reference, places)[0]
                lasting += bias_error(reference, points) ** 2
        else:
            conventions = self.fitted.conventions
            conventions.check(reference, [conventions.height], quantity)
            if reference.edge_error:
                lasting += reference.edge_error.at(points, quantity) ** 2
        of_field = self._of_field(quantity)
        if filters:
            lowest = np.pad(places.on_ground, (0, len(points) * (len(filters[0].rises) - 1)))
            places = self._places(raised(places.points, filters), lowest)
            points, lasting = raised(points, filters), after_each(filters, lasting)
        density = terrain_std(reference, places, of_field)
        errors = field.errors(points, of_field, density)
        assert isinstance(errors, ErrorSum)
        others = 0 * lasting
        for each in (part for name, part in errors.parts.items() if name != "posterior"):
            others += np.ravel([each.filtered(by).variance() for by in filters] or each.variance())
        return GoalErrors(points, of_field, density, others, lasting)

    def unresolved_variance(
        self,
        points: Points,
        quantity: str,
        on_ground: bool | np.ndarray,
        resolved: float,
        filters: Filters = (),
    ) -> Floats:
        base = HEIGHT_ANOMALY if quantity in GEOID_VALUES else quantity
        where = self.known_field, self._places(points, on_ground), base, resolved
        parts = dem_errors(*where) | density_errors(*where)
        variances = (after_each(filters, each.std**2, each.wavenumber) for each in parts.values())
        return sum(variances, after_each(filters, np.zeros(len(points))))

    def terrain_std(self, points: Points, quantity: str, on_ground: bool) -> Floats | None:
        if (terrain := self.known_field.terrain) is None:
            return None
        # A filter reaches beyond the ends of a line, and so perhaps beyond the DEM.
        rows = np.flatnonzero(terrain.covers(points.longitude, points.latitude))
        found = terrain_std(self.known_field, self._places(points[rows], on_ground), quantity)
        return None if found is None else np.interp(np.arange(len(points)), rows, found)

    def _places(self, points: Points, on_ground: bool | np.ndarray) -> Places:
        has_terrain = self.known_field.terrain is not None
        return self.known_field.heights.places_at(
            points, np.full(len(points), has_terrain) & on_ground
        )

    def _of_field(self, quantity: str) -> str:
        if quantity == ANOMALY and self.known_field.model is None:
            return DISTURBANCE
        return HEIGHT_ANOMALY if quantity == GEOID_HEIGHT else quantity
