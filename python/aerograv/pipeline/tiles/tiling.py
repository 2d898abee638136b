"""Collocation in tiles, locally or on a Dask cluster. Finished tiles can be kept on disk."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

import numpy as np

from ...collocation.errors.probes import FieldProbe
from ...collocation.fit.result import CollocationFit
from ...collocation.method import Collocation, fit_covariances, is_adaptive
from ...collocation.model.system import noise_of
from ...collocation.solve.field import CollocationField
from ...collocation.solve.record import describe, diagnostics
from ...collocation.solve.solving import error_model_of
from ...collocation.solve.tiled_field import Tile, TiledField
from ...collocation.solve.tiles import solve_coarsely, solve_tile
from ...data.base.arrays import Floats, Integers
from ...data.base.checks import check_fields, number
from ...data.base.chunks import in_chunks
from ...errors import InputError
from ...interface.fields import Method
from ...interface.residuals import Residuals
from ...methods.registry import describe_method
from ...runtime import repeat_progress, report_progress
from .cluster import connect, solve_on_cluster
from .store import TileStore

# A tile of this many points takes some 0.8 GB. Smaller tiles spend more of their work on overlaps.
_POINTS_PER_TILE = 500_000
# With more points than this, the tiles solve for along-track means, of which there are far fewer.
_AVERAGE_ABOVE_POINTS = 5_000_000
# The length of those means, in clearances. A wave as long as the clearance, which is the shortest
# that survives at flight height, then spans eight of them.
_AVERAGE_CLEARANCES = 1 / 8
# The default overlap on each side, in clearances.
_OVERLAP_CLEARANCES = 16
# The least default overlap, in spacings of the data.
_MIN_OVERLAP_SPACINGS = 10
# More tiles than this suggest a size that was not given in metres.
_MAX_TILES = 100_000


@dataclass(frozen=True, kw_only=True)
class Tiling:
    """Solve a large survey in overlapping, blended tiles that share covariances and line errors.

    Parameters
    ----------
    size : float, optional
        The longest side of a tile in m, without the overlap. By default a tile holds some 500,000
        points, or twice that if they are averaged.
    overlap : float, optional
        The overlap on each side, in m. The default is 16 times the flight height.
    client : distributed.Client or str, optional
        A Dask cluster, or its scheduler's address. By default the tiles are solved in the calling
        process.
    directory : str or path, optional
        A folder in which finished tiles are kept, so that an interrupted run can resume.
    worker_wait : float
        How many seconds to wait if the cluster has no worker, for example while a queue starts one.

    Notes
    -----
    Only the collocation methods work in tiles. The calling process holds all the points. Over five
    million of them are averaged along track, over an eighth of the flight height, unless the method
    sets ``average``.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> ag.downward_continue(lines, tiling=ag.Tiling(size=40e3)).metadata["tiles"]
    4
    """

    size: float | None = number(above=0)
    overlap: float | None = number(above=0)
    client: Any = field(default=None, compare=False)
    directory: str | os.PathLike[str] | None = None
    worker_wait: float = number(15.0, at_least=0)

    def __post_init__(self) -> None:
        check_fields(self)


def fit_in_tiles(method: Method, residuals: Residuals, tiling: Tiling) -> TiledField:
    """The covariances are fitted once. A coarse solution of the whole survey then takes the long
    wavelengths and the line errors, and each tile solves for what that leaves."""
    if not isinstance(method, Collocation):
        raise InputError("tiles work with the collocation methods only")
    with ExitStack() as cleanup:
        client = connect(tiling.client, cleanup)
        fitted = fit_covariances(method, residuals, in_tiles=True)
        problem, estimate, residuals = fitted.problem, fitted.estimate, fitted.problem.residuals
        x, y = problem.frame.plane.project(residuals.points.longitude, residuals.points.latitude)
        average = method.average
        if average is None and len(x) > _AVERAGE_ABOVE_POINTS:
            average = _AVERAGE_CLEARANCES * problem.clearance
        tiles = _lay_out_tiles(fitted, tiling, x, y, average)
        coarse = solve_coarsely(problem, average, estimate, tiles[0].overlap)
        before_coarse, fitted = fitted, fitted.with_shared_errors(coarse.shared_errors)
        remainder, estimate = coarse.remainder, fitted.estimate

        def job_for(tile: Tile) -> tuple[Any, ...]:
            rows = tile.rows(x, y)
            coarse_part = residuals.values[rows] - estimate.explained[rows] - remainder[rows]
            options = average, method.solver, is_adaptive(method)
            return problem.part(rows), estimate.of_rows(rows), coarse_part, *options

        store = TileStore(
            tiling.directory,
            [
                x,
                y,
                residuals.points.height,
                remainder,
                estimate.values,
                estimate.stated,
                estimate.gain,
                *noise_of(problem, problem.averaged, estimate).by_lag,
            ],
            repr(
                (
                    describe_method(method),
                    residuals.data_sets,
                    residuals.signal_degree,
                    problem.frame.base,
                )
            ),
        )
        solved = {tile: state for tile in tiles if (state := store.load(tile))}
        resumed = len(solved)
        report_progress("solving tiles", resumed / len(tiles))
        jobs = ((tile, job_for(tile)) for tile in tiles if tile not in solved)
        for tile, state in (
            solve_on_cluster(client, jobs, tiling.worker_wait)
            if client
            else ((tile, solve_tile(*job)) for tile, job in jobs)
        ):
            store.save(tile, state)
            solved[tile] = state
            report_progress("solving tiles", len(solved) / len(tiles))

    signal = coarse.signal
    for tile in tiles:
        repeat_progress()
        rows = tile.rows(x, y)
        inside = np.maximum(*tile.beyond(x[rows], y[rows])) <= 0  # not in the overlap
        signal[rows[inside]] += solved[tile].pop("signal")[inside]
    fields = [CollocationField.from_state(solved[tile]["field"]) for tile in tiles]
    for each in fields:
        each.datum = fitted.corrections.datum
        each.sampling_bias = coarse.shared_errors.sampling_bias
    probed = FieldProbe.worst(
        [FieldProbe(**solved[tile]["probed"]) for tile in tiles] + [FieldProbe.of(coarse.field)]
    )
    tiled = TiledField(tiles, fields, coarse.field, error_model_of(before_coarse))
    tiled.diagnostics = diagnostics(fitted, signal, coarse.systematic_error, average)
    layout = {
        "solver": "tiles",
        "tiles": len(tiles),
        "tiles_resumed": resumed,
        "tile_overlap_m": tiles[0].overlap,
    } | ({"average_m": average} if average else {})
    tiled.parameters = describe(fitted, fields, probed) | {"observations": len(residuals)} | layout
    return tiled


def _lay_out_tiles(
    fitted: CollocationFit, tiling: Tiling, x: Floats, y: Floats, average: float | None
) -> list[Tile]:
    """Equal rectangles over the data, without those that hold no point."""
    problem = fitted.problem
    overlap = tiling.overlap or max(
        _OVERLAP_CLEARANCES * problem.clearance, _MIN_OVERLAP_SPACINGS * problem.spacing
    )
    area_per_point = problem.spacing**2 * len(problem.averaged) / len(x)
    # A tile may hold up to twice as many points if they are averaged.
    points = _POINTS_PER_TILE * min(max((average or 0) / problem.samplings[0].metres, 1), 2)
    # The widest solution is a diagonal, which is under 1.5 times a square's side.
    max_side = min(np.sqrt(points * area_per_point), problem.max_solution_diagonal / 1.5)
    size = tiling.size or max(max_side - 2 * overlap, 2 * overlap)
    counts = [int(np.ptp(axis) // size) + 1 for axis in (x, y)]
    if counts[0] * counts[1] > _MAX_TILES:
        raise InputError(
            f"tiles of {size:g} m would number {counts[0] * counts[1]:,}; is the size in metres?"
        )
    x_edges, y_edges = (
        np.linspace(axis.min() - 1, axis.max() + 1, count + 1)
        for axis, count in zip((x, y), counts, strict=True)
    )

    def box_numbers(x: Floats, y: Floats) -> list[Integers]:
        column, row = np.digitize(x, x_edges) - 1, np.digitize(y, y_edges) - 1
        return [column * counts[1] + row]

    [box] = in_chunks(box_numbers, x, y)
    occupied = np.bincount(box, minlength=counts[0] * counts[1]) > 0
    boxes = product(pairwise(x_edges.tolist()), pairwise(y_edges.tolist()))
    return [
        Tile(*x_range, *y_range, float(overlap))
        for (x_range, y_range), has_points in zip(boxes, occupied, strict=True)
        if has_points
    ]
