"""When the samples were really taken, given stamps that may be rounded, late or missing.

At 157 rad/s, a stamp that is 1 µs off is worth 1.6e-4 rad, a hundred times the vibration. So an even clock
behind uneven stamps must be recognised, and a turning encoder is the best witness to it.
"""

import math
from dataclasses import dataclass

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.conditioning.mending import MAX_GAP, MAX_GAP_STEPS, MAX_LOST_SHARE
from detune.stores.recordings.formats.table import Locate
from mechanics.arrays import Floats

_FEW = 2  # odd steps that are accidents, not the habit of a clock
_PIECE = 20_000  # samples that suffice to judge the stamps by
_IGNORED = "The time stamps are rounded or late, but the samples are evenly spaced, and were kept so."


@dataclass(frozen=True)
class Timebase:
    rate: float  # Hz
    position: Floats | None  # of each sample, in steps from the first; None if that is its row
    even: bool  # whether the positions are whole numbers
    notes: tuple[str, ...] = ()


def check_forwards(time: Floats, locate: Locate) -> None:
    backwards = time[1:] < time[:-1]
    if backwards.any():
        row = int(backwards.argmax()) + 1
        raise InputError(
            f"{locate(row)}: time runs backwards, from {time[row - 1]:.12g} s to {time[row]:.12g} s. "
            "Mend the row, or split the file there. If only the stamps are wrong, give --rate HZ."
        )


def find_timebase(time: Floats, angle: Floats | None, locate: Locate) -> Timebase:
    """`time` never falls. `angle` is an encoder's reading in rad, wrapped or not, if there is one."""
    if time[-1] == time[0]:
        raise _standing_still(time, 1, locate)
    quantum = max(_quantum(time[:200]), _quantum(time[-200:]))
    if by_row := _evenly_spaced(time, angle, quantum):
        return by_row
    steps = np.diff(time)
    longest = int(steps.argmax())
    usual = float(np.median(steps))
    if steps.min() == 0 and steps[longest] <= max(MAX_GAP, 1.5 * quantum):
        raise _standing_still(time, int(steps.argmin()) + 1, locate)
    mean = float(time[-1] - time[0]) / len(steps)
    if usual < mean / 4 and np.count_nonzero(steps > 4 * usual) > _FEW:
        raise InputError(
            f"{locate(longest + 1)}: the time stamps come in bursts, as when a computer stamps samples on "
            "arrival. Give the true sample rate with --rate HZ."
        )
    if steps[longest] > max(MAX_GAP_STEPS * usual, MAX_GAP):
        raise gap_error(time, longest, locate)
    if steps.min() == 0:
        raise _standing_still(time, int(steps.argmin()) + 1, locate)
    single = (steps < 1.6 * usual) & (steps > 0.4 * usual)
    step = float(np.mean(steps, where=single)) if single.any() else usual
    slots = np.zeros(len(time))
    np.cumsum(np.maximum(np.rint(np.divide(steps, step, out=steps), out=steps), 1, out=steps), out=slots[1:])
    del steps
    step, spread = _fit(time, slots)
    follows = _angle_follows_stamps(time, slots, angle, longest)
    rounded = spread <= 1.1 * quantum + _slack(time) and quantum < 0.75 * step
    if spread <= _slack(time) or follows is False or (rounded and follows is None):
        lost = int(slots[-1]) + 1 - len(time)
        if lost > MAX_LOST_SHARE * slots[-1]:
            raise InputError(
                f"{locate(longest + 1)}: {lost / slots[-1]:.0%} of the samples are missing, the longest gap "
                f"here; the limit is {MAX_LOST_SHARE:.0%}. Choose a sound stretch with --start and --end."
            )
        note = f"Lost samples bridged: {lost}, the longest gap before {locate(longest + 1)}."
        return Timebase(_tidy(1 / step, time, spread), slots, True, (note if lost else _IGNORED,))
    # With wide jitter a long step need not hide a lost sample, so the grid keeps the mean rate.
    step = step if spread < step else mean
    np.divide(np.subtract(time, time[0], out=slots), step, out=slots)
    note = (
        f"The time steps are uneven, up to {(time[longest + 1] - time[longest]) * 1e3:.4g} ms before "
        f"{locate(longest + 1)}; resampled at {1 / step:.6g} Hz."
    )
    return Timebase(1 / step, slots, False, (note,))


def gap_error(time: Floats, row: int, locate: Locate) -> InputError:
    """For a gap that follows `row`."""
    before, after = time[row], time[row + 1]
    return InputError(
        f"{locate(row + 1)}: a gap of {after - before:.4g} s comes before this, too long to bridge. "
        f"Read one side of it, with --end {before:.15g} or --start {after:.15g}."
    )


def _evenly_spaced(time: Floats, angle: Floats | None, quantum: float) -> Timebase | None:
    """The time base, if each row is one step of an even clock."""
    rows = np.arange(len(time), dtype=np.float64)
    step, spread = _fit(time, rows)
    if spread <= _slack(time):
        return Timebase(_tidy(1 / step, time, spread), None, True)
    doubt = spread
    if quantum > 1.5 * step:  # only the rows where the stamp ticks over tell the time
        ticks = np.flatnonzero(time[1:] > time[:-1]) + 1
        if len(ticks) < 2:
            return None
        step, doubt = _fit(time[ticks], rows[ticks])
        spread = float(np.ptp(time - rows * step))
    steps = np.diff(time)
    longest = int(steps.argmax())
    # Where a stamp's last digit is one step, a lost or doubled row looks like rounding that seldom bites.
    lone = 0 < np.count_nonzero((steps > 1.5 * step) | (steps < 0.5 * step)) <= _FEW and quantum < 1.5 * step
    del steps
    rounded = spread <= 1.1 * quantum + _slack(time) and not lone
    follows = _angle_follows_stamps(time, rows, angle, longest)
    if not ((rounded and follows is None) or (follows is False and angle is not None and _no_skips(angle))):
        return None
    return Timebase(_tidy(1 / step, time, doubt), None, True, (_IGNORED,))


def _fit(time: Floats, slots: Floats) -> tuple[float, float]:
    """The step of the even clock that fits best, and the stamps' peak-to-peak departure from it."""
    step = float((time[-1] - time[0]) / (slots[-1] - slots[0]))
    error = time - time[0]
    error -= slots * step
    error -= error.mean()
    centred = slots - slots.mean()
    slope = float(centred @ error / (centred @ centred))
    centred *= slope
    error -= centred
    return step + slope, float(np.ptp(error))


def _slack(time: Floats) -> float:
    """What floating point alone does to a stamp, s."""
    return 8 * math.ulp(max(abs(time[0]), abs(time[-1])))


def _quantum(stamps: Floats) -> float:
    """The worth of the last digit that these stamps were stored with, s."""
    single = np.abs(stamps).max() < 1e30 and np.array_equal(stamps, stamps.astype(np.float32))
    floor = float(np.spacing(np.float32(np.abs(stamps).max()))) if single else 0.0
    for digits in range(13):
        unit = 10.0**-digits
        if np.abs(stamps - np.rint(stamps / unit) * unit).max() <= _slack(stamps) / 2:
            return max(unit, floor)
    return floor


def _tidy(rate: float, time: Floats, spread: float) -> float:
    """The roundest rate that the stamps cannot tell from `rate`."""
    doubt = rate * max(spread / 20, _slack(time)) / (time[-1] - time[0])
    return next((r for n in range(1, 13) if abs((r := float(f"{rate:.{n}g}")) - rate) <= doubt), rate)


def _advances(angle: Floats) -> Floats:
    advance = np.diff(angle)
    if np.ptp(angle) <= math.tau * 1.001:
        advance -= math.tau * np.rint(advance / math.tau)
    return advance


def _angle_follows_stamps(time: Floats, slots: Floats, angle: Floats | None, around: int) -> bool | None:
    """Whether the shaft turned further in the steps that the stamps call longer. None if it cannot tell."""
    if angle is None:
        return None
    piece = slice(max(around - _PIECE // 2, 0), around + _PIECE // 2)
    single = np.diff(slots[piece]) == 1
    advance, step = _advances(angle[piece])[single], np.diff(time[piece])[single]
    if len(step) < 8 or not step.any():
        return None
    expected, seen = np.diff(step) * advance.mean() / step.mean(), np.diff(advance)
    power = float(expected @ expected)
    if power == 0:
        return None
    share = float(expected @ seen) / power
    doubt = float(np.std(seen - share * expected)) / math.sqrt(power)
    return None if abs(share - 0.5) < 4 * doubt or doubt > 0.1 else share > 0.5


def _no_skips(angle: Floats) -> bool:
    """Whether no row advances the shaft by half as much again as the row before."""
    for start in range(0, len(angle) - 2, _PIECE):
        advance = _advances(angle[start : start + _PIECE + 2])
        if np.abs(np.diff(advance)).max() > 0.5 * np.abs(advance).mean():
            return False
    return True


def _standing_still(time: Floats, row: int, locate: Locate) -> InputError:
    return InputError(
        f"{locate(row)}: time stands still, at {time[row]:.12g} s. Remove the row if it is doubled. "
        "If the stamps are too coarse, give the sample rate with --rate HZ."
    )
