"""Work that pauses between its stages, so that a control loop can spread it over ticks."""

from collections.abc import Generator, Iterator
from typing import TypeVar

_Result = TypeVar("_Result")
Steps = Generator[None, None, _Result]

PIECE = 2048  # samples that are worked on in one step


def pieces(samples: int) -> Iterator[slice]:
    return (slice(start, start + PIECE) for start in range(0, samples, PIECE))


def finish(steps: Steps[_Result]) -> _Result:
    """Runs them through without a pause."""
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            result: _Result = finished.value
            return result
