"""Spreads jobs over ticks, so that routine work makes no tick slow. It reads no clock."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple


class _Job(NamedTuple):
    steps: Iterator[None]
    size: float
    stride: int


class Scheduler:
    def __init__(self) -> None:
        self._jobs: dict[Hashable, _Job] = {}

    def busy(self, name: Hashable) -> bool:
        return name in self._jobs

    def start(self, name: Hashable, steps: Iterator[None], size: float, stride: int = 1) -> None:
        """`stride` is how many steps it takes in a tick: more than one if it is urgent."""
        self._jobs[name] = _Job(steps, size, stride)

    def run(self, ticks: int) -> None:
        """Each tick goes to one job: the most urgent, and of those the smallest."""
        while ticks > 0 and self._jobs:
            name, job = min(self._jobs.items(), key=lambda named: (-named[1].stride, named[1].size))
            ticks -= 1
            if any(next(job.steps, False) is False for _ in range(job.stride)):
                del self._jobs[name]
