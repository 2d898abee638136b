"""The installed wheel carries the licences of the code in it."""

import re
from importlib.metadata import PackageNotFoundError, files

import pytest


def test_the_wheel_has_the_licence_of_all_that_it_holds():
    try:
        installed = files("aerograv")
    except PackageNotFoundError:
        pytest.skip("aerograv was not installed from a wheel")
    texts = {each.name: each.read_text("utf-8") for each in installed if "licenses" in each.parts}
    assert (
        re.match(r"Eigen \d.*\npybind11 \d", texts["versions.txt"])
        and "Eigen" in texts["NOTICE.md"]
    )
    assert "Mozilla Public License Version 2.0" in texts["Eigen.txt"]
    assert "Redistributions in binary form" in texts["pybind11.txt"]
    for library in (
        each.name for each in installed if {"aerograv.libs", ".dylibs"} & {*each.parts}
    ):
        if not library.startswith(".load-order"):  # a list that delvewheel keeps
            assert re.split("[-_.]", library)[0] in texts["NOTICE.md"]
        if library.startswith("libgomp"):
            assert "GNU GENERAL PUBLIC LICENSE" in texts["libgomp.txt"]
            assert "RUNTIME LIBRARY EXCEPTION" in texts["libgomp-exception.txt"]
