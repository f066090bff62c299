"""Spreads jobs over ticks, a step at a time, so that no tick is slow. It reads no clock."""

from collections.abc import Hashable, Iterator


class Scheduler:
    def __init__(self) -> None:
        self._jobs: dict[Hashable, Iterator[None]] = {}  # the oldest first

    def busy(self, name: Hashable) -> bool:
        return name in self._jobs

    def start(self, name: Hashable, job: Iterator[None]) -> None:
        self._jobs[name] = job

    def run(self, ticks: int) -> None:
        """For each tick, one step of the oldest job and, if others are waiting, one of the newest."""
        for _ in range(ticks):
            if not self._jobs:
                return
            names = list(self._jobs)
            for name in dict.fromkeys((names[0], names[-1])):
                if next(self._jobs[name], False) is False:
                    del self._jobs[name]
