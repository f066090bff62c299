"""Reading a run log from its start, so that one cut short by a kill or a full disk opens too."""

import struct
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Self

import zstandard
from mcap.exceptions import McapError
from mcap.records import Channel, Chunk, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader, breakup_chunk

from controller import Tick
from detune.errors import InputError
from detune.stores.logs import format as messages
from detune.stores.logs import format_1
from detune.stores.logs.schemas import COMMANDS, DECISIONS, READINGS
from hal.rig import Reading

_LARGEST_RECORD = 64 * 2**20  # bytes; a damaged length must not be taken for a request for memory
_FORMATS = [str(number) for number in range(messages.OLDEST_FORMAT, messages.FORMAT + 1)]
_DAMAGE = (
    McapError,
    zstandard.ZstdError,
    struct.error,
    ValueError,
    KeyError,
    TypeError,
    AttributeError,
    RuntimeError,
)


class LogReader:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = path.open("rb")
            self._size = path.stat().st_size
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        self._records = self._read_records()
        self.tick_number = 0  # of the newest that `ticks` has given
        self.problems: list[str] = []
        try:
            self.header = self._read_header()
        except InputError:
            self._file.close()
            raise

    @property
    def part(self) -> int:
        return int(self.header.part) if self.header.part.isdecimal() else 1

    @property
    def share_read(self) -> float:
        return self._file.tell() / self._size

    def ticks(self) -> Iterator[tuple[Reading, Tick]]:
        """Up to the end or the first damage. `problems` says afterwards what was missing."""
        topics: dict[int, str] = {}
        reading, decided, missing, time = None, None, 0, 0.0
        expected = 0 if self.part == 1 else None
        unpack_reading = format_1.unpack_reading if self.header.format == "1" else messages.unpack_reading
        try:
            for record in self._records:
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif not isinstance(record, Message):
                    continue
                elif topics[record.channel_id] == READINGS:
                    reading = unpack_reading(record.data)
                elif topics[record.channel_id] == DECISIONS:
                    decided = messages.unpack_decision(record.data)
                elif topics[record.channel_id] == COMMANDS and reading and decided:
                    tick = messages.with_command(decided, record.data)
                    missing += 0 if expected is None else (record.sequence - expected) % 2**32
                    expected, time = record.sequence + 1, tick.time
                    self.tick_number = record.sequence
                    yield reading, tick
        except _DAMAGE:
            if self._file.read(1):
                self.problems.append(f"The log is damaged after {time:.2f} s. What follows was not read.")
            else:
                self.problems.append(f"The log was cut short at {time:.2f} s: its run did not close it.")
        if missing:
            self.problems.append(f"The log lacks {missing} ticks, because the disk was too slow for it.")

    def _read_records(self) -> Iterator[McapRecord]:
        for record in StreamReader(self._file, emit_chunks=True, record_size_limit=_LARGEST_RECORD).records:
            if not isinstance(record, Chunk):
                yield record
                continue
            stated = zstandard.frame_content_size(record.data) if record.compression == "zstd" else 0
            if max(stated, record.uncompressed_size) > _LARGEST_RECORD:
                raise ValueError("a chunk is too large")
            yield from breakup_chunk(record, validate_crc=True)

    def _read_header(self) -> messages.Header:
        try:
            record = next(r for r in self._records if isinstance(r, Metadata | Message))
        except (*_DAMAGE, StopIteration):
            record = None
        if not isinstance(record, Metadata) or record.name != messages.METADATA:
            raise InputError(f"{self._path} is not a run log, or is empty. `--log FILE` writes one.")
        if (found := record.metadata.get("format")) not in _FORMATS:
            raise InputError(
                f"{self._path} has log format {found}, and this release reads {_FORMATS[0]} to "
                f"{_FORMATS[-1]}. "
                "Upgrade detune."
            )
        return messages.Header(*(record.metadata.get(field.name, "") for field in fields(messages.Header)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()
