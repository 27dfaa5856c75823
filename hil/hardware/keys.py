"""Making the CURVE keys that secure a ZeroMQ link."""

import os
import tempfile
from pathlib import Path

import zmq.auth

from fsw.config.errors import InputError
from fsw.link.transport.keys import OWNERS


def make_keys(folder: Path) -> list[Path]:
    """Write both ends' keys, readable by their owner alone. Existing keys are never replaced."""
    paths = [
        folder / f"{name}.{kind}" for name in OWNERS.values() for kind in ("key", "key_secret")
    ]
    if taken := [path for path in paths if os.path.lexists(path)]:
        raise InputError(f"{taken[0]} exists already. Choose another folder, or remove the keys.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the keys.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as private:
        for name in OWNERS.values():
            zmq.auth.create_certificates(private, name)
        for path in paths:
            Path(private, path.name).chmod(0o600)
            Path(private, path.name).rename(path)
    return paths
