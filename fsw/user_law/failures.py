"""Errors that Python would raise in flight, such as `math.sqrt(-1)`, where the user handles them.

Nothing raises in flight. So inside a `try` or a `with`, a call that can fail forks the path, and on
one side it raises while it is being traced. If nothing there catches the error, the fork is taken
back, and the call gives NaN in flight as it does anywhere else.
"""

import dis
import sys
import traceback
from collections.abc import Callable
from functools import lru_cache
from types import CodeType
from typing import Any

Site = tuple[tuple[CodeType, int], ...]  # each of the user's frames, and where it stands


class Failures:
    def __init__(self, namespace: dict[str, Any]) -> None:
        self._namespace = namespace
        self._is_handled: dict[Site, bool] = {}
        self._raised: dict[BaseException, Site] = {}

    def raise_if(self, has_failed: Callable[[], bool], error: Exception) -> None:
        """`has_failed` forks the path, so it is asked only where there may be a handler."""
        frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
        site = tuple((f.f_code, f.f_lasti) for f in frames if f.f_globals is self._namespace)
        is_guarded = any(at in span for code, at in site for span in _guarded_spans(code))
        if is_guarded and self._is_handled.get(site, True) and has_failed():
            self._raised[error] = site
            raise error

    def __contains__(self, error: BaseException) -> bool:
        return error in self._raised

    def settle(self, error: BaseException, was_handled: bool) -> bool:
        """Return whether the call that raised an error has a handler. Its first failure decides."""
        return self._is_handled.setdefault(self._raised[error], was_handled)


@lru_cache(maxsize=256)
def _guarded_spans(code: CodeType) -> list[range]:
    entries = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    return [range(entry.start, entry.end) for entry in entries]
