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
    from hil.orders.sending import send

__all__ = ["Campaign", "InputError", "Run", "RunError", "load_log", "run", "run_campaign", "send"]
_HOMES = {
    "Campaign": "hil.campaign.api",
    "run_campaign": "hil.campaign.api",
    "send": "hil.orders.sending",
}


def __getattr__(name: str) -> Any:
    """Import the API on first use, so that the command line starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES.get(name, "hil.api")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
