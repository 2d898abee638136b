import os
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import settings

import aerograv as ag
from aerograv.cli.app import run
from aerograv.reference.ellipsoid import GRS80
from scenes import Scene, gfc_text, random_model

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


BESIDE = Path(__file__).parents[2] / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def pytest_configure(config):
    """Workers inherit this. No test may reach a real server, and they do not fight over cores."""
    os.environ.update(AEROGRAV_MIRROR="none://no-downloads-in-tests", NO_PROXY="127.0.0.1")
    if getattr(config.option, "numprocesses", None):
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and simulated cases, which is too large for the repository."""
    folder = os.environ.get("AEROGRAV_DATA") or ((BESIDE / "cases").is_dir() and BESIDE)
    if not folder:
        pytest.skip("AEROGRAV_DATA is not set, and no folder named shared lies beside the project")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return invoke


@pytest.fixture(scope="session")
def scene():
    return Scene()


@pytest.fixture(scope="session")
def flight(scene):
    return scene.flight(bias=1.0)


@pytest.fixture(scope="session")
def solution(flight):
    return ag.downward_continue(ag.Survey(flight))


@pytest.fixture(scope="session")
def files(tmp_path_factory, scene, flight):
    """A survey, its truth, and a model that holds next to nothing but the normal field."""
    folder = tmp_path_factory.mktemp("inputs")
    flight.to_csv(folder / "survey.csv", index=False)
    scene.ground().to_csv(folder / "truth.csv", index=False)
    model = random_model(20)
    normal = GRS80.zonals(model.gm, model.radius)
    model.coefficients.cosine[:], model.coefficients.sine[:] = 0, 0
    model.coefficients.cosine[: len(normal)] = normal
    (folder / "normal.gfc").write_text(gfc_text(model))
    return SimpleNamespace(
        survey=folder / "survey.csv", truth=folder / "truth.csv", model=folder / "normal.gfc"
    )


@pytest.fixture(scope="session")
def egm2008(shared):
    return ag.read_model(shared / "data/egm2008/egm2008.egm")


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """The folder that ``aerograv sample`` writes. Tests write elsewhere."""
    folder = tmp_path_factory.mktemp("sample")
    assert run(["sample", "-o", str(folder)]) == 0
    return folder


@pytest.fixture(scope="session")
def land(sample):
    """The sample's reference, its stations and the truth at other places."""
    model, dem = ag.read_model(sample / "model.gfc"), ag.read_grid(sample / "dem.nc")
    tables = {name: pd.read_csv(sample / f"{name}.csv") for name in ("stations", "truth")}
    return SimpleNamespace(model=model, dem=dem, reference=ag.Reference(model, 360, dem), **tables)
