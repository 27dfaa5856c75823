from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def stored():
    """Files that the release of format version 1 wrote. They are never written again."""
    return Path(__file__).parents[1] / "data" / "version-1"
