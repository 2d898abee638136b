"""A fit's geology as maps relative to the mean spectrum, and a map of the resolved wavelength."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.base.arrays import Floats
from ..components.bodies import Bodies
from ..components.map_layers import MapLayer
from ..components.zones import ZoneSplit
from ..model.plane_map import PlaneMap
from ..model.scale import ScaleMap
from ..model.signal_maps import SPECTRUM, STRENGTH, STRIKE, SignalMaps
from ..objective.hypothesis import Hypothesis, Variation
from ..objective.maximum import Fit

# The degrees of freedom behind each value of the resolved wavelength, which fix it to 10 %.
_FREEDOM_A_WINDOW = 8.0
# The most cells along a map's diagonal, which bounds its memory.
_MAX_CELLS_ACROSS = 1500
# The standard deviation of the places in one conditional density, in spacings of the data.
_GROUP_RADIUS_IN_SPACINGS = 1.4
# What varies in each of the first four members of `Variation`.
_MAP_NAMES = (STRENGTH, SPECTRUM, STRIKE, STRIKE)


def signal_maps(
    hypothesis: Hypothesis,
) -> tuple[SignalMaps | None, ScaleMap, Callable[[Floats], Floats]]:
    """The maps; the scale of the short wavelengths without the bodies; and the factor, as a
    function of wavenumber, from the hypothesis's spectrum to the mean over the survey."""
    layers, bodies = hypothesis.of_kind(MapLayer), hypothesis.of_kind(Bodies)
    if not hypothesis.of_kind(ZoneSplit):
        return None, ScaleMap(), np.ones_like
    zones, sample = hypothesis.of_kind(ZoneSplit)[0].zones, hypothesis.sample

    centres, spacing = sample.centres[: sample.means], sample.problem.spacing
    grid = PlaneMap.around(
        centres.x,
        centres.y,
        max(_GROUP_RADIUS_IN_SPACINGS * spacing / 2, centres.diagonal / _MAX_CELLS_ACROSS),
    )
    nodes, maps = grid.nodes(), np.zeros((len(_MAP_NAMES), grid.values.size))
    log_variance = np.zeros(grid.values.size)
    for each in layers:
        hats = each.level.hats.at(*nodes)
        maps[each.variation] += hats.times(each.values, len(log_variance))
        if each.variation <= Variation.SLOPE:
            log_variance += hats._replace(value=hats.value**2).times(
                each.variances, len(log_variance)
            )
    maps[1] += maps[0]
    grids = [replace(grid, values=each.reshape(grid.values.shape)) for each in maps]
    # The likelihood knows only the mean variance over each of its conditional densities.
    smooth = [replace(grid, values=np.exp(each.values)).blurred().values for each in grids[:2]]
    body_maps = bodies[0].mapped(hypothesis) if bodies else []
    # Each part of the area counts alike, however dense its data.
    cover = grid.blurred_sums(centres.x, centres.y, np.ones(len(centres)))
    cover = np.minimum(cover, np.median(cover[cover > 1]))
    means = np.array([np.average(each, weights=cover) for each in smooth])
    for zone, body in enumerate(body_maps):
        share = 2 * np.pi * (body.cell / grid.cell) ** 2 * cover.max() / cover.sum()
        smooth[zone] += share * body.rest
        means[zone] += share * (body.peaks.sum() + body.rest)
    grids[:2] = [
        replace(grid, values=np.log(each / mean)) for each, mean in zip(smooth, means, strict=True)
    ]
    body_maps = [
        replace(each, peaks=each.peaks / mean) for each, mean in zip(body_maps, means, strict=False)
    ]
    middle, short = zones.middle * means[0], zones.short * means[1]
    gain = 1 - zones.middle - zones.short + middle + short
    # Where the maps are strong, the likelihood's groups absorb the global model's errors. The large
    # solve cannot, so below the reference degree the spectrum keeps at least its stationary size.
    min_density = zones.density * (zones.band.above_reference(zones.wavenumber) < 0.5)
    # That floor is dropped with stations, whose stationary fit is dominated by the roughest ground.
    min_density *= not sample.problem.residuals.on_ground.any()
    mean_factor = np.maximum(gain * hypothesis.density(zones.wavenumber), min_density)
    mean_factor /= hypothesis.signal.density(zones.wavenumber, hypothesis.signal_values)

    def mean_gain(k: Floats) -> Floats:
        return np.exp(np.interp(np.log(k), np.log(zones.wavenumber), np.log(mean_factor)))

    varying = {_MAP_NAMES[each.variation] for each in layers} | {STRENGTH for _ in bodies}
    if not varying:
        return None, ScaleMap(), mean_gain
    shares = zones.wavenumber, middle / gain, short / gain
    scale = ScaleMap(grid.west, grid.south, grid.cell, grids[1].values / 2)
    log_variance_map = replace(grid, values=log_variance.reshape(grid.values.shape)).blurred()
    return (
        SignalMaps(*shares, grids, body_maps, log_variance_map, tuple(sorted(varying))),
        scale,
        mean_gain,
    )


def resolved_map(fit: Fit) -> PlaneMap:
    """One over the shortest wavelength L that the data resolve, in 1/m.

    An area A holds pi A / L^2 independent values of the signal. Each observation has one degree of
    freedom, and what the noise does not take of it belongs to the signal.
    """
    sample, freedom = fit.sample, fit.freedom.by_variation[: fit.sample.means]
    centres, stated = sample.centres[: sample.means], sample.stated[: sample.means]
    of_noise = freedom[:, Variation.NOISE_FACTOR] + stated * freedom[:, Variation.ADDED_VARIANCE]
    of_signal = np.clip(1 - of_noise, 0, 1)
    width = sample.problem.spacing * np.sqrt(
        _FREEDOM_A_WINDOW / (4 * np.pi * max(of_signal.mean(), 1e-3))
    )
    apart = [each.apart / 2 for each in sample.problem.spreads[:1] if np.isfinite(each.apart)]
    grid = PlaneMap.around(
        centres.x, centres.y, max(width, *apart, centres.diagonal / _MAX_CELLS_ACROSS) / 2
    )
    # The window has a standard deviation of two cells and a peak of 2.
    density, count = (
        grid.blurred_sums(centres.x, centres.y, each) / (16 * np.pi * grid.cell**2)
        for each in (of_signal, np.ones(len(of_signal)))
    )
    # The likelihood's order gives a few observations the freedom of a wide area, which would show
    # as blotches. So the window is twice as wide, but only over the ground that the data cover.
    cover = count / np.hypot(count, np.median(count[count > 0.01 * count.max()]) / 2)
    density, covered = (
        replace(grid, values=each).blurred().blurred().blurred().values for each in (density, cover)
    )
    return replace(grid, values=np.sqrt(density * cover / np.maximum(covered, 1e-12) / np.pi))
