"""Work that pauses between its stages, so that a control loop can spread it over ticks."""

from collections.abc import Generator, Iterator
from typing import TypeVar

_Result = TypeVar("_Result")
Steps = Generator[None, None, _Result]

# The samples that are worked on in one step. A frame that needs several steps has outgrown the processor's
# cache, so that each sample costs more.
_PIECE, _PIECE_OF_MANY = 2048, 1400


def pieces(samples: int) -> Iterator[slice]:
    size = _PIECE if samples <= 2 * _PIECE else _PIECE_OF_MANY
    return (slice(start, start + size) for start in range(0, samples, size))


def finish(steps: Steps[_Result]) -> _Result:
    """Runs them through without a pause."""
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            result: _Result = finished.value
            return result
