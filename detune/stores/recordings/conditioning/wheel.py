"""A toothed wheel's speed, from the times of its edges."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import median_filter, percentile_filter

from detune.errors import InputError
from detune.stores.recordings.conditioning.timebase import gap_error
from detune.stores.recordings.formats.table import MAX_ROWS, MIN_ROWS, Locate
from mechanics.arrays import Bools, Floats, Ints

_GLITCH = 0.08  # share of its neighbours' width below which a pulse is interference or bounce
_NEIGHBOURS = 9  # teeth whose median gives the local pitch: it outvotes a gap, yet follows a run-up
_MAX_PITCHES = 6  # from one edge to the next: wheels lack up to four teeth in a row
_MAX_MISFIT = 0.4  # pitches by which an interval may miss a whole number of them
_BAND = 0.25  # share of the tooth rate up to which the speed is right to 1 %, on a full wheel
_BLOCK = 1 << 14
_MARGIN = 64


@dataclass(frozen=True)
class Wheel:
    time: Floats  # of each edge, s
    angle: Floats  # rad
    rate: float  # Hz: enough for the teeth at the highest speed
    bandwidth: float  # rad/s: what the teeth resolve at the lowest speed
    notes: tuple[str, ...]

    def speed(self, start: float, rate: float, count: int) -> Floats:
        """In rad/s, on an even grid that lies within the edges."""
        speed = np.empty(count)
        for offset in range(0, count, _BLOCK):
            wanted = start + np.arange(offset, min(offset + _BLOCK, count)) / rate
            first, last = np.searchsorted(self.time, wanted[[0, -1]])
            near = slice(max(first - _MARGIN, 0), last + _MARGIN)
            time, angle = self.time[near], self.angle[near]
            spline = make_interp_spline(time - time[0], angle - angle[0], 5)
            speed[offset : offset + _BLOCK] = spline(wanted - time[0], 1)
        return speed


@dataclass(frozen=True)
class _Edges:
    """The edges of one polarity, numbered by tooth."""

    name: str
    time: Floats
    rows: Ints
    pitches: Floats  # from each edge to the next, as measured
    dropped: int

    @property
    def misfit(self) -> Floats:
        return np.abs(self.pitches - np.maximum(np.rint(self.pitches), 1))


def wheel_from_levels(time: Floats, level: Floats, teeth: int, locate: Locate) -> Wheel:
    when, rows, rising = _transitions(time, level)
    _check_count(len(when) // 2, locate)
    kept = _without_glitches(when)
    polarities = []
    for name, chosen in (("falling", kept[~rising[kept]]), ("rising", kept[rising[kept]])):
        _check_count(len(chosen), locate)
        polarities.append(_measure(f"{name} edges", when[chosen], rows[chosen]))
    # A magnetic pickup places only one of its two edges truly, and the gap shows which.
    best = min(polarities, key=lambda edges: float(np.mean(edges.misfit**2)))
    return _wheel(best, teeth, (len(when) - len(kept)) // 2, locate)


def wheel_from_times(time: Floats, teeth: int, locate: Locate) -> Wheel:
    rows = np.flatnonzero(np.diff(time, prepend=-np.inf) > 0)
    _check_count(len(rows), locate)
    return _wheel(_measure("edges", time[rows], rows), teeth, len(time) - len(rows), locate)


def _check_count(edges: int, locate: Locate) -> None:
    if edges < MIN_ROWS:
        raise InputError(
            f"{locate(0)}: from here on the wheel shows {edges} teeth, and at least {MIN_ROWS} are needed. "
            "Is --edges the right column?"
        )


def _transitions(time: Floats, level: Floats) -> tuple[Floats, Ints, Bools]:
    """The time, row and direction of each change of level, with hysteresis for an analogue signal."""
    low, high = np.percentile(level[:: len(level) // 100_000 * 2 + 1], [0.1, 99.9])
    low, high = (low, high) if high > low else (level.min(), level.max())
    middle, margin = (low + high) / 2, (high - low) / 6
    above = level > middle
    crossings = np.flatnonzero(above[1:] != above[:-1]) + 1
    firm = (level > middle + margin) | (level < middle - margin)
    # A crossing counts if the signal goes on to a firm level, and the last firm level was the other one.
    starts = np.append(0, crossings)
    starts = starts[np.logical_or.reduceat(firm, starts)]
    rows = starts[1:][above[starts[1:]] != above[starts[:-1]]]
    if np.all((level == low) | (level == high)):  # a logic analyser writes a row at the change itself
        return time[rows], rows, above[rows]
    share = (middle - level[rows - 1]) / (level[rows] - level[rows - 1])
    return time[rows - 1] + share * (time[rows] - time[rows - 1]), rows, above[rows]


def _without_glitches(when: Floats) -> Ints:
    """Which transitions are real. A burst of them counts once if it changes the level, or else not at all."""
    widths = np.diff(when)
    short = np.empty(len(widths), bool)
    for level in (0, 1):  # apart, because a tooth may be far narrower than the space after it
        usual = percentile_filter(widths[level::2], 85, size=3 * _NEIGHBOURS, mode="mirror")
        short[level::2] = widths[level::2] <= _GLITCH * usual
    bursts: Ints = np.flatnonzero(np.append(True, ~short))
    odd: Bools = np.diff(bursts, append=len(when)) % 2 == 1
    return bursts[odd]


def _measure(name: str, time: Floats, rows: Ints) -> _Edges:
    def pitches(time: Floats) -> Floats:
        intervals = np.diff(time)
        usual: Floats = median_filter(intervals, _NEIGHBOURS, mode="mirror")
        return intervals / usual

    measured = pitches(time)
    # A glitch too wide to be told by its width cuts one pitch in two.
    pair = np.pad(measured[:-1] + measured[1:], 1, constant_values=np.inf)
    false = (pair[1:-1] < 1.25) & (pair[1:-1] <= pair[:-2]) & (pair[1:-1] < pair[2:])
    kept = ~np.pad(false, 1)
    return _Edges(name, time[kept], rows[kept], pitches(time[kept]), int(false.sum()))


def _wheel(edges: _Edges, teeth: int, glitches: int, locate: Locate) -> Wheel:
    def at_edge(edge: int) -> str:
        return locate(int(edges.rows[edge]))

    counts = np.maximum(np.rint(edges.pitches), 1)
    if counts.max() > _MAX_PITCHES:
        raise gap_error(edges.time, int(np.argmax(counts > _MAX_PITCHES)), at_edge)
    if edges.misfit.max() > _MAX_MISFIT:
        edge = int(np.argmax(edges.misfit > _MAX_MISFIT))
        raise InputError(
            f"{at_edge(edge + 1)}: this edge, at {edges.time[edge + 1]:.12g} s, comes "
            f"{edges.pitches[edge]:.2f} pitches after the last, so the teeth cannot be counted. Choose a "
            "sound stretch with --start and --end. Sampled levels need at least 8 samples to a tooth."
        )
    slots = np.append(0, np.cumsum(counts))
    _check_teeth(slots[:-1][counts > 1], teeth, locate)
    tooth_rates = median_filter(counts / np.diff(edges.time), _NEIGHBOURS, mode="mirror")
    rate = min(float(tooth_rates.max()), MAX_ROWS / float(edges.time[-1] - edges.time[0]))
    bandwidth = math.tau * _BAND * float(tooth_rates.min())
    note = (
        f"Speed from {len(slots)} {edges.name} of a wheel with {teeth} teeth, good to "
        f"{bandwidth / math.tau:.4g} Hz. Missing teeth bridged: {int(slots[-1]) + 1 - len(slots)}. "
        f"Glitches removed: {glitches + edges.dropped}."
    )
    return Wheel(edges.time, slots * (math.tau / teeth), rate, bandwidth, (note,))


def _check_teeth(gaps: Floats, teeth: int, locate: Locate) -> None:
    """Gaps that are cut into the wheel come round once a turn, which checks the user's count."""

    def repeats(period: float) -> bool:
        early = gaps[gaps + period <= gaps[-1]]
        return len(early) >= 4 and np.isin(early + period, gaps).mean() > 0.8

    gaps = gaps[:1000]
    if len(gaps) < 6 or repeats(teeth) or gaps[-1] - gaps[0] < 5 * teeth:
        return
    if period := next((gap - gaps[0] for gap in gaps[1:6] if repeats(gap - gaps[0])), None):
        raise InputError(
            f"{locate(0)}: from here on the wheel's gaps repeat every {period:g} teeth, which does not fit "
            f"--teeth {teeth}. Count the missing teeth too: --teeth {period:g}?"
        )
