"""Gradiometers, vector gravimeters, deflections and levelling: errors, times and memory."""

import resource
import time
import warnings

import numpy as np
import pandas as pd
import pyproj
import rasterio
from scipy.interpolate import griddata
from scipy.ndimage import distance_transform_edt, gaussian_filter
from scipy.spatial import KDTree

import aerograv as ag
from common import G, data, egm2008, rms, run_chosen

H = "height_anomaly"
SURVEYS = data("data/surveys")


def joint() -> None:
    for case in ("falcon", "ftg", "vector"):
        folder = data("cases/joint") / case
        ground = [ag.read_survey(path) for path in folder.glob("stations.*")]
        solution = ag.downward_continue(ag.read_survey(folder / "survey.csv.gz"), ground=ground)
        truth = pd.read_csv(folder / "truth.csv.gz")
        predicted = solution.predict(truth)
        error = predicted[G] - truth[G]
        ratio = error.std() / (truth["oracle"] - truth[G]).std()
        print(
            f"{case}: SD {error.std():.3f} mGal, {ratio:.2f} times the oracle's; "
            f"RMS {rms(error):.2f}, stated {rms(predicted[f'{G}_std']):.2f}"
        )


def _smoothed(values: np.ndarray, sigma: float, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian mean of the cells that have values, and the cells well inside those."""
    held = np.isfinite(values)
    mean = gaussian_filter(np.nan_to_num(values), sigma) / (
        gaussian_filter(1.0 * held, sigma) + 1e-12
    )
    return mean, distance_transform_edt(np.pad(held, 1))[1:-1, 1:-1] > margin


class Telfer:
    """The survey's lines, and places under them."""

    def __init__(self) -> None:
        self.path = SURVEYS / "telfer/lines.csv.gz"
        self.lines = pd.read_csv(self.path)
        self.flown = self.lines[["EASTING", "NORTHING"]].to_numpy()

    def under_lines(self, x: np.ndarray, y: np.ndarray, drop: float) -> pd.DataFrame:
        """Those of the places that lie near a line, ``drop`` m below the flight surface."""
        distance, nearest = KDTree(self.flown).query(np.c_[x, y], distance_upper_bound=200)
        near = np.flatnonzero(np.isfinite(distance))
        to_degrees = pyproj.Transformer.from_crs(32751, 4326, always_xy=True)
        longitude, latitude = to_degrees.transform(x[near], y[near])
        height = self.lines["DRAPESURFACE_FOURIER"].to_numpy()[nearest[near]] - drop
        return pd.DataFrame({"longitude": longitude, "latitude": latitude, "height": height}, near)

    def grid(self, cell: float) -> tuple[np.ndarray, ...]:
        return np.meshgrid(*(np.arange(axis.min(), axis.max(), cell) for axis in self.flown.T))

    def national(self) -> pd.DataFrame:
        """The national Bouguer grid's nodes on the ground, in a random order."""
        with rasterio.open(SURVEYS / "telfer/national-bouguer.tif") as file:
            values = file.read(1) / 10
            row, column = np.indices(values.shape).reshape(2, -1) + 0.5
            nodes = self.under_lines(*(file.transform * (column, row)), 80.0)
        return nodes.assign(**{G: values.ravel()[nodes.index]}).sample(frac=1, random_state=0)


def telfer() -> None:
    area = Telfer()
    (x, y), national = area.grid(100), area.national()
    nodes = area.under_lines(x.ravel(), y.ravel(), 0.0)
    theirs = griddata(area.flown, area.lines["gD_FOURIER_2p67"], (x, y))
    columns = {"gradient_ne": "A_NE_2p67", "gradient_uv": "A_UV_2p67", "time": "FIDUCIAL"}
    for stations in (0, 300):
        start = time.perf_counter()
        survey = ag.read_survey(area.path, crs="EPSG:32751", columns=columns)
        solution = ag.downward_continue(survey, ground=national[:stations] if stations else None)
        error = np.full(x.size, np.nan)
        error[nodes.index] = solution.predict(nodes)[G]
        seconds, error = time.perf_counter() - start, error.reshape(x.shape) - theirs
        mean, interior = _smoothed(error, 20, 20)
        others = national[300:].reset_index()
        predicted = solution.predict(others)
        print(
            f"Telfer, {stations} stations: {seconds:.0f} s for {len(nodes):,} nodes, "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB; short wavelengths "
            f"{(error - mean)[interior].std():.2f} mGal from the contractor's; SD at the national "
            f"grid {(predicted[G] - others[G]).std():.2f}, "
            f"stated {predicted[f'{G}_std'].median():.2f}"
        )


def vinton() -> None:
    name = "vertical_gradient"
    columns = {"orthometric_height": "Altitude"}
    table = ag.read_survey(SURVEYS / "vinton/VintonDome.xyz.gz", columns=columns).data
    given = table.assign(gradient_uv=(table["gradient_nn"] - table["gradient_ee"]) / 2)
    solution = ag.downward_continue(given.drop(columns=[name, "gradient_nn", "gradient_ee"]))
    grid = pyproj.Transformer.from_crs(4326, 32615, always_xy=True)
    places = grid.transform(table["longitude"], table["latitude"])
    nodes = tuple(np.meshgrid(*(np.arange(axis.min(), axis.max(), 50) for axis in places)))
    error = griddata(places, solution.predict(table, name)[name] - table[name], nodes)
    mean, interior = _smoothed(error, 3, 20)
    print(
        f"Vinton Dome: smoothed Tzz from the other components errs by {mean[interior].std():.2f} E"
    )


def _reference(degree: int, dem: str) -> ag.Reference:
    return ag.Reference(egm2008(), degree, ag.read_grid(SURVEYS / dem))


def auvergne(folds: int = 5) -> None:
    reference = _reference(360, "auvergne/dem.nc")
    gravity = ag.read_survey(SURVEYS / "auvergne/anomalies.csv.gz")
    marks = pd.read_csv(SURVEYS / "auvergne/levelling.csv")
    alone, errors = ag.downward_continue(gravity, reference), np.zeros((2, len(marks)))
    for fold in range(folds):
        out = np.arange(len(marks)) % folds == fold
        together = ag.downward_continue(reference=reference, ground=[gravity, marks[~out]])
        error = together.predict(marks, H)[H] - marks[H]
        errors[0, out] = error[out] - error[~out].mean()
        fitted = ag.geoid(alone, marks, fit=ag.fit_geoid(alone, marks[~out]))
        errors[1, out] = (fitted[H] - marks[H])[out]
    inside, afterwards = 100 * np.sqrt(np.mean(errors**2, axis=1))
    print(f"Auvergne, {folds} folds: {inside:.2f} cm in the solution, {afterwards:.2f} fitted")


def deflections() -> None:
    reference = _reference(2190, "new-mexico/nmdtm")
    gravity = ag.read_survey(
        SURVEYS / "new-mexico/nmfa-even", columns={"gravity_anomaly": "5"}
    ).data
    observed = pd.read_csv(SURVEYS / "new-mexico/deflections-even.csv")
    wanted = {"gravity_anomaly": gravity[5::10]} | dict.fromkeys(
        observed.columns[-2:], observed[1::2]
    )
    for name, stations in (
        ("nine tenths", gravity.drop(gravity.index[5::10])),
        ("a tenth", gravity[::10]),
    ):
        for added in ([], [observed[::2]]):
            solution = ag.downward_continue(reference=reference, ground=[stations, *added])
            errors = (
                f"{key} {np.std(solution.predict(table, key)[key] - table[key].to_numpy()):.2f}"
                for key, table in wanted.items()
            )
            print(f"New Mexico, {name} of the stations{' and deflections' * len(added)}:", *errors)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "from gradients alone")
    run_chosen(joint, telfer, vinton, auvergne, deflections)
