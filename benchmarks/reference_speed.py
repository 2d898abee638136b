"""Synthesis, model files and terrain against pyharm, ducc0 and Harmonica."""

import tempfile
from pathlib import Path

import ducc0
import harmonica
import numpy as np
import pandas as pd
import pyharm
import pyproj

import aerograv as ag
from aerograv.reference.ellipsoid import GRS80
from common import data, egm2008, run_chosen, show, timed

RADII = 6


def _degrees_and_orders(top: int) -> tuple[np.ndarray, np.ndarray]:
    orders, degrees = np.triu_indices(top + 1)
    return degrees, orders


def synthesis() -> None:
    model, points = egm2008(), pd.read_csv(data("cases/colorado-1hz/biased.csv.gz"))
    series, top = model.coefficients, model.max_degree
    _, ours = timed(lambda: ag.synthesize(model, points), 3)

    latitude, radius = GRS80.geocentric(points.latitude.to_numpy(), points.height.to_numpy())
    longitude = np.radians(points.longitude.to_numpy()) % (2 * np.pi)
    theirs = pyharm.shc.Shc.from_arrays(top, series.cosine, series.sine, model.gm, model.radius)
    sample = pyharm.crd.PointSctr.from_arrays(
        *(axis[::150].copy() for axis in (latitude, longitude, radius))
    )
    _, part = timed(lambda: pyharm.shs.point(sample, theirs, top))

    degrees, _ = _degrees_and_orders(top)
    places = np.column_stack([np.pi / 2 - latitude, longitude])

    def at_radii() -> None:
        for each in np.linspace(radius.min(), radius.max(), RADII):
            factors = (model.radius / each) ** np.arange(top + 1)
            terms = (series.cosine - 1j * series.sine) * factors[degrees]
            ducc0.sht.synthesis_general(
                alm=terms[None], spin=0, lmax=top, loc=places, epsilon=1e-7, nthreads=0
            )

    peers = {"pyharm, from a sample": part * 150, f"ducc0, {RADII} radii": timed(at_radii, 2)[1]}
    show(
        f"Synthesis to degree {top} at {len(points):,} points: {ours:.2f} s",
        [{"peer": name, "seconds": each, "ratio": each / ours} for name, each in peers.items()],
    )


def model_file() -> None:
    model = egm2008()
    rows = np.column_stack(
        [*_degrees_and_orders(model.max_degree), model.coefficients.cosine, model.coefficients.sine]
    )
    header = (
        f"begin_of_head\nproduct_type gravity_field\nearth_gravity_constant {model.gm}\n"
        f"radius {model.radius}\nmax_degree {model.max_degree}\nerrors formal\nend_of_head"
    )
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.gfc")
        row = "gfc %5d %5d %22.14e %22.14e 1.0000000000e-12 1.0000000000e-12"
        np.savetxt(path, rows[np.lexsort(rows.T[[1, 0]])], row, header=header, comments="")
        _, ours = timed(lambda: ag.read_model(path), 3)
        _, theirs = timed(lambda: pyharm.shc.Shc.from_file("gfc", str(path), model.max_degree), 3)
    show("A .gfc file", [{"ours_s": ours, "pyharm_s": theirs, "ratio": theirs / ours}])


def terrain() -> None:
    dem = ag.read_grid(data("data/dem/colorado_30s.nc"))
    points = pd.read_csv(data("cases/colorado-lines/exact.csv.gz"))
    points = points.rename(columns={"height": "orthometric_height"})
    for axis in ("longitude", "latitude"):
        points = points[points[axis].between(float(dem[axis].min()), float(dem[axis].max()))]

    def ours(grid: object, where: pd.DataFrame) -> float:
        whole = {"terrain": grid, "terrain_radius": np.inf}
        return timed(lambda: ag.terrain_effect(ag.Reference(**whole), where), 2)[1]

    plane = pyproj.Proj(proj="eqc", lat_ts=float(dem.latitude.mean()))
    east = plane(dem.longitude.to_numpy(), np.zeros(dem.longitude.size))[0]
    north = plane(np.zeros(dem.latitude.size), dem.latitude.to_numpy())[1]
    density = {"density": np.full(dem.shape, 2670.0)}
    layer = harmonica.prism_layer((east, north), dem.to_numpy(), 0.0, density).prism_layer
    sample = points[:: len(points) // 24]
    where = (*plane(sample.longitude, sample.latitude), sample.orthometric_height.to_numpy())
    layer.gravity(tuple(axis[:1] for axis in where), "g_z")  # Numba compiles on the first call
    theirs = timed(lambda: layer.gravity(where, "g_z"))[1] * len(points) / len(sample)

    whole = ours(dem, points)
    rows = [{"points": len(points), "cells": dem.size, "seconds": whole, "ratio": theirs / whole}]
    finer = dem.interp(
        {
            name: np.linspace(axis[0], axis[-1], 2 * axis.size - 1)
            for name, axis in dem.indexes.items()
        }
    )
    for grid, where in ((dem, pd.concat([points] * 4)), (finer, points)):
        rows.append({"points": len(where), "cells": grid.size, "seconds": ours(grid, where)})
    show(f"Terrain; Harmonica's prism layer takes {theirs:.0f} s, from a sample", rows)


if __name__ == "__main__":
    run_chosen(synthesis, model_file, terrain)
