"""Keeping a loop to its deadlines, and measuring how well it kept them."""

import math
import time
from collections import Counter
from collections.abc import Callable

from detune.work.runs.result import Timing

_BINS_PER_NEPER = 40
_SHORTEST_S = 1e-6


class _Histogram:
    """Of durations, in logarithmic bins, so that a month of ticks takes no more room than a minute."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self.longest = 0.0

    def add(self, duration: float) -> None:
        self._counts[math.ceil(_BINS_PER_NEPER * math.log(max(duration, _SHORTEST_S)))] += 1
        self.longest = max(self.longest, duration)

    def percentile(self, share: float) -> float:
        counts = sorted(self._counts.items())
        remaining = share * sum(count for _, count in counts)
        for place, count in counts:
            remaining -= count
            if remaining <= 0:
                return min(math.exp(place / _BINS_PER_NEPER), self.longest)
        return self.longest


class Pacer:
    """Deadlines are absolute, so the loop does not drift. One that has passed is counted and skipped."""

    def __init__(
        self,
        period: float,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._period, self._clock, self._sleep = period, clock, sleep
        self._start = self._woke = clock()
        self._cpu_start = time.process_time()
        self._slot = 0
        self._work, self._lateness = _Histogram(), _Histogram()
        self.ticks = self.missed = 0

    @property
    def elapsed(self) -> float:
        """The time of the newest deadline, s."""
        return self._slot * self._period

    def wait(self) -> None:
        """Until the next deadline that is still ahead."""
        now = self._clock()
        if self.ticks:
            self._work.add(now - self._woke)
        expected = self._slot + 1
        self._slot = max(expected, math.ceil((now - self._start) / self._period))
        deadline = self._start + self._slot * self._period
        self._sleep(max(deadline - now, 0.0))
        self._woke = self._clock()
        self._lateness.add(self._woke - deadline)
        # A wake that came a whole period late has used up that slot too.
        self._slot = max(self._slot, math.floor((self._woke - self._start) / self._period))
        self.missed += self._slot - expected
        self.ticks += 1

    def timing(self) -> Timing:
        work, late = self._work, self._lateness
        return Timing(
            ticks=self.ticks,
            missed_deadlines=self.missed,
            work_p50_ms=work.percentile(0.5) * 1e3,
            work_p99_ms=work.percentile(0.99) * 1e3,
            work_max_ms=work.longest * 1e3,
            late_p50_ms=late.percentile(0.5) * 1e3,
            late_p99_ms=late.percentile(0.99) * 1e3,
            late_max_ms=late.longest * 1e3,
            cpu_share=(time.process_time() - self._cpu_start) / max(self._clock() - self._start, 1e-9),
        )


class Unpaced(Pacer):
    """Never waits and never skips, so the time is the count of ticks."""

    def wait(self) -> None:
        now = self._clock()
        if self.ticks:
            self._work.add(now - self._woke)
        self._woke, self._slot, self.ticks = now, self._slot + 1, self.ticks + 1
