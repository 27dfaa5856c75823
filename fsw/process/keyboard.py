"""Ctrl-C before a flight begins, while a command imports and compiles.

Python raises KeyboardInterrupt wherever it happens to be. A library may turn that into another
error, or lose it in a callback. This module is imported before any of them, so it imports little.
"""

import _thread
import importlib
import signal
import sys
import threading
from typing import Any, NoReturn

INTERRUPTED = 130  # the exit status, as a shell gives it
_AGAIN_AFTER_S = 0.02


class CtrlC:
    """A signal handler that raises as Python's own does, and remembers that it did."""

    has_come = False

    def __call__(self, *_: object) -> NoReturn:
        self.has_come = True
        raise KeyboardInterrupt


def run_command(module: str) -> None:
    """Import a command's module and call its `main`. Ctrl-C ends that with one line."""
    ctrl_c = CtrlC()
    is_handled = signal.getsignal(signal.SIGINT) is signal.default_int_handler  # or ignored
    if is_handled:
        signal.signal(signal.SIGINT, ctrl_c)
    sys.unraisablehook = _raise_again
    try:
        importlib.import_module(module).main()
    except BaseException as error:
        has_been_told = isinstance(error, SystemExit) and error.code != INTERRUPTED
        if has_been_told or not ctrl_c.has_come:
            raise
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        print("error: stopped by Ctrl-C.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        if is_handled:  # the interpreter's clean-up has nothing to say about one
            signal.signal(signal.SIGINT, signal.SIG_DFL)


def _raise_again(lost: Any) -> None:
    if issubclass(lost.exc_type, KeyboardInterrupt):
        threading.Timer(_AGAIN_AFTER_S, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)
