"""A toothed wheel's speed, from the times of its edges."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from detune.errors import InputError
from detune.stores.recordings.conditioning.pickup import transitions, without_glitches
from detune.stores.recordings.conditioning.timebase import gap_error
from detune.stores.recordings.conditioning.units import step_of
from detune.stores.recordings.formats.table import MAX_ROWS, MIN_ROWS, Locate
from mechanics.arrays import Bools, Floats, Ints
from vibration import pitches as wheel_pitches

_NEIGHBOURS = 9  # teeth whose median gives the local pitch: it outvotes a gap, yet follows a run-up
_STARTING = 0.05  # by which each of the first periods is shorter than the one before, in a start from rest
_MAX_PITCHES = 6  # from one edge to the next: wheels lack up to four teeth in a row
_MAX_MISFIT = 0.4  # pitches by which an interval may miss a whole number of them
_ALIKE = 0.1  # pitches by which one interval may differ from turn to turn
_LONGEST_JOINT = 1.97  # of its neighbours, which are uneven themselves
BAND = 0.25  # share of the tooth rate up to which the speed is right to 1 %, on a full wheel


@dataclass(frozen=True)
class Wheel:
    time: Floats  # of each edge, s
    angle: Floats  # rad
    rate: float  # Hz: enough for the teeth at the highest speed
    bandwidth: float  # rad/s: what the teeth resolve at the lowest speed, a start from rest aside
    step: float  # s, that the edges' times are rounded to
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Edges:
    """The edges of one polarity, numbered by tooth."""

    name: str
    time: Floats
    rows: Ints
    pitches: Floats  # from each edge to the next, as measured
    joints: Bools  # the intervals that are one pitch, however long or short
    dropped: int

    @property
    def counts(self) -> Floats:
        return np.where(self.joints, 1, np.maximum(np.rint(self.pitches), 1))

    @property
    def misfit(self) -> Floats:
        return np.where(self.joints, 0, np.abs(self.pitches - self.counts))


def wheel_from_levels(time: Floats, level: Floats, teeth: int, locate: Locate) -> Wheel:
    when, rows, rising, step = transitions(time, level)
    _check_count(len(when) // 2, locate)
    kept = without_glitches(when)
    polarities = []
    for name, chosen in (("falling", kept[~rising[kept]]), ("rising", kept[rising[kept]])):
        _check_count(len(chosen), locate)
        polarities.append(_measure(f"{name} edges", when[chosen], rows[chosen], teeth))
    # A magnetic pickup places only one of its two edges truly, and the gap shows which.
    best = min(polarities, key=lambda edges: (edges.misfit.max() > _MAX_MISFIT, np.mean(edges.misfit**2)))
    return _wheel(best, teeth, (len(when) - len(kept)) // 2, step, locate)


def wheel_from_times(time: Floats, teeth: int, locate: Locate) -> Wheel:
    rows = np.flatnonzero(np.diff(time, prepend=-np.inf) > 0)
    _check_count(len(rows), locate)
    return _wheel(
        _measure("edges", time[rows], rows, teeth), teeth, len(time) - len(rows), step_of(time), locate
    )


def _check_count(edges: int, locate: Locate) -> None:
    if edges < MIN_ROWS:
        raise InputError(
            f"{locate(0)}: from here on the wheel shows {edges} teeth, and at least {MIN_ROWS} are needed. "
            "Is --edges the right column?"
        )


def _measure(name: str, time: Floats, rows: Ints, teeth: int) -> _Edges:
    def pitches(time: Floats) -> Floats:
        intervals = np.diff(time)
        usual: Floats = median_filter(intervals, _NEIGHBOURS, mode="mirror")
        return intervals / usual

    # Near rest the speed changes too much from tooth to tooth for them to be counted.
    slowing = np.diff(np.log(np.diff(time)))
    first, last = (int(np.argmin(x > _STARTING)) for x in (-slowing, slowing[::-1]))
    kept = slice(first * (first > 1), len(time) - last * (last > 1))
    time, rows = time[kept], rows[kept]
    measured = pitches(time)
    # A glitch too wide to be told by its width cuts one pitch in two.
    pair = np.pad(measured[:-1] + measured[1:], 1, constant_values=np.inf)
    false = (pair[1:-1] < 1.25) & (pair[1:-1] <= pair[:-2]) & (pair[1:-1] < pair[2:])
    joints = _joints(measured, teeth)
    false &= ~(joints[:-1] | joints[1:])
    true = ~np.pad(false, 1)
    measured = pitches(time[true])
    return _Edges(name, time[true], rows[true], measured, _joints(measured, teeth), int(false.sum()))


def _joints(pitches: Floats, teeth: int) -> Bools:
    """An odd pitch that comes again every `teeth` edges is a tape's joint, and no gap or glitch.

    One of two whole pitches or more is a gap all the same, on a wheel whose missing teeth were not counted.
    It must come three times: a pickup's wrong edge cuts a gap into two like halves, and the second of them
    comes `teeth` edges after the first of the turn before.
    """
    odd = (np.abs(pitches - 1) > 2 * _ALIKE) & (pitches < _LONGEST_JOINT)
    again = np.zeros(len(pitches), bool)
    if turns := min(max(len(pitches) // teeth - 1, teeth < len(pitches)), 2):
        count = len(pitches) - turns * teeth
        each = [slice(turn * teeth, turn * teeth + count) for turn in range(turns + 1)]
        alike = np.all([np.abs(pitches[a] - pitches[b]) < _ALIKE for a, b in pairwise(each)], axis=0)
        for rows in each:
            again[rows] |= alike
    return odd & again


def _wheel(edges: _Edges, teeth: int, glitches: int, step: float, locate: Locate) -> Wheel:
    def at_edge(edge: int) -> str:
        return locate(int(edges.rows[edge]))

    counts = edges.counts
    if counts.max() > _MAX_PITCHES:
        raise gap_error(edges.time, int(np.argmax(counts > _MAX_PITCHES)), at_edge)
    slots = np.append(0, np.cumsum(counts))
    odd = np.flatnonzero(edges.misfit > 2 * _ALIKE)
    alone = len(odd) > 1 and np.isin(np.flatnonzero(counts > 1), odd).all() and np.diff(odd).min() > 1
    if alone and not np.isin(slots[odd] + teeth, slots[odd]).any():  # or else it is a gap, poorly measured
        _check_teeth(odd, teeth, "odd pitch comes", locate)
    if edges.misfit.max() > _MAX_MISFIT:
        edge = int(np.argmax(edges.misfit > _MAX_MISFIT))
        raise InputError(
            f"{at_edge(edge + 1)}: this edge, at {edges.time[edge + 1]:.12g} s, comes "
            f"{edges.pitches[edge]:.2f} pitches after the last, so the teeth cannot be counted. Choose a "
            "sound stretch with --start and --end. Sampled levels need at least 8 samples to a tooth."
        )
    _check_teeth(slots[:-1][counts > 1], teeth, "gaps repeat", locate)
    tooth_rates = median_filter(counts / np.diff(edges.time), _NEIGHBOURS, mode="mirror")
    rate = min(float(tooth_rates.max()), MAX_ROWS / float(edges.time[-1] - edges.time[0]))
    bandwidth = math.tau * BAND * float(max(tooth_rates.min(), np.median(tooth_rates) / 2))
    note = (
        f"Speed from {len(slots)} {edges.name} of a wheel with {teeth} teeth, good to "
        f"{bandwidth / math.tau:.4g} Hz. Missing teeth bridged: {int(slots[-1]) + 1 - len(slots)}. "
        f"Glitches removed: {glitches + edges.dropped}."
    )
    places, learnt = _true_places(edges.time, slots.astype(np.int64), teeth)
    return Wheel(edges.time, places * (math.tau / teeth), rate, bandwidth, step, (learnt, note))


def _true_places(time: Floats, slots: Ints, teeth: int) -> tuple[Floats, str]:
    """Where each edge lies, in even pitches from the first, and a note."""
    if teeth < wheel_pitches.FEWEST_TEETH or slots[-1] < wheel_pitches.FEWEST_TURNS * teeth:
        note = (
            f"Learning the teeth's spacing takes {wheel_pitches.FEWEST_TEETH} teeth and "
            f"{wheel_pitches.FEWEST_TURNS} turns, so its errors show as whole orders."
        )
        return slots.astype(np.float64), note
    spacing = wheel_pitches.learn_spacing(time, slots, teeth)
    oddest = spacing.lengths[np.abs(spacing.lengths - 1).argmax()] / np.median(spacing.lengths)
    note = (
        f"The teeth's spacing was learnt and removed: the most uneven pitch is {oddest:.3f} of the others. "
        f"A whole order under {100 * spacing.floor:.2g} % of the speed is lost with it. "
        "A wheel's run-out stays, as order 1."
    )
    return spacing.places(slots), note


def _check_teeth(gaps: Floats | Ints, teeth: int, words: str, locate: Locate) -> None:
    """A wheel's gaps and a tape's joint come round once a turn, which checks the user's count."""

    def repeats(period: float) -> bool:
        early = gaps[gaps + period <= gaps[-1]]
        return len(early) >= 4 and np.isin(early + period, gaps).mean() > 0.8

    gaps = gaps[:1000]
    if len(gaps) < 6 or repeats(teeth) or gaps[-1] - gaps[0] < 5 * teeth:
        return
    if period := next((gap - gaps[0] for gap in gaps[1:6] if repeats(gap - gaps[0])), None):
        raise InputError(
            f"{locate(0)}: from here on the wheel's {words} every {period:g} teeth, which does not fit "
            f"--teeth {teeth}. Count the missing teeth too: --teeth {period:g}?"
        )
