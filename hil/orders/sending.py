"""Sending an order. It imports little, since a stop must not wait for the compiler to load."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from fsw.config.errors import InputError, RunError
from fsw.config.syntax import plain
from hil.orders.mailbox import post

WORDS = ("hold", "stop")


def send(folder: str | Path, order: Mapping[str, Any] | Literal["hold", "stop"]) -> float | None:
    """Send values by dotted key, "hold" or "stop" to the run that is writing into `folder`.

    Return the run's time at which a change took effect; None for a stop. Raises InputError if the
    order is refused, and RunError if the run ends first.
    """
    if isinstance(order, Mapping) and order and all(isinstance(key, str) for key in order):
        changes = {key: plain(value, "hil send") for key, value in order.items()}
        request = {"kind": "set", "changes": changes}
    elif isinstance(order, str) and order.lower() in WORDS:
        request = {"kind": order.lower()}
    else:
        raise InputError(
            f"{order!r:.80} is not an order. Send hold, stop, or keys with their values."
        )
    answer = post(Path(folder), json.dumps(request, default=str))
    if "refused" in answer:
        raise InputError(answer["refused"])
    if "failed" in answer:
        raise RunError(answer["failed"])
    return answer["time_s"]  # type: ignore[no-any-return]
