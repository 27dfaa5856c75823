"""Reading run.mcap, a chunk at a time, as far as it is whole."""

import io
import json
import struct
import tomllib
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC
from pydantic import BaseModel, ValidationError

from fsw.config.document import Document
from fsw.config.errors import InputError
from fsw.config.section import check
from fsw.jit import dtype_of
from fsw.runtime.cycle import Cycle
from hil.data.batch import Batch, Rows
from hil.data.folder import LOG, is_campaign
from hil.data.log import FORMAT_VERSION, TOPICS
from hil.data.log.cdr import ENVELOPE, RECORD_PREFIX_BYTES, record_layout
from hil.data.tables import Tables, fill, join, length
from hil.scenario import Scenario
from hil.summary import Order, Setup, Status, Summary
from plant.dynamics.truth import Truth

MAX_RECORD_BYTES = 1 << 28
_DAMAGE = (
    ValueError, KeyError, IndexError, OverflowError, RecursionError,
    McapError, struct.error, zstandard.ZstdError,
)  # fmt: skip
T = TypeVar("T")


class _Ending(BaseModel):
    status: Status
    error: str | None


class LogReader:
    """A log, or the folder that holds one. Nothing in a log is ever run as code."""

    def __init__(self, path: str | Path) -> None:
        path = Path(path)
        self.path = path / LOG if path.is_dir() else path
        self.cut_off_by: str | None = None  # damage in a chunk shows only once it is read
        self._channels: dict[int, tuple[str, np.dtype[Any]]] = {}
        try:
            attachments = self._read_notes()
            self.setup = Setup.model_validate_json(attachments["setup.json"])
            self.document = Document(tomllib.loads(attachments["scenario.toml"]), str(self.path))
            self.orders = [
                Order.model_validate_json(text)
                for name, text in attachments.items()
                if name.startswith("order-")
            ]
            self._stored = json.loads(attachments.get("summary.json", "{}"))
            self._ending = _Ending.model_validate(self._stored) if self._stored else None
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(f"{self.path} is damaged: its description cannot be read.") from None
        self.scenario = check(Scenario, self.document)
        self.topics = [topic for topic, _ in self._channels.values()]
        if self._ending is None:
            self.cut_off_by = "the log has no end, so its run was killed or is still going"

    @property
    def ending(self) -> tuple[Status, str | None]:
        """The run's status and error. Ask after reading the records."""
        if self.cut_off_by or self._ending is None:
            return "cut off", f"{self.cut_off_by}."
        return self._ending.status, self._ending.error

    @property
    def summary(self) -> Summary | None:
        """The summary that the run wrote; None if the log has to be judged again for one."""
        try:
            return None if self.cut_off_by else Summary.model_validate(self._stored)
        except ValidationError:  # an earlier release had fewer figures
            return None

    def tables(self) -> Iterator[Tables]:
        """Yield each chunk's rows, by topic."""
        counts: Counter[int] = Counter()  # of each channel's messages so far
        for _, body in self._records({Opcode.CHUNK}):
            try:
                tables = self._decode(_parse(records.Chunk, body), counts)
            except _DAMAGE:
                self.cut_off_by = "a part of the log is damaged"
                return
            yield tables

    def batches(self) -> Iterator[Batch]:
        """Yield the records as the flight gave them."""
        expected = dropped = misses = 0
        for tables in self.tables():
            cycles, truths = self._as_records(tables)
            if len(cycles):
                dropped += int(cycles["index"][-1]) + 1 - expected - len(cycles)
                expected = int(cycles["index"][-1]) + 1
                misses += int(np.count_nonzero(cycles["late_ns"]))
            yield Batch(cycles, truths, dropped, misses)

    def cycles(self) -> Iterator[tuple[Tables, Rows]]:
        """Yield each chunk's Cycle records, with the tables that they come from."""
        for tables in self.tables():
            if "telemetry" in tables:
                yield tables, self._as_records(tables)[0]

    def _as_records(self, tables: Tables) -> tuple[Rows, Rows]:
        try:
            return _as_records(tables)
        except _DAMAGE:
            raise InputError(f"{self.path}: its messages are not as Sunward wrote them.") from None

    def _read_notes(self) -> dict[str, str]:
        """Check the version, learn the channels, and return the attachments by name."""
        about: dict[str, str] = {}
        attachments, schemas, channels = {}, {}, []
        wanted = {Opcode.METADATA, Opcode.ATTACHMENT, Opcode.SCHEMA, Opcode.CHANNEL}
        for opcode, body in self._records(wanted):
            try:
                if opcode == Opcode.METADATA:
                    metadata = _parse(records.Metadata, body)
                    about = metadata.metadata if metadata.name == "sunward" else about
                elif opcode == Opcode.ATTACHMENT:
                    _check_crc(body[:-4], int.from_bytes(body[-4:], "little"))
                    attachment = _parse(records.Attachment, body)
                    attachments[attachment.name] = attachment.data.decode()
                elif opcode == Opcode.SCHEMA:
                    schema = _parse(records.Schema, body)
                    schemas[schema.id] = schema.data
                else:
                    channels.append(_parse(records.Channel, body))
            except _DAMAGE:
                break
        if not about:
            raise InputError(f"{self.path} is an MCAP file, but not the log of a Sunward run.")
        if about["format_version"] != str(FORMAT_VERSION):
            raise InputError(
                f"{self.path} has format version {about['format_version'][:20]}, and this release "
                f"reads version {FORMAT_VERSION}. Upgrade Sunward."
            )
        for channel in channels:
            if channel.topic[1:] in TOPICS:
                _check_crc(schemas[channel.schema_id], int(channel.metadata["schema_crc32"]))
                layout = record_layout(schemas[channel.schema_id].decode())
                self._channels[channel.id] = (channel.topic[1:], layout)
        return attachments

    def _records(self, wanted: set[Opcode]) -> Iterator[tuple[int, bytes]]:
        if not self.path.is_file() and is_campaign(self.path.parent):
            raise InputError(
                f"{self.path.parent} is a campaign, which keeps no logs. Its report gives the "
                "command that flies any one of its runs in full."
            )
        if not self.path.is_file():
            raise InputError(f"there is no log {self.path}. Give a run.mcap, or its folder.")
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}.") from None
        with file:
            if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
                raise InputError(f"{self.path} is not an MCAP file. Give a run's run.mcap.")
            while len(prefix := file.read(RECORD_PREFIX_BYTES)) == RECORD_PREFIX_BYTES:
                opcode, size = struct.unpack("<BQ", prefix)
                if opcode in (0, Opcode.DATA_END) or size > MAX_RECORD_BYTES:
                    return
                if opcode not in wanted:
                    file.seek(size, io.SEEK_CUR)
                elif len(body := file.read(size)) == size:
                    yield opcode, body

    def _decode(self, chunk: records.Chunk, counts: Counter[int]) -> Tables:
        if chunk.compression != "zstd" or chunk.uncompressed_size > MAX_RECORD_BYTES:
            raise ValueError("not a chunk that Sunward wrote")
        plain = zstandard.ZstdDecompressor().stream_reader(chunk.data).read(chunk.uncompressed_size)
        _check_crc(plain, chunk.uncompressed_crc)
        blocks = defaultdict(list)
        at = 0
        while at < len(plain):
            channel = int(np.frombuffer(plain, ENVELOPE, 1, at)["_channel"][0])
            topic, layout = self._channels[channel]
            rows = np.frombuffer(plain, layout, (len(plain) - at) // layout.itemsize, at)
            size = layout.itemsize - RECORD_PREFIX_BYTES
            alike = (rows["_channel"] == channel) & (rows["_length"] == size)
            rows = rows[: len(rows) if alike.all() else np.argmin(alike)]
            if not len(rows) or rows["_sequence"][0] != counts[channel]:
                raise ValueError("a message does not fit its schema, or some are missing")
            counts[channel] += len(rows)
            blocks[topic].append(
                {name: rows[name] for name in layout.names or () if name[0] != "_"}
            )
            at += rows.nbytes
        return {
            topic: parts[0] if len(parts) == 1 else join(parts) for topic, parts in blocks.items()
        }


def _check_crc(data: bytes, crc: int) -> None:
    if zlib.crc32(data) != crc:
        raise ValueError("wrong CRC")


def _parse(kind: type[T], body: bytes) -> T:
    return kind.read(ReadDataStream(io.BytesIO(body)))  # type: ignore[attr-defined, no-any-return]


def _as_records(tables: Tables) -> tuple[Rows, Rows]:
    truth, telemetry = tables.get("truth", {}), tables.get("telemetry", {})
    truths = np.zeros(length(truth), dtype_of(Truth))
    cycles = np.zeros(length(telemetry), dtype_of(Cycle))
    fill(truths, truth)
    fill(cycles, telemetry)
    fill(cycles["telemetry"], telemetry)
    for name in ("sensors", "command") if telemetry else ():
        packets = tables["packets"]
        fill(cycles[name], {"octets": packets[name], "length": packets[f"{name}_length"]})
    return cycles, truths
