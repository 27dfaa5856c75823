"""A link's URL: `tcp://HOST:PORT`, `ipc://PATH` or `serial:PORT?baud=N`."""

import ipaddress
import re
from dataclasses import dataclass

from fsw.config.errors import InputError

DEFAULT_BAUD = 460_800
MAX_BAUD = 100_000_000
NEW_TERMINAL = "pty"  # as the plant's port: make a pseudo-terminal
_FORMS = "tcp://127.0.0.1:5555, ipc:///tmp/sunward or serial:/dev/ttyUSB0?baud=460800"


@dataclass(frozen=True)
class SerialAddress:
    port: str
    baud: int


@dataclass(frozen=True)
class SocketAddress:
    endpoint: str
    is_local: bool  # only this machine can reach it


def parse_address(url: str) -> SerialAddress | SocketAddress:
    scheme, _, rest = url.strip().partition(":")
    if rest.isprintable():
        match scheme.lower():
            case "serial" if rest:
                return _serial(url, rest)
            case "ipc" if re.fullmatch("//.+", rest):
                return SocketAddress(f"ipc:{rest}", is_local=True)
            case "tcp" if rest.startswith("//"):
                return _tcp(url, rest[2:])
    if re.fullmatch(r"(/dev/|COM\d).*", url):
        raise InputError(f"--link {url}: write a port as serial:{url}?baud={DEFAULT_BAUD}.")
    raise InputError(f"--link {url[:200]} is not a link's URL, such as {_FORMS}.")


def _serial(url: str, rest: str) -> SerialAddress:
    port, _, query = rest.removeprefix("//").partition("?")
    baud = re.fullmatch(r"baud=([0-9]{1,9})", query or f"baud={DEFAULT_BAUD}", re.IGNORECASE)
    if not port or not baud or not 0 < int(baud[1]) <= MAX_BAUD:
        raise InputError(
            f"--link {url}: write serial:PORT?baud=N, with N a whole number from 1 to {MAX_BAUD:,}."
        )
    return SerialAddress(port, int(baud[1]))


def _tcp(url: str, rest: str) -> SocketAddress:
    found = re.fullmatch(r"(\[[0-9a-f:.]+\]|[\w.-]+|\*):([0-9]{1,5})", rest, re.IGNORECASE)
    if not found or not 0 < int(found[2]) < 65536:
        raise InputError(f"--link {url}: write tcp://HOST:PORT, with a port from 1 to 65535.")
    host = "127.0.0.1" if found[1].lower() == "localhost" else found[1]
    try:
        is_local = ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:  # any other name may lead anywhere
        is_local = False
    return SocketAddress(f"tcp://{host}:{int(found[2])}", is_local)
