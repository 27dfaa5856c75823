import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from hil.cli import main

# Seeded, and without deadlines: an example may have to wait for a kernel to compile.
settings.register_profile(
    "sunward",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("sunward")


@pytest.fixture(scope="session")
def outside_data():
    """Find a data set that the project may not carry, or skip the test."""

    def find(name):
        path = Path(__file__).parents[1] / "../shared/data" / name
        if not path.exists():
            pytest.skip(f"{name} is an outside data set, and is not on this machine")
        return path.resolve()

    return find


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run `hil` in this process and in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hil", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=exit.value.code, out=out, err=err)

    return run
