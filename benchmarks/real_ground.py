"""Layered ground, what a varying density does to real data, and the error bars of a coarse DEM."""

from typing import Any

import numpy as np
import pandas as pd

import aerograv as ag
from aerograv.reference.errors import dem_errors
from aerograv.reference.reference import known_field
from common import G, data, egm2008, rms, run_chosen, show


def layered() -> None:
    rows = []
    for case, cover in (
        ("density", None),
        ("ice", "ice"),
        ("depression", 1240),
        ("depression", None),
    ):
        folder = data("cases/layered") / case
        dem, bed = ag.read_grid(folder / "dem.nc"), cover and ag.read_grid(folder / "bed.nc")
        reference = ag.Reference(
            terrain=dem, bed=bed, cover=cover, smoothing="none", geoid_height=0
        )
        truth = pd.read_csv(folder / "truth.csv.gz")
        found = ag.downward_continue(ag.read_survey(folder / "survey.csv.gz"), reference).predict(
            truth
        )
        errors = {"rms": rms(found[G] - truth[G]), "stated": rms(found[f"{G}_std"])}
        rows.append({"case": case, "cover": cover, **errors})
    show("Layered ground", rows)


def larsen() -> None:
    folder = data("data/surveys/larsen")
    dem, low = ag.read_grid(folder / "bedmachine_4km.nc"), pd.read_csv(folder / "low.csv")
    solution = ag.downward_continue(
        ag.read_survey(folder / "high.csv"), ag.Reference(egm2008(), terrain=dem)
    )
    found = solution.predict(low.drop(columns="line"))
    high = dem.interp(low[["longitude", "latitude"]].to_xarray()).to_numpy() > 120
    rows = [
        {
            "under": name,
            "count": own.sum(),
            "rms": rms((found[G] - low[G])[own]),
            "stated": rms(found[f"{G}_std"][own]),
        }
        for name, own in (("all", high | ~high), ("high ice", high), ("shelf and sea", ~high))
    ]
    show(f"Larsen, with the model cut at degree {solution.metadata['max_degree']}", rows)


def density() -> None:
    surveys, model = data("data/surveys"), egm2008()
    auvergne, mexico = surveys / "auvergne", surveys / "new-mexico"
    anomalies, marks = (
        ag.read_survey(auvergne / "anomalies.csv.gz"),
        pd.read_csv(auvergne / "levelling.csv"),
    )
    africa = pd.read_csv(surveys / "southern-africa/stations.csv.gz")
    out = np.random.default_rng(0).random(len(africa)) < 0.15
    jobs: dict[str, tuple[Any, ...]] = {
        "Auvergne": (anomalies, 360, auvergne / "dem.nc", marks, "height_anomaly"),
        "Auvergne, no DEM": (anomalies, 360, None, marks, "height_anomaly"),
        "New Mexico": (
            ag.read_survey(mexico / "nmfa-even", columns={"gravity_anomaly": "5"}),
            2190,
            mexico / "nmdtm",
            pd.read_csv(mexico / "deflections-even.csv"),
            "deflection_north",
        ),
        "Southern Africa": (
            africa[~out],
            360,
            None,
            ag.reduce(africa[out], ag.Reference(model, 360)),
            G,
        ),
    }
    rows = []
    for name, (stations, degree, dem, truth, quantity) in jobs.items():
        reference, row = ag.Reference(model, degree, dem and ag.read_grid(dem)), {"data": name}
        for label, varying in (("uniform", False), ("varying", True)):
            method = ag.Collocation(varying_density=varying)
            solution = ag.downward_continue(None, reference, method, ground=stations)
            row[label] = (solution.predict(truth, quantity)[quantity] - truth[quantity]).std()
        rows.append(row | {"density_std": float(solution.density_map()["density"].std())})
    show("The error's standard deviation", rows)


def coarse_dems() -> None:
    """A DEM is coarsened, and the change in its effect is set against what is stated."""
    taiwan = ag.read_grid(data("data/dem/taiwan_15s.nc"))
    dems = {
        "Taiwan": (taiwan.sel(longitude=slice(120.6, 121.4), latitude=slice(23, 24)), 5),
        "New Mexico": (ag.read_grid(data("data/surveys/new-mexico/nmdtm")), 3),
        "Auvergne": (ag.read_grid(data("data/surveys/auvergne/dem.nc")), 3),
    }
    rows, random = [], np.random.default_rng(0)
    for name, (fine, cells) in dems.items():
        coarse = fine.coarsen(longitude=cells, latitude=cells, boundary="trim").mean()
        points = pd.DataFrame(
            {
                axis: random.uniform(*np.quantile(coarse[axis], [0.2, 0.8]), 600)
                for axis in fine.dims
            }
        )
        references = [ag.Reference(terrain=each, terrain_radius=np.inf) for each in (fine, coarse)]
        row, known = {"dem": name}, known_field(references[1])
        for above, placement in ((0, "ground"), (300, "free"), (1000, "free")):
            at = points.assign(
                orthometric_height=fine.interp(points.to_xarray()).to_numpy() + above
            )
            true, seen = (
                ag.terrain_effect(each, at, placement=placement)["terrain"] for each in references
            )
            parts = dem_errors(known, known.heights.locate(at, placement), G, 0.0)
            stated = np.sqrt(sum(each.std**2 for each in parts.values()))
            row[f"{above} m up"] = rms(stated) / rms(true - seen)
        rows.append(row)
    show("Stated over true RMS", rows)


if __name__ == "__main__":
    run_chosen(layered, larsen, density, coarse_dems)
