"""The clause on crossovers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data.base.arrays import Flags, Floats, Integers
from ..data.base.numerics import rms
from ..data.base.quantities import short_unit
from ..lines.adjustment import adjust_crossovers
from ..lines.crossings import Crossings
from .breaches import Breach, Inspection
from .noise import chance_factor
from .stretches import inside, united, without

# Crossings of two planned lines within this many samples of each other are one, flown again.
_SAME_PLACE_STEPS = 5.0
# The same in m, since passes that keep to a tolerance still cross at different places.
_SAME_PLACE = 1000.0
# The cosine of 2 degrees. Planned lines at a smaller angle are parallel.
_PARALLEL = 0.9994
# The share of the passes that may be blamed for an RMS before the next levelling. It saves time.
_BLAMED_AT_ONCE = 0.01
# Any estimate of the redundancy below this is rounding, or the ridge on the drifts.
_MIN_REDUNDANCY = 1e-3


def passes_of_rows(inspection: Inspection) -> tuple[Integers, Floats, Flags]:
    """For each residual: the index of its pass or -1, its place along the line, and whether it
    lies in a breach."""
    size = len(inspection.flown.residuals)
    index, along, faulty = np.full(size, -1), np.zeros(size), np.zeros(size, dtype=bool)
    for number, each in enumerate(inspection.passes):
        index[each.rows], along[each.rows] = number, each.along
        faulty[each.rows] = inside(each.along, inspection.faulty(each))
    return index, along, faulty


@dataclass(frozen=True)
class _Network:
    """The crossings of passes over different planned lines, with a first axis for the two."""

    passes: Integers
    along: Floats
    faulty: Flags
    difference: Floats
    #: The length of each pass's line, in m.
    lengths: Floats
    levelling: str

    def levelled(self, used: Flags) -> Floats:
        """All differences, after a levelling on those that are used."""
        if self.levelling == "none" or not used.any():
            return self.difference
        from_middle = self.along - self.lengths[self.passes] / 2
        bias, drift, _ = adjust_crossovers(
            self.passes[:, used],
            from_middle[:, used],
            self.difference[used],
            self.lengths,
            self.levelling == "drift",
        )
        return self.difference - np.subtract(
            *(bias[self.passes] + drift[self.passes] * from_middle)
        )

    def redundancy(self, used: Flags) -> float:
        """The number of differences that a levelling cannot absorb. It is the trace of the operator
        that gives the residuals, estimated from its effect on irregular values of mean square 1."""
        irregular = np.sqrt(2) * np.sin(np.arange(1.0, len(used) + 1) ** 2)
        if self.levelling == "none":
            return float(used.sum())
        return float(np.sum(replace(self, difference=irregular).levelled(used)[used] ** 2))

    def by_pass(self, values: Floats, used: Flags) -> tuple[Floats, Floats]:
        """The sum and the count of each pass's values."""
        passes, size = self.passes[:, used].ravel(), len(self.lengths)
        return np.bincount(passes, np.tile(values[used], 2), size), np.bincount(passes, None, size)

    def mean_squares(self, used: Flags) -> Floats:
        squares, count = self.by_pass(self.levelled(used) ** 2, used)
        return squares / np.maximum(count, 1)


def check_crossovers(inspection: Inspection, whole_survey: bool) -> set[int]:
    """Returns the passes that missed the clause, but have been replaced by better ones."""
    specification, quantity = inspection.specification, inspection.flown.quantity
    limits = {key: specification.limit("crossovers", key, quantity) for key in ("rms", "largest")}
    if not any(limits.values()):
        return set()
    network = _network(inspection)
    if not len(network.difference):
        inspection.unchecked["crossovers"] = "no two of the flown lines cross"
        return set()
    used = _best_passes(inspection, network)
    if (freedom := network.redundancy(used)) < _MIN_REDUNDANCY:
        cause = "there are so few crossings that the levelling removes every difference"
        inspection.unchecked["crossovers"] = cause
        return set()
    difference = network.levelled(used)
    size = rms(difference[used])
    inspection.statistics |= {
        "crossings": int(used.sum()),
        "crossover_rms": size,
        "largest_crossover": float(np.abs(difference[used]).max()),
    }
    squares, count = network.by_pass(difference**2, used)
    for flown, square, number in zip(inspection.passes, squares, count, strict=True):
        if number:
            inspection.figures[flown]["crossover_rms"] = float(np.sqrt(square / number))
    if limits["largest"]:
        _blame_largest(inspection, network, used, limits["largest"])
    if limits["rms"] and size > limits["rms"]:
        if network.levelling == "none":  # a line's bias is in all of its crossings
            freedom = min(freedom, float(np.count_nonzero(count) - 1))
        if whole_survey or size > limits["rms"] * chance_factor(max(freedom, 1.0)):
            _blame_rms(inspection, network, used, limits["rms"])
        else:
            inspection.unchecked["crossovers"] = (
                f"their RMS of {size:.3g} {short_unit(quantity)} is over the limit, but by no more "
                f"than chance allows with the {used.sum():,} crossings so far"
            )
    return _replaced(inspection, network, used, limits)


def _network(inspection: Inspection) -> _Network:
    index, along, faulty = passes_of_rows(inspection)
    found = inspection.flown.crossings
    lines = np.array([each.line for each in inspection.passes] + [-1])[index[found.row]]
    kept = (lines >= 0).all(axis=0) & (lines[0] != lines[1])
    kept &= (index[found.row] == index[found.row + 1]).all(axis=0)
    # Neighbours that meet only because one has strayed are the business of the clause on the line.
    headings = np.zeros((len(index), 3))
    for each in inspection.passes:
        headings[each.rows] = inspection.plan.lines[each.line].heading_at(each.along)
    kept &= np.abs(np.sum(np.multiply(*headings[found.row]), axis=1)) < _PARALLEL
    pairs = Crossings(found.row[:, kept], found.fraction[:, kept])
    return _Network(
        index[pairs.row],
        pairs.sample(along),
        faulty[pairs.row],
        inspection.flown.difference(pairs),
        np.array([each.length for each in inspection.passes]),
        inspection.specification["crossovers"].get("levelling", "none"),
    )


def _best_passes(inspection: Inspection, network: _Network) -> Flags:
    """Where a crossing was flown several times, that of the sound passes which agree best with the
    rest. So the order of the flights does not matter."""
    everything = np.ones(len(network.difference), dtype=bool)
    lines = np.array([each.line for each in inspection.passes])[network.passes]
    along = np.where(lines[0] < lines[1], *network.along)
    pair = lines.min(axis=0) * (lines.max() + 1) + lines.max(axis=0)
    order = np.lexsort((along, pair))
    within = max(_SAME_PLACE, _SAME_PLACE_STEPS * max(each.step for each in inspection.passes))
    place = np.empty(len(order), dtype=int)
    place[order] = np.cumsum(
        np.r_[0, (np.diff(pair[order]) != 0) | (np.diff(along[order]) > within)]
    )
    misfit = network.mean_squares(everything)[network.passes].sum(axis=0)
    ranked = np.lexsort((misfit, network.faulty.sum(axis=0), place))
    used = ~everything
    used[ranked[np.diff(place[ranked], prepend=-1) != 0]] = True
    return used


def _breach(inspection: Inspection, number: int, key: str, stretch: Floats, *size: float) -> Breach:
    flown, unit = inspection.passes[number], short_unit(inspection.flown.quantity)
    start, end, value, limit = map(float, (*stretch, *size))
    return Breach("crossovers", key, flown.line, flown.track, start, end, value, limit, unit)


def _blame_largest(inspection: Inspection, network: _Network, used: Flags, limit: float) -> None:
    """Each difference that is too large goes to the pass that is worse at its other crossings, from
    the crossing before to the one after. A levelling spreads a blunder over both lines, so it is
    repeated without the largest ones."""
    blamed, left, guilty = [], used.copy(), np.zeros(len(network.lengths), dtype=bool)
    while ((size := np.abs(network.levelled(left)) * left) > limit).any():
        squares, count = network.by_pass(size**2, left)
        largest = np.zeros(len(count))
        np.maximum.at(largest, network.passes.ravel(), np.tile(size, 2))
        worst = size > limit
        if network.levelling != "none":
            worst &= size >= largest[network.passes].max(axis=0)
        for i in np.flatnonzero(worst):
            pair = network.passes[:, i]
            elsewhere = (squares[pair] - size[i] ** 2) / np.maximum(count[pair] - 1, 1)
            # Without other evidence, the shorter line is the cheaper one to fly again.
            side = np.lexsort(
                (-network.lengths[pair], elsewhere, guilty[pair], network.faulty[:, i])
            )[-1]
            blamed.append((pair[side], network.along[side, i], size[i]))
            guilty[pair[side]] = True
        left &= ~worst
    for number, rows in pd.DataFrame(blamed, columns=["number", "along", "size"]).groupby("number"):
        coverage = inspection.passes[number].coverage
        good = network.along[(network.passes == number) & left]
        bounds = np.unique(np.r_[coverage[0, 0], good, coverage[-1, 1]])
        after = np.clip(np.searchsorted(bounds, rows["along"]), 1, len(bounds) - 1)
        for i, size in rows["size"].groupby(after).max().items():
            stretch = bounds[i - 1 : i + 1]
            inspection.breaches.append(_breach(inspection, number, "largest", stretch, size, limit))


def _blame_rms(inspection: Inspection, network: _Network, used: Flags, limit: float) -> None:
    """The passes that add most to the excess, until the rest meet the limit."""
    left, at_once = used.copy(), int(_BLAMED_AT_ONCE * len(network.lengths)) + 1
    while left.any() and rms((difference := network.levelled(left))[left]) > limit:
        squares, count = network.by_pass(difference**2, left)
        # The excess in its own standard deviations, so that a tie does not win by its length.
        excess = (squares - count * limit**2) / np.sqrt(np.maximum(count, 1))
        # A pass that breaches another clause at most of its crossings is the first suspect.
        in_breach = np.bincount(network.passes[network.faulty & left], None, len(count))
        worst = np.lexsort((-excess, ~((excess > 0) & (2 * in_breach > count))))[:at_once]
        for number in worst:
            own = left & (network.passes == number).any(axis=0)
            if own.any() and min(rms(difference[own]), rms(difference[left])) > limit:
                for stretch in _delivered(inspection, network, used, number):
                    size = rms(difference[own]), limit
                    inspection.breaches.append(_breach(inspection, number, "rms", stretch, *size))
                left &= ~own


def _delivered(inspection: Inspection, network: _Network, used: Flags, number: int) -> Floats:
    """The parts of a pass that other passes have not replaced."""
    flown, own = inspection.passes[number], network.passes == number
    better = [
        sound
        for each in inspection.by_line[flown.line]
        if each is not flown
        and not inside(network.along[own & used], sound := inspection.sound(each)).any()
    ]
    return without(flown.coverage[[0, -1], [0, 1]], united(better))


def _replaced(
    inspection: Inspection, network: _Network, used: Flags, limits: dict[str, float | None]
) -> set[int]:
    difference, replaced = np.abs(network.levelled(np.ones_like(used))), set()
    partner_delivered = np.isin(network.passes[::-1], network.passes[:, used])
    for number, flown in enumerate(inspection.passes):
        if len(inspection.by_line[flown.line]) == 1:
            continue
        own = network.passes == number
        delivered = united([network.along[own & used, None] + [-_SAME_PLACE, _SAME_PLACE]])
        if not (dropped := own & partner_delivered & ~inside(network.along, delivered)).any():
            continue
        sizes = np.broadcast_to(difference, own.shape)[dropped]
        for key, value in (("largest", sizes.max()), ("rms", rms(sizes))):
            if (limit := limits[key]) and value > limit:
                stretch = flown.coverage[[0, -1], [0, 1]]
                inspection.cured.append(_breach(inspection, number, key, stretch, value, limit))
                replaced.add(number)
                break
    return replaced
