import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from aerograv.cli.app import run

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and simulated cases, which is too large for the repository."""
    folder = os.environ.get("AEROGRAV_DATA")
    if not folder:
        pytest.skip("AEROGRAV_DATA is not set")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return invoke
