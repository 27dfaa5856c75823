"""ROS 2 message definitions for tables, and the NumPy layout of their CDR encoding.

Every message has a fixed size, so a block of MCAP message records is one structured array.
"""

import re
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from hil.data.tables import Table

LITTLE_ENDIAN_CDR = 0x0100  # the encapsulation's four bytes, 00 01 00 00
RECORD_PREFIX_BYTES = 9  # the opcode and the length
_SEPARATOR = "=" * 80
_PRIMITIVES = ("bool", "uint8", "uint16", "uint32", "int64", "float64")
_MAX_FIELDS = 1000

# An MCAP message record as far as the message's own fields, which CDR aligns from there.
ENVELOPE = np.dtype(
    [
        ("_opcode", "u1"),
        ("_length", "<u8"),
        ("_channel", "<u2"),
        ("_sequence", "<u4"),
        ("_log_time", "<u8"),
        ("_publish_time", "<u8"),
        ("_encapsulation", "<u4"),
    ]
)


def type_name(topic: str) -> str:
    return f"sunward/msg/{topic.title()}"


def definition(table: Table) -> str:
    """Write the `ros2msg` schema of a table's rows. A column `a.b` is field b of a nested a."""
    types: dict[str, dict[str, str]] = {"": {}}
    for name, column in table.items():
        *groups, leaf = name.split(".")
        parent = ""
        for group in groups:
            nested = f"sunward/{group.title().replace('_', '')}"
            types[parent][group] = nested
            types.setdefault(nested, {})
            parent = nested
        types[parent][leaf] = column.dtype.name + "".join(f"[{n}]" for n in column.shape[1:])
    return "".join(
        (f"{_SEPARATOR}\nMSG: {name}\n" if name else "")
        + "".join(f"{kind} {field}\n" for field, kind in fields.items())
        for name, fields in types.items()
    )


def record_layout(schema: str) -> np.dtype[Any]:
    """Return the layout of an MCAP record of this schema. Raises ValueError for one not ours."""
    root, *nested = schema.split(f"{_SEPARATOR}\nMSG: ")
    types = dict(part.split("\n", 1) for part in nested)
    fields: dict[str, Any] = dict(ENVELOPE.fields or {})
    at = 0
    for name, kind in _leaves(root, types, ""):
        at += -at % kind.base.itemsize
        fields[name] = (kind, ENVELOPE.itemsize + at)
        at += kind.itemsize
        if len(fields) > _MAX_FIELDS:
            raise ValueError("too many fields")
    return cast(np.dtype[Any], np.dtype(cast(Any, fields)))


def _leaves(body: str, types: dict[str, str], prefix: str) -> Iterator[tuple[str, np.dtype[Any]]]:
    for line in body.splitlines():
        found = re.fullmatch(r"([\w/]+)(?:\[([1-9]\d{0,2})\])? ([a-z][a-z0-9_]*)", line)
        kind, count, name = found.groups() if found else ("", None, "")
        if kind in _PRIMITIVES:
            element = np.dtype(kind).newbyteorder("<")
            yield prefix + name, np.dtype((element, (int(count),))) if count else element
        elif types.get(kind) and prefix.count(".") < 4:
            yield from _leaves(types[kind], types, f"{prefix}{name}.")
        else:
            raise ValueError(f"unknown field {line[:60]!r}")
