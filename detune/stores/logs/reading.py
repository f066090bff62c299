"""Reading a run log from its start, so that one cut short by a kill or a full disk opens too."""

import struct
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Self

from mcap.exceptions import McapError
from mcap.records import Channel, Message, Metadata
from mcap.stream_reader import StreamReader

from controller import Tick
from detune.errors import InputError
from detune.stores.logs import format as messages
from hal.rig import Reading

_LARGEST_RECORD = 64 * 2**20  # bytes; a damaged length must not be taken for a request for memory
_DAMAGE = (McapError, struct.error, ValueError, KeyError, TypeError)


class LogReader:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = path.open("rb")
            self._size = path.stat().st_size
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        self._records = StreamReader(self._file, record_size_limit=_LARGEST_RECORD).records
        self.problems: list[str] = []
        try:
            self.header = self._read_header()
        except InputError:
            self._file.close()
            raise

    @property
    def share_read(self) -> float:
        return self._file.tell() / self._size

    def ticks(self) -> Iterator[tuple[Reading, Tick]]:
        """Up to the end or the first damage. `problems` says afterwards what was missing."""
        topics: dict[int, str] = {}
        reading, decided, expected, missing, time = None, None, 0, 0, 0.0
        try:
            for record in self._records:
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif not isinstance(record, Message):
                    continue
                elif topics[record.channel_id] == messages.READINGS:
                    reading = messages.unpack_reading(record.data)
                elif topics[record.channel_id] == messages.DECISIONS:
                    decided = messages.unpack_decision(record.data)
                elif topics[record.channel_id] == messages.COMMANDS and reading and decided:
                    tick = messages.with_command(decided, record.data)
                    missing += (record.sequence - expected) % 2**32
                    expected, time = record.sequence + 1, tick.time
                    yield reading, tick
        except _DAMAGE:
            if self._file.read(1):
                self.problems.append(f"The log is damaged after {time:.2f} s. What follows was not read.")
            else:
                self.problems.append(f"The log was cut short at {time:.2f} s: its run did not close it.")
        if missing:
            self.problems.append(f"The log lacks {missing} ticks, because the disk was too slow for it.")

    def _read_header(self) -> messages.Header:
        try:
            record = next(r for r in self._records if isinstance(r, Metadata | Message))
        except (*_DAMAGE, StopIteration):
            record = None
        if not isinstance(record, Metadata) or record.name != messages.METADATA:
            raise InputError(f"{self._path} is not a run log, or is empty. `--log FILE` writes one.")
        if (found := record.metadata.get("format")) != str(messages.FORMAT):
            raise InputError(
                f"{self._path} has log format {found}, and this release reads {messages.FORMAT}. Upgrade "
                "detune."
            )
        return messages.Header(*(record.metadata.get(field.name, "") for field in fields(messages.Header)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()
