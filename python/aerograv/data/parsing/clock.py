"""Times: from their many spellings to seconds, checked against the speed that they imply."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..base.arrays import Floats, Integers
from ..base.units import DAY, HOUR, MINUTE, WEEK
from ..coordinates.geometry import step_lengths
from .cells import Reject, to_numbers, words_of

# Rows from which the speed is estimated: enough for a median.
_MAX_SPEED_ROWS = 100_000
# In m/s. Times that imply a lower speed are not seconds.
_MIN_SPEED = 0.3
# In m/s. Times that imply a higher speed are not seconds.
_MAX_SPEED = 1e4
# In m/s. A higher speed draws a warning.
_MAX_PLAUSIBLE_SPEED = 1200.0
# In m/s. A lower speed draws a warning above `_MIN_AIRBORNE_HEIGHT_M`.
_MIN_AIRCRAFT_SPEED = 10.0
#: In m/s. A higher speed suggests that the times just count the rows, which harms only a filter
#: that is given in seconds.
MAX_AIRCRAFT_SPEED = 400.0
# Higher data come from a satellite, and their speed is not checked.
_MIN_ORBIT_HEIGHT_M = 1e5
# Higher data are taken to come from an aircraft.
_MIN_AIRBORNE_HEIGHT_M = 500.0
# The year 1980 in seconds since 1970: the earliest time stamp that is recognised as one.
_MIN_UNIX_TIME = 3.15e8
# The year 2100 in seconds since 1970: the latest such time stamp.
_MAX_UNIX_TIME = 4.1e9
# In m. Lower data may come from a ship.
_MAX_DECK_HEIGHT_M = 30.0
# In m/s. No ship surveys faster, and a speed that HHMM overstates 60 times is nearly always higher.
_MAX_SHIP_SPEED = 30.0
# In m/s. A low flight is not faster.
_MAX_LOW_FLIGHT_SPEED = 150.0
# Stations whose times end in this many different numbers, all below 60, are timed in HHMM.
_MIN_DISTINCT_MINUTES = 15
# In s. Rows that are closer in time belong to one run, even across midnight.
_MAX_RUN_STEP_S = 600.0
#: The note for times that their values show to be hours and minutes.
READ_AS_HHMM = "time is read as HHMM, hours and minutes"
# A date that starts with the day or the month, and perhaps a time of day.
_LOCAL_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?|[A-Za-z]{3})\2(\d{4}|\d\d)(?:[ T_]+(.+))?")


def to_seconds(cells: pd.Series, decimal: str, reject: Reject) -> Floats:
    """Seconds from numbers, clock times, dates or yyyymmddHHMMSSFFF; dates count from 1970."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        return _since_1970(pd.to_datetime(cells, utc=True))
    if pd.api.types.is_timedelta64_dtype(cells):
        return cells.dt.total_seconds().to_numpy(dtype=float, copy=True)
    if pd.api.types.is_numeric_dtype(cells):
        if not (1.9e13 < cells.max() < 2.1e13 or 1.9e16 < cells.max() < 2.1e16):
            return to_numbers(cells, decimal, reject)
        cells = cells.map(lambda value: f"{value:.3f}" if value < 1e14 else f"{value}")
    words = words_of(cells)
    present = (words != "").to_numpy()
    sample = words[present].iloc[0] if present.any() else ""
    if re.fullmatch(r"(19|20)\d{12}([.,]\d*|\d{0,3})", sample):
        stamps = pd.to_datetime(words.str[:14], format="%Y%m%d%H%M%S", errors="coerce", utc=True)
        fraction = pd.to_numeric("0." + words.str[14:].str.lstrip(".,") + "0", errors="coerce")
        seconds = _since_1970(stamps) + fraction.to_numpy(dtype=float)
    elif re.fullmatch(r"\d{1,2}:\d\d:\d\d([.,]\d*)?( ?[AaPp][Mm])?", sample):
        seconds = _seconds_of_day(words)
    elif re.match(r"\d{4}[-/]\d\d[-/]\d\d", sample):
        iso = words.str.replace(",", ".").str.replace("/", "-")
        # Older pandas gives a stamp without a zone that of the stamp before it.
        iso = iso.str.replace(r"(?<=[T ])([\d:.]+)$", r"\1Z", regex=True)
        iso = iso.str.replace(r"^(\d{4}-\d\d-\d\d)$", r"\1T00:00Z", regex=True)
        seconds = _since_1970(pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True))
    elif re.fullmatch(r"[12][.,]\d+[eE]\+?1[36]", sample):
        reject(int(present.argmax()), f"{sample!r} is a time stamp that has lost its last digits")
    elif date := _LOCAL_DATE.fullmatch(sample):
        seconds = _local_dates(words, date)
    elif re.match(r"\d+[-/.]\w+[-/.]\d+", sample):
        seconds = np.full(len(words), np.nan)
    else:
        return to_numbers(cells, decimal, reject)
    unread = np.isnan(seconds) & present
    if unread.any():
        row = int(unread.argmax())
        reject(
            row, f"{words.iloc[row][:40]!r} is neither seconds nor a date like 2017-08-23T15:01:18"
        )
    return seconds


def _since_1970(stamps: pd.Series) -> Floats:
    elapsed = stamps - pd.Timestamp(0, tz="UTC").as_unit("s")  # nanoseconds span too few years
    return elapsed.dt.total_seconds().to_numpy(dtype=float, copy=True)


def _seconds_of_day(words: pd.Series) -> Floats:
    parts = words.str.extract(r"^(\d\d?):([0-5]\d)(?::([0-6]\d(?:[.,]\d*)?))? ?([AaPp][Mm])?$")
    hours, minutes = (parts[i].astype(float) for i in (0, 1))
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * parts[3].isin(["PM", "pm", "Pm"]))
    seconds = parts[2].fillna("0").astype(str).str.replace(",", ".").astype(float)
    return (HOUR * hours + MINUTE * minutes + seconds).to_numpy(dtype=float, copy=True)


def _local_dates(words: pd.Series, sample: re.Match[str]) -> Floats:
    """Day first or month first: the reading that fits more rows, or else spans less time.

    Where both do alike, no difference of times depends on the choice.
    """
    parts = words.str.extract(r"^([^ T_]+(?:T(?=-))?[^ T_]*)[ T_]*(.*)$")
    codes, dates = pd.factorize(parts[0].fillna(""))
    mark, year = sample[2], "%Y" if len(sample[4]) == 4 else "%y"
    orders = [("%d", "%b" if sample[3].isalpha() else "%m")] + [("%m", "%d")] * (mark != ".")
    readings = [
        _since_1970(
            pd.to_datetime(
                pd.Series(dates), format=mark.join((*order, year)), errors="coerce", utc=True
            )
        )
        for order in orders
    ]
    best = min(
        readings,
        key=lambda days: (
            np.isnan(days).sum(),
            np.ptp(days[~np.isnan(days)]) if not np.isnan(days).all() else 0,
        ),
    )
    return best[codes] + _seconds_of_day(parts[1].fillna("").replace("", "0:00"))


def from_hhmmss(numbers: Floats, fields: int = 3) -> Floats:
    """Seconds from HHMMSS, or from HHMM with two ``fields``. NaN where a field reaches 60."""
    size = np.abs(numbers) * (100 if fields == 2 else 1)
    whole, rest = np.divmod(size, 10_000)
    minutes, seconds = (rest / 100, 0 * rest) if fields == 2 else np.divmod(rest, 100)
    total = np.copysign(3600 * whole + 60 * minutes + seconds, numbers)
    return np.where((minutes < 60) & (seconds < 60.001), total, np.nan)


def unwrap(seconds: Floats, line: Integers) -> str | None:
    """Add a day or a week, in place, where a line's clock starts again. Returns a note."""
    if not len(seconds) or seconds.min() < 0 or seconds.max() > WEEK:
        return None
    period, when = (DAY, "midnight") if seconds.max() <= DAY else (WEEK, "the end of the GPS week")
    late, early = seconds > period - 600, seconds < 600
    middle = np.abs(seconds - period / 2) < period / 8
    wrapped = np.setdiff1d(np.intersect1d(line[late], line[early]), line[middle])
    seconds[np.isin(line, wrapped) & (seconds < period / 2)] += period
    return f"time wraps at {when} on {len(wrapped)} line(s)" if len(wrapped) else None


@dataclass(frozen=True)
class TrackSteps:
    """The steps between consecutive rows of a line, except those of zero length."""

    metres: Floats
    start_time: Floats
    end_time: Floats

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        head = table.head(_MAX_SPEED_ROWS)
        line = head["line"].array.factorize()[0] if "line" in head else np.zeros(len(head), int)
        time = head["time"].to_numpy(float)
        order = np.lexsort((time, line))
        metres = step_lengths(
            *(head[name].to_numpy(float)[order] for name in ("longitude", "latitude"))
        )
        kept = (np.diff(line[order]) == 0) & (metres > 0)
        return cls(metres[kept], time[order][:-1][kept], time[order][1:][kept])

    @property
    def times_repeat(self) -> bool:
        """Whether many rows share a time, as with dates alone or stamps without seconds. Two blocks
        flown at once and listed without lines do not count, since they lie far apart."""
        same = self.start_time == self.end_time
        if not same.any() or same.mean() <= 0.3:
            return False
        return bool(same.mean() > 0.6 or np.median(self.metres[same]) < 1000)

    @property
    def speed(self) -> float | None:
        """The median speed in m/s; ``None`` unless the steps are regular, as they are along a track
        and are not between stations."""
        if len(self.metres) < 10 or self.times_repeat:
            return None
        seconds = self.end_time - self.start_time
        if not (_fraction_near_median(seconds) > 0.6 and _fraction_near_median(self.metres) > 0.6):
            return None
        return float(np.median(self.metres) / np.median(seconds))

    def look_like_hhmmss(self, times: Floats, min_jumps: int = 2) -> bool:
        """Whether the times jump by 40 every minute while the distances do not, as HHMMSS does."""
        if times.min() < 0 or times.max() >= 240_001 or np.isnan(from_hhmmss(times)).any():
            return False
        seconds = from_hhmmss(self.end_time) - from_hhmmss(self.start_time)
        changed = np.abs(seconds - (self.end_time - self.start_time)) > 1
        if changed.sum() < min_jumps:
            return False
        errors = [
            np.median(
                np.abs(
                    each[changed]
                    * np.median(self.metres / np.maximum(each, 1e-9))
                    / self.metres[changed]
                    - 1
                )
            )
            for each in (seconds, self.end_time - self.start_time)
        ]
        return bool(errors[0] < 0.2 and errors[0] < errors[1] / 2)


def _fraction_near_median(steps: Floats) -> float:
    median = np.median(steps)
    return float(np.mean(np.abs(steps - median) < 0.3 * median))


def _look_like_hhmm(table: pd.DataFrame, steps: TrackSteps) -> bool:
    times = table["time"].to_numpy()
    if times.min() < 0 or times.max() > 2400 or np.isnan(from_hhmmss(times, 2)).any():
        return False
    heights = table.filter(["height", "orthometric_height"]).to_numpy()
    is_afloat = heights.size > 0 and abs(np.median(heights)) < _MAX_DECK_HEIGHT_M
    if (speed := steps.speed) is None:  # no speed can tell
        many = len(np.unique(times // 1 % 100)) >= _MIN_DISTINCT_MINUTES and np.ptp(times) > 100
        return bool(many and ("line" not in table or steps.look_like_hhmmss(times, 1)))
    if steps.look_like_hhmmss(times, 1):  # as HHMMSS, all would lie within 24 minutes of midnight
        return speed > (_MAX_SHIP_SPEED if is_afloat else _MAX_LOW_FLIGHT_SPEED)
    within_hours = (steps.start_time // 100 == steps.end_time // 100).all() and times.min() >= 100
    return bool(within_hours and is_afloat and _MAX_LOW_FLIGHT_SPEED < speed < 60 * _MAX_SHIP_SPEED)


def with_dates(seconds: Floats, dates: pd.Series) -> Floats | None:
    """Seconds from the start of the first day, from those of the day. ``None`` if the dates cannot
    be read, or change at another moment than the clock's midnight, as local dates do beside UTC."""
    codes, distinct = pd.factorize(dates)
    words = words_of(pd.Series(np.asarray(distinct, dtype=object)))
    if (codes < 0).any():
        return None
    if words.str.fullmatch(r"\d{1,3}").all():  # days of the year or of the month
        days = words.to_numpy(float)
        if (np.diff(days[codes]) < -25).any():  # a new year or month, of unknown length
            return None
    elif date := _LOCAL_DATE.fullmatch(words[0]):
        days = _local_dates(words, date) // DAY
    else:
        digits = words.str.replace(r"[-/.]|[ T]00:00:00$", "", regex=True)
        layout = "%y%m%d" if len(digits[0]) == 6 else "%Y%m%d"
        days = _since_1970(pd.to_datetime(digits, format=layout, errors="coerce", utc=True)) // DAY
    step, new_date = np.diff(seconds), np.diff(codes) != 0
    runs_on = new_date & (step > 0) & (step <= min(2 * np.median(np.abs(step)), _MAX_RUN_STEP_S))
    if not np.ptp(days) * DAY < _MAX_UNIX_TIME or runs_on.sum() > new_date.sum() / 2:
        return None
    # A flight's date stays the same when its clock passes midnight.
    wraps = pd.Series(np.r_[False, ~new_date & (step < _MAX_RUN_STEP_S - DAY)])
    return seconds + DAY * (days[codes] - days.min() + wraps.groupby(codes).cumsum().to_numpy())


def in_seconds(table: pd.DataFrame) -> tuple[Floats, str | None]:
    """Times of no stated unit, converted if they are plainly not seconds; and a note if so."""
    times, steps = table["time"].to_numpy(copy=True), TrackSteps.of(table)
    if _look_like_hhmm(table, steps):
        return from_hhmmss(times, 2), READ_AS_HHMM
    if len(steps.metres) and steps.look_like_hhmmss(times):
        return from_hhmmss(times), "time is read as HHMMSS"
    for size, name in ((1e-3, "milli"), (1e-6, "micro"), (1e-9, "nano")):
        if _MIN_UNIX_TIME < size * times.min() < _MAX_UNIX_TIME:
            return size * times, f"time is read as {name}seconds since 1970"
    return times, None


def speed_fault(table: pd.DataFrame) -> tuple[str, bool] | None:
    """A message if the times imply an implausible speed, and whether that speed is impossible."""
    speed = TrackSteps.of(table).speed
    height = np.median(table["height" if "height" in table else "orthometric_height"].dropna())
    if speed is None or height > _MIN_ORBIT_HEIGHT_M:
        return None
    slowest = _MIN_AIRCRAFT_SPEED if height > _MIN_AIRBORNE_HEIGHT_M else _MIN_SPEED
    if slowest <= speed <= _MAX_PLAUSIBLE_SPEED:
        return None
    is_impossible = not _MIN_SPEED <= speed <= _MAX_SPEED
    return f"as seconds, the times imply a speed of {speed:.3g} m/s", is_impossible
