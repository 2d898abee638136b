"""The Tibet experiments of Zhao et al. 2017 and 2018, rebuilt from their text.

The papers give the area, the degrees and the errors, but not the lines. Table 4 of 2017 has the
statistics of the systematic error; ``readings`` shows which designs reproduce them.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import aerograv as ag
from aerograv.pipeline.continuation import solve
from aerograv.pipeline.remove.result import RemoveResult
from aerograv.reference.reference import known_field
from common import G, egm2008, rms, run_chosen, show

TOP_DEGREE, LINE_SECONDS = 2160, 2440.0
TABLE_4 = {"max": 13.713, "min": -2.436, "mean": 5.621, "std": 4.598}


@dataclass(frozen=True)
class Reading:
    """North-south lines over 27 to 31 N and 92 to 93 E, whose clocks each start at zero."""

    minutes_apart: float = 2.5
    minutes_along: float = 2.5
    to_and_fro: bool = True
    random_phase: bool = False

    def lines(self) -> pd.DataFrame:
        count, along = round(60 / self.minutes_apart) + 1, round(240 / self.minutes_along) + 1
        line, done = np.repeat(np.arange(count), along), np.tile(np.linspace(0, 1, along), count)
        seconds = LINE_SECONDS * done
        phase = self.random_phase * np.random.default_rng(1).uniform(0, 2 * np.pi, count)[line]
        return pd.DataFrame(
            {
                "line": line,
                "time": seconds + 3000 * line,
                "longitude": 92 + line / (count - 1),
                "latitude": 27 + 4 * np.where(self.to_and_fro & (line % 2 == 1), 1 - done, done),
                "error": 3 + 0.002 * seconds + 6 * np.sin(2 * np.pi * 0.003 * seconds + phase),
            }
        )

    def scores(self, flown: float, level: float) -> list[dict[str, Any]]:
        """Each method's RMS error under the data points, counted in three ways."""
        lines = self.lines()
        aloft, truth = (
            ag.synthesize(
                egm2008(), lines[["longitude", "latitude"]].assign(height=h), max_degree=TOP_DEGREE
            )
            for h in (flown, level)
        )
        noise = lines.pop("error") + np.random.default_rng(0).normal(0, 2, len(lines))
        survey = ag.Survey(lines.assign(height=flown, **{G: aloft[G] + noise}))
        removed = RemoveResult.of(
            survey, known_field(ag.Reference(egm2008(), 359)), None, TOP_DEGREE, None
        )
        methods = {
            "poisson-ls": ag.Tikhonov(alpha=0, level=level),
            "semiparametric": ag.Semiparametric(alpha=0, level=level),
            "tikhonov": ag.Tikhonov(level=level),
            "spr": ag.Semiparametric(level=level),
            "lsc": ag.Collocation(),
        }
        errors = pd.DataFrame(
            {
                name: solve(removed, method).predict(truth)[G] - truth[G]
                for name, method in methods.items()
            }
        )
        inner = truth["longitude"].between(92.16, 92.83) & truth["latitude"].between(27.16, 30.83)
        cells = [np.floor(6 * truth[axis][inner] + 1e-6) for axis in ("longitude", "latitude")]
        counted = {
            "all points": errors,
            "10' inside": errors[inner],
            "their 10' means": errors[inner].groupby(cells).mean(),
        }
        return [{"scored": name} | each.apply(rms).to_dict() for name, each in counted.items()]


READINGS = {
    "2.5' apart, to and fro": Reading(),
    "2.5' apart, one way": Reading(to_and_fro=False),
    "2.5' apart, random phase": Reading(random_phase=True),
    "5' apart, to and fro": Reading(minutes_apart=5.0),
}


def readings() -> None:
    statistics = {name: each.lines()["error"].agg(list(TABLE_4)) for name, each in READINGS.items()}
    rows = [{"reading": name, **each} for name, each in ({"paper": TABLE_4} | statistics).items()]
    show("The systematic error in mGal", rows)
    rows = [
        {"reading": name} | row
        for name, each in READINGS.items()
        for row in each.scores(11500.0, 0.0)
    ]
    show("RMS in mGal, from 11.5 km to 0", rows)


def heights() -> None:
    rows = [
        {"from": flown, "to": level} | row
        for flown, level in ((11500, 5500), (5500, 0))
        for row in Reading().scores(flown, level)
    ]
    show("RMS in mGal over the two halves of the way", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ag.AerogravWarning)  # plain least squares is meant to blow up
    run_chosen(readings, heights)
