"""The folder that a command writes into. Nothing in it is overwritten unasked."""

import contextlib
import itertools
import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from fsw.config.errors import InputError

RUN_FILES = LOG, REPORT, SUMMARY = "run.mcap", "report.html", "summary.json"


@contextlib.contextmanager
def fresh_folder(name: str) -> Iterator[Path]:
    """Make a new folder under runs/, named for `name` and the time. It goes again if unused."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:60] or "run"
    for attempt in itertools.count(1):
        suffix = f"-{attempt}" if attempt > 1 else ""
        folder = Path("runs", f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}{suffix}")
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if not os.path.lexists(folder):
                message = f"{folder} cannot be made: {error.strerror}. Choose a folder with --out."
                raise InputError(message) from None
        else:
            break
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()


def claim(folder: Path, names: Iterable[str], overwrite: bool = False) -> None:
    """Make sure that these files can be written in `folder`, before any work is done for them."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} cannot be a folder: a file is in its place.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
    for path in (folder / name for name in names):
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
            raise InputError(f"{path} is a folder, and a file has to go there.")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} already exists. Choose another place, or add --overwrite.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Give a file to write, which takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{os.getpid()}{path.name[-100:]}")
    try:
        with blaming(path), partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the file in the error of a write, such as to a full disk, which itself names none."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def write_whole(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def is_campaign(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in ("journal.sqlite", "runs.parquet"))
