"""Functionals and their covariances, against point masses."""

from itertools import product

import numpy as np
import pytest

import aerograv as ag
from aerograv import _core
from aerograv.collocation.model.frame import Frame, Sites
from aerograv.collocation.model.functionals import FUNCTIONALS, point_mass, response
from aerograv.data.base.quantities import fitted_unit
from aerograv.data.coordinates.geometry import LocalPlane
from aerograv.data.coordinates.points import Points
from aerograv.runtime import core_execution
from masses import of_each_mass, of_masses
from scenes import cartesian, rms

DEPTH = 400.0
# So near the pole, north turns by 2 degrees in a kilometre.
FRAME = Frame(LocalPlane(30.0, 89.75), 0.0)


def layer_spectrum(depth=DEPTH, reach=3e4):
    """Independent masses of variance 1 for each m^2 have the density 2 pi k exp(-2 k depth)."""
    breaks = np.r_[0, np.geomspace(1e-3, 15, 9)] / depth
    k, weight = _core.collocation.quadrature(breaks, reach)
    return k, weight * 2 * np.pi * k * np.exp(-2 * k * depth)


def places(count, seed, half=500.0, heights=(50, 250)):
    random = np.random.default_rng(seed)
    x, y = random.uniform(-half, half, (2, count)) + 700
    return Points(*FRAME.plane.unproject(x, y), random.uniform(*heights, count))


def summed(spectrum, sources, weights, targets, gridding=(0.0, 0)):
    spectrum = _core.collocation.Spectrum(*spectrum)
    return _core.collocation.predict(
        spectrum, sources.native(), weights, *gridding, targets.native(), core_execution()
    )


def test_every_covariance_is_that_of_a_layer_of_point_masses():
    points, spectrum = places(4, 0), layer_spectrum()
    # Rings of masses, each with the variance of its cell.
    step, turns = 0.03, 2 * np.pi * np.arange(160) / 160
    radius = np.exp(np.arange(1.0, 11.5, step))[:, None]
    x, y = ((700 + radius * each(turns)).ravel() for each in (np.cos, np.sin))
    roots = np.sqrt(np.repeat(radius**2, len(turns)) * step * turns[1])
    centres = cartesian(*FRAME.plane.unproject(x, y), np.full(len(x), -DEPTH))
    columns = {
        name: values * roots * fitted_unit(name)[1]
        for name, values in of_each_mass(vars(points), centres).items()
    }
    # A white layer's potential has no finite variance, so it is tested in a difference.
    weights = np.array([1.0, -1.0])
    for one, other in product(FUNCTIONALS, repeat=2):
        source, target = weights @ columns[one][:2], columns[other][2:]
        sources, targets = FRAME.observing(points[:2], one), FRAME.observing(points[2:], other)
        ours = summed(spectrum, sources, weights, targets)
        size = np.linalg.norm(source) * np.linalg.norm(weights @ target)
        assert abs(weights @ (ours - target @ source)) < 0.005 * size, (one, other)


@pytest.mark.parametrize("name", FUNCTIONALS)
def test_a_trial_body_and_the_mean_response(name):
    points = places(50, 1)
    sites = FRAME.observing(points, name)
    mass = cartesian(*FRAME.plane.unproject(np.array([650.0]), np.array([720.0])), [-DEPTH])
    true = fitted_unit(name)[1] * of_masses(vars(points), mass, np.ones(1))[name]
    offsets = (each[:, None] for each in (sites.x - 650, sites.y - 720, sites.z + DEPTH))
    assert rms(sites.scale * point_mass(sites.functionals, *offsets)[:, 0] - true) < 2e-3 * rms(
        true
    )

    k, weight = layer_spectrum()
    variance = summed((k, weight), sites[:1], np.ones(1), sites[:1])[0]
    assert weight * np.exp(-2 * k * sites.z[0]) @ response(name, k) == pytest.approx(variance, 0.01)


@pytest.mark.parametrize("heights", [(50, 250), (100, 100)])
def test_the_gridded_product_equals_direct_sums_beside_vast_long_waves(heights):
    """The potential's variance is some 1e15 times what a cell's second difference leaves of it."""
    k, weight = layer_spectrum(DEPTH, 2e5)
    spectrum = k, weight * (1 + 3 * (k / (k * k + 1e-10)) ** 3 / DEPTH**3)
    parts = [
        FRAME.observing(places(25, n, 15e3, heights), name) for n, name in enumerate(FUNCTIONALS)
    ]
    sources = Sites.joined(parts)
    stds = np.concatenate(
        [np.full(25, np.sqrt(spectrum[1] @ response(name, k))) for name in FUNCTIONALS]
    )
    weights = np.random.default_rng(0).normal(size=len(sources)) / stds
    gridding = _core.collocation.choose_gridding(
        _core.collocation.Spectrum(*spectrum), sources.scaled(1 / stds).native(), 1e-3, 1e7
    )
    exact, fast = (
        summed(spectrum, sources, weights, sources, each) for each in ((0.0, 0), gridding)
    )
    assert gridding[0] > 0 and np.abs((fast - exact) / stds).max() < 0.01


def test_the_core_refuses_a_functional_that_it_does_not_have():
    sites = FRAME.observing(places(2, 0), "gradient_ne")
    sites.functionals[:, 0] = 0
    with pytest.raises(ag.InputError, match="first two derivatives"):
        summed(layer_spectrum(), sites, np.ones(2), sites)
