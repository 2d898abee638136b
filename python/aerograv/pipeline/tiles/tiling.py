"""Collocation in tiles: here or on a Dask cluster, with finished tiles kept on disk."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

import numpy as np

from ...collocation.errors.probes import Probed
from ...collocation.fit.delivery import Fitted
from ...collocation.method import Collocation, adapts, fit_covariances
from ...collocation.model.system import noise_of
from ...collocation.solve.field import CollocationField
from ...collocation.solve.solving import describe, diagnostics, error_model_of
from ...collocation.solve.tiles import Tile, TiledField, solve_coarsely, solve_tile
from ...data.base.arrays import Floats, Integers
from ...data.base.checks import check_fields, number
from ...data.base.chunks import in_chunks
from ...errors import InputError
from ...interface.fields import Method
from ...interface.residuals import Residuals
from ...methods.registry import describe_method
from ...runtime import report, report_again
from .cluster import connect, on_cluster
from .store import TileStore

# A tile of that many takes some 0.8 GB. Smaller ones repeat more of the overlaps.
_POINTS_A_TILE = 500_000
# Above this many points, tiles solve for means over that share of the clearance. The shortest wave
# that the flight height leaves is eight such means long, and there are far fewer to solve for.
_NATIONAL, _NATIONAL_AVERAGE = 5_000_000, 1 / 8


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
    worker_wait: float = number(15.0, least=0)

    def __post_init__(self) -> None:
        check_fields(self)


def fit_in_tiles(method: Method, residuals: Residuals, tiling: Tiling) -> TiledField:
    if not isinstance(method, Collocation):
        raise InputError("tiles work with the collocation methods only")
    with ExitStack() as cleanup:
        client = connect(tiling.client, cleanup)
        fitted = fit_covariances(method, residuals, in_tiles=True)
        problem, estimate, residuals = fitted.problem, fitted.estimate, fitted.problem.residuals
        x, y = problem.frame.plane.project(residuals.points.longitude, residuals.points.latitude)
        average = method.average
        if average is None and len(x) > _NATIONAL:
            average = _NATIONAL_AVERAGE * problem.clearance
        tiles = _layout(fitted, tiling, x, y, average)
        coarse = solve_coarsely(problem, average, estimate, tiles[0].overlap)
        unsolved, fitted = fitted, fitted.with_shared_errors(coarse.shared_errors)
        values, estimate = coarse.remainder, fitted.estimate

        def arguments(tile: Tile) -> tuple[Any, ...]:
            rows = tile.rows(x, y)
            held = residuals.values[rows] - estimate.explained[rows] - values[rows]
            options = average, method.solver, adapts(method)
            return problem.part(rows), estimate.of_rows(rows), held, *options

        store = TileStore(
            tiling.directory,
            [
                x,
                y,
                residuals.points.height,
                values,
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
        report("solving tiles", resumed / len(tiles))
        jobs = ((tile, arguments(tile)) for tile in tiles if tile not in solved)
        for tile, state in (
            on_cluster(client, jobs, tiling.worker_wait)
            if client
            else ((tile, solve_tile(*job)) for tile, job in jobs)
        ):
            store.keep(tile, state)
            solved[tile] = state
            report("solving tiles", len(solved) / len(tiles))

    signal = coarse.signal
    for tile in tiles:
        report_again()
        rows = tile.rows(x, y)
        own = np.maximum(*tile.beyond(x[rows], y[rows])) <= 0
        signal[rows[own]] += solved[tile].pop("signal")[own]
    fields = [CollocationField.from_state(solved[tile]["field"]) for tile in tiles]
    for each in fields:
        each.datum, each.sampling_bias = (
            fitted.corrections.datum,
            coarse.shared_errors.sampling_bias,
        )
    probed = Probed.worst(
        [Probed(**solved[tile]["probed"]) for tile in tiles] + [Probed.of(coarse.field)]
    )
    tiled = TiledField(tiles, fields, coarse.field, error_model_of(unsolved))
    tiled.diagnostics = diagnostics(fitted, signal, coarse.systematic_error)
    layout = {
        "solver": "tiles",
        "tiles": len(tiles),
        "tiles_resumed": resumed,
        "tile_overlap_m": tiles[0].overlap,
    } | ({"average_m": average} if average else {})
    tiled.parameters = describe(fitted, fields, probed) | {"observations": len(residuals)} | layout
    return tiled


def _layout(
    fitted: Fitted, tiling: Tiling, x: Floats, y: Floats, average: float | None
) -> list[Tile]:
    problem = fitted.problem
    overlap = tiling.overlap or max(16 * problem.clearance, 10 * problem.spacing)
    area_a_point = problem.spacing**2 * len(problem.averaged) / len(x)
    points = _POINTS_A_TILE * min(max((average or 0) / problem.samplings[0].metres, 1), 2)
    widest = min(np.sqrt(points * area_a_point), problem.widest_solution / 1.5)
    size = tiling.size or max(widest - 2 * overlap, 2 * overlap)
    counts = [int(np.ptp(axis) // size) + 1 for axis in (x, y)]
    if counts[0] * counts[1] > 1e5:
        raise InputError(
            f"tiles of {size:g} m would number {counts[0] * counts[1]:,}; is the size in metres?"
        )
    columns, rows = (
        np.linspace(axis.min() - 1, axis.max() + 1, count + 1)
        for axis, count in zip((x, y), counts, strict=True)
    )

    def box_numbers(x: Floats, y: Floats) -> list[Integers]:
        column, row = np.digitize(x, columns) - 1, np.digitize(y, rows) - 1
        return [column * counts[1] + row]

    [boxed] = in_chunks(box_numbers, x, y)
    held = np.bincount(boxed, minlength=counts[0] * counts[1]) > 0
    boxes = product(pairwise(columns.tolist()), pairwise(rows.tolist()))
    return [
        Tile(*across, *along, float(overlap))
        for (across, along), used in zip(boxes, held, strict=True)
        if used
    ]
