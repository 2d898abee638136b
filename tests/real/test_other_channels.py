"""Gradiometers and vector gravimeters: simulated cases against an oracle, and real surveys."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import uniform_filter1d

import aerograv as ag
from scenes import G, rms


@pytest.mark.parametrize(("case", "limit"), [("falcon", 1.25), ("ftg", 1.25), ("vector", 1.08)])
def test_joint_cases_come_near_the_oracle(shared, tmp_path, case, limit):
    folder = shared / "cases/joint" / case
    ground = [word for path in folder.glob("stations.*") for word in ("--ground", path)]
    where = ["--at", folder / "truth.csv.gz", "-o", tmp_path / "a.csv"]
    command = [sys.executable, "-m", "aerograv", "continue", folder / "survey.csv.gz"]
    done = subprocess.run(command + ground + where, capture_output=True, text=True, check=True)
    predicted, truth = pd.read_csv(tmp_path / "a.csv"), pd.read_csv(folder / "truth.csv.gz")
    error = predicted[G] - truth[G]
    assert error.std() < limit * (truth["oracle"] - truth[G]).std()
    assert 0.6 < rms(error / predicted[f"{G}_std"]) < 1.4
    assert "self-check passed" in done.stdout and ("arbitrary" in done.stderr) == (case == "ftg")


@pytest.mark.filterwarnings("ignore:self-check. the solution misfits")  # as swapped axes must
def test_vinton_domes_axes_are_tested_on_the_data(shared):
    path, columns = (
        shared / "data/surveys/vinton/VintonDome.xyz.gz",
        {"orthometric_height": "Altitude"},
    )
    survey = ag.read_survey(path, columns=columns, axes="ned").data
    dome = survey[np.hypot(survey["longitude"] + 93.595, survey["latitude"] - 30.139) < 0.025]
    with pytest.warns(ag.AerogravWarning, match="gradient_nd and gradient_ed are swapped"):
        ag.downward_continue(dome)


@pytest.mark.filterwarnings("ignore:from gradients alone")
def test_part_of_telfer_against_the_contractors_gravity(shared):
    table = pd.read_csv(shared / "data/surveys/telfer/lines.csv.gz")
    away = np.hypot(*(table[name] - table[name].median() for name in ("EASTING", "NORTHING")))
    columns = {"gradient_ne": "A_NE_2p67", "gradient_uv": "A_UV_2p67", "time": "FIDUCIAL"}
    survey = ag.Survey(table[away < 7e3], crs="EPSG:32751", columns=columns)
    solution = ag.downward_continue(survey)
    assert solution.metadata["self_check"]["passed"]
    table = table[away < 7e3].reset_index().assign(away=lambda rows: away[rows["index"]].to_numpy())
    where = survey.data[["longitude", "latitude"]].assign(height=table["DRAPESURFACE_FOURIER"])
    error = solution.predict(where)[G] - table["gD_FOURIER_2p67"]
    # Less a mean over 6 km along each line.
    short = error - error.groupby(table["line"]).transform(uniform_filter1d, 120)
    assert short[table["away"] < 4e3].std() < 0.3
