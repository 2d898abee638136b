"""The size of Kauring's report, and how soon it answers in Debian's Chromium.

An argument names a saved solution of Kauring, which is otherwise fitted first. The layers are
mocked up from its gravity, with 1 % of white noise, which is hard to compress.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import aerograv as ag
from common import G, data, show

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import Browser

COLUMNS = {"latitude": "LONGITUD", "longitude": "LATITUDE", G: "GRVFRA100S"}
QUANTITIES = (G, "vertical_gradient", "gradient_nn", "gradient_ee", "gradient_ne", "gradient_nd")
SUFFIXES = ("", "_corrected_2200", "_corrected_2450", "_corrected_2670")
# The time from the last input to the end of the first frame after ``selector`` has changed.
STOPWATCH = """
window.seconds = null;
for (const kind of ["pointerup", "change"])
  addEventListener(kind, (event) => (window.began = event.timeStamp), true);
const changes = new MutationObserver(() => {
  changes.disconnect();
  const stop = () => (window.seconds = (performance.now() - began) / 1000);
  requestAnimationFrame(() => setTimeout(stop));
});
changes.observe(document.querySelector(arguments[0]), {childList: true});
"""


def kauring() -> ag.Solution:
    if len(sys.argv) > 1:
        return ag.load_solution(sys.argv[1])
    path = data("data/surveys/kauring/GRAV.DAT.gz")
    return ag.downward_continue(ag.read_survey(path, columns=COLUMNS), filter="butterworth:100:4")


def delivery(solution: ag.Solution) -> Any:
    """Six quantities, also at three densities, and their error bars, in cells of 50 m."""
    coarse = solution.grid(spacing="15s")
    axes = {name: np.linspace(*coarse[name][[0, -1]].values, 450) for name in coarse.dims}
    grid, random = coarse.interp(axes), np.random.default_rng(0)
    layers = {}
    for name in (quantity + suffix for quantity in QUANTITIES for suffix in SUFFIXES):
        for end in ("", "_std"):
            field = grid[G + end]
            noise = 0.01 * float(field.std()) * random.normal(size=field.shape)
            layers[name + end] = field + noise
    return grid.assign(layers)


def answer(browser: Browser, selector: str, action: Any) -> float:
    browser.run(STOPWATCH, selector)
    action()
    return browser.wait(lambda: browser.run("return window.seconds"))


def main() -> None:
    solution = kauring()
    grid, places = delivery(solution), solution.observations[["longitude", "latitude"]]
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "kauring.html"), time.process_time()
        ag.write_report(solution, path, result=grid)
        row = {"MB": path.stat().st_size / 1e6, "writing": time.process_time() - start}
        browser = Browser()
        try:
            start = time.perf_counter()
            browser.open(path)
            row["opening"] = time.perf_counter() - start
            row["slowest click"] = max(
                answer(browser, ".profile-title", lambda at=at: browser.point(*at, click=True))
                for at in places.to_numpy()[:: len(places) // 10]
            )
            for name, title in (("a grid", "Gradient nn"), ("the misfits", "Misfit")):
                row[name] = answer(browser, ".layer-title", lambda to=title: browser.choose(to))
        finally:
            browser.driver.quit()
    show(f"A report of {len(places):,} rows and {len(grid)} layers; times in s", [row])


if __name__ == "__main__":
    main()
