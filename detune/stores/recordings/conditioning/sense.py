"""Checks that the signals can be what they are taken for, alone and beside each other."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy.ndimage import median_filter

from detune.errors import InputError
from detune.stores.recordings.conditioning.even import Signals
from detune.stores.recordings.conditioning.units import FAST, RPM
from detune.stores.recordings.selection import ANGLE_UNITS
from mechanics.arrays import Floats

_FASTEST = 200_000 * RPM  # a small turbocharger's; no shaft with a coupling comes near
_MAX_DISAGREEMENT = 0.05  # between two sensors' mean speeds: more than any tachometer's error
_MAX_TWIST = 1.0  # rad: encoders that drift further apart are not on one shaft
_MOST_TEETH = 200  # of the pinion, when a measured ratio is taken for a fraction
_JUDGED = 1 << 17  # samples
_MOST_INTERLEAVED = 16
_FEW_VALUES = 32
_ZIGZAG = 0.95  # by which a bend undoes the one before: noise gives 2/3, and rounding 3/4
_SEGMENT = 256  # samples, of the spectra that are compared
_EXCESS = 10.0  # ratio of power past which two sensors disagree; their gains differ by far less
_FEW_BINS, _CONCENTRATED = 12, 0.7  # three tones fill so many bins, and hold this share of the power
_OWN_ORDERS = 2  # of the shaft, up to which an encoder's error may exceed all vibration
_STOP_BAND = 4.0  # times a frequency that a drive's filter passes: it erases nothing below that
_FILTER_ORDER = 3  # at most, of that filter
_TRACED = 0.8  # a coherence that chance seldom gives the few segments of a short recording
_SLIPS = {  # ratios of two sensors' speeds that a wrong unit explains
    1 / RPM: "one is in rpm and taken for rad/s",
    1 / ANGLE_UNITS["deg"]: "one is in degrees and taken for radians",
    math.tau: "one is in revolutions and taken for radians",
}


def checked(signals: Signals, gear_ratio: float | None, speed_assumed: bool) -> Signals:
    """The machine's angle comes back as seen from the motor's side of the gear, if there is one."""
    for name, values in (("speed", signals.speed), ("torque", signals.torque)):
        if values is not None:
            _refuse_interleaved(name, values[:_JUDGED])
    if signals.speed is not None and _alternates(signals.speed[:_JUDGED]):
        signals = signals.warned(
            "The speed alternates from row to row. If the column holds two signals in turn (interleaved), "
            "every frequency is wrong: export each signal to a column of its own."
        )
    signals = _compare_mean_speeds(_through_gear(signals, gear_ratio))
    if not signals.synchronous:
        signals = _compare_spectra(signals)
    return signals.warned(*_implausible_speed(signals, speed_assumed))


def _refuse_interleaved(name: str, values: Floats) -> None:
    """Signals stored in turn make a column that jumps from row to row, and hardly at all every nth row."""
    step = float(np.std(np.diff(values)))
    if not step > abs(values.mean()) / 2 > step / 40:
        return
    for count in range(2, min(_MOST_INTERLEAVED, len(values) // 64) + 1):
        # A tone near such a fraction of the rate also repeats, but slips out of step.
        if all(np.std(values[lag:] - values[:-lag]) < step / 10 for lag in (count, 31 * count)):
            raise InputError(
                f"the {name} leaps from row to row and repeats every {count} rows, so the column holds "
                f"{count} signals in turn (interleaved). Export each signal to a column of its own."
            )


def _alternates(values: Floats) -> bool:
    """Whether the even rows lie apart from the odd ones. A few values are counts, which may take turns."""
    bends = np.diff(values, 2)
    if len(bends) < 2 * _SEGMENT or len(np.unique(values)) <= _FEW_VALUES:
        return False
    apart = abs(bends[::2].mean()) > 2 * bends[::2].std() > 0
    return bool(apart or bends[1:] @ bends[:-1] < -_ZIGZAG * (bends @ bends))


def _unit_slip(ratio: float) -> str | None:
    size = max(abs(ratio), 1 / abs(ratio))
    return next((words for slip, words in _SLIPS.items() if abs(size / slip - 1) < 0.005), None)


def _through_gear(signals: Signals, given: float | None) -> Signals:
    motor, machine = signals.motor_angle, signals.machine_angle
    if machine is None:
        return signals.warned(*["--gear-ratio was not used: there is no machine's angle."] * bool(given))
    ratio = given or 1.0
    if given:
        signals = signals.noted(f"Speeds and orders are the motor's, through a gear of {given:g}:1.")
    turned = abs(machine[-1] - machine[0])
    by_motor = abs(motor[-1] - motor[0]) if motor is not None else 0.0
    if min(turned, by_motor) > math.pi and abs(by_motor - ratio * turned) > _MAX_TWIST * max(ratio, 1):
        assert motor is not None
        stride = len(motor) // _JUDGED + 1
        ratio = abs(float(np.polyfit(machine[::stride] - machine[0], motor[::stride] - motor[0], 1)[0]))
        simple = float(Fraction(ratio).limit_denominator(_MOST_TEETH))
        ratio = simple if abs(simple - ratio) * turned < _MAX_TWIST / 100 else ratio
        cause = _unit_slip(ratio) if not given else f"--gear-ratio {given:g} does not fit"
        signals = signals.warned(
            f"The motor turns {ratio:.6g} times for each turn of the machine, which was taken for a "
            f"{ratio:.6g}:1 gear. Speeds and orders are the motor's. "
            + (f"It looks as if {cause}." if cause else f"--gear-ratio {ratio:.10g} confirms it.")
        )
    machine *= ratio
    return replace(signals, gear_ratio=ratio)


def _compare_mean_speeds(signals: Signals) -> Signals:
    """Sensors on one turning shaft agree on its mean speed: this finds a wrong sign or unit."""
    arrays = {x: signals.arrays[x] for x in ("motor_angle", "machine_angle", "speed") if x in signals.arrays}
    means = {role: signals.mean_of(role) for role in arrays}
    for role, mean in list(means.items())[1:]:
        first, reference = next(iter(means.items()))
        if max(abs(mean), abs(reference)) * signals.duration < math.tau or mean == 0:
            continue
        name, against = role.replace("_", " "), first.replace("_", " ")
        if abs(abs(reference / mean) - 1) > _MAX_DISAGREEMENT:
            cause = _unit_slip(reference / mean) if reference else None
            signals = signals.warned(
                f"The {name} gives a mean of {mean:.5g} rad/s, but the {against} {reference:.5g}. "
                + (f"It looks as if {cause}. " if cause else "")
                + "Check the units and the columns."
            )
        elif mean * reference < 0:
            np.negative(arrays[role], out=arrays[role])
            signals = signals.noted(f"The {name} runs opposite to the {against}, so its sign was turned.")
    return signals


def _compare_spectra(signals: Signals) -> Signals:
    """A position that is read a little early or late shows ripple that the speed column does not have."""
    angles = [x[:_JUDGED] for x in (signals.motor_angle, signals.machine_angle) if x is not None]
    if signals.speed is None or not angles or len(signals) < _SEGMENT:
        return signals
    segment = min(len(signals) // 4, _SEGMENT)
    speed, first, last = (
        signals.speed[1:_JUDGED],
        *(np.diff(x) * signals.rate for x in (angles[0], angles[-1])),
    )
    if not math.isclose(speed.mean(), first.mean(), rel_tol=_MAX_DISAGREEMENT):
        return signals
    # Late readings spoil two encoders alike, so what counts is the part that they share.
    cycles, shared = (x[2:].real for x in scipy.signal.csd(first, last, nperseg=segment, detrend="linear"))
    in_speed = scipy.signal.welch(speed, nperseg=segment, detrend="linear")[1][2:]
    slope = (2 * np.sin(math.pi * cycles) * signals.rate) ** 2  # from an angle's power to its speed's
    rounding = slope * (signals.angle_step**2 / 6)
    ripple = [math.sqrt(max(x.mean(), 0) / 2) for x in (shared, in_speed)]
    words = f"The position and the speed column disagree: they show {ripple[0]:.2g} and {ripple[1]:.2g} rad/s"
    in_angle = scipy.signal.welch(first, nperseg=segment, detrend="linear")[1][2:]
    lines = cycles[in_speed > _EXCESS * median_filter(in_speed, 2 * _FEW_BINS + 1, mode="mirror")]
    # No filter took what the speed lacks below a line of its own. An encoder's own error lies at low orders.
    own = _OWN_ORDERS * abs(speed.mean()) / math.tau / signals.rate + 2 / segment
    lacking = (shared > _EXCESS * (in_speed + rounding)) & (own < cycles) & (cycles < lines.max(initial=0))
    if shared.sum() > _EXCESS * in_speed.sum() or _EXCESS * shared[lacking].sum() > in_speed.sum():
        rounded = shared.sum() < _EXCESS * (in_speed.sum() + rounding.sum()) and not lacking.any()
        power = np.abs(shared) / slope
        tallest = np.argsort(power)[-_FEW_BINS:]
        in_lines = power[tallest].sum() > _CONCENTRATED * power.sum()
        # A filter leaves a trace of the position's lines in the speed, and passes no tone near or above them.
        cross = np.abs(scipy.signal.csd(first, speed, nperseg=segment, detrend="linear")[1][2:]) ** 2
        coherence = np.average((cross / (in_angle * in_speed + 1e-300))[tallest], weights=power[tallest])
        erased = (in_angle / (in_speed + 1e-300))[tallest[-1]] ** (1 / (2 * _FILTER_ORDER))  # in frequency
        lowest = 0 if rounded else cycles[tallest[-1]] / max(_STOP_BAND, erased)
        unfiltered = coherence < _TRACED and (lines > lowest).any()
        if unfiltered or not (rounded or in_lines):
            return replace(signals, motor_angle=None, machine_angle=None, angle_step=0.0).warned(
                f"{words} rms of ripple. The position is probably polled with jitter"
                f"{', or coarsely counted' * bool(rounded)}, so the speed column was used. --motor-angle "
                "COL alone reads the other."
            )
        if not rounded:
            return signals.warned(
                f"{words} rms of ripple. The speed is probably filtered, so the position was used. If the "
                "position is polled with jitter instead, --speed COL alone reads the other."
            )
    if np.any(in_speed > _EXCESS**2 * np.maximum(in_angle, np.median(in_speed))):
        return signals.warned(
            f"{words} rms of ripple. The speed has a line that the position lacks, such as a tachometer's "
            "own ripple, so the position was used. --speed COL alone reads the other."
        )
    return signals


def _implausible_speed(signals: Signals, assumed: bool) -> list[str]:
    mean = abs(signals.mean_speed or 0.0)
    found = []
    if assumed and signals.speed is not None and (shown := abs(float(signals.speed.mean()))) > FAST:
        found.append(
            f"In rad/s, the speed column means {shown / RPM:.0f} rpm. If it is in rpm, give --speed-unit rpm."
        )
    elif mean > _FASTEST:
        found.append(
            f"No shaft reaches {mean / RPM:.0f} rpm. Check the units of the signal and of the time, and the "
            "number of teeth or counts."
        )
    if signals.speed is not None and len(signals) >= _SEGMENT:
        pieces = signals.speed[: min(len(signals), _JUDGED) // _SEGMENT * _SEGMENT].reshape(-1, _SEGMENT)
        ripple, level = math.sqrt(2) * np.median(pieces.std(axis=1)), np.median(np.abs(pieces.mean(axis=1)))
        if ripple > level and ripple > mean:
            found.append(
                f"The speed's ripple, {ripple:.3g} rad/s, is larger than its mean, {mean:.3g} rad/s. Unless "
                "the shaft only rocks, the column is no speed: a pickup's voltage needs --edges and --teeth."
            )
    return found
