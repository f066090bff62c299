"""An MCAP file, chunked and indexed, written in bounded memory.

The library's own writer holds the index until the end, which comes to gigabytes in a month of short chunks.
This one keeps it in a temporary file. The records are the library's.
"""

import shutil
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import IO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from detune.stores.logs import MAGIC

# A chunk ends at this size if it has not been ended sooner, bytes: half a second at 4 kHz.
CHUNK_BYTES = 2**17


def _bytes(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return _taken(builder)


def _taken(builder: RecordBuilder) -> bytes:
    return bytes(builder.end())  # type: ignore[no-untyped-call]


class Container:
    """`schemas` gives each topic's schema: its name and its JSON. Times are in ns."""

    def __init__(
        self,
        file: IO[bytes],
        index: IO[bytes],
        name: str,
        metadata: dict[str, str],
        schemas: Mapping[str, tuple[str, bytes]],
    ) -> None:
        self._file, self._index = file, index
        self._ids = {topic: number for number, topic in enumerate(schemas, 1)}
        self._schemas = _bytes(
            *(
                records.Schema(id=self._ids[topic], data=data, encoding="jsonschema", name=title)
                for topic, (title, data) in schemas.items()
            )
        )
        self._channels = _bytes(
            *(
                records.Channel(
                    id=number, topic=topic, message_encoding="json", metadata={}, schema_id=number
                )
                for topic, number in self._ids.items()
            )
        )
        file.write(MAGIC + _bytes(records.Header(profile="", library="detune")))
        record = _bytes(records.Metadata(name=name, metadata=metadata))
        self._metadata_index = _bytes(
            records.MetadataIndex(offset=file.tell(), length=len(record), name=name)
        )
        file.write(record + self._schemas + self._channels)
        self._chunk = RecordBuilder()
        self._places: dict[int, list[tuple[int, int]]] = {}  # in the chunk, by channel: time and offset
        self._counts: Counter[int] = Counter()
        self._chunks = 0
        self._span: tuple[int, int] | None = None
        self._compressor = zstandard.ZstdCompressor(level=1)

    def add(self, time: int, sequence: int, messages: Mapping[str, bytes]) -> None:
        """They stay in one chunk."""
        for topic, data in messages.items():
            number = self._ids[topic]
            self._places.setdefault(number, []).append((time, self._chunk.count))
            message = records.Message(
                channel_id=number, log_time=time, data=data, publish_time=time, sequence=sequence
            )
            message.write(self._chunk)
        if self._chunk.count >= CHUNK_BYTES:
            self.end_chunk()

    def end_chunk(self) -> None:
        if not self._places:
            return
        places, self._places, data = self._places, {}, _taken(self._chunk)
        times = [time for entries in places.values() for time, _ in entries]
        start, end, packed = min(times), max(times), self._compressor.compress(data)
        offset = self._file.tell()
        chunk = records.Chunk(
            compression="zstd",
            data=packed,
            message_start_time=start,
            message_end_time=end,
            uncompressed_crc=zlib.crc32(data),
            uncompressed_size=len(data),
        )
        length, offsets = self._file.write(_bytes(chunk)), {}
        for number, entries in places.items():
            offsets[number] = self._file.tell()
            self._file.write(_bytes(records.MessageIndex(channel_id=number, records=entries)))
            self._counts[number] += len(entries)
        entry = records.ChunkIndex(
            message_start_time=start,
            message_end_time=end,
            chunk_start_offset=offset,
            chunk_length=length,
            message_index_offsets=offsets,
            message_index_length=self._file.tell() - offset - length,
            compression="zstd",
            compressed_size=len(packed),
            uncompressed_size=len(data),
        )
        self._index.write(_bytes(entry))
        self._chunks += 1
        self._span = (min(start, self._span[0]), max(end, self._span[1])) if self._span else (start, end)

    def finish(self) -> None:
        self.end_chunk()
        file = self._file
        file.write(_bytes(records.DataEnd(data_section_crc=0)))
        summary, groups = file.tell(), []
        for opcode, data in (
            (Opcode.SCHEMA, self._schemas),
            (Opcode.CHANNEL, self._channels),
            (Opcode.STATISTICS, self._statistics()),
            (Opcode.METADATA_INDEX, self._metadata_index),
            (Opcode.CHUNK_INDEX, None),
        ):
            start = file.tell()
            if data is None:
                self._index.seek(0)
                shutil.copyfileobj(self._index, file)
            else:
                file.write(data)
            if length := file.tell() - start:
                groups.append(
                    records.SummaryOffset(group_opcode=opcode, group_start=start, group_length=length)
                )
        footer = records.Footer(summary_start=summary, summary_offset_start=file.tell(), summary_crc=0)
        file.write(_bytes(*groups, footer) + MAGIC)

    def _statistics(self) -> bytes:
        start, end = self._span or (0, 0)
        return _bytes(
            records.Statistics(
                attachment_count=0,
                channel_count=len(self._ids),
                channel_message_counts={number: self._counts[number] for number in self._ids.values()},
                chunk_count=self._chunks,
                message_count=self._counts.total(),
                message_start_time=start,
                message_end_time=end,
                metadata_count=1,
                schema_count=len(self._ids),
            )
        )
