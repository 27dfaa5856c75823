"""One suite, on the emulator and on the C model; and on C models that are each wrong in one way."""

import contextlib
import os
import shutil
import subprocess
import threading
from functools import cache

import pytest
import serial

from fsw.config.document import read_document
from fsw.config.errors import InputError, RunError
from fsw.link.protocol.framing import frame
from fsw.link.transport.options import LinkOptions
from fsw.link.transport.ports import pseudo_terminal
from fsw.link.transport.serial_line import Stream
from fsw.process.host import Host
from hil.hardware.conformance import DUTIES, Breach, NotApplicable, check_duty
from hil.hardware.firmware import write_firmware
from hil.scenario import load_scenario
from plant.device.program import serve

TABLE = ("ufabc-serial",)
IN_BURSTS = (*TABLE, "line.boot_text='booting'")
OTHER = (
    "amazonia1-sun",
    "vehicle.wheels.command=speed",
    "vehicle.jets.max_torque_nm=5",
    "vehicle.magnetorquers.max_dipole_a_m2=30",
    "environment.field_t=[0, 3e-5, 0]",
    "initial.rate_rad_s=[0, 0, 0]",
)


class Line(Stream):
    """Writes a cycle's packets as one, since the hurried C model moves on at any pause."""

    unsent = b""

    def send(self, packet):
        self.unsent += frame(packet)

    def flush(self):
        unsent, self.unsent = self.unsent, b""
        os.write(self._descriptor, unsent)

    def receive(self):
        self.flush()
        return super().receive()


def check(duty, port, name, *assignments, may_fire_jets=True):
    settings = load_scenario(name, assignments)
    with serial.Serial(port) as opened:
        line = Line(opened.fileno(), port)
        try:
            check_duty(duty, line, settings, may_fire_jets=may_fire_jets, patience_s=120)
        finally:
            line.flush()


@contextlib.contextmanager
def emulator(name, *assignments):
    def run():
        with contextlib.suppress(InputError, RunError):  # how it ends when it refuses or is left
            serve(read_document(name, assignments), host)

    with pseudo_terminal() as (descriptor, port):
        host = Host(descriptor, LinkOptions(timeout_s=60), print)
        (thread := threading.Thread(target=run)).start()
        try:
            yield port
        finally:
            host.stop.signal = 15
            thread.join()


@pytest.fixture(scope="module")
def c_model(tmp_path_factory):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")

    @cache
    def build(right, wrong, scenario, *flags):
        folder = tmp_path_factory.mktemp("board")
        write_firmware(load_scenario(scenario), folder)
        if right:
            (source,) = [path for path in folder.glob("*.[ch]") if right in path.read_text()]
            source.write_text(source.read_text().replace(right, wrong))
        sources = ["main.c", "table_model.c", *folder.glob("sunward_*.c")]
        subprocess.run(["gcc", *flags, "-o", "model", *sources, "-lm"], cwd=folder, check=True)
        return folder / "model"

    @contextlib.contextmanager
    def start(right="", wrong="", scenario=TABLE[0], flags=()):
        options = {"stdout": subprocess.PIPE, "text": True, "env": {"TABLE_FAST": "1"}}
        with subprocess.Popen(build(right, wrong, scenario, *flags), **options) as model:
            try:
                yield model.stdout.readline().strip()
            finally:
                model.kill()

    return start


@pytest.mark.parametrize("duty", DUTIES)
def test_the_emulator_keeps_to_the_protocol_in_lockstep(duty):
    with emulator(*TABLE) as port:
        check(duty, port, *TABLE)


@pytest.mark.parametrize("scenario", [IN_BURSTS, OTHER], ids=["in bursts", "on another vehicle"])
@pytest.mark.parametrize("duty", [d for d in DUTIES if not d.startswith(("refuses", "wraps"))])
def test_the_emulator_keeps_to_the_protocol(duty, scenario):
    with emulator(*scenario) as port:
        check(duty, port, *scenario)


def test_the_c_model_keeps_to_the_protocol_through_one_session_after_another(c_model):
    with c_model() as port:
        for duty in DUTIES:
            check(duty, port, *TABLE)


@pytest.mark.parametrize(
    ("duty", "right", "wrong"),
    [
        ("answers a call, and not a reply", "if (!theirs->is_reply)\n", "if (true)\n"),
        ("refuses another layout", "theirs->layout == ours.layout", "true"),
        ("streams", "now_us * 1e-6;", "now_us * 1e-3;"),
        ("obeys", "asked = table.demand.wheel", "asked = -table.demand.wheel"),
        ("clips", "value > field->limit ?", "false ?"),
        ("ignores what is not finite", "== 0x7FF)", "== 0x7FF && bits << 12)"),
        ("ignores answers out of turn", "< SUNWARD_MAX_AGE", "< 1000"),
        ("stops at a second answer", "is_newer || is_second", "is_newer"),
        ("watches", "if (is_newer) {", "if (true) {"),
        ("switches off for a new caller", " || !theirs->is_reply)", ")"),
        ("switches off at a goodbye", "enter(device, SUNWARD_CALLING)", "device->state = 0"),
        ("fires jets", "sign * asked > 0;", "sign * asked > 5;"),
    ],
)
def test_a_device_that_is_wrong_in_one_way_is_caught(c_model, duty, right, wrong):
    with c_model(right, wrong) as port, pytest.raises(Breach):
        check(duty, port, *TABLE)


def test_no_jet_is_fired_without_leave(c_model):
    with c_model() as port, pytest.raises(NotApplicable, match="leave to fire"):
        check("fires jets", port, *TABLE, may_fire_jets=False)


@pytest.mark.parametrize(
    ("fault", "flags", "last_line"),
    [
        (("", ""), [], "7 kept, 0 broken, 12 not shown."),
        (("", ""), ["--loopback"], "17 kept, 0 broken, 2 not shown."),
        (("value > field->limit ?", "false ?"), ["--loopback"], "16 kept, 1 broken, 2 not shown."),
    ],
)
def test_a_lab_checks_its_board_with_the_power_off(c_model, cli, fault, flags, last_line):
    defines = ["-DSUNWARD_LOOPBACK"] * len(flags)
    with c_model(*fault, "ufabc-first-slew", defines) as port:
        result = cli("conform", "ufabc-first-slew", "--link", f"serial:{port}", *flags)
    assert result.out.splitlines()[-1] == last_line
    assert result.status == (1 if fault[0] else 0)
