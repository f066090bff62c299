"""Writing a run log on a thread of its own, so that a slow or full disk never delays a tick."""

import os
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Self

from mcap.writer import Writer

from controller import Tick
from detune.errors import InputError
from detune.stores import output
from detune.stores.logs import format as messages
from detune.stores.logs.parts import LogPlace
from detune.stores.logs.reading import LogReader
from detune.stores.logs.schemas import COMMANDS, DECISIONS, READINGS, SCHEMAS
from hal.rig import Reading

QUEUED_TICKS = 3000  # half a minute of a stalled disk, in about 6 MB
SYNC_S = 0.4  # a killed run or a power cut loses no more than this and the sync's own time
CHUNK_BYTES = 2**17  # half a second at 4 kHz
_POLL_S = 0.05

_Entry = tuple[int, Reading, Tick]


class LogWriter:
    """With `wait`, a full queue holds the caller up. Without, the tick is left out of the log."""

    def __init__(
        self,
        place: LogPlace,
        header: messages.Header,
        wait: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._place, self._path, self._wait, self._clock = place, place.path, wait, clock
        self._file = output.stream(place.path, output.LOG)
        self._ended, self._channels = False, dict[str, int]()
        self._header = header
        self._queue: queue.Queue[_Entry | None] = queue.Queue(QUEUED_TICKS)
        self._ticks, self._dropped = 0, False
        self._failure: str | None = None
        self._decided: Tick | None = None
        self._thread = threading.Thread(target=self._work, name="detune log", daemon=True)

    @property
    def problems(self) -> tuple[str, ...]:
        slow = "The log lacks some ticks, because the disk was too slow." if self._dropped else None
        return tuple(problem for problem in (self._failure, slow) if problem)

    def add(self, reading: Reading, tick: Tick, number: int | None = None) -> None:
        """`number` is the tick's, if it does not follow the last."""
        self._ticks = self._ticks if number is None else number
        try:
            self._queue.put((self._ticks, reading, tick), block=self._wait)
        except queue.Full:
            self._dropped = True
        self._ticks += 1

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._queue.put(None)
        self._thread.join()
        if not self._ticks:  # the run never began, so leave its name free for the next try
            self._path.unlink(missing_ok=True)

    def _work(self) -> None:
        try:
            for part in count(1):
                self._write_part(part)
                if self._ended:
                    return
                self._path, self._decided = self._place.part(part + 1), None
                self._file = output.stream(self._path, output.LOG)
        except Exception as error:  # whatever it is, control must go on
            cause = error.strerror if isinstance(error, OSError) else repr(error)
            self._failure = f"The log {self._path} ends early: {cause}. Control went on."
            while not self._ended:
                self._ended = self._queue.get() is None

    def _write_part(self, part: int) -> None:
        """Each is a whole log, with its own header and index."""
        most = self._place.part_bytes
        header = replace(self._header, part=str(part)) if most else self._header
        with self._file as file:
            self._place.prune()
            writer = Writer(file, CHUNK_BYTES)
            writer.start(library="detune")
            writer.add_metadata(messages.METADATA, asdict(header))
            self._channels = {
                topic: writer.register_channel(
                    topic, "json", writer.register_schema(name, "jsonschema", data)
                )
                for topic, (name, data) in SCHEMAS.items()
            }
            synced, finished = self._clock(), False
            while not finished:
                # Waking for every tick would contend with the loop for the interpreter a hundred times a
                # second.
                if self._queue.empty():
                    time.sleep(_POLL_S)
                elif (entry := self._queue.get()) is None:
                    self._ended = finished = True
                else:
                    self._write(writer, *entry)
                    # The next part starts only if a tick is waiting for it.
                    finished = bool(most and file.tell() >= most and self._queue.qsize() > 1)
                if finished:
                    writer.finish()  # type: ignore[no-untyped-call]
                if finished or self._clock() - synced >= SYNC_S:
                    writer.flush()  # type: ignore[no-untyped-call]
                    synced = self._clock()
                    os.fsync(file.fileno())

    def _write(self, writer: Writer, number: int, reading: Reading, tick: Tick) -> None:
        last, nanoseconds = self._decided, max(round(tick.time * 1e9), 0)
        parts = {READINGS: messages.pack_reading(reading)}
        if (
            not last
            or tick.estimate is not last.estimate
            or (tick.state, tick.reason, tick.mode) != (last.state, last.reason, last.mode)
        ):
            parts[DECISIONS], self._decided = messages.pack_decision(tick), tick
        parts[COMMANDS] = messages.pack_command(tick)
        for topic, data in parts.items():
            writer.add_message(self._channels[topic], nanoseconds, data, nanoseconds, number % 2**32)


def copy_log(source: Path, target: Path, progress: Callable[[float], None] = lambda share: None) -> None:
    """All that can be read of it, in today's format and with the index that a log cut short lacks."""
    with (
        LogReader(source) as log,
        LogWriter(LogPlace(target), replace(log.header, format=str(messages.FORMAT)), wait=True) as copy,
    ):
        for reading, tick in log.ticks():
            copy.add(reading, tick, log.tick_number)
            if log.tick_number % 100 == 0:
                progress(log.share_read)
    if copy.problems:
        target.unlink(missing_ok=True)
        raise InputError(copy.problems[0].removesuffix(" Control went on."))
