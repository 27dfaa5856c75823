"""Nothing is driven while `hil` is away. The witness is the device, or the plant's own truth."""

import json
import os
import signal
import struct
import time

import numpy as np
import psutil
import pytest

from fsw.config.errors import RunError
from fsw.link.protocol.hello import Handshake
from fsw.link.protocol.packets import COMMAND, SENSORS, End, seal
from fsw.link.transport.options import LinkOptions
from fsw.link.transport.ports import pseudo_terminal
from fsw.link.transport.serial_line import Stream
from hil.runner.launch import fly_processes
from hil.scenario import load_scenario

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")
DRIVING = ["control.law=open-loop", "control.torque_nm=[0.01, 0, 0]"]


class Board:
    """A device in real time, at rest in the Sun. It has no watchdog, so only a command stops it."""

    def __init__(self, descriptor):
        os.set_blocking(descriptor, False)
        self.scenario, self.line = load_scenario("amazonia1-sun"), Stream(descriptor, "board")
        self.count, self.torque_nm, self.is_greeted = 0, 0.0, False

    def cycle(self):
        handshake = Handshake(End.DEVICE, self.scenario)
        if self.is_greeted:
            values = (0.05 * self.count, 1, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0)
            self.line.send(seal(SENSORS, struct.pack("<d?3d?6d?3d", *values), self.count))
            self.count += 1
        else:
            self.line.send(handshake.hello(is_reply=False))
        time.sleep(0.05)
        for packet in self.line.drain():
            self.is_greeted |= handshake.read(packet) is not None
            if packet.startswith(COMMAND):
                (self.torque_nm,) = struct.unpack_from("<d", packet, 8)

    def cycles_until(self, is_driven, process):
        first = self.count
        while bool(self.torque_nm) != is_driven:
            assert self.count < first + 400 and (not is_driven or process.poll() is None)
            self.cycle()
        return self.count - first


@pytest.mark.parametrize(("program", "number"), [("hil", "SIGSTOP"), ("fsw", "SIGTSTP")])
def test_a_suspended_run_is_off_within_a_second_and_does_not_resume(
    spawn, tmp_path, program, number
):
    with pseudo_terminal() as (descriptor, port):
        options = [f"--set={change}" for change in DRIVING] + ["--out=o"] * (program == "hil")
        process = spawn("-m", program, "run", "amazonia1-sun", f"--link=serial:{port}", *options)
        board = Board(descriptor)
        board.cycles_until(True, process)
        children = psutil.Process(process.pid).children()
        process.send_signal(getattr(signal, number))
        assert board.cycles_until(False, process) * 0.05 < 1
        process.send_signal(signal.SIGCONT)
        while process.poll() is None:
            board.cycle()
            assert board.torque_nm == 0
    _, told = process.communicate()
    assert (process.returncode, "Ctrl-Z" in told, "Traceback" in told) == (1, True, False)
    assert not any(child.is_running() for child in children)
    if program == "hil":
        summary = json.loads((tmp_path / "o/summary.json").read_text())
        assert summary["status"] == "failed" and summary["steps"] > 0


def test_a_harness_that_hangs_is_left_after_five_seconds_and_a_slow_one_is_not():
    scenario, truths = load_scenario("amazonia1-sun", DRIVING), []
    with fly_processes(scenario, "zmq", LinkOptions(realtime=True)) as batches:
        for pause_s in (1.5, 6.5):
            truths.append(next(batch.truths for batch in batches if len(batch.cycles)))
            time.sleep(pause_s)
        last_seen_s = truths[-1]["time_s"][-1]
        with pytest.raises(RunError, match="hil took no records for 5 s"):
            for batch in batches:
                truths.append(batch.truths)
    truth = np.concatenate(truths)
    driven_s = truth["time_s"][truth["wheel_torque_nm"].any(axis=1)]
    assert driven_s[-1] - last_seen_s == pytest.approx(5.1, abs=0.5)
    assert not truth["wheel_torque_nm"][-1].any()


@pytest.mark.parametrize("program", ["hil", "fsw", "plant"])
@pytest.mark.parametrize("importing", ["typer", "numpy", "numba"])
def test_ctrl_c_during_start_up_is_one_line(spawn, tmp_path, program, importing):
    script = f"""
import runpy, signal, sys
def press(event, details):
    if event == "import" and details[0] == {importing!r}:
        signal.raise_signal(2)
sys.addaudithook(press)
signal.signal(2, signal.default_int_handler)
sys.argv = ["", "run", "amazonia1-sun", "--link", "ipc://link"]
runpy.run_module({program!r}, run_name="__main__")
"""
    process = spawn("-c", script)
    assert (*process.communicate(), process.returncode) == ("", "error: stopped by Ctrl-C.\n", 130)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "library",
    [
        "try: raise_signal(2)\nexcept KeyboardInterrupt: raise ImportError('numpy failed')",
        "class Old:\n def __del__(self): raise_signal(2)\nOld()\nwhile True: time.sleep(0.01)",
        "try: raise_signal(2)\nexcept BaseException: pass",
    ],
    ids=["turned into another error", "lost in a callback", "swallowed"],
)
def test_a_ctrl_c_that_a_library_mishandles_still_stops_the_command(spawn, tmp_path, library):
    (tmp_path / "command.py").write_text(
        f"import time\nfrom signal import raise_signal\n{library}\n"
        "from fsw.link.shutdown import Stop\n"
        "def main():\n    with Stop().heeding_signals(): print('flying')"
    )
    process = spawn(
        "-c",
        "import signal; signal.signal(2, signal.default_int_handler);"
        "from fsw.process.keyboard import run_command; run_command('command')",
    )
    assert (*process.communicate(), process.returncode) == ("", "error: stopped by Ctrl-C.\n", 130)
