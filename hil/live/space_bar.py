"""The space bar, as the stop button of `--live`."""

import contextlib
import os
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator

_POLL_S = 0.02
_REPEAT_S = 1.0  # a key that is held down is one press, and not a second stop


@contextlib.contextmanager
def on_space_bar(act: Callable[[], None]) -> Iterator[bool]:
    """Call `act` at each press. Give whether there is a keyboard to listen to."""
    with _keyboard() as read:
        ended = threading.Event()

        def listen() -> None:
            pressed_s = -_REPEAT_S
            while read and not ended.wait(_POLL_S):
                if b" " in read():
                    if time.monotonic() > pressed_s + _REPEAT_S:
                        act()
                    pressed_s = time.monotonic()

        listener = threading.Thread(target=listen, daemon=True)
        listener.start()
        try:
            yield read is not None
        finally:
            ended.set()
            listener.join()


@contextlib.contextmanager
def _keyboard() -> Iterator[Callable[[], bytes] | None]:
    """Give a function that returns the keys that are waiting, without Enter and without echo."""
    if sys.stdin is None or not sys.stdin.isatty():
        yield None
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getch() if msvcrt.kbhit() else b""
    elif not _is_in_front(terminal := sys.stdin.fileno()):
        yield None
    else:
        import termios
        import tty

        def read() -> bytes:
            with contextlib.suppress(OSError):  # the terminal has closed
                if _is_in_front(terminal) and select.select([terminal], [], [], 0)[0]:
                    return os.read(terminal, 256)
            return b""

        before = termios.tcgetattr(terminal)
        tty.setcbreak(terminal)
        try:
            yield read
        finally:
            with contextlib.suppress(termios.error):
                if _is_in_front(terminal):
                    termios.tcsetattr(terminal, termios.TCSAFLUSH, before)


def _is_in_front(terminal: int) -> bool:
    """A job in the background is suspended if it touches its terminal."""
    try:
        return os.tcgetpgrp(terminal) == os.getpgrp()
    except OSError:  # it is not the controlling terminal, so there are no jobs
        return True
