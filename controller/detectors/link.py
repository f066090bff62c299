"""Lost samples, and a device that has fallen silent."""

from collections import deque

import numpy as np

from controller.supervisor import Fault, FaultName
from hal.rig import Reading

LONGEST_GAP_S = 0.1
MOST_LOST = 0.2  # of the samples of any one second
_REMEDY = "Check the cable and the adapter with `detune doctor`."


class LinkDetector:
    """For one connection. With no samples there is no device time, so silence is counted in ticks."""

    def __init__(self, sample_rate: float, tick: float) -> None:
        self._rate, self._most_ticks = sample_rate, (LONGEST_GAP_S + 1e-9) / tick
        self._next: int | None = None
        self._ticks_without_samples = self._ticks_without_status = 0
        self._recent_losses: deque[tuple[int, int]] = deque()  # an index, and how many were lost before it
        self.lost = 0  # in the newest reading

    def check(self, reading: Reading) -> Fault | None:
        index, self.lost = reading.samples.index, 0
        count = len(index)
        self._ticks_without_samples = 0 if count else self._ticks_without_samples + 1
        self._ticks_without_status = 0 if reading.status else self._ticks_without_status + 1
        if self._ticks_without_samples > self._most_ticks or self._ticks_without_status > self._most_ticks:
            return _fault(f"a gap in the samples of over {LONGEST_GAP_S * 1e3:.0f} ms")
        if not count:
            return None
        first = index.item(0)
        expected, self._next = first if self._next is None else self._next, index.item(-1) + 1
        if first == expected and self._next - expected == count:
            return None
        steps = np.diff(index, prepend=expected - 1)
        if steps.min() < 1:
            return _fault("the device's sample count ran backwards")
        self.lost = self._next - expected - count
        if (gap := (int(steps.max()) - 1) / self._rate) > LONGEST_GAP_S:
            return _fault(f"a gap in the samples of {gap * 1e3:.0f} ms")
        self._recent_losses.append((self._next, self.lost))
        while self._recent_losses[0][0] <= self._next - self._rate:
            self._recent_losses.popleft()
        if sum(lost for _, lost in self._recent_losses) > MOST_LOST * self._rate:
            return _fault(f"over {MOST_LOST:.0%} of the last second's samples were lost")
        return None


def _fault(what: str) -> Fault:
    return Fault(FaultName.LINK, f"link: {what}. {_REMEDY}")


DISCONNECTED = _fault("the device does not answer")
