"""A new quantity takes one file and one line."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aerograv as ag
from aerograv.interface.scaled_errors import ScaledErrors
from aerograv.interface.uncertainty import Patterns
from aerograv.reference.ellipsoid import GRS80

POTENTIAL = """
from ..ellipsoid import GRS80
from .derivation import Derivation


class Potential(Derivation):
    def factor(self, reference, places):
        return 1e-5 * GRS80.gravity(places.points.latitude, places.points.height)


DERIVATION = Potential()
"""
LINE = '"potential": Derived(HEIGHT_ANOMALY, "m2/s2", "potential"),'


@pytest.mark.filterwarnings("ignore:with no `model`")
def test_a_copy_of_the_package_gains_the_potential(solution, tmp_path):
    package = shutil.copytree(Path(ag.__file__).parent, tmp_path / "aerograv")
    (package / "reference/derived/potential.py").write_text(POTENTIAL)
    table = package / "data/base/quantities.py"
    table.write_text(table.read_text("utf-8").replace("DERIVED = {", "DERIVED = {" + LINE), "utf-8")
    solution.save(tmp_path / "saved.nc")
    west, south = solution.observations[["longitude", "latitude"]].median().round(1)
    region = f"{west}/{west + 0.1}/{south}/{south + 0.1}"
    options = f"--quantity potential --region={region} --spacing 2m --height 1000 -o grid.nc"
    command = [sys.executable, "-m", "aerograv", "predict", "saved.nc", *options.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    found = xr.load_dataset(tmp_path / "grid.nc")
    heights = solution.grid(region, "2m", 1000, "height_anomaly")
    gamma = 1e-5 * GRS80.gravity(heights["latitude"].to_numpy(), 1000.0)[:, None]
    assert found["potential"].attrs["units"] == "m2/s2"
    for end in ("", "_std"):
        expected = gamma * heights["height_anomaly" + end]
        np.testing.assert_allclose(found["potential" + end], expected, rtol=1e-5)


def test_scaled_errors_are_those_of_the_scaled_patterns():
    random = np.random.default_rng(0)
    shapes, factor = random.normal(size=(5, 8)), random.normal(size=8)
    found, expected = ScaledErrors(Patterns(shapes), factor), Patterns(shapes * factor)
    for name in ("variance", "difference_variance", "covariance"):
        np.testing.assert_allclose(getattr(found, name)(), getattr(expected, name)())
    np.testing.assert_allclose(found.draws((1,), 3), expected.draws((1,), 3))
