"""Sunward's harness: it launches, records and judges runs.

The names in `__all__` are the Python API (docs/api.md). The modules below them are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fsw.config.errors import InputError, RunError
from hil.version import __version__ as __version__

if TYPE_CHECKING:
    from hil.api import Run, load_log, run
    from hil.campaign.api import Campaign, run_campaign

__all__ = ["Campaign", "InputError", "Run", "RunError", "load_log", "run", "run_campaign"]


def __getattr__(name: str) -> Any:
    """Import the API on first use, so that the command line starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    module = "hil.campaign.api" if name in ("Campaign", "run_campaign") else "hil.api"
    return getattr(importlib.import_module(module), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
