"""What a logger or an exporter has done to the samples: long gaps, and a slow channel on a fast raster."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import solveh_banded

from detune.stores.recordings.conditioning.columns import ANGLES
from detune.stores.recordings.conditioning.record import Record
from detune.stores.recordings.formats.table import MIN_ROWS
from mechanics.arrays import Floats

MAX_GAP = 0.1  # s, for an angle, whose whole turns must be counted across it
MAX_GAP_STEPS = 500  # no model of the signal predicts further
MIN_GAP_STEPS = 4.5  # up to three lost samples are bridged however slow the rate
MAX_LOST_SHARE = 0.35
_JUDGED = 1 << 16  # rows
_FEW_VALUES = 32  # fewer are a coarse sensor's counts, which repeat in a rhythm of their own
_ONE_SIZE = 1.003  # changes that are all alike are the counts of a slow shaft
_IN_STEP = 0.7  # of the coherence that changes would have if each fell exactly on an update


def sound_stretch(record: Record) -> Record:
    """The longest in which every gap can be bridged. As a rule that is the whole record."""
    time, steps = record.time, np.diff(record.time)
    usual = float(np.median(steps[:: len(steps) // _JUDGED + 1]))
    limit = MAX_GAP_STEPS * usual
    if record.values.keys() & ANGLES:
        limit = max(min(MAX_GAP * 1.001 + usual, limit), MIN_GAP_STEPS * usual)
    if steps.max() <= MIN_GAP_STEPS * usual or usual <= steps[steps <= limit].mean() / 4:
        return record  # stamps that are coarse, or come in bursts, are no gaps
    while True:
        bounds = np.concatenate(([0], np.flatnonzero(steps > limit) + 1, [len(time)]))
        first, stop = bounds[np.diff(bounds).argmax() :][:2].tolist()
        within = steps[first : stop - 1]
        if within[within > MIN_GAP_STEPS * usual].sum() <= MAX_LOST_SHARE * within.sum():
            break
        limit = max(limit / 2, MIN_GAP_STEPS * usual)
    if not MIN_ROWS <= stop - first < len(time):
        return record
    words = (
        f"Gaps of up to {steps.max():.3g} s are too long to bridge, so only the longest stretch between "
        f"them was used, from {time[first]:.12g} to {time[stop - 1]:.12g} s. --start and --end choose "
        "another."
    )
    part = record.rows(first, stop)
    return replace(part, warnings=(*part.warnings, words))


def at_its_own_rate(record: Record) -> Record:
    """Held or interpolated between its updates, a channel has images of each tone about their rate."""
    role = next(role for role in ("torque", *ANGLES, "speed") if role in record.values)
    time, values = record.time, record.values[role]
    # A steady angle is a straight line whether or not it was interpolated, and its wraps are even kinks.
    for order, how in [(1, "held"), (2, "interpolated")][: 1 if role in ANGLES else 2]:
        first, spacing = _updates(values[:_JUDGED], order) or (0, 0)
        if spacing < 1 + order / 2:
            continue
        rows = np.arange(first + spacing / 2 * (order == 1), len(time) - 1, spacing)
        take = _between if order == 1 else _corners
        taken = {name: take(rows, x) for name, x in record.values.items()}
        if len(rows) >= MIN_ROWS and taken[role].std() > values.std() / 2:
            step = spacing * (time[-1] - time[0]) / (len(time) - 1)
            words = (
                f"The {role.replace('_', ' ')} is updated at {1 / step:.4g} Hz and {how} between, so it was "
                "read at that rate."
            )
            stamps = time[int(rows[0])] + step * np.arange(len(rows))
            place = partial(_place, record, rows)
            return Record(stamps, taken, place, (*record.notes, words), record.warnings)
    return record


def _between(rows: Floats, values: Floats) -> Floats:
    return values.take(rows.round().astype(int))


def _corners(rows: Floats, values: Floats) -> Floats:
    """Of the straight lines that fit. They lie between the rows, which cut them off."""
    inside = np.arange(math.ceil(rows[0]), math.floor(rows[-1]) + 1)
    # The normal equations are tridiagonal. SciPy's least-squares spline takes quadratic time over them.
    place = np.interp(inside, rows, np.arange(len(rows)))
    line = np.minimum(place.astype(int), len(rows) - 2)
    share, total = place - line, partial(np.bincount, minlength=len(rows))
    diagonal = total(line, (1 - share) ** 2) + total(line + 1, share**2)
    right = total(line, (1 - share) * values[inside]) + total(line + 1, share * values[inside])
    return np.asarray(solveh_banded([total(line + 1, share * (1 - share)), diagonal], right))


def _place(record: Record, rows: Floats, row: int) -> str:
    return record.locate(int(rows[row]))


def _updates(values: Floats, order: int) -> tuple[float, float] | None:
    """The first and the spacing, in rows, if that difference of the values is zero but at even intervals."""
    changes = np.abs(np.diff(values, order))
    if len(np.unique(values)) <= _FEW_VALUES or np.quantile(changes, 0.25) > changes.mean() / 5:
        return None
    low, high = np.quantile(changes[changes >= changes.mean() / 5], (0.1, 0.9))
    if high < _ONE_SIZE * low:
        return None
    changes = np.minimum(changes, high)
    cycles = np.fft.rfftfreq(size := 32 << len(changes).bit_length())
    lines = np.fft.rfft(changes, size) / changes.sum()
    coherence = np.abs(lines) * (cycles > MIN_ROWS / len(changes))
    lowest = int(np.argmax(coherence > _IN_STEP * np.maximum(np.sinc(cycles) ** order, 0.8)))
    if not lowest:
        return None
    top = lowest + int(coherence[lowest : lowest + size // len(changes)].argmax())
    spacing = 1 / cycles.item(top)
    return (order / 2 - float(np.angle(lines[top])) * spacing / math.tau) % spacing, spacing
