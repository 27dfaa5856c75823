"""Every socket here is on loopback, or a file of the test's own."""

import contextlib
import shutil
import socket
import stat
import tempfile
import time
from pathlib import Path

import pytest
import zmq

from fsw.config.errors import InputError
from fsw.link.protocol.packets import End
from fsw.link.transport.address import parse_address
from fsw.link.transport.keys import read_keys
from fsw.link.transport.opening import open_link
from fsw.link.transport.options import LinkOptions
from fsw.link.transport.zeromq import check_exposure
from hil.hardware.keys import make_keys


@pytest.fixture
def url():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys")
    return tmp_path / "keys"


@pytest.fixture
def end_at():
    with contextlib.ExitStack() as stack:
        yield lambda url, end, keys=None: stack.enter_context(
            open_link(url, end, LinkOptions(keys=keys), print)
        )


def gets_through(device, flight, admitting=True, within_s=0.5):
    """Whether anything passes, either way."""
    device.drain(), flight.drain()
    until = time.monotonic() + within_s
    while time.monotonic() < until:
        if admitting:
            device.admit()
        flight.send(b"up")
        device.send(b"down")
        if device.receive() == b"up" or flight.drain():
            return True
    return False


def test_the_right_keys_get_through(url, keys, end_at):
    assert gets_through(end_at(url, End.DEVICE, keys), end_at(url, End.FLIGHT, keys), within_s=20)


@pytest.mark.parametrize("wrong", ["fsw.key_secret", "plant.key", "no keys"])
def test_a_wrong_key_gets_nothing_through_and_keeps_nobody_out(url, keys, end_at, tmp_path, wrong):
    make_keys(tmp_path / "other")
    mixed = None
    if wrong != "no keys":
        mixed = shutil.copytree(keys, tmp_path / "mixed")
        shutil.copy(tmp_path / "other" / wrong, mixed)
    device = end_at(url, End.DEVICE, keys)
    assert not gets_through(device, end_at(url, End.FLIGHT, mixed))
    assert gets_through(device, end_at(url, End.FLIGHT, keys), within_s=20)


@pytest.mark.parametrize("secured", [False, True])
def test_a_second_client_cannot_take_over_even_when_the_first_has_gone(url, keys, end_at, secured):
    keys = keys if secured else None
    device, first = end_at(url, End.DEVICE, keys), end_at(url, End.FLIGHT, keys)
    assert gets_through(device, first, within_s=20)
    second = end_at(url, End.FLIGHT, keys)
    while device.receive():
        pass
    assert not gets_through(device, second, admitting=False)
    assert gets_through(device, first, admitting=False, within_s=20)
    first.close()
    while device.receive():
        pass
    assert not gets_through(device, second, admitting=False)


@pytest.mark.parametrize("end", End)
@pytest.mark.parametrize("host", ["192.0.2.1", "0.0.0.0", "*", "[::]", "localhost.example"])
def test_beyond_loopback_is_refused_before_any_socket_is_made(monkeypatch, host, end):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("ZeroMQ was started"))
    url = f"tcp://{host}:5555"
    with pytest.raises(InputError, match=r"--keys DIR.*--insecure"):
        open_link(url, end, LinkOptions(), print).__enter__()
    for options in (LinkOptions(insecure=True), LinkOptions(keys=Path("keys"))):
        check_exposure(parse_address(url), options)


@pytest.mark.parametrize("url", ["tcp://LOCALHOST:1", "tcp://127.0.0.2:1", "tcp://[::1]:1"])
def test_loopback_needs_no_keys(url):
    assert parse_address(url).is_local


@pytest.mark.parametrize(
    "url",
    [
        "", "zmq", "tcp://127.0.0.1", "tcp://127.0.0.1:0", "tcp://127.0.0.1:70000", "udp://a:1",
        "tcp://127.0.0.1:1;192.0.2.1:2", "ipc://", "ipc://a\0b", "serial:", "serial:p?baud=fast",
        "serial:p?baud=0", "serial:p?speed=9600", "/dev/ttyUSB0",
    ],
)  # fmt: skip
def test_a_malformed_url_is_refused(url):
    with pytest.raises(InputError, match="--link"):
        parse_address(url)


def test_an_address_in_use_is_named(url, end_at):
    end_at(url, End.DEVICE)
    with pytest.raises(InputError, match="in use"):
        end_at(url, End.DEVICE)


def test_binding_replaces_neither_a_file_nor_a_live_socket(end_at):
    with tempfile.TemporaryDirectory() as folder:  # pytest's own paths are too long for a socket
        Path(folder, "notes").write_text("mine")
        with pytest.raises(InputError, match="a file is there"):
            end_at(f"ipc://{folder}/notes", End.DEVICE)
        assert Path(folder, "notes").read_text() == "mine"
        end_at(f"ipc://{folder}/link", End.DEVICE)
        with pytest.raises(InputError, match="in use"):
            end_at(f"ipc://{folder}/link", End.DEVICE)


def test_keys_are_private_and_never_replaced(keys):
    assert {stat.S_IMODE(path.stat().st_mode) for path in keys.iterdir()} == {0o600}
    before = read_keys(keys, End.FLIGHT)
    with pytest.raises(InputError, match="exists already"):
        make_keys(keys)
    assert read_keys(keys, End.FLIGHT) == before
    assert before.peer == read_keys(keys, End.DEVICE).public


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_that_an_editor_has_saved_again_still_works(keys, encoding):
    before, path = read_keys(keys, End.FLIGHT), keys / "plant.key"
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_keys(keys, End.FLIGHT) == before


@pytest.mark.parametrize("key", ["short", "#" * 40, "~" * 40])
def test_a_damaged_key_is_named(keys, key):
    (keys / "fsw.key_secret").write_text(f'secret-key = "{key}"')
    with pytest.raises(InputError, match=r"fsw\.key_secret has no valid secret-key"):
        read_keys(keys, End.FLIGHT)
