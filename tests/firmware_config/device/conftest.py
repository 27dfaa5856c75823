import shutil
import subprocess

import pytest

from firmware_config import DEVICE
from hil.scenario import load_scenario

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]


@pytest.fixture(scope="session")
def table():
    return load_scenario("ufabc-serial")


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Compile the link's C sources and some more, with warnings as errors."""

    def compile_with(*arguments, compiler="gcc"):
        if not shutil.which(compiler):
            pytest.skip(f"{compiler} is not installed")
        program = tmp_path_factory.mktemp("c") / "program"
        sources = sorted(DEVICE.glob("sunward_*.c"))
        command = [compiler, *STRICT, "-I", DEVICE, "-o", program, *sources, *arguments]
        subprocess.run(command, check=True, cwd=DEVICE)
        return program

    return compile_with
