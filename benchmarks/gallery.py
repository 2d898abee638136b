"""Runs the commands of docs/gallery.md, scores their results, and draws their pictures."""

import io
import re
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from PIL import Image
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import aerograv as ag
from channels import SURVEYS, Telfer
from common import G, command_cost, data, egm2008, rms, run_chosen, show

DOCS = Path(__file__).resolve().parents[1] / "docs"
ZETA, PLACE = "height_anomaly", ["longitude", "latitude"]


@contextmanager
def _in_folder_with(*surveys: str) -> Iterator[None]:
    folders = [data("data/egm2008"), *(SURVEYS / name for name in surveys)]
    files = {file.name: file.resolve() for folder in folders for file in folder.iterdir()}
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name, file in files.items():
            Path(name).symlink_to(file)
        yield


def _run(title: str) -> None:
    """The first command under that heading."""
    section = (DOCS / "gallery.md").read_text("utf-8").partition(f"\n## {title}")[2]
    command = re.findall(r"(?s)```bash\n(.*?)```", section)[0].replace("\\\n", "")
    show(title, [command_cost(*shlex.split(command)[1:])._asdict()])


def _score(predicted: pd.DataFrame, measured: pd.DataFrame) -> None:
    error, std = predicted[G] - measured[G].to_numpy(), predicted[f"{G}_std"]
    row = {"points": len(error), "mean": error.mean(), "sd": error.std(), "rms": rms(error)}
    row |= {"predicted": rms(std), "within_two": np.mean(error.abs() < 2 * std)}
    show("Predicted minus measured, in mGal", [row | {"sd_of_measured": measured[G].std()}])


@contextmanager
def _picture(name: str, *titles: str, height: float = 3.7) -> Iterator[Any]:
    figure, axes = plt.subplots(1, len(titles), figsize=(13, height), layout="constrained")
    yield axes
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
    figure.savefig(drawn := io.BytesIO(), dpi=90)
    Image.open(drawn).convert("RGB").quantize(256).save(DOCS / "pictures" / name, optimize=True)


def _map(ax: Any, values: Any, name: str, limits: Any = None, size: float = 0, **more: Any) -> None:
    drawn = ag.plots.map_of(values, name, ax, **more).collections[0]
    if limits is not None:
        drawn.set(clim=limits, cmap="RdYlBu_r")
        ax.set_facecolor("white")
    if size:
        drawn.set_sizes([size])


def larsen() -> None:
    with _in_folder_with("larsen"):
        _run("Larsen")
        high, low, predicted = map(pd.read_csv, ("high.csv", "low.csv", "predicted.csv"))
        solution, more = ag.load_solution("larsen.nc"), pd.read_csv("low-more.csv")
    surface = solution.grid(spacing="2m")
    _score(predicted, low)
    _score(solution.predict(more.drop(columns="line", errors="ignore")), more)
    titles = "Flown at 8 to 12 km", "Continued to the surface", "Against flights at 500 m"
    with _picture("larsen.png", *titles, height=4.6) as (flown, continued, compared):
        _map(flown, high, G, (-50, 150), 12)
        _map(continued, surface, G, (-50, 150))
        compared.plot(low[G], predicted[G], ".", markersize=3)
        compared.axline((0, 0), slope=1, color="0.4", linewidth=0.8)
        compared.set(xlabel="measured (mGal)", ylabel="predicted (mGal)", aspect=1)


def kauring() -> None:
    with _in_folder_with("kauring", "kauring-ground"):
        _run("Kauring")
        stations, predicted = pd.read_csv("stations.csv"), pd.read_csv("predicted.csv")
        columns = {"longitude": "LATITUDE", "latitude": "LONGITUD", G: "GRVFRA100S"}
        flown = ag.read_survey("GRAV.DAT.gz", columns=columns).data
        theirs = ag.read_survey("GRAV.DAT.gz", columns=columns | {G: "GRVFAL0600M"}).data
    _score(predicted, stations)
    nearest = KDTree(theirs[PLACE]).query(stations[PLACE], 16)[1]
    error = theirs[G].to_numpy()[nearest].mean(axis=1) - stations[G]
    show("The contractor's finest product minus measured", [{"sd": error.std()}])
    titles = "Flown at 90 m, unlevelled", "Continued to the ground", "Measured on the ground"
    limits = np.percentile(stations[G], [0.5, 99.5])
    dense = "117.03 < longitude < 117.082 and -31.923 < latitude < -31.878"
    with _picture("kauring.png", *titles) as axes:
        for ax, table, size in zip(axes, (flown, predicted, stations), (6, 40, 40), strict=True):
            _map(ax, table.query(dense), G, limits, size)


def auvergne() -> None:
    with _in_folder_with("auvergne"):
        _run("Auvergne")
        anomalies, heights = pd.read_csv("anomalies.csv.gz"), xr.load_dataset("geoid.nc")
        solution, marks = ag.load_solution("auvergne.nc"), pd.read_csv("levelling.csv")
    validation, fit = ag.validate_geoid(solution, marks), ag.fit_geoid(solution, marks)
    show("Minus GNSS/levelling, in m", [validation.statistics])
    show("Fitted to it", [{key: fit.statistics[key] for key in ("leave_one_out_rms", "noise_std")}])
    show(
        "EGM2008 alone",
        [{"std": np.std(ag.synthesize(egm2008(), marks, ZETA)[ZETA] - marks[ZETA])}],
    )
    table = validation.table
    table = table.assign(centred=100 * (table["difference"] - table["difference"].mean()))
    titles = "Ground gravity", "Quasigeoid", "Minus GNSS/levelling and its mean"
    with _picture("auvergne.png", *titles) as (gravity, quasigeoid, compared):
        grid = anomalies.set_index(["latitude", "longitude"]).to_xarray()
        _map(gravity, grid, "gravity_anomaly", (-40, 100))
        _map(quasigeoid, heights, ZETA)
        _map(compared, table, "centred", label="difference (cm)", limit=8)


def parana() -> None:
    with _in_folder_with("parana"):
        _run("Paraná")
        heights, solution = xr.load_dataset("geoid.nc"), ag.load_solution("parana.nc")
    campaigns = pd.DataFrame(solution.metadata["campaigns"])
    show("The agencies", campaigns.drop(columns=["survey", "unit"]).to_dict("records"))
    east, north = np.meshgrid(np.arange(-54.2, -48.7, 0.25), np.arange(-27.2, -22.7, 0.25))
    nodes = pd.DataFrame({"longitude": east.ravel(), "latitude": north.ravel(), "height": 1500.0})
    satellites = ag.synthesize(ag.read_model(data("data/models/ITU_GGC16.gfc.gz")), nodes, ZETA)[
        ZETA
    ]
    # A Gaussian of 0.6 degrees leaves 2 % of the satellite model's shortest wave.
    smooth = np.exp(-cdist(nodes[PLACE], nodes[PLACE], "sqeuclidean") / (2 * 0.6**2))
    smooth /= smooth.sum(axis=1, keepdims=True)
    across = (nodes[PLACE] - nodes[PLACE].mean()) / np.ptp(nodes[PLACE], axis=0)
    tilts = np.linalg.pinv(across.to_numpy()) @ smooth
    stated = 100 * np.sqrt(np.diag(tilts @ solution.covariance(nodes, ZETA) @ tilts.T))
    rows = []
    for name, table in (
        ("EGM2008", ag.synthesize(egm2008(), nodes, ZETA)),
        ("result", solution.predict(nodes, ZETA)),
    ):
        difference = 100 * (table[ZETA] - satellites).to_numpy()
        nodes["departure"] = smooth @ (difference - difference.mean())
        rows.append(
            dict(
                zip(
                    ("of", "east", "north", "sd"),
                    (name, *(tilts @ difference), nodes["departure"].std()),
                    strict=True,
                )
            )
        )
    show(
        "Tilts across the area against ITU_GGC16, in cm",
        [*rows, {"of": "stated", "east": stated[0], "north": stated[1]}],
    )
    titles = (
        "Errors of the stations that were removed",
        "Quasigeoid",
        "Minus a satellite model, smoothed",
    )
    with _picture("parana.png", *titles) as (errors, quasigeoid, compared):
        _map(errors, solution.observations, "systematic_error", size=1, limit=4)
        _map(quasigeoid, heights, ZETA)
        _map(compared, nodes, "departure", size=90, label="difference (cm)", limit=12)


def telfer() -> None:
    area = Telfer()
    national = area.national()
    with _in_folder_with("telfer"):
        national[:300].to_csv("stations.csv", index=False)
        national[300:].to_csv("nodes.csv", index=False)
        _run("Telfer")
        _score(pd.read_csv("predicted.csv"), national[300:])
        solution = ag.load_solution("telfer.nc")
    gravity = solution.predict(area.under_lines(*map(np.ravel, area.grid(200)), 80.0))
    flown = area.under_lines(*area.flown.T, 0.0).assign(gradient_ne=area.lines["A_NE_2p67"])
    titles = "One of the two gradients", "Bouguer gravity from both", "The national grid"
    with _picture("telfer.png", *titles, height=3.4) as (gradient, computed, measured):
        limits = np.percentile(national[G], [0.5, 99.5])
        _map(gradient, flown, "gradient_ne", size=1.5)
        _map(computed, gravity, G, limits, 2, label="Bouguer gravity (mGal)")
        _map(measured, national, G, limits, 8, label="Bouguer gravity (mGal)")


if __name__ == "__main__":
    run_chosen(larsen, kauring, auvergne, parana, telfer)
