"""Records as tables: a named NumPy column for each field, a row for each instant.

The log, the report, the live view, the exports and the Python API all speak in tables.
"""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fsw.config.vehicle import Vehicle
from fsw.jit import Record, capacities, dtype_of
from fsw.link.protocol.codec import CRC_BYTES, HEADER_BYTES, packet_bytes
from fsw.link.protocol.messages import wire_fields
from hil.data.batch import Rows

Table: TypeAlias = dict[str, NDArray[Any]]  # by dotted name; the first column is time_s
Tables: TypeAlias = dict[str, Table]  # by topic


def columns(rows: Rows, prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """List views of a structured array's fields, at every depth, by dotted name."""
    for name in rows.dtype.names or ():
        if rows.dtype[name].names:
            yield from columns(rows[name], f"{prefix}{name}.")
        else:
            yield prefix + name, rows[name]


class RecordFormat:
    """Reads the columns of many records, without the room for parts that a vehicle lacks."""

    def __init__(self, record: type[Record], vehicle: Vehicle) -> None:
        self._counts = {name: vehicle.count(room) for name, room in capacities(record).items()}

    def read(self, rows: Rows) -> Table:
        table = {}
        for name, column in columns(rows):
            if name not in self._counts:
                table[name] = column
            elif self._counts[name]:
                table[name] = column[:, : self._counts[name]]
        return table


def fill(rows: Rows, table: Table) -> None:
    """Undo `RecordFormat.read`. A field that the table lacks is left as it is."""
    for name, column in columns(rows):
        if name in table:
            target = column[:, : table[name].shape[1]] if column.ndim > 1 else column
            target[...] = table[name]


def length(table: Table) -> int:
    return len(table["time_s"]) if table else 0


def select(table: Table, rows: Any) -> Table:
    return {name: column[rows] for name, column in table.items()}


def join(tables: list[Table]) -> Table:
    """Put tables with the same columns one after another, in memory of their own."""
    tables = [table for table in tables if table]
    return {name: np.concatenate([t[name] for t in tables]) for name in next(iter(tables), {})}


class WireFormat:
    """Reads the values out of many packets of one message at once."""

    def __init__(self, message: type[Record], vehicle: Vehicle) -> None:
        layout = dtype_of(message)
        self.values = np.dtype(
            [
                (name, layout[name].base.newbyteorder("<"), (count,) if layout[name].shape else ())
                for name, count in wire_fields(message, vehicle).items()
            ]
        )
        self.packet_bytes = packet_bytes(message, vehicle)

    def payloads(self, octets: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return octets[:, HEADER_BYTES : self.packet_bytes - CRC_BYTES]

    def read(self, octets: NDArray[np.uint8]) -> Table:
        rows = np.ascontiguousarray(self.payloads(octets)).view(self.values)[:, 0]
        return {name: column for name, column in columns(rows) if math.prod(column.shape[1:])}
