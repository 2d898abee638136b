"""The limit on BLAS leaves the core its threads, and leaves nothing behind."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController

import aerograv as ag
from aerograv import blas
from aerograv.runtime import core_execution, in_background


def overlapping_fits(observe):
    """What ``observe`` gives in a fit, in a second one that outlasts it, and after each."""
    entered, first_ended = threading.Event(), threading.Event()

    def second():
        with blas.one_blas_thread():
            entered.set()
            assert first_ended.wait(60)
            during = observe()
        return during, observe()

    with ThreadPoolExecutor(1) as pool:
        with blas.one_blas_thread():
            later = pool.submit(second)
            assert entered.wait(60)
            during = observe()
        first_ended.set()
        during_second, after_second = later.result()
    return during, during_second, observe(), after_second


def test_overlapping_fits_limit_blas_until_the_last_has_ended():
    libraries = ThreadpoolController().select(threading_layer="pthreads")
    if not libraries.lib_controllers:
        pytest.skip("no BLAS here has one pool for the whole process")
    before = libraries.info()
    blas._set_thread_counts(libraries, {each["filepath"]: 3 for each in before})
    try:
        seen = overlapping_fits(lambda: {each["num_threads"] for each in libraries.info()})
    finally:
        blas._set_thread_counts(libraries, {e["filepath"]: e["num_threads"] for e in before})
    assert seen == ({1}, {1}, {3}, {3})


@pytest.fixture
def openmp_blas(monkeypatch):
    """A stand-in for OpenBLAS on the core's OpenMP runtime, whose thread count it shares."""
    core_execution()
    for runtime in ThreadpoolController().select(user_api="openmp").lib_controllers:
        former = runtime.num_threads
        runtime.set_num_threads(7)
        if core_execution().threads == 7 and runtime.prefix != "vcomp":
            break
        runtime.set_num_threads(former)
    else:
        pytest.skip("the core has no OpenMP runtime with a count for each thread")

    class OnOpenMP(type(runtime)):
        user_api, internal_api = "blas", "openblas"

        def set_additional_attributes(self):
            self.threading_layer = "openmp"

    library = OnOpenMP(filepath=runtime.filepath, prefix="libopenblas")
    controller = ThreadpoolController()
    controller.lib_controllers = [library]
    monkeypatch.setattr(blas, "ThreadpoolController", lambda: controller)
    yield library
    runtime.set_num_threads(former)


def test_a_blas_on_openmp_is_limited_and_the_core_is_not(openmp_blas):
    with ThreadPoolExecutor(1) as pool:
        usual = pool.submit(lambda: core_execution().threads).result()
    seen = overlapping_fits(lambda: (core_execution().threads, openmp_blas.num_threads))
    assert seen == ((7, 1), (usual, 1), (7, 7), (usual, usual))
    with blas.one_blas_thread(), blas.one_blas_thread():
        assert in_background(lambda: core_execution().threads)() == 7
    with ag.execution(threads=3), blas.one_blas_thread():
        assert core_execution().threads == 3
