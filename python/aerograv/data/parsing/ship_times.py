"""MGD77's times: a date, hours with decimal minutes, and a zone."""

import numpy as np
import pandas as pd

from ..base.arrays import Floats
from ..base.units import DAY, HOUR, MINUTE

# In hours. A larger correction for the zone is a dummy, such as 99.
_MAX_ZONE_HOURS = 24
# The earliest date that is accepted, as yyyymmdd.
_FIRST_DATE = 1800_01_01
# The latest such date.
_LAST_DATE = 2200_01_01


def seconds_of_day(hhmm: Floats) -> Floats:
    """From 100 x hours + minutes, so 5.5 is 00:05:30. NaN where that is no time of day."""
    hours, minutes = np.divmod(hhmm, 100)
    seconds = np.round(HOUR * hours + MINUTE * minutes, 2)  # 59.6667 minutes stand for 59:40
    # Rounding leaves 60 minutes and 24 hours in the archives.
    return np.where((hhmm >= 0) & (minutes <= 60) & (seconds <= DAY), seconds, np.nan)


def midnights(yyyymmdd: Floats) -> Floats:
    """The start of each date, in seconds since 1970. NaN where that is no date."""
    codes, dates = pd.factorize(yyyymmdd, use_na_sentinel=False)
    words = [
        f"{date:.0f}" if _FIRST_DATE <= date <= _LAST_DATE and date % 1 == 0 else ""
        for date in dates
    ]
    days = pd.to_datetime(pd.Series(words, dtype=object), format="%Y%m%d", errors="coerce")
    return (days - pd.Timestamp(0)).dt.total_seconds().to_numpy(float)[codes]


def counted_midnights(seconds: Floats) -> Floats:
    """For rows without dates: a day begins wherever the clock falls back by over half a day."""
    steps = pd.Series(seconds).ffill().diff().to_numpy()
    return DAY * np.cumsum(steps < -DAY / 2, dtype=float)


def zone_seconds(hours: Floats) -> Floats:
    """What is *added* to get UTC. A row without a zone is in that of the row before it."""
    known = pd.Series(hours).where(np.abs(hours) <= _MAX_ZONE_HOURS)
    return HOUR * known.ffill().bfill().fillna(0.0).to_numpy()
