"""CURVE keys: a pair for each end, as ZeroMQ certificates in one folder."""

from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from fsw.config.errors import InputError
from fsw.config.text import read_text
from fsw.link.protocol.packets import End

OWNERS = {End.FLIGHT: "fsw", End.DEVICE: "plant"}
_MAX_FILE_BYTES = 10_000


@dataclass(frozen=True)
class Keys:
    """What one end holds, each in Z85."""

    public: bytes
    secret: bytes
    peer: bytes


def read_keys(folder: Path, end: End) -> Keys:
    secret = _read_key(folder / f"{OWNERS[end]}.key_secret", "secret-key")
    peer = _read_key(folder / f"{OWNERS[end.other]}.key", "public-key")
    return Keys(zmq.curve_public(secret), secret, peer)


def _read_key(path: Path, entry: str) -> bytes:
    # zmq.auth.load_certificate would not read a file that an editor has saved again.
    if not path.is_file():
        raise InputError(f"--keys: {path} is missing. `hil keys DIR` makes the keys of both ends.")
    for line in read_text(path, _MAX_FILE_BYTES).splitlines():
        name, _, value = line.partition("=")
        key = value.strip().strip("\"'").encode()
        if name.strip() == entry and len(key) == 40 and _is_z85(key):
            return key
    raise InputError(f"--keys: {path} has no valid {entry}. Make new keys with `hil keys DIR`.")


def _is_z85(key: bytes) -> bool:
    words = (
        sum(z85.Z85MAP[digit] * 85**power for power, digit in enumerate(reversed(key[i : i + 5])))
        for i in range(0, len(key), 5)
    )
    return set(key) <= set(z85.Z85CHARS) and max(words) < 2**32
