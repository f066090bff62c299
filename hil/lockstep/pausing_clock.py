"""The PC's clock, less the time for which the PC has held up a bench that runs in real time.

No PC can hold up a real device or a wire, and a host would rightly take such a pause for a cut link. So the
clock stops while the plant or the relay is overdue, and while a command loads. The suite's hosts are not
waited for once they have begun, so they must keep up as they would on a rig.
"""

import math
import mmap
from enum import IntEnum
from pathlib import Path
from time import monotonic, sleep

PAUSING_VARIABLE = "HIL_PAUSING"  # in the environment: the file that holds the clock
PARTY_VARIABLE = "HIL_PARTY"  # and the name of the process's slot, unless that is LOADING
GRACE = 0.02  # by which anyone may be overdue before the clock stops, s
_GLANCE = 0.001  # s
_LONGEST_PAUSE = 300.0  # so that every process ends if the plant has hung or the test was killed, s


class Slot(IntEnum):
    """Of the shared file. The last three say when that party is next due, and are infinite if it is not."""

    LOST = 0  # to all pauses so far
    LIMIT = 1  # at which the clock stops, unless the relay moves it on
    PLANT = 2
    LOADING = 3  # a host, until its first sleep
    HOST = 4  # one that is waited for throughout


class PausingClock:
    """For one process or thread."""

    def __init__(self, path: Path, party: Slot | None = None) -> None:
        with path.open("r+b") as file:
            self._slots = memoryview(mmap.mmap(file.fileno(), 0)).cast("d")
        self._party = party
        self._expect(self.now())

    def now(self) -> float:
        limit, lost = self._slots[Slot.LIMIT], self._slots[Slot.LOST]  # the reverse of the order of writing
        return min(monotonic() - lost, limit)

    def sleep(self, duration: float) -> None:
        wake, deadline = self.now() + duration, monotonic() + duration + _LONGEST_PAUSE
        self._expect(math.inf if self._party is Slot.LOADING else wake)
        sleep(duration)
        while self.now() < wake:
            if monotonic() > deadline:
                raise TimeoutError("The bench's clock has stopped for good.")
            sleep(_GLANCE)

    def leave(self) -> None:
        self._expect(math.inf)

    def _expect(self, due: float) -> None:
        if self._party is not None:
            self._slots[self._party] = due


class KeepingClock(PausingClock):
    """The relay's, which makes the file. Until its first sleep, and once it is closed, nothing pauses."""

    def __init__(self, path: Path) -> None:
        path.write_bytes(bytes(8 * len(Slot)))
        super().__init__(path)
        for slot in range(Slot.LIMIT, len(Slot)):
            self._slots[slot] = math.inf

    def sleep(self, duration: float) -> None:
        now, slots = self.now(), self._slots
        slots[Slot.LOST] = monotonic() - now
        slots[Slot.LIMIT] = max(now, min(now, *slots[Slot.PLANT :]) + GRACE)
        sleep(duration)

    def close(self) -> None:
        """Once the relay's thread has ended."""
        self._slots[Slot.LOST] = monotonic() - self.now()
        self._slots[Slot.LIMIT] = math.inf
