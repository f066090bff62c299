"""Writing a run log on a thread of its own, so that a slow or full disk never delays a tick."""

import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

from mcap.writer import Writer

from controller import Tick
from detune.errors import InputError
from detune.stores.logs import format as messages
from hal.rig import Reading

QUEUED_TICKS = 3000  # half a minute of a stalled disk, in about 6 MB
SYNC_S = 0.4  # a killed run or a power cut loses no more than this and the sync's own time
_POLL_S = 0.05

_Entry = tuple[int, Reading, Tick]


class LogWriter:
    """With `wait`, a full queue holds the caller up. Without, the tick is left out of the log."""

    def __init__(
        self,
        path: Path,
        header: messages.Header,
        wait: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._path, self._wait, self._clock = path, wait, clock
        try:
            self._file = path.open("xb")
        except FileExistsError:
            raise InputError(f"{path} exists, and a log is never overwritten. Choose another name.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
        # Chunks would be held back until full, and the library keeps an index of them that grows for ever.
        self._mcap = Writer(self._file, use_chunking=False)
        self._header = header
        self._channels: dict[str, int] = {}
        self._queue: queue.Queue[_Entry | None] = queue.Queue(QUEUED_TICKS)
        self._ticks, self._dropped = 0, False
        self._failure: str | None = None
        self._decided: Tick | None = None
        self._thread = threading.Thread(target=self._work, name="detune log", daemon=True)

    @property
    def problems(self) -> tuple[str, ...]:
        slow = "The log lacks some ticks, because the disk was too slow." if self._dropped else None
        return tuple(problem for problem in (self._failure, slow) if problem)

    def add(self, reading: Reading, tick: Tick) -> None:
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
        ended = False
        try:
            self._begin()
            synced = self._clock()
            while not ended:
                # Waking for every tick would contend with the loop for the interpreter a hundred times a
                # second.
                if self._queue.empty():
                    time.sleep(_POLL_S)
                elif (entry := self._queue.get()) is None:
                    ended = True
                    self._mcap.finish()  # type: ignore[no-untyped-call]
                else:
                    self._write(*entry)
                if ended or self._clock() - synced >= SYNC_S:
                    self._file.flush()
                    synced = self._clock()
                    os.fsync(self._file.fileno())
        except Exception as error:  # whatever it is, control must go on
            cause = error.strerror if isinstance(error, OSError) else repr(error)
            self._failure = f"The log {self._path} ends early: {cause}. Control went on."
            while not ended:
                ended = self._queue.get() is None
        finally:
            with suppress(OSError):
                self._file.close()

    def _begin(self) -> None:
        self._mcap.start(library="detune")
        self._mcap.add_metadata(messages.METADATA, asdict(self._header))
        any_object = self._mcap.register_schema("object", "jsonschema", b'{"type":"object"}')
        self._channels = {
            messages.READINGS: self._mcap.register_channel(messages.READINGS, messages.READING_ENCODING, 0),
            messages.DECISIONS: self._mcap.register_channel(messages.DECISIONS, "json", any_object),
            messages.COMMANDS: self._mcap.register_channel(messages.COMMANDS, "json", any_object),
        }

    def _write(self, number: int, reading: Reading, tick: Tick) -> None:
        last, nanoseconds = self._decided, max(round(tick.time * 1e9), 0)
        parts = {messages.READINGS: messages.pack_reading(reading)}
        if (
            not last
            or tick.estimate is not last.estimate
            or (tick.state, tick.reason) != (last.state, last.reason)
        ):
            parts[messages.DECISIONS], self._decided = messages.pack_decision(tick), tick
        parts[messages.COMMANDS] = messages.pack_command(tick)
        for topic, data in parts.items():
            self._mcap.add_message(self._channels[topic], nanoseconds, data, nanoseconds, number % 2**32)
