"""The journal: each run's row, on disk from the moment it arrives.

It is an SQLite file, so a row is there whole or not at all however the program ends, and a second
campaign cannot write to the same folder.
"""

import contextlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fsw.config.errors import InputError, RunError
from hil.campaign.flying import Row

FORMAT_VERSION = 1
_PAGE_ROWS = 1000
AFRESH = "Choose another folder, or add --overwrite to start again."


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def __len__(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM runs").fetchone()[0])

    @property
    def identity(self) -> dict[str, Any]:
        return dict(json.loads(self._database.execute("SELECT * FROM campaign").fetchone()[1]))

    def add(self, rows: Mapping[int, Row]) -> None:
        with self._database:
            self._database.executemany(
                "INSERT INTO runs VALUES (?, ?)",
                [(run, json.dumps(row, default=str)) for run, row in rows.items()],
            )

    def missing(self, total: int) -> Iterator[int]:
        """The runs that have no row yet, in order."""
        for first in range(0, total, _PAGE_ROWS):
            page = range(first, min(first + _PAGE_ROWS, total))
            query = "SELECT run FROM runs WHERE run BETWEEN ? AND ?"
            flown = {run for (run,) in self._database.execute(query, (page[0], page[-1]))}
            yield from (run for run in page if run not in flown)

    def pages(self) -> Iterator[list[Row]]:
        """All rows, in the order of their runs."""
        cursor = self._database.execute("SELECT row FROM runs ORDER BY run")
        while page := cursor.fetchmany(_PAGE_ROWS):
            yield [json.loads(text) for (text,) in page]


@contextlib.contextmanager
def open_journal(path: Path, identity: dict[str, Any], overwrite: bool) -> Iterator[Journal]:
    """Start a journal with an identity, or go on with one that has runs, which keeps its own."""
    try:
        database = _connect(path)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname == "SQLITE_BUSY":
            raise InputError(f"another campaign is writing to {path.parent} now.") from None
        if not overwrite:
            raise InputError(f"{path} cannot be read: {error}. {AFRESH}") from None
        path.unlink()
        database = _connect(path)
    try:
        _claim(database, path, identity, overwrite)
        yield Journal(database)
    except sqlite3.DatabaseError as error:
        raise RunError(f"{path}: {error}. The runs that it holds are kept.") from None
    finally:
        _close(database, path)


def _close(database: sqlite3.Connection, path: Path) -> None:
    """A journal with no run in it is not worth leaving."""
    with contextlib.suppress(sqlite3.DatabaseError), contextlib.closing(database):
        if not len(Journal(database)):
            database.close()
            path.unlink()


def _connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=2.0)
    try:
        database.executescript(
            """
            PRAGMA locking_mode = EXCLUSIVE;
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = NORMAL;
            CREATE TABLE IF NOT EXISTS campaign (format_version INTEGER, identity TEXT);
            CREATE TABLE IF NOT EXISTS runs (run INTEGER PRIMARY KEY, row TEXT);
            """
        )
    except sqlite3.DatabaseError:
        database.close()
        raise
    return database


def _claim(
    database: sqlite3.Connection, path: Path, identity: dict[str, Any], overwrite: bool
) -> None:
    stored = database.execute("SELECT * FROM campaign").fetchone()
    if stored and len(Journal(database)) and not overwrite:
        if stored[0] != FORMAT_VERSION:
            raise InputError(f"{path} is from another version of Sunward. {AFRESH}")
        return
    with database:
        database.execute("DELETE FROM runs")
        database.execute("DELETE FROM campaign")
        database.execute(
            "INSERT INTO campaign VALUES (?, ?)", (FORMAT_VERSION, json.dumps(identity))
        )
