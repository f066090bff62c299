"""Spreads jobs over ticks, so that routine work makes no tick slow. It reads no clock."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple


class _Job(NamedTuple):
    steps: Iterator[None]
    size: float
    stride: int


class Scheduler:
    def __init__(self) -> None:
        self.jobs: dict[Hashable, _Job] = {}  # in the order of their turns

    def busy(self, name: Hashable) -> bool:
        return name in self.jobs

    def start(self, name: Hashable, steps: Iterator[None], size: float, stride: int = 1) -> None:
        """`stride` is how many steps it takes in a tick: more than one if it is urgent."""
        self.jobs[name] = _Job(steps, size, stride)
        self.jobs = dict(sorted(self.jobs.items(), key=lambda named: (-named[1].stride, named[1].size)))

    def run(self, ticks: int) -> None:
        """Each tick goes to one job: the most urgent, and of those the smallest."""
        while ticks > 0 and self.jobs:
            name, job = next(iter(self.jobs.items()))
            ticks -= 1
            for _ in range(job.stride):
                if next(job.steps, False) is False:
                    del self.jobs[name]
                    break
