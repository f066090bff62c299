"""Where a wheel's sensor changes level: a logic analyser's 0 and 1, or a pickup's sampled voltage."""

import math

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from detune.stores.recordings.conditioning.units import step_of
from mechanics.arrays import Bools, Floats, Ints

_HYSTERESIS = 1 / 3  # of the swing from the middle to a peak
_GLITCH = 0.08  # share of its neighbours' width below which a pulse is interference or bounce
_PULSES = 27  # neighbours
_PIECES = 9  # whose median gives the local swing: it outvotes the large one at a gap
_FAINTEST = 0.03  # of the largest swing: less is noise at standstill
_FEWEST_RANKED = 200  # edges: the ranks of fewer are too coarse
_RIPPLE_EDGES = 101  # whose median interval is the speed that the ripple lies on
_EVENED = 0.25  # share of the timing's error that ranking may leave
_KINKED = 5.0  # times the usual bend
_PASSES = 3  # each finds fainter, slower teeth, and so a better length for the pieces


def transitions(time: Floats, level: Floats) -> tuple[Floats, Ints, Bools, float]:
    """The time, row and direction of each change of level, and the step that the times are as good as, s."""
    low, high = np.percentile(level[:: len(level) // 100_000 * 2 + 1], [0.1, 99.9])
    low, high = (low, high) if high > low else (level.min(), level.max())
    if np.all((level == low) | (level == high)):  # a logic analyser writes a row at the change itself
        rows = np.flatnonzero(level[1:] != level[:-1]) + 1
        return time[rows], rows, level[rows] == high, step_of(time[rows]) if len(rows) > 2 else 0.0
    # A magnetic pickup's swing grows with the speed, varies round the wheel, and leaps at a gap.
    lower, upper = np.percentile(level[:: len(level) // 100_000 * 2 + 1], [10, 90])
    low, high = (lower, upper) if upper - lower > (high - low) / 10 else (low, high)
    centred = level - (low + high) / 2
    rows = _crossings(centred, _HYSTERESIS * (high - low) / 2)
    for _ in range(_PASSES if len(rows) > 2 * _PIECES else 0):
        size = max(int(1.5 * np.percentile(rows[2:] - rows[:-2], 90)), 4)
        starts = np.arange(0, max(len(level) - size, 1), size)
        top, bottom = (
            median_filter(f.reduceat(level, starts), _PIECES, mode="mirror") for f in (np.maximum, np.minimum)
        )
        swing, middle = (top - bottom) / 2, (top + bottom) / 2
        steady = np.all(np.abs(middle - np.median(middle)) < _HYSTERESIS * swing)
        sizes = np.diff(starts, append=len(level))
        centred = level - (np.median(middle) if steady else np.interp(np.arange(len(level)), starts, middle))
        found = _crossings(centred, np.repeat(_HYSTERESIS * swing.clip(_FAINTEST * swing.max()), sizes))
        settled, rows = len(found) == len(rows), found
        if settled or len(rows) <= 2 * _PIECES:
            break
    share, bend = _between_samples(centred, rows)
    steps = time[rows] - time[rows - 1]
    step, usual = (float(np.median(x)) if len(rows) else 0.0 for x in (steps * bend**2, bend))
    when, rising, evened = time[rows - 1] + share * steps, centred[rows] > 0, 0
    for chosen in (rising, ~rising):
        if (better := _evened(when[chosen], share[chosen], steps[chosen], step)) is not None:
            when[chosen], evened = better, evened + 1
    # The edges at a gap lie on a kink. Their error is no sawtooth, and all of it may fall in one line.
    kinks = math.pi * float(np.sum(steps * bend * (bend > _KINKED * usual))) / max(len(rows), 1)
    return when, rows, rising, step * (_EVENED if evened == 2 else 1) + kinks


def _between_samples(centred: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """Where a cubic crosses zero before each row, in samples; and how far the signal bends from a cubic.

    The bend is 1 for a square edge, which is placed only to a sample. A smooth one is placed far better.
    """
    near = centred.take(rows[:, None] + np.arange(-3, 3), mode="clip")
    near /= near[:, [3]] - near[:, [2]]
    before, after = np.diff(near[:, 1:5], 2).T
    share = -near[:, 2]
    for _ in range(_PASSES):
        bow = share * (1 - share) * (before * (2 - share) + after * (1 + share)) / 6
        share = np.clip(bow - near[:, 2], 0, 1)
    return share, np.minimum(np.abs(np.diff(near, 4)).max(axis=1) / 3, 1)


def _evened(when: Floats, share: Floats, steps: Floats, step: float) -> Floats | None:
    """The times of like edges without the interpolation's error, or None if it cannot be learnt.

    That error depends on where an edge falls between two samples, so it beats with the sample rate and makes
    tones. Edges that drift past the samples fall everywhere equally often, so the true place of each is its
    rank among them. Edges in step with the samples do not, and ranking then makes the speed no smoother.
    """
    if len(when) < _FEWEST_RANKED:
        return None
    order, weight = np.argsort(share), np.hanning(len(share))  # a beat's unfinished cycle then counts little
    rank = np.empty(len(share))
    rank[order] = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()
    shift = (rank - share) * steps
    shift -= shift.mean()
    intervals = np.diff(when)
    ripple = intervals - median_filter(intervals, _RIPPLE_EDGES, mode="mirror")
    plain = np.abs(ripple) < intervals / 5  # no gap, joint or glitch
    ripple, change = ripple[plain], np.diff(shift)[plain]
    # A true correction takes its own power out of the ripple, and a false one adds it.
    gained = np.sum(ripple**2) - np.sum((ripple + change) ** 2)
    return when + shift if gained > np.sum(change**2) / 2 and np.std(shift) < step / 2 else None


def _crossings(centred: Floats, margin: float | Floats) -> Ints:
    """A crossing counts if the signal goes on to a firm level, and the last firm level was the other one."""
    above = centred > 0
    starts = np.append(0, np.flatnonzero(above[1:] != above[:-1]) + 1)
    starts = starts[np.logical_or.reduceat(np.abs(centred) > margin, starts)]
    rows: Ints = starts[1:][above[starts[1:]] != above[starts[:-1]]]
    return rows


def without_glitches(when: Floats) -> Ints:
    """Which transitions are real. A burst of them counts once if it changes the level, or else not at all."""
    widths = np.diff(when)
    short = np.empty(len(widths), bool)
    for level in (0, 1):  # apart, because a tooth may be far narrower than the space after it
        usual = percentile_filter(widths[level::2], 85, size=_PULSES, mode="mirror")
        short[level::2] = widths[level::2] <= _GLITCH * usual
    bursts: Ints = np.flatnonzero(np.append(True, ~short))
    odd: Bools = np.diff(bursts, append=len(when)) % 2 == 1
    return bursts[odd]
