"""The bare echo, at the flight end."""

from functools import partial

from fsw.link.protocol.packets import End
from fsw.process.host import run_for_harness
from hil.bench.ends.echo import echo

if __name__ == "__main__":
    run_for_harness(partial(echo, End.FLIGHT))
