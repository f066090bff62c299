"""Encoder readings, wrapped or not, made into angles that grow without a jump."""

import math

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats.table import Locate
from mechanics.arrays import Floats

# A change of advance from one sample to the next, rad, that no shaft makes. It is below the 1 rad by which a
# reading in revolutions wraps when it is taken for radians.
_MAX_JOLT = 0.7
_BLOCK = 1 << 16


def unwrap(angle: Floats, position: Floats | None, name: str, locate: Locate) -> None:
    """Add the whole turns that a reading lost, in place. `position` is each sample's time, in steps."""
    wrapped = np.ptp(angle) <= math.tau * 1.001
    turns = 0.0
    previous = angle[0]
    for start in range(1, len(angle), _BLOCK):
        block = angle[start : start + _BLOCK]
        advance = np.diff(block, prepend=previous)
        previous = block[-1]
        steps = np.ones(len(block)) if position is None else np.diff(position[start - 1 : start + _BLOCK])
        nearest = advance - math.tau * np.rint(advance / math.tau) if wrapped else advance
        # Across a gap the shaft may make whole turns: expect the pace of the last ordinary steps before it.
        ordinary = np.flatnonzero((steps < 1.5) & (steps > 0.5))
        if len(ordinary) < 3:
            ordinary = np.arange(len(steps))
        pace = np.pad((nearest / steps)[ordinary], 1, mode="reflect")
        pace = np.median([pace[:-2], pace[1:-1], pace[2:]], axis=0)
        if len(pace) > 2:
            pace[[0, -1]] = np.median(pace[:5]), np.median(pace[-5:])
        expected = np.interp(np.arange(len(steps)), ordinary, pace) * steps
        missing = np.rint((expected - advance) / math.tau)
        jolt = np.abs(advance + math.tau * missing - expected)
        if (bad := (jolt > _MAX_JOLT) & (steps < 2.5)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{locate(start + row)}: the {name} jumps by {abs(advance[row] - expected[row]):.4g} rad. "
                "If the column is in degrees or revolutions, give --angle-unit. Otherwise mend the row, or "
                "avoid it with --start or --end."
            )
        count = turns + np.cumsum(missing)
        turns = count[-1]
        block += math.tau * count
