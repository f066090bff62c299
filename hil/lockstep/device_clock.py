"""One clock for a bench that is slower than real time, and for the hosts that talk to it.

The bench moves time on only while someone sleeps on the clock, and never while a host or the relay is awake.
Their work then takes no time at all, so a busy PC can delay a test but cannot change what happens in it.
"""

import mmap
import selectors
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Protocol

FOLDER_VARIABLE = "HIL_CLOCK"  # in the environment: the folder that holds the clock
_TIME = struct.Struct("d")
_REQUEST = struct.Struct("Bd")  # the role, and the time to wake at; negative if it is awake
# So that a sleep of whole steps is not rounded up to one more, s.
_ROUNDING = 1e-7
# How long the bench waits before it looks for signals, and for hosts that have been frozen, s.
_GLANCE = 0.02
_real_sleep = time.sleep


class Role(IntEnum):
    """In the order in which they are woken."""

    RELAY = 0  # holds time while it is awake, but its sleep does not make time pass
    HOST = 1  # does both
    TEST = 2  # only makes it pass, since it may be waiting for a host to end


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, duration: float) -> None: ...


class DeviceClock:
    """For one thread. Once the bench has ended, or this has been closed, `sleep` is the PC's."""

    def __init__(self, folder: Path, role: Role) -> None:
        self._role = role
        with (folder / "time").open("rb") as file:
            self._time = mmap.mmap(file.fileno(), _TIME.size, access=mmap.ACCESS_READ)
        self._bench = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with suppress(OSError):
            self._bench.connect(str(folder / "socket"))
            self._bench.send(_REQUEST.pack(role, -1))

    def now(self) -> float:
        return _TIME.unpack(self._time)[0]

    def sleep(self, duration: float) -> None:
        wake = self.now() + duration - _ROUNDING
        try:
            while self.now() < wake:  # a sleep that a signal broke off may have left its answer behind
                self._bench.send(_REQUEST.pack(self._role, wake))
                if not self._bench.recv(1):
                    raise ConnectionError
        except OSError:
            _real_sleep(duration)

    def close(self) -> None:
        with suppress(OSError):
            self._bench.shutdown(socket.SHUT_RDWR)
        self._bench.close()


def keep_to(clock: Clock, replace: Callable[[object, str, object], None] = setattr) -> None:
    """Makes it this thread's `time.monotonic`, `perf_counter` and `sleep`."""
    owner = threading.get_ident()

    def either(ours: Callable[..., object], real: Callable[..., object]) -> Callable[..., object]:
        # Static as the originals are: pyserial keeps one as a class's attribute.
        return staticmethod(lambda *args: (ours if threading.get_ident() == owner else real)(*args))

    for name, ours in ("monotonic", clock.now), ("perf_counter", clock.now), ("sleep", clock.sleep):
        replace(time, name, either(ours, getattr(time, name)))


@dataclass
class _Sleeper:
    link: socket.socket
    process: int
    role: Role = Role.HOST  # until it says otherwise
    wake: float | None = None  # None while it is awake

    def holds_time(self) -> bool:
        if self.wake is not None or self.role == Role.TEST:
            return False
        with suppress(OSError):  # a frozen process loses its say, as it would in real time
            return Path(f"/proc/{self.process}/stat").read_text().rpartition(")")[2].split()[0] != "T"
        return False


class Conductor:
    """The bench's end."""

    def __init__(self, folder: Path) -> None:
        (folder / "time").write_bytes(_TIME.pack(0))
        with (folder / "time").open("r+b") as file:
            self._time = mmap.mmap(file.fileno(), _TIME.size)
        self._door = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._door.bind(str(folder / "socket"))
        self._door.listen()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._door, selectors.EVENT_READ)
        self._sleepers: list[_Sleeper] = []

    def reach(self, now: float) -> bool:
        """Wakes those who are due. True once they sleep again and time may pass; False after a short wait."""
        self._time[:] = _TIME.pack(now)
        self._listen(0)
        while True:
            if not any(sleeper.holds_time() for sleeper in self._sleepers):
                asleep = [sleeper for sleeper in self._sleepers if sleeper.wake is not None]
                if due := [sleeper for sleeper in asleep if sleeper.wake <= now]:
                    first = min(due, key=lambda sleeper: sleeper.role)
                    first.wake = None
                    with suppress(OSError):
                        first.link.send(b"\0")
                    continue
                if any(sleeper.role != Role.RELAY for sleeper in asleep):
                    return True
            if not self._listen(_GLANCE):
                return False

    def close(self) -> None:
        for link in self._door, *(sleeper.link for sleeper in self._sleepers):
            link.close()
        self._selector.close()

    def _listen(self, timeout: float) -> bool:
        events = self._selector.select(timeout)
        for key, _ in events:
            if key.data is None:
                link = self._door.accept()[0]
                process = struct.unpack("3i", link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]
                self._sleepers.append(sleeper := _Sleeper(link, process))
                self._selector.register(link, selectors.EVENT_READ, sleeper)
            else:
                self._hear(key.data)
        return bool(events)

    def _hear(self, sleeper: _Sleeper) -> None:
        with suppress(OSError):
            if request := sleeper.link.recv(_REQUEST.size):
                role, wake = _REQUEST.unpack(request)
                sleeper.role, sleeper.wake = Role(role), wake if wake >= 0 else None
                return
        self._selector.unregister(sleeper.link)
        self._sleepers.remove(sleeper)
        sleeper.link.close()
