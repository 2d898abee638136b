"""The breaches of one channel, and the re-flights that cure them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data.base.arrays import Flags, Floats
from ..data.flight.tracks import NOMINAL_SPEED
from ..planning.line_plan import LinePlan
from ..quality.crossed_lines import CrossedLines
from .matching import FlownPass
from .specification import Amount, Specification
from .stretches import united, without


@dataclass(frozen=True)
class Breach:
    clause: str
    #: The key of the specification whose limit is exceeded.
    key: str
    #: The index of the planned line; ``None`` for the whole survey, or a line not in the plan.
    line: int | None
    #: The number of the flown line in the residuals; ``None`` where nothing was flown.
    track: int | None
    #: In m along the planned line, or else along the flown one.
    start: float
    end: float
    value: float
    limit: float
    unit: str


@dataclass
class Inspection:
    """One channel's passes over the plan, and what the clauses have found in them so far."""

    plan: LinePlan
    specification: Specification
    flown: CrossedLines
    passes: list[FlownPass]
    breaches: list[Breach] = field(default_factory=list)
    #: The breaches that other passes have made good.
    cured: list[Breach] = field(default_factory=list)
    #: For each clause that could not be checked, or not everywhere, the reason.
    unchecked: dict[str, str] = field(default_factory=dict)
    #: Figures of the whole survey, such as the RMS of the crossovers.
    statistics: dict[str, Any] = field(default_factory=dict)
    #: For each pass, figures such as its largest deviation.
    figures: dict[FlownPass, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))

    def __post_init__(self) -> None:
        self.by_line: dict[int, list[FlownPass]] = {}
        for each in self.passes:
            self.by_line.setdefault(each.line, []).append(each)
        self._faults: dict[FlownPass, list[Breach]] = {each: [] for each in self.passes}

    @cached_property
    def on_plan(self) -> Flags:
        """For each residual, whether it belongs to a pass."""
        rows = np.zeros(len(self.flown.residuals), dtype=bool)
        for each in self.passes:
            rows[each.rows] = True
        return rows

    @cached_property
    def sampling(self) -> tuple[float, float]:
        """The usual speed in m/s and the time between samples. Without times, a nominal speed."""
        speeds = [each.speed for each in self.passes if np.isfinite(each.speed)]
        speed = float(np.median(speeds)) if speeds else NOMINAL_SPEED
        return speed, float(np.median([each.step for each in self.passes])) / speed

    def metres(self, amount: Amount, flown: FlownPass) -> float:
        """A length, or the distance flown in a time. NaN if that needs an unknown speed."""
        planned = self.plan.lines[flown.line].speed
        return amount.at(planned or np.nan if np.isnan(flown.speed) else flown.speed)

    def allowed_gap(self, flown: FlownPass, key: str = "longest") -> float:
        gaps = self.specification["gaps"]
        return self.metres(gaps.get(key, gaps.get("longest", Amount(0.0))), flown)

    def fault(
        self, flown: FlownPass, clause: str, key: str, stretch: Floats, *size: float, unit: str
    ) -> None:
        """Notes a breach in a pass, with its value and limit. `settle` decides if it stands."""
        start, end = map(float, stretch)
        value, limit = map(float, size)
        self._faults[flown].append(
            Breach(clause, key, flown.line, flown.track, start, end, value, limit, unit)
        )

    def faulty(self, flown: FlownPass) -> Floats:
        return united((each.start, each.end) for each in self._faults[flown])

    def sound(self, flown: FlownPass) -> Floats:
        """Where a pass meets the clauses so far. The gaps that are allowed count as flown."""
        longest, ends = (np.nan_to_num(self.allowed_gap(flown, key)) for key in ("longest", "ends"))
        covered = united([flown.coverage], within=longest)
        if covered[0, 0] <= max(ends, flown.step):
            covered[0, 0] = 0
        if flown.length - covered[-1, 1] <= max(ends, flown.step):
            covered[-1, 1] = flown.length
        return without(covered, self.faulty(flown))

    def settle(self) -> None:
        """Each fault stands where no other pass over the line is sound."""
        for flown, faults in self._faults.items():
            others = [each for each in self.by_line[flown.line] if each is not flown]
            if not faults:
                continue
            good = united((self.sound(each) for each in others), within=flown.step)
            for fault in faults:
                if standing := list(_outside(fault, good, flown.step)):
                    self.breaches += standing
                else:
                    self.cured.append(fault)


def _outside(fault: Breach, good: Floats, step: float) -> Iterator[Breach]:
    # Where two passes join, less than a sample may be left over.
    least = min(step, (fault.end - fault.start) / 2)
    for start, end in without((fault.start, fault.end), good, least):
        yield replace(fault, start=float(start), end=float(end))
