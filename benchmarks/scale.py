"""How time and memory grow with a survey, up to a nation's on a local Dask cluster."""

import os
import signal
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from scipy import fft

import aerograv as ag
from common import G, command_cost, egm2008, rms, run_chosen, show

NOISE = ag.Noise(white=1, ar1_std=1, bias=2)
FALCON_NOISE = ag.Noise(std=6, seconds=3, white=1)
_COLUMNS = ["line", "time", "longitude", "latitude", "height", G]
_SPACINGS_KM = {"high": (10, 0.8), "draped": (0.5, 0.1), "ground": (2, 2), "gradients": (0.2, 0.04)}
GROWTH_POINTS = [int(float(n)) for n in os.environ.get("AEROGRAV_POINTS", "1e5,1e6").split(",")]
NATIONAL_POINTS = float(os.environ.get("AEROGRAV_NATIONAL_POINTS", 20e6))


def hills(west: float, south: float, degrees: float, cells: int) -> xr.DataArray:
    """A square of fractal land, about 800 m high."""
    k = np.hypot(*np.meshgrid(*[np.arange(cells) + 2.0] * 2))
    heights = fft.idctn(np.random.default_rng(0).normal(size=k.shape) * k**-1.7)
    axis = np.linspace(0, degrees, cells)
    return xr.DataArray(
        np.maximum(800 + 250 * (heights - heights.mean()) / heights.std(), 0),
        {"latitude": south + axis, "longitude": west + axis},
    )


def _survey(kind: str, points: int) -> tuple[pd.DataFrame, xr.DataArray | None]:
    """About that many values at a fixed density, so that the area grows with them."""
    line_km, step_km = _SPACINGS_KM[kind]
    points //= 2 if kind == "gradients" else 1  # each row has two channels
    side = np.sqrt(points * line_km * step_km) / 111.2
    flat = kind in ("high", "gradients")
    dem = None if flat else hills(-0.1, -0.1, side + 0.2, int((side + 0.2) * 120) + 20)
    reference = ag.Reference(terrain=dem, smoothing="none", geoid_height=0, terrain_radius=np.inf)
    if kind == "ground":
        place = np.random.default_rng(0).uniform(0, side, (2, points))
        table = pd.DataFrame({"longitude": place[0], "latitude": place[1]})
        table["height"] = dem.interp(table.to_xarray()).to_numpy()
        return ag.simulate(table, reference, ag.Noise(white=0.5)), dem
    plan = ag.FlightPlan(
        (0, side, 0, side),
        line_spacing=1000 * line_km,
        tie_spacing=8000 * line_km,
        speed=100,
        sampling_rate=0.1 / step_km,
        height=6000 if kind == "high" else 300,
        drape=dem is not None,
    )
    if kind == "gradients":
        return ag.simulate(plan, reference, FALCON_NOISE, instrument="falcon"), dem
    return ag.simulate(plan, reference, NOISE), dem


def growth() -> None:
    """Whole commands that predict at every tenth point."""
    rows = []
    for kind in _SPACINGS_KM:
        for points in GROWTH_POINTS:
            table, dem = _survey(kind, points)
            with tempfile.TemporaryDirectory() as scratch:
                survey, at, land, out = (
                    Path(scratch, name) for name in ("in.csv", "at.csv", "dem.nc", "out.csv")
                )
                table[table.columns.intersection([*_COLUMNS, "gradient_ne", "gradient_uv"])].to_csv(
                    survey, index=False
                )
                table[["longitude", "latitude", "height"]][::10].to_csv(at, index=False)
                known = []
                if dem is not None:
                    ag.write(dem.rename("elevation"), land)
                    known = ["--dem", land, "--smoothing", "none", "--geoid-height", 0]
                cost = command_cost("continue", survey, "--at", at, "-o", out, *known)
            rows.append({"data": kind, "points": len(table), **cost._asdict()})
    table = pd.DataFrame(rows)
    tenfold = table.groupby("data")[["points", "seconds", "gigabytes"]].pct_change() + 1
    show("Growth", table.join(tenfold.add_prefix("times_")).to_dict("records"))


def _nation() -> tuple[tuple[float, ...], xr.DataArray]:
    side = 29.3 * np.sqrt(NATIONAL_POINTS / 20e6)
    return (0, side, 15, 15 + side), hills(-1, 14, side + 2, int(30 * (side + 2)))


def _fly_nation(folder: Path) -> None:
    region, dem = _nation()
    reference = ag.Reference(egm2008(), 360, dem)
    plan = ag.FlightPlan(region, line_spacing="5km", tie_spacing="80km", speed=100, height=6000)
    flown = ag.simulate(plan, ag.Reference(egm2008()), NOISE)[_COLUMNS]
    under = flown[["longitude", "latitude"]][:: len(flown) // 5000].assign(height=2500.0)
    for name, table in {"flown": flown, "truth": ag.synthesize(egm2008(), under)}.items():
        table[G] += ag.terrain_effect(reference, table, placement="free")["terrain"]
        table.to_pickle(folder / name)


class _Watch:
    """The peak memory of all processes, the stages' times, and the longest silence."""

    def __init__(self, victim: int) -> None:
        self.victim, self.killed = victim, False
        self.gigabytes, self.silence = (0.0, ""), (0.0, "")
        self.stages: dict[str, float] = {}
        self._stage, self._since = "starting", time.perf_counter()
        threading.Thread(target=self._measure, daemon=True).start()

    def _measure(self) -> None:
        me = psutil.Process()
        while True:
            with suppress(psutil.NoSuchProcess):
                held = sum(each.memory_info().rss for each in [me, *me.children(recursive=True)])
                self.gigabytes = max(self.gigabytes, (held / 1e9, self._stage))
            time.sleep(0.2)

    def __call__(self, stage: str, fraction: float) -> None:
        now = time.perf_counter()
        self.stages[self._stage] = self.stages.get(self._stage, 0) + now - self._since
        self.silence = max(self.silence, (now - self._since, self._stage))
        self._stage, self._since = stage, now
        if stage == "solving tiles" and fraction >= 0.5 and not self.killed:
            os.kill(self.victim, signal.SIGKILL)
            self.killed = True


def national() -> None:
    """With a model and a DEM, on two workers, one of which is killed halfway."""
    from distributed import Client

    with tempfile.TemporaryDirectory() as scratch:
        with ProcessPoolExecutor(1) as simulator:  # whose memory is not the job's
            simulator.submit(_fly_nation, Path(scratch)).result()
        survey = ag.Survey(pd.read_pickle(Path(scratch, "flown")))
        truth = pd.read_pickle(Path(scratch, "truth"))
    reference = ag.Reference(egm2008(), 360, _nation()[1])
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        watch = _Watch(next(iter(client.run(os.getpid).values())))
        with ag.execution(progress=watch):
            solution = ag.downward_continue(survey, reference, tiling=ag.Tiling(client=client))
            predicted = solution.predict(truth)
            watch("done", 1.0)
    row = {
        "points": len(survey),
        "tiles": solution.metadata["tiles"],
        "worker_killed": watch.killed,
        "seconds": sum(watch.stages.values()),
        "gigabytes": "{:.1f} while {}".format(*watch.gigabytes),
        "longest_silence": "{:.1f} s after {}".format(*watch.silence),
        "rms": rms(predicted[G] - truth[G]),
        "stated": rms(predicted[f"{G}_std"]),
    }
    show("A nation", [row])
    show("Its stages", [{"stage": name, "seconds": each} for name, each in watch.stages.items()])


if __name__ == "__main__":
    run_chosen(growth, national)
