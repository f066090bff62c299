"""What a bad wire does to frames, with no I/O and no clock."""

import heapq
import itertools
import random
from dataclasses import dataclass


@dataclass(frozen=True)
class Damage:
    """The first four are shares of the frames."""

    drop: float = 0.0
    corrupt: float = 0.0  # one bit is flipped
    repeat: float = 0.0
    reorder: float = 0.0  # it is overtaken by the next
    delay: float = 0.0  # of every frame, s


NONE = Damage()
CUT = Damage(drop=1.0)


class Spoiler:
    """One direction of a stream whose frames each end in `terminator`, which may itself be hit."""

    def __init__(self, terminator: bytes, seed: int) -> None:
        self.damage = NONE
        self.spoiled = 0  # frames dropped, corrupted, repeated or reordered
        self._terminator, self._random = terminator, random.Random(seed)
        self._partial = self._overtaken = b""
        self._order = itertools.count()
        self._queue: list[tuple[float, int, bytes]] = []

    def feed(self, data: bytes, now: float) -> bytes:
        """Returns what comes out at the far end by `now`."""
        *frames, self._partial = (self._partial + data).split(self._terminator)
        if frames:
            spoiled = b"".join([self._spoil(frame + self._terminator) for frame in frames])
            heapq.heappush(self._queue, (now + self.damage.delay, next(self._order), spoiled))
        due = b""
        while self._queue and self._queue[0][0] <= now:
            due += heapq.heappop(self._queue)[2]
        return due

    def _spoil(self, frame: bytes) -> bytes:
        damage, draw = self.damage, self._random.random()
        late, self._overtaken = self._overtaken, b""
        if (draw := draw - damage.drop) < 0:
            frame = b""
        elif (draw := draw - damage.corrupt) < 0:
            flipped = int.from_bytes(frame) ^ 1 << self._random.randrange(8 * len(frame))
            frame = flipped.to_bytes(len(frame))
        elif (draw := draw - damage.repeat) < 0:
            frame *= 2
        elif (draw := draw - damage.reorder) < 0:
            frame, self._overtaken = b"", frame
        self.spoiled += draw < 0
        return frame + late
