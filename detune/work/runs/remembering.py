"""Keeping a rig's memory file up to date while it runs."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from controller import Controller, Memory
from detune.errors import InputError
from detune.stores import memory as files
from detune.stores.rigfile.loading import LoadedRig
from detune.work.runs.background import repeated

SAVE_S = 10.0  # of the run's time


class Keeper:
    """With no `path` there is no memory, and it does nothing."""

    def __init__(self, path: Path | None, rig: LoadedRig) -> None:
        self._path, self._rig = path, rig
        found: tuple[Memory | None, str | None] = files.read(path, rig) if path else (None, None)
        self.memory, self._notice = found
        self._failure: str | None = None
        self._due, self._wake = SAVE_S, threading.Event()
        self._waiting: Callable[[], Memory] | None = None

    @property
    def text(self) -> str:
        """The memory with which the run starts, for its log."""
        return files.as_text(self.memory, self._rig) if self.memory else ""

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(words for words in (self._notice, self._failure) if words)

    def note(self, controller: Controller, time: float) -> None:
        """In each tick."""
        if self._path and time >= self._due:
            self._due, self._waiting = time + SAVE_S, controller.memory()
            self._wake.set()

    @contextmanager
    def saving(self, controller: Controller) -> Iterator[None]:
        if self._path is None:
            yield
            return
        try:
            with repeated(self._save, SAVE_S, self._wake):
                yield
        finally:
            self._waiting = controller.memory()
            self._save()

    def _save(self) -> None:
        waiting, self._waiting = self._waiting, None
        if waiting and self._path:
            try:
                files.write(self._path, waiting(), self._rig)
                self._failure = None
            except InputError as error:
                self._failure = f"The memory was not saved, and control went on. {error}"
