"""Crossovers of the Kauring survey against GMT's x2sys_cross, which must be installed."""

import io
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import aerograv as ag
from common import G, data, show, timed

COLUMNS = {"latitude": "LONGITUD", "longitude": "LATITUDE", G: "GRVFRA100S"}
DEFINITION = "#ASCII\n#GEO\n" + "".join(f"{name} a N 1 0 %.9f\n" for name in ("lon", "lat", "g"))


def gmt_crossovers(table: pd.DataFrame, folder: Path) -> tuple[pd.DataFrame, float]:
    def gmt(*arguments: str) -> str:
        home = os.environ | {"X2SYS_HOME": str(folder)}
        return subprocess.check_output(["gmt", *arguments], cwd=folder, env=home, text=True)

    names = []
    for number, (_, line) in enumerate(table.groupby("line", observed=True)):
        names.append(f"{number}.xyg")
        np.savetxt(folder / names[-1], line[["longitude", "latitude", G]], "%.9f")
    (folder / "xyg.fmt").write_text(DEFINITION)
    gmt("x2sys_init", "LINES", "-Dxyg.fmt", "-Exyg", "-Gd", "-F")
    text, seconds = timed(lambda: gmt("x2sys_cross", *names, "-TLINES", "-Qe", "-Il"))
    rows = "\n".join(row for row in text.splitlines() if row[0] not in "#>")
    found = pd.read_csv(io.StringIO(rows), sep=r"\s+", header=None).iloc[:, [0, 1, -2]]
    return found.set_axis(["longitude", "latitude", "difference"], axis=1), seconds


def main() -> None:
    survey = ag.read_survey(data("data/surveys/kauring/GRAV.DAT.gz"), columns=COLUMNS)
    result, seconds = timed(lambda: ag.crossovers(survey), 3)
    with tempfile.TemporaryDirectory() as scratch:
        theirs, their_seconds = gmt_crossovers(survey.data, Path(scratch))
    ours, place = result.table, ["longitude", "latitude"]
    _, nearest = KDTree(ours[place]).query(theirs[place])
    # The sign depends on which line is named first.
    apart = ours["raw_difference"].abs().to_numpy()[nearest] - theirs["difference"].abs()
    show(
        f"Crossovers; the values differ by at most {apart.abs().max():.2g} mGal",
        [
            {"program": "aerograv", "crossings": len(ours), "seconds": seconds},
            {"program": "x2sys_cross", "crossings": len(theirs), "seconds": their_seconds}
            | {"ratio": their_seconds / seconds},
        ],
    )


if __name__ == "__main__":
    main()
