"""Simulated misfits of a national GNSS/levelling network, whose marks follow roads."""

import numpy as np
import pandas as pd

from aerograv.data.coordinates.points import Points
from aerograv.geoids.bench_marks.groups import DatumGroups
from aerograv.geoids.bench_marks.marks import Marks
from aerograv.geoids.corrector.surface import GroupedPoints


def network(count, seed, extent=1e6, noise=0.03, offsets=(0.0,), freedom=None):
    """Its field has waves from 10 km to twice the extent, and is no sum of Gauss-Markov fields.
    ``truth`` is without the noise. Each road belongs to one of the groups."""
    random = np.random.default_rng(seed)
    roads = max(count // 100, 5)
    road, along = np.sort(random.integers(roads, size=count)), random.uniform(size=count)
    along = along[np.lexsort((along, road))]
    start = extent * (random.uniform(size=roads) + 1j * random.uniform(size=roads))
    heading = np.exp(2j * np.pi * random.uniform(size=roads))
    place = start[road] + 0.3 * extent * heading[road] * (along + 0.03j * np.sin(15 * along))
    wavelength = np.geomspace(1e4, 2 * extent, 400)
    wave = 2 * np.pi / wavelength * np.exp(2j * np.pi * random.uniform(size=400))
    phase = np.outer(place, wave.conj()).real + random.uniform(0, 2 * np.pi, 400)
    truth = 0.5 + np.cos(phase) @ (0.0015 * (wavelength / 1e4) ** 0.7)
    truth += np.array(offsets)[road % len(offsets)]
    errors = random.normal(size=count)
    if freedom:
        errors = random.standard_t(freedom, count) * np.sqrt(1 - 2 / freedom)
    columns = {"longitude": place.real / 111e3, "latitude": place.imag / 111e3, "truth": truth}
    return pd.DataFrame(columns).assign(
        misfit=truth + noise * errors, campaign=[f"g{each % len(offsets)}" for each in road]
    )


def points_of(table):
    return Points.of(table["longitude"], table["latitude"], 0.0)


def marks_of(table):
    misfits = table["misfit"].to_numpy()
    return Marks.of(points_of(table), misfits, np.zeros(len(table)), DatumGroups.of(table))


def sites_of(table, marks):
    return GroupedPoints(points_of(table), marks.groups.among(table))
