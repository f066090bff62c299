"""Encoder readings, in any unit and with any wrap, made into angles that grow without a jump."""

import math

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.formats.table import Locate
from mechanics.arrays import Floats, Ints

# A change of advance from one sample to the next, rad, that no shaft makes. It is below the 1 rad by which a
# reading in revolutions wraps when it is taken for radians.
_MAX_JOLT = 0.7
_ROUGH = 4.0  # times the jolts' ninth decile, which is large where a mode lies near the Nyquist frequency
_LONE = 30.0  # a smaller jolt is a fault too, if it is this many times any other near it
_LEAST_JOLT = 0.02  # rad: below this, a lone jolt may be one count of a coarse encoder at rest
_NEAR = 50  # samples
_FROZEN = 16  # samples at full speed, and as many at rest: no shaft stops between them
_BLOCK = 1 << 16
_MOST_JUDGED = 1 << 20  # samples
_LEAST_SPAN = 15  # counts: a reading that varies by less is a shaft at rest, and not a counter that wraps


def wrap_of(reading: Floats) -> float | None:
    """About how far a reading falls back each time that it wraps, in its own unit. None if it never does."""
    span = float(np.ptp(reading))
    jumps = []
    for start in range(0, len(reading), _MOST_JUDGED):
        change = np.abs(np.diff(reading[max(start - 2, 0) : start + _MOST_JUDGED], 2))
        if np.count_nonzero((change > span / 4) & (change < 0.75 * span)) > 0.1 * len(change):
            return None  # noise as wide as the whole reading
        jumps.append(change[(change > 0.75 * span) & (change < 1.6 * span)])
    found = np.concatenate(jumps)
    return float(np.median(found)) if len(found) else None


def counter_modulus(counts: Floats, per_rev: float | None) -> float | None:
    """The count at which a counter wraps: at whole turns, at its width, or wherever it is seen to."""
    span = float(np.ptp(counts))
    if span < _LEAST_SPAN or (seen := wrap_of(counts)) is None:
        return None
    usual = [2.0 ** round(math.log2(seen)), 10.0 ** round(math.log10(seen))]
    usual += [per_rev * max(round(seen / per_rev), 1)] if per_rev else []
    # The advance changes from one sample to the next, and by so much the jumps miss the modulus.
    change = np.diff(counts[:_MOST_JUDGED], 2)
    doubt = 2 + 3 * float(np.median(np.abs(change - seen * np.rint(change / seen))))
    fitting = [modulus for modulus in usual if modulus > span and abs(modulus - seen) <= doubt]
    return min(fitting, key=lambda modulus: abs(modulus - seen), default=max(round(seen), span + 1))


def unwrap(angle: Floats, position: Floats | None, worth: float = 1.0) -> tuple[Ints, Floats]:
    """Add the whole turns that a reading lost, in place. Returns the rows where it still jumps, and how far.

    A jump of 0 is where the reading freezes or thaws. `position` is each sample's time, in steps. A reading
    that wraps at other than one turn comes scaled to wrap at 2π, and `worth` turns it into radians.
    """
    wrapped = np.ptp(angle) <= math.tau * 1.001
    turns, previous = 0.0, angle[0]
    rows, sizes = [], []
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
        pace = np.clip(pace[1:-1], np.minimum(pace[:-2], pace[2:]), np.maximum(pace[:-2], pace[2:]))  # median
        if len(pace) > 2:
            pace[[0, -1]] = np.median(pace[:5]), np.median(pace[-5:])
        expected = np.interp(np.arange(len(steps)), ordinary, pace) * steps
        missing = np.rint((expected - advance) / math.tau)
        moved = advance + math.tau * missing
        jumps = _jumps(np.abs(moved - expected) * worth * (steps < 2.5))
        bad = np.union1d(jumps, _freezes(np.abs(moved)))
        rows.append(start + bad)
        sizes.append(np.abs(advance - expected)[bad] * worth * np.isin(bad, jumps))
        count = turns + np.cumsum(missing)
        turns = count[-1]
        block += math.tau * count
    angle *= worth
    return np.concatenate(rows), np.concatenate(sizes)


def _jumps(jolt: Floats) -> Ints:
    bad = jolt > np.clip(_ROUGH * np.quantile(jolt, 0.9), _MAX_JOLT, math.pi)
    large = np.flatnonzero(jolt > _LEAST_JOLT)
    for row in large if len(large) < _NEAR else ():
        others = np.append(jolt[max(row - _NEAR, 0) : max(row - 2, 0)], jolt[row + 3 : row + _NEAR])
        bad[row] |= 0 < _LONE * others.max(initial=0) < jolt[row]
    # Once some are faults, so are their like: a stretch that holds those is not sound.
    return np.flatnonzero(jolt > jolt[bad].min(initial=np.inf) / 3)


def _freezes(advance: Floats) -> Ints:
    """The rows after which a reading stands quite still, though it ran at full speed; and the reverse."""
    still, found = advance == 0, []
    changes = np.flatnonzero(still[1:] != still[:-1]) + 1
    for row in changes.tolist() if len(changes) < _NEAR else ():
        before, after = advance[max(row - _FROZEN, 0) : row][::-1], advance[row : row + _FROZEN]
        moving, frozen = (before, after) if still[row] else (after, before)
        if len(moving) == _FROZEN and not frozen.any() and moving[1:].min() > 0.7 * moving[1:].max() > 0:
            found.append(row)
    return np.array(found, np.int64)


def jump_error(name: str, rows: Ints, sizes: Floats, time: Floats, locate: Locate) -> InputError:
    """Names the longest stretch that has no jump."""
    bounds = np.concatenate([[0], rows, [len(time)]])
    longest = int(np.diff(bounds).argmax())
    first, last = int(bounds[longest]), int(bounds[longest + 1]) - 1
    flags = [f"--start {time[first]:.15g}"] if first else []
    flags += [f"--end {time[last]:.15g}"] if last < len(time) - 1 else []
    fault = f"jumps by {sizes[0]:.4g} rad" if sizes[0] else "stops or starts within one sample"
    start = f"{locate(int(rows[0]))}: the {name} {fault}"
    if last - first < len(time) / 10:
        return InputError(
            f"{start}, and {len(rows) - 1} more times. If the column is in degrees, revolutions or counts, "
            "give --angle-unit or --counts-per-rev. Otherwise it is no encoder's angle: choose another."
        )
    return InputError(
        f"{start}, as when a logger stalls or a row is damaged. "
        f"Read the longest sound stretch, with {' '.join(flags)}."
    )
