"""A fit's geology as maps about the mean spectrum, and what its data resolve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.base.arrays import Floats
from ..components.bodies import Bodies
from ..components.geology import MapLayer, Zoned
from ..model.plane_map import PlaneMap
from ..model.scale import ScaleMap
from ..model.signal_maps import SPECTRUM, STRENGTH, STRIKE, SignalMaps
from ..objective.hypothesis import Hypothesis, Variation
from ..objective.maximum import Fit

# Degrees of freedom behind each value of the resolved wavelength, which they set to 10 %.
_RESOLVING = 8.0
# Cells across a map, which bounds its memory.
_MOST_CELLS = 1500
# In spacings of the data, the standard deviation of the places in one conditional density.
_GROUP_RADIUS = 1.4
_NAMES = (STRENGTH, SPECTRUM, STRIKE, STRIKE)


def signal_maps(
    hypothesis: Hypothesis,
) -> tuple[SignalMaps | None, ScaleMap, Callable[[Floats], Floats]]:
    """The maps; the scale of the short wavelengths without the bodies; and the factor from the
    hypothesis's spectrum to the mean over the survey."""
    layers, bodies = hypothesis.of_kind(MapLayer), hypothesis.of_kind(Bodies)
    if not hypothesis.of_kind(Zoned):
        return None, ScaleMap(), np.ones_like
    zones, sample = hypothesis.of_kind(Zoned)[0].zones, hypothesis.sample

    centres, spacing = sample.centres[: sample.means], sample.problem.spacing
    grid = PlaneMap.around(
        centres.x, centres.y, max(_GROUP_RADIUS * spacing / 2, centres.diagonal / _MOST_CELLS)
    )
    nodes, maps = grid.nodes(), np.zeros((len(_NAMES), grid.values.size))
    doubt = np.zeros(grid.values.size)
    for each in layers:
        hats = each.level.hats.at(*nodes)
        maps[each.variation] += hats.times(each.values, len(doubt))
        if each.variation <= Variation.SLOPE:
            doubt += hats._replace(value=hats.value**2).times(each.variances, len(doubt))
    maps[1] += maps[0]
    grids = [replace(grid, values=each.reshape(grid.values.shape)) for each in maps]
    # The likelihood knows only the mean variance over each of its conditional densities.
    smooth = [replace(grid, values=np.exp(each.values)).blurred().values for each in grids[:2]]
    added = bodies[0].mapped(hypothesis) if bodies else []
    # Each part of the area counts alike, however dense its data.
    cover = grid.blurred_sums(centres.x, centres.y, np.ones(len(centres)))
    cover = np.minimum(cover, np.median(cover[cover > 1]))
    means = np.array([np.average(each, weights=cover) for each in smooth])
    for zone, body in enumerate(added):
        share = 2 * np.pi * (body.cell / grid.cell) ** 2 * cover.max() / cover.sum()
        smooth[zone] += share * body.rest
        means[zone] += share * (body.peaks.sum() + body.rest)
    grids[:2] = [
        replace(grid, values=np.log(each / mean)) for each, mean in zip(smooth, means, strict=True)
    ]
    added = [
        replace(each, peaks=each.peaks / mean) for each, mean in zip(added, means, strict=False)
    ]
    middle, short = zones.middle * means[0], zones.short * means[1]
    gain = 1 - zones.middle - zones.short + middle + short
    # Where the maps are strong, the likelihood's groups stand in for the errors of the model. The
    # solution cannot, so those keep at least their stationary size.
    least = zones.density * (zones.band.above_reference(zones.wavenumber) < 0.5)
    # Not so with stations, whose stationary fit is ruled by the roughest ground.
    least *= not sample.problem.residuals.on_ground.any()
    whole = np.maximum(gain * hypothesis.density(zones.wavenumber), least)
    whole /= hypothesis.signal.density(zones.wavenumber, hypothesis.signal_values)

    def mean_gain(k: Floats) -> Floats:
        return np.exp(np.interp(np.log(k), np.log(zones.wavenumber), np.log(whole)))

    varying = {_NAMES[each.variation] for each in layers} | {STRENGTH for _ in bodies}
    if not varying:
        return None, ScaleMap(), mean_gain
    shares = zones.wavenumber, middle / gain, short / gain
    scale = ScaleMap(grid.west, grid.south, grid.cell, grids[1].values / 2)
    doubts = replace(grid, values=doubt.reshape(grid.values.shape)).blurred()
    return SignalMaps(*shares, grids, added, doubts, tuple(sorted(varying))), scale, mean_gain


def resolved_map(fit: Fit) -> PlaneMap:
    """One over the shortest wavelength that the data resolve: an area holds pi values to its
    square. Each observation has one degree of freedom, of which the noise takes a share."""
    sample, freedom = fit.sample, fit.freedom.by_variation[: fit.sample.means]
    centres, stated = sample.centres[: sample.means], sample.stated[: sample.means]
    of_noise = freedom[:, Variation.NOISE_FACTOR] + stated * freedom[:, Variation.ADDED_VARIANCE]
    own = np.clip(1 - of_noise, 0, 1)
    width = sample.problem.spacing * np.sqrt(_RESOLVING / (4 * np.pi * max(own.mean(), 1e-3)))
    apart = [each.apart / 2 for each in sample.problem.spreads[:1] if np.isfinite(each.apart)]
    grid = PlaneMap.around(
        centres.x, centres.y, max(width, *apart, centres.diagonal / _MOST_CELLS) / 2
    )
    # The window has a standard deviation of two cells and a peak of 2.
    density, count = (
        grid.blurred_sums(centres.x, centres.y, each) / (16 * np.pi * grid.cell**2)
        for each in (own, np.ones(len(own)))
    )
    # The likelihood's order gives a few observations the freedom of a wide area, which would show
    # as blotches. So the window is twice as wide, but only over the ground that the data cover.
    cover = count / np.hypot(count, np.median(count[count > 0.01 * count.max()]) / 2)
    density, covered = (
        replace(grid, values=each).blurred().blurred().blurred().values for each in (density, cover)
    )
    return replace(grid, values=np.sqrt(density * cover / np.maximum(covered, 1e-12) / np.pi))
