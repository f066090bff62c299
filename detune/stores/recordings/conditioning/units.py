"""What a column's own values say about its unit, where neither a flag nor the file gives one."""

import math

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.conditioning.angles import counter_modulus, wrap_of
from detune.stores.recordings.selection import ANGLE_UNITS, SPEED_UNITS
from mechanics.arrays import Floats

RPM = SPEED_UNITS["rpm"]
FAST = 10_000 * RPM  # few shafts with a coupling run faster, so an assumed unit is in doubt
_TOO_FAST = 30_000 * RPM  # an angle of no stated unit that runs faster is far more likely in degrees
_JUDGED = 100_000  # rows
_NEAR = 0.03  # share by which a wrap may miss a turn


def counts_rows(values: Floats) -> bool:
    """Whether the column only numbers the rows, by ones or a larger step, perhaps with some lost."""
    steps = np.diff(values[:_JUDGED])
    usual = np.median(np.nan_to_num(steps))
    return bool(usual >= 1 and usual % 1 == 0 and np.count_nonzero(steps == usual) > 0.8 * len(steps))


def is_whole(values: Floats) -> bool:
    """Whether it holds nothing but whole numbers, as no angle in radians does."""
    some = values[:: len(values) // _JUDGED + 1]
    return bool(np.all(some == np.rint(some)) and np.ptp(some) > 0)


def needs_counts(column: str, counts: Floats) -> InputError:
    modulus = counter_modulus(counts, None)
    hint = f" It wraps at {modulus:.0f}, which is one turn or the counter's width." if modulus else ""
    if modulus == 360:
        hint = " If they are whole degrees, give --angle-unit deg instead."
    return InputError(
        f"{column} holds raw counts. Give --counts-per-rev N: the counts in one turn, which for a "
        f"quadrature encoder is four times its lines.{hint}"
    )


def check_radians(column: str, angle: Floats, time: Floats) -> str | None:
    """For an angle of no stated unit. Turns degrees into radians, in place, and returns a warning if so."""
    wrap = wrap_of(angle)
    for unit, words in (("deg", "degrees"), ("rev", "revolutions")):
        if wrap and abs(wrap * ANGLE_UNITS[unit] / math.tau - 1) < _NEAR and _fills_range(angle, wrap):
            raise InputError(f"{column} wraps at {wrap:.3g}, so it is in {words}. Give --angle-unit {unit}.")
    stride = len(angle) // _JUDGED + 1
    duration = float(time[-1] - time[0])
    advance = np.abs(angle[1::stride] - angle[:-1:stride])
    speed = float(np.median(advance)) * (len(angle) - 1) / duration if duration > 0 else 0.0
    as_degrees = f"{speed * ANGLE_UNITS['deg'] / RPM:.0f} rpm"
    if speed > _TOO_FAST and np.ptp(angle) > math.tau * 1.001:
        angle *= ANGLE_UNITS["deg"]
        return (
            f"In radians, {column} would mean {speed / RPM:.0f} rpm, so it was read as degrees: "
            f"{as_degrees}. Say which it is with --angle-unit deg or rad, or with --counts-per-rev."
        )
    if speed > FAST and np.ptp(angle) > math.tau * 1.001:
        return (
            f"In radians, {column} means {speed / RPM:.0f} rpm. If it is in degrees ({as_degrees}), give "
            "--angle-unit deg."
        )
    return None


def _fills_range(angle: Floats, wrap: float) -> bool:
    """A wrap spans the reading's whole range, which a stalled logger's jump need not."""
    return bool(np.ptp(angle) <= wrap * (1 + _NEAR) and (angle.min() >= 0 or angle.max() <= wrap * 0.51))


def step_of(values: Floats, wrap: float = math.inf) -> float:
    """The step that a column is rounded to, or 0 if none shows: every change is a whole number of them.

    A fall by `wrap` is no step, though in a smooth ramp it may be the only change.
    """
    changes = np.abs(np.diff(values[:_JUDGED], 2))
    changes = changes[(changes > 64 * np.spacing(np.abs(values[:_JUDGED]).max())) & (changes < wrap / 2)]
    if not len(changes):
        return 0.0
    # The counts may have been printed with few digits, which blurs each of them a little.
    for least in np.quantile(changes, [0.5, 0.1, 0.0], method="lower"):
        step = float(np.mean(changes[np.abs(changes - least) <= 0.1 * least]))
        multiples = changes / step
        near = np.abs(multiples - np.rint(multiples)) < 0.1
        if near.mean() > 0.95 and np.count_nonzero(multiples > 0.5) > 0.01 * min(len(values), _JUDGED):
            return step
    return 0.0
