"""What guards the springs without a host, as the device holds it: "The limit" in docs/protocol.md."""

import math
from itertools import pairwise

from firmware_bridge.messages import ANGLE_COUNTS
from mechanics.twist_limit import POINTS, TwistLimit

GRACE_MS, ZERO, UNIT, FIRST_POINT = range(4)  # the places of the words
WORDS = FIRST_POINT + POINTS
COUNTS_PER_RAD = ANGLE_COUNTS / math.tau
_U16 = 2**16 - 1

Words = tuple[int, ...]
NO_LIMIT: Words = (0,) * WORDS


def limit_at(words: Words, position: int) -> int:
    """The largest twist that is allowed at `position`, in 2⁻³² revolution. The unit must not be 0."""
    place = max(position, 0) // words[UNIT]
    if place < words[FIRST_POINT] >> 16:
        return (words[FIRST_POINT] & _U16) ** 2
    for before, after in pairwise(words[FIRST_POINT:]):
        if place < after >> 16:
            passed, left = place - (before >> 16), (after >> 16) - place
            return (((before & _U16) * left + (after & _U16) * passed) // (passed + left)) ** 2
    return (words[-1] & _U16) ** 2


def checksum(words: Words) -> int:
    """FNV-1a, a word at a time."""
    total = 2166136261
    for word in words:
        total = (total ^ word) * 16777619 % 2**32
    return total


def limit_words(limit: TwistLimit, position_step_pm: int) -> Words:
    """For a device's configuration, or for a host to send. Rounding only ever tightens it."""
    grace_ms = round(limit.grace * 1e3)
    if not limit.lengths:
        return (grace_ms, *NO_LIMIT[1:])
    positions = [length * 1e12 / position_step_pm for length in limit.lengths]
    unit = max(1, math.ceil(positions[-1] / (_U16 - 1)))
    points = [
        math.ceil(position / unit) << 16 | min(int(math.sqrt(twist * COUNTS_PER_RAD)), _U16)
        for position, twist in zip(positions, limit.twists, strict=True)
    ]
    return (grace_ms, round(limit.zero * COUNTS_PER_RAD) % ANGLE_COUNTS, unit, *points)
