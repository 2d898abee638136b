import ast
import doctest
import inspect
import os
import subprocess
import sys
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerograv as ag
from aerograv import _core
from aerograv.pipeline.restore.solution import fitted_model
from aerograv.runtime import core_execution, in_background, in_parallel
from scenes import G

FIXTURES = Path(__file__).parents[1] / "fixtures"
PACKAGE = Path(ag.__file__).parent


@pytest.mark.slow
def test_calls_from_several_threads_are_silent_and_equal(
    scene, flight, solution, capfd, tmp_path, monkeypatch
):
    def run(threads):
        error_handling = np.geterr()  # each thread has its own
        ag.downward_continue(flight, threads=threads).save(tmp_path / f"{threads}.nc")
        result = ag.load_solution(tmp_path / f"{threads}.nc").predict(scene.ground())
        assert np.geterr() == error_handling
        return result

    run(1)  # SciPy, xarray and netCDF4 add warning filters when they are first imported

    # Threads that overlap in `catch_warnings` leave its filters behind, now and then. pandas enters
    # it even to look up a column, so its filters may stay, provided that they hide nothing of ours.
    set_by_pandas = {}

    def recording(add_filter):
        def recorded(*args, **options):
            stack = traceback.extract_stack()[:-1]
            given = inspect.signature(add_filter).bind(*args, **options).arguments
            if Path(stack[-1].filename).is_relative_to(Path(pd.__file__).parent):
                callers = [e for e in stack if Path(e.filename).is_relative_to(PACKAGE)]
                set_by_pandas.setdefault(given.get("category", Warning), callers[-1:])
            add_filter(*args, **options)

        return recorded

    def others(filters):
        return [each for each in filters if each[2] not in set_by_pandas]

    for name in ("simplefilter", "filterwarnings"):
        monkeypatch.setattr(warnings, name, recording(getattr(warnings, name)))
    environment, filters, handler = dict(os.environ), list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(run, (1, 2, 3)))
    for result in results:
        pd.testing.assert_frame_equal(result, solution.predict(scene.ground()), check_exact=True)
    assert capfd.readouterr() == ("", "")
    for category, callers in set_by_pandas.items():
        assert not issubclass(ag.AerogravWarning, category), f"{callers} can hide our warnings"
    assert others(filters) == others(warnings.filters)
    assert (environment, handler) == (dict(os.environ), warnings.showwarning)


def test_progress_is_reported_and_can_cancel(flight):
    stages = []

    def watch(stage, fraction):
        stages.append(stage)
        assert 0 <= fraction <= 1
        if stage == "solving":
            raise TimeoutError

    with ag.execution(progress=watch), pytest.raises(TimeoutError):
        ag.downward_continue(flight)
    assert "fitting the covariances" in stages


@pytest.mark.slow
@pytest.mark.parametrize("level", _core.cpu_levels[:-1])
def test_the_plainer_builds_give_the_same_result(files, solution, tmp_path, level):
    command = [
        sys.executable,
        "-m",
        "aerograv",
        "continue",
        files.survey,
        "--at",
        files.truth,
        "-o",
        tmp_path / "a.csv",
    ]
    options = {"env": os.environ | {"AEROGRAV_CPU": level}, "check": True, "capture_output": True}
    name_build = "from aerograv import _core; print(_core.Execution.__module__)"
    assert level in subprocess.run([sys.executable, "-c", name_build], text=True, **options).stdout
    subprocess.run(command, **options)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "a.csv")[G], solution.predict(pd.read_csv(files.truth))[G], atol=0.01
    )


def test_the_stub_lists_the_public_names_and_each_has_a_docstring():
    tree = ast.parse(Path(ag.__file__).with_suffix(".pyi").read_text())
    assert (
        sorted(
            name.name
            for node in tree.body
            if isinstance(node, ast.ImportFrom)
            for name in node.names
        )
        == ag.__all__
    )
    for name in ag.__all__:
        # A dataclass without a docstring is given its signature as one.
        assert (text := getattr(ag, name).__doc__) and not text.startswith(f"{name}("), name


@pytest.mark.parametrize("name", ["Survey", "FlightPlan"])
def test_docstring_examples(name):
    result = doctest.testmod(sys.modules[getattr(ag, name).__module__])
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    ("version", "kind", "sizes"),
    [
        *((1, kind, (88, 8)) for kind in ("collocation", "tiles", "grid", "harmonics", "radial")),
        *((2, kind, (88, 8)) for kind in ("tiles", "grid", "radial")),
        (2, "relief", (714, 17)),
        (2, "stations", (150, 0)),
        (3, "collocation", (88, 8)),
        (4, "stations", (120, 0)),
        (5, "layers", (300, 0)),
        (6, "geology", (697, 17)),
        (7, "channels", (884, 14)),
        (8, "doubts", (330, 10)),
        (9, "posterior", (589, 19)),
        (10, "shared", (444, 0)),
    ],
)
def test_solutions_of_every_format_still_open_whole(version, kind, sizes, tmp_path):
    """The files were written once and are never rewritten."""
    first = ag.load_solution(FIXTURES / f"solution-{version}-{kind}.nc")
    first.save(tmp_path / "again.nc")
    expected = pd.read_csv(FIXTURES / f"solution-{version}-predictions.csv").query("kind == @kind")
    for solution in (first, ag.load_solution(tmp_path / "again.nc")):
        for name in (G, "height_anomaly"):
            predicted, std = solution.predict(expected, name), f"{name}_std"
            np.testing.assert_allclose(predicted[name], expected[name], rtol=1e-4, atol=1e-5)
            # Earlier formats had their error bars from other routines.
            np.testing.assert_allclose(
                predicted[std], expected[std], rtol=0.45 if version < 9 else 1e-4
            )
            if kind == "tiles" and version < 9:
                with pytest.raises(ag.InputError, match="saved in tiles by an earlier release"):
                    solution.realisations(expected, name)
            else:
                of_covariance = np.sqrt(np.diag(solution.covariance(expected, name)))
                np.testing.assert_allclose(of_covariance, predicted[std], rtol=0.1)
        for name in ("deflection_north", "deflection_east", "vertical_gradient"):
            assert (solution.predict(expected, name)[f"{name}_std"] > 0).all()
        assert (len(solution.observations), len(solution.lines)) == sizes
        assert solution.metadata["model"] == "random"


def test_a_solution_of_format_1_still_makes_a_report(tmp_path):
    ag.write_report(ag.load_solution(FIXTURES / "solution-1-collocation.nc"), tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text("utf-8").count("<tr data-profile=") >= 8


def test_newer_and_damaged_solutions_are_refused(solution, tmp_path):
    solution.save(tmp_path / "a.nc")
    pd.testing.assert_frame_equal(
        ag.load_solution(tmp_path / "a.nc").observations, solution.observations
    )
    xr.load_dataset(tmp_path / "a.nc").assign_attrs(aerograv_solution_version=99).to_netcdf(
        tmp_path / "b.nc"
    )
    with pytest.raises(ag.InputError, match="needs a newer aerograv"):
        ag.load_solution(tmp_path / "b.nc")
    data = (tmp_path / "a.nc").read_bytes()
    (tmp_path / "c.nc").write_bytes(
        data.replace(fitted_model(solution).field.weights[:4].tobytes(), bytes(32))
    )
    with pytest.raises(ag.InputError, match="damaged"):
        ag.load_solution(tmp_path / "c.nc")


@pytest.mark.parametrize("threads", [1, 3])  # 2 is the default on a machine with two cores
def test_work_on_other_threads_keeps_its_order_and_its_errors(threads):
    with ag.execution(threads=threads):
        assert in_parallel(np.sqrt, [np.array(4.0), np.array(9.0)]) == [2, 3]
        with pytest.raises(ZeroDivisionError):
            in_parallel(lambda each: 1 / each, [1, 0, 1, 0])
        failing = in_background(lambda: 1 / 0)
        assert in_background(lambda: core_execution().threads)() == threads
        with pytest.raises(ZeroDivisionError):
            failing()


def test_the_cpus_features_are_those_that_numpy_finds():
    from numpy._core._multiarray_umath import __cpu_features__ as found

    from aerograv._core import _cpu

    assert bool(_cpu.has_avx2) == (found["AVX2"] and found["FMA3"])
    assert bool(_cpu.has_avx512) == found["AVX512_SKX"]
