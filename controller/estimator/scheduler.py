"""Spreads jobs over ticks, a step at a time, so that no tick is slow. It reads no clock."""

from collections.abc import Hashable, Iterator


class Scheduler:
    def __init__(self) -> None:
        self._jobs: dict[Hashable, tuple[Iterator[None], int]] = {}  # the oldest first

    def busy(self, name: Hashable) -> bool:
        return name in self._jobs

    def start(self, name: Hashable, job: Iterator[None], stride: int = 1) -> None:
        """`stride` is how many steps it takes at a time: more than one for a small job that is urgent."""
        self._jobs[name] = job, stride

    def run(self, ticks: int) -> None:
        """For each tick, the oldest job goes on. If it has company, so does the newest."""
        while ticks > 0 and self._jobs:
            ticks, names = ticks - 1, list(self._jobs)
            for name in dict.fromkeys((names[0], names[-1])):
                job, stride = self._jobs[name]
                if any(next(job, False) is False for _ in range(stride)):
                    del self._jobs[name]
