"""The public face of a fitted field, and its file."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...data.base.arrays import Floats, State
from ...data.base.provenance import (
    InputList,
    listed_inputs,
    recording,
    with_inputs,
    with_provenance,
)
from ...errors import InputError
from .default_grid import solution_grid, solution_points
from .density_map import density_map
from .fitted_model import FittedModel
from .products import Densities, Quantities
from .realisations import covariance, realisations
from .results import restored
from .signal_map import signal_map
from .surfaces import Height
from .targets import Region, Targets

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A fitted gravity field, as `downward_continue` and `load_solution` return it.

    Attributes
    ----------
    metadata : dict
        The settings, the estimated spectrum and noise, the ``findings`` and the ``self_check``.
        Results carry it as their ``attrs``. The errors of each line are in ``lines``, and the
        estimated maps come from `density_map` and `signal_map`.
    observations : DataFrame
        A row for each observation, in the order given, in mGal: the parts that were removed, the
        fitted ``signal``, the line's ``systematic_error``, whether it was ``flagged`` and
        down-weighted, its ``distance`` along the line in m, and the ``cleaned`` value, which is the
        observation minus that error, or the fitted value for an outlier. Several channels are
        listed one after another, each in its own unit, and a column ``quantity`` names them.
        For screening it has the ``left_out_residual`` with its ``_std``, the ``height_above_dem``
        in m, the ``reason`` for a flag in words, and then every column of the input.
    lines : DataFrame
        A row for each line: its ``bias`` (mGal) and ``drift`` (mGal/h) with their ``_std``, its
        misfit, ``noise_factor``, ``heading`` and ``flight``. Data without times have a
        ``drift_per_km`` instead of a drift.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> solution = ag.downward_continue(lines)
    >>> len(solution.observations) == len(lines), len(solution.lines)
    (True, 12)
    """

    metadata: dict[str, Any]
    observations: pd.DataFrame
    lines: pd.DataFrame
    _model: FittedModel

    def __post_init__(self) -> None:
        # Not the nested estimates, which pandas would copy at every step.
        plain = {key: each for key, each in self.metadata.items() if isinstance(each, str | int)}
        for table in (self.observations, self.lines):
            table.attrs = plain | {"inputs": InputList(listed_inputs(self.metadata))}

    def __repr__(self) -> str:
        return f"<Solution by {self.metadata['method']} of {len(self.observations):,} observations>"

    def predict(
        self,
        points: Any,
        quantity: Quantities = None,
        *,
        placement: str = "auto",
        frame: str | None = None,
        correction_density: Densities = None,
        height: Height = None,
    ) -> pd.DataFrame:
        """The field and its standard deviation at points.

        Parameters
        ----------
        points : DataFrame or mapping
            ``longitude`` and ``latitude`` in degrees, and ``height`` or ``orthometric_height`` in
            m.
        quantity : str or sequence of str, optional
            ``"gravity_disturbance"`` (the default), ``"gravity_anomaly"`` or
            ``"bouguer_disturbance"`` in mGal; ``"height_anomaly"`` in m; ``"deflection_north"`` or
            ``"deflection_east"`` in arc seconds; ``"gravity_north"`` or ``"gravity_east"`` in mGal;
            or ``"vertical_gradient"`` or another gradient of `Survey` in Eötvös. The
            interpreter's maps are ``"horizontal_gradient"`` and ``"analytic_signal"`` in Eötvös,
            ``"tilt"`` in degrees, ``"second_vertical_derivative"`` in Eötvös/km, and
            ``"regional:20km"`` and ``"residual:20km"`` in mGal, at any wavelength.
        placement : {"auto", "ground", "free"}
            With a terrain, whether the points stand on it. ``"auto"`` takes those near the DEM as
            stations, unless the table has lines or most of its points lie above the DEM.
        frame : str, optional
            The 3-D system of the ellipsoidal heights and height anomalies, such as ``"EPSG:6319"``.
            By default it is that of the surveys, if they were read with one.
        correction_density : float or sequence of float, optional
            In kg/m^3. Gravity and its gradients then also come less the effect of the whole
            topography at each density, under names such as ``gravity_disturbance_corrected_2670``.
        height : float, str, path or xarray.DataArray, optional
            A surface, as in `grid`, onto which the points are moved. They then need no heights.

        Returns
        -------
        DataFrame
            The coordinates, in their order, with each quantity and its ``_std``.

        Notes
        -----
        Far from the data the result tends to the reference, with a warning.

        Examples
        --------
        >>> import aerograv as ag
        >>> area = "8/8.8/46/46.6"
        >>> plan = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.02)
        >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
        >>> solution = ag.downward_continue(lines)
        >>> point = {"longitude": [8.4], "latitude": [46.3], "height": [500.0]}
        >>> list(solution.predict(point))[3:]
        ['gravity_disturbance', 'gravity_disturbance_std']
        """
        targets = solution_points(self._model, self.observations, points, placement, height)
        targets = framed(targets, self, frame)
        return _result(self, targets, quantity, correction_density)

    def grid(
        self,
        region: Region | None = None,
        spacing: str | float | None = None,
        height: Height = None,
        quantity: Quantities = None,
        *,
        correction_density: Densities = None,
        crs: str | None = None,
        frame: str | None = None,
        polygon: Any = None,
    ) -> "xr.Dataset":
        """The field and its standard deviation on a grid.

        Any argument that is left out is chosen from the survey, and recorded in the ``attrs`` as
        ``chosen_region``, ``chosen_spacing`` and ``chosen_height``.

        Parameters
        ----------
        region : str or sequence of float, optional
            West/east/south/north in degrees. By default the data's area, with NaN far from them.
        spacing : str or float, optional
            In degrees, or in arc minutes or seconds as ``"1m"`` or ``"30s"``. The default is a
            round value of at most a quarter of the shortest wavelength that the data resolve.
        height : float, str, path or xarray.DataArray, optional
            An ellipsoidal height in m; ``"terrain"``; a height above it, as ``"terrain+100"``;
            ``"drape"``, a smooth surface through the flight heights; or a grid of heights, outside
            which the nodes are NaN. Like a DEM's, its heights are above sea level unless it says
            otherwise, as with the ``units`` ``"m ellipsoidal"``. The default is the terrain, or
            without a DEM the estimated top of the sources.
        quantity, correction_density
            As in `predict`.
        crs : str, optional
            A projected system, such as ``"EPSG:32632"``. The region and the spacing are then in its
            units. If either is left out, the cell suits the lines, the limits are multiples of it,
            and nodes outside the survey are NaN.
        frame : str, optional
            As in `predict`.
        polygon : path or mapping, optional
            GeoJSON polygons, outside which the nodes are NaN. They give the default region.

        Returns
        -------
        xarray.Dataset
            Each quantity, its ``_std``, and the heights.

        Examples
        --------
        >>> import aerograv as ag
        >>> area = "8/8.8/46/46.6"
        >>> plan = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.02)
        >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
        >>> solution = ag.downward_continue(lines)
        >>> dict(solution.grid("8.2/8.6/46.2/46.4", "1m", 500).sizes)
        {'latitude': 13, 'longitude': 25}
        """
        where = region, spacing, height, crs, polygon
        targets = solution_grid(self._model, self.observations, *where)
        targets = framed(targets, self, frame)
        return _result(self, targets, quantity, correction_density)

    def realisations(
        self,
        points: Any,
        quantity: str | None = None,
        *,
        count: int = 100,
        seed: int = 0,
        placement: str = "auto",
    ) -> Floats:
        """Random fields that fit the data as well as the prediction does.

        Their mean is the value of `predict`, their spread is its standard deviation, and they have
        the errors' correlations. The spread of anything that is computed from them is its error.
        A map that is not linear, such as the tilt, has its error bar as their RMS about the value.

        Parameters
        ----------
        points, quantity, placement
            As in `predict`.
        count : int
            How many to draw. The spread of 200 is good to 5 %.
        seed : int
            The same seed gives the same fields on any number of threads. It also gives them at
            other points and for another count, so a large grid can be drawn in parts.

        Returns
        -------
        numpy.ndarray
            A row for each field and a column for each point, in the quantity's unit.

        Raises
        ------
        InputError
            If the solution was saved in tiles by an earlier release.

        Examples
        --------
        >>> import aerograv as ag
        >>> area = "8/8.8/46/46.6"
        >>> plan = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.02)
        >>> solution = ag.downward_continue(ag.simulate(plan, noise=ag.Noise(white=1)))
        >>> points = {"longitude": [8.3, 8.4], "latitude": [46.3, 46.3], "height": [500.0, 500.0]}
        >>> solution.realisations(points, count=10, seed=1).shape
        (10, 2)
        """
        targets = framed(Targets.at(points, placement, whole=True), self)
        return realisations(self._model, targets, quantity, self.metadata, count, seed)

    def covariance(
        self, points: Any, quantity: str | None = None, *, placement: str = "auto"
    ) -> Floats:
        """The covariance of the errors of `predict`.

        Parameters
        ----------
        points, quantity, placement
            As in `predict`.

        Returns
        -------
        numpy.ndarray
            A row and a column for each point, in the square of the quantity's unit.

        Raises
        ------
        InputError
            If it is too large for the memory, or of a map that is not linear, in which cases
            `realisations` serves instead; or if the solution was saved in tiles by an earlier
            release.

        Examples
        --------
        >>> import aerograv as ag
        >>> area = "8/8.8/46/46.6"
        >>> plan = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.02)
        >>> solution = ag.downward_continue(ag.simulate(plan, noise=ag.Noise(white=1)))
        >>> points = {"longitude": [8.3, 8.4], "latitude": [46.3, 46.3], "height": [500.0, 500.0]}
        >>> solution.covariance(points).shape
        (2, 2)
        """
        targets = framed(Targets.at(points, placement, whole=True), self)
        return covariance(self._model, targets, quantity, self.metadata)

    def density_map(self) -> "xr.Dataset":
        """The density of the rock under the survey, as the solution restores it.

        Returns
        -------
        xarray.Dataset
            ``density`` and ``density_std`` in kg/m^3. The density is uniform unless a grid was
            given or the data show that it varies; ``attrs["density_source"]`` says which.

        Raises
        ------
        InputError
            If the solution has no terrain.

        Examples
        --------
        >>> import aerograv as ag
        >>> import numpy as np, xarray as xr
        >>> axes = {"latitude": np.linspace(45.8, 46.8, 51), "longitude": np.linspace(7.8, 9, 61)}
        >>> dem = xr.DataArray(np.random.default_rng(0).uniform(0, 300, (51, 61)), axes)
        >>> known = ag.Reference(terrain=dem, geoid_height=0)
        >>> area = "8/8.8/46/46.6"
        >>> plan = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.02)
        >>> lines = ag.simulate(plan, known, ag.Noise(white=1))
        >>> float(ag.downward_continue(lines, known).density_map()["density"].mean())
        2670.0
        """
        return density_map(self._model.reference, self.observations, attributes_of(self))

    def signal_map(self) -> "xr.Dataset":
        """What the data resolve of the signal, and how its strength and strike vary.

        Returns
        -------
        xarray.Dataset
            ``resolved_wavelength`` is the shortest wavelength in m that the data resolve.
            ``signal_strength`` is the amplitude of the short wavelengths relative to the survey's
            mean. ``anisotropy`` runs from 0 for a field without direction to 1 for parallel folds,
            whose ``strike`` is in degrees clockwise from north. Places without data are NaN, and so
            is the strike where there is none.

        Raises
        ------
        InputError
            If the fit was not ``adaptive``, or had other channels than gravity.

        Examples
        --------
        >>> import aerograv as ag
        >>> area = "8/8.8/46/46.6"
        >>> plan = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.02)
        >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
        >>> list(ag.downward_continue(lines).signal_map())
        ['resolved_wavelength', 'signal_strength', 'anisotropy', 'strike']
        """
        return signal_map(self._model.field, self.observations, attributes_of(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the solution and its reference field in one netCDF file.

        Parameters
        ----------
        path : str or path
            The file to write. Later releases can open it.

        Examples
        --------
        >>> import aerograv as ag
        >>> area = "8/8.8/46/46.6"
        >>> plan = ag.FlightPlan(area, line_spacing="5km", height=3000, sampling_rate=0.02)
        >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
        >>> solution = ag.downward_continue(lines)
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "solution.nc")
        >>> solution.save(path)
        >>> ag.load_solution(path).metadata["method"]
        'lsc'
        >>> folder.cleanup()
        """
        from ...io.stored import write_state

        tables = {
            "observations": _table_state(self.observations),
            "lines": _table_state(self.lines),
        }
        metadata = with_provenance(self.metadata)
        shown: State = {key: metadata[key] for key in ("inputs", "job") if key in metadata}
        write_state({"metadata": metadata, **tables, **self._model.state()}, path, shown)


def attributes_of(solution: Solution) -> dict[str, Any]:
    """Its metadata as results carry them. There, "fit" is a geoid's fit to GNSS/levelling."""
    return {{"fit": "estimation"}.get(key, key): each for key, each in solution.metadata.items()}


def framed(targets: Targets, solution: Solution, frame: str | None = None) -> Targets:
    """Unless they or the caller say otherwise, they are in the frame that the data came in."""
    metadata = solution.metadata
    return targets.in_frame(frame, metadata.get("data_frame") or metadata.get("frame"))


def _result(solution: Solution, targets: Targets, quantity: Quantities, density: Densities) -> Any:
    return restored(fitted_model(solution), [targets], quantity, density, attributes_of(solution))[
        0
    ]


def fitted_model(solution: Solution) -> FittedModel:
    """The internals of a solution, for the rest of the package."""
    return solution._model  # noqa: SLF001


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """Read what `Solution.save` wrote, in this release or any earlier one.

    Parameters
    ----------
    path : str or path
        The netCDF file. It holds no code, and needs no other file.

    Returns
    -------
    Solution
        It predicts as the saved one did.

    Raises
    ------
    InputError
        If the file is damaged, or comes from a later release.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> solution = ag.downward_continue(lines)
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "solution.nc")
    >>> solution.save(path)
    >>> ag.load_solution(path).metadata["method"]
    'lsc'
    >>> folder.cleanup()
    """
    from ...io.stored import read_state

    with recording() as read:
        state = read_state(path)
    try:
        # The job that made it is kept beside any that predicts from it.
        metadata = {
            {"job": "solution_job"}.get(key, key): each
            for key, each in dict(state["metadata"]).items()
        }
        return Solution(
            with_inputs(metadata, read.inputs()),
            _table_from_state(state["observations"]),
            _table_from_state(state["lines"]),
            FittedModel.from_state(state),
        )
    except (KeyError, TypeError) as error:
        raise InputError(f"the saved solution is damaged ({error})", path) from None


def _table_state(table: pd.DataFrame) -> State:
    state: State = {}
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            state[name] = column.to_numpy()
        else:
            labelled = pd.Categorical(column.values)
            state[name] = {"codes": labelled.codes, "labels": list(map(str, labelled.categories))}
    return state


def _table_from_state(state: State) -> pd.DataFrame:
    return pd.DataFrame(
        {
            name: pd.Categorical.from_codes(column["codes"], column["labels"])
            if isinstance(column, dict)
            else column
            for name, column in state.items()
        }
    )
