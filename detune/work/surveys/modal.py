"""A drivetrain's torsional mode, from a recording: `find_mode`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from detune.errors import InputError
from detune.stores.recordings.signals import Signals
from detune.stores.rigfile.table import RPM
from detune.work.surveys.sweep import motion_of, sweeps_of, top_of, varies
from mechanics.arrays import Floats
from vibration.modal_driven import fit_antiresonance, fit_driven
from vibration.modal_fits import Measured
from vibration.modal_free import fit_free
from vibration.modal_spectra import Peak, smoothed_gain, smoothed_power
from vibration.modal_tones import without_orders
from vibration.shaft_motion import ShaftMotion
from vibration.sweep_resonance import fit_sweep

MIN_SAMPLES = 256
MAX_SAMPLES = 1 << 20  # four minutes at 4 kHz: more adds time, and no accuracy that a real rig can use
_PLOT_POINTS = 2000
_RIGID_BINS = slice(2, 14)  # the slowest motion that a record resolves, which both discs share


@dataclass(frozen=True)
class Curve:
    """One plot, best on logarithmic axes: smoothed measurements, and the fit over the band that it used."""

    title: str
    unit: str
    frequency: Floats  # rad/s
    measured: Floats
    fit_frequency: Floats  # rad/s; empty if nothing was found
    fitted: Floats


@dataclass(frozen=True)
class Mode:
    """A figure is None where the recording does not show it, and `notes` says why."""

    resonance: Measured | None  # undamped natural frequency, rad/s
    damping_ratio: Measured | None
    antiresonance: Measured | None  # rad/s
    inertia_ratio: Measured | None  # the machine's over the motor's
    opposite_sign: bool  # the machine's encoder was found to count backwards, and was turned
    curves: tuple[Curve, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def find_mode(signals: Signals) -> Mode:
    """The most prominent resonance. With `signals.input`, the antiresonance and the inertia ratio too."""
    if len(signals) < MIN_SAMPLES:
        raise InputError(
            f"The recording has {len(signals)} samples, and a mode needs {MIN_SAMPLES}. Record for longer."
        )
    motion = motion_of(signals) if signals.input is None else None
    if motion is None or not varies(motion):
        return _from_spectra(signals)
    return _from_sweep(signals, motion)


def _from_sweep(signals: Signals, motion: ShaftMotion) -> Mode:
    """From the orders of a run-up or a coast-down."""
    rate = signals.rate
    angles = [np.gradient(x) * rate for x in (signals.motor_angle, signals.machine_angle) if x is not None]
    unit, name, signal = "rad/s", "Speed", angles[0] if angles else signals.speed
    if signals.torque is not None:
        unit, name, signal = "N·m", "Torque", signals.torque
    elif len(angles) == 2:
        name, signal = "Twist rate", angles[0] - np.sign(angles[0] @ angles[1]) * angles[1]
    assert signal is not None
    (sweep,) = sweeps_of([signal], len(signal), rate, top := top_of(signals), motion)
    if not sweep.tracks:
        return _from_spectra(signals)
    if not (found := fit_sweep(sweep.vibration, sweep.angle, rate, top, sweep.tracks)):
        rest = {"torque" if signals.torque is not None else "speed": signal - sweep.orders}
        mode = _from_spectra(Signals(rate, signals.start, bandwidth=signals.bandwidth).with_arrays(rest))
        crossed = "No order passes through a resonance. Sweep to at least a quarter either side of it."
        return replace(mode, notes=(crossed, *mode.notes))
    peak, track = found
    rows = np.flatnonzero(track.valid)[:: len(track.valid) // _PLOT_POINTS + 1]
    measured = track.order * track.speed[rows], np.abs(track.phasor[rows])
    curve = Curve(f"{name}: amplitude of order {track.order:.4g}", unit, *measured, peak.band, peak.fitted)
    note = (
        f"From order {track.order:.4g}, which passes through the resonance at "
        f"{peak.frequency.value / track.order / RPM:.0f} rpm. The fit is the response at steady speed: a "
        "sweep lowers the measured peak and delays it, and that is allowed for."
    )
    return Mode(peak.frequency, peak.damping_ratio, None, None, False, (curve,), (note,))


def _from_spectra(signals: Signals) -> Mode:
    notes = []
    if len(signals) > MAX_SAMPLES:
        notes.append(f"Only the first {MAX_SAMPLES / signals.rate:.4g} s were used; --start moves them.")
    motor, machine, tachometer = _speeds(signals)
    drive = None if signals.input is None else signals.input[:MAX_SAMPLES][:-1]
    if drive is not None and np.ptp(drive) == 0:
        notes.append("The input is constant, so it was not used.")
        drive = None
    top = top_of(signals)
    motor_side = tachometer if motor is None else motor

    def search(drive: Floats | None) -> tuple[int, Peak | None, Curve]:
        if signals.torque is not None:
            return 1, *_resonance("Torque", signals.torque[:MAX_SAMPLES][:-1], drive, signals.rate, top)
        if motor is not None and machine is not None:
            return _from_twist(motor, machine, drive, signals.rate, top)
        name, speed = ("Machine speed", machine) if motor_side is None else ("Motor speed", motor_side)
        assert speed is not None
        return 1, *_resonance(name, speed, drive, signals.rate, top)

    sign, pole, curve = search(drive)
    if pole is None and drive is not None and (free := search(None))[1]:
        notes.append(
            "The input does not explain the ringing, or ends too near the start, so it was not used."
        )
        (sign, pole, curve), drive = free, None
    if sign < 0:
        notes.append("The machine's encoder counts opposite to the motor's, so its sign was turned.")
    if pole is None:
        notes.append(
            "No resonance stands out. Steady tones do not count, since they show the excitation. Record "
            "a run-up through it, or ring-downs or broadband excitation for several times as long as a "
            "ring-down lasts."
            if drive is None
            else "No resonance stands out in the response to the input. Check that the input is the motor's "
            "torque or current, and that its spectrum spans the expected resonance."
        )
        return Mode(None, None, None, None, sign < 0, (curve,), tuple(notes))

    curves, zero = [curve], None
    if drive is None:
        notes.append("With no input to go by, the excitation is assumed to be broadband or a ring-down.")
    elif motor_side is None:
        notes.append("The antiresonance shows only on the motor's side: give its angle or speed.")
    else:
        zero = fit_antiresonance(motor_side, drive, signals.rate, pole.frequency.value, motor is not None)
        curves.append(_curve("Motor speed", motor_side, drive, signals.rate, top, zero))
        if zero is None:
            notes.append("No antiresonance stands out below the resonance. Excite lower frequencies too.")
    return Mode(
        pole.frequency,
        pole.damping_ratio,
        zero.frequency if zero else None,
        _inertia_ratio(pole.frequency, zero.frequency) if zero else None,
        sign < 0,
        tuple(curves),
        tuple(notes),
    )


def _speeds(signals: Signals) -> list[Floats | None]:
    """The motor's, the machine's and the tachometer's speed, without what repeats every revolution."""
    angles = [None if x is None else x[:MAX_SAMPLES] for x in (signals.motor_angle, signals.machine_angle)]
    speeds = [
        None if x is None else without_orders(np.diff(x) * signals.rate, x[1:], signals.rate) for x in angles
    ]
    if signals.speed is None:
        return [*speeds, None]
    speed = signals.speed[:MAX_SAMPLES][:-1]
    return [*speeds, without_orders(speed, np.cumsum(speed) / signals.rate, signals.rate)]


def _from_twist(
    motor: Floats, machine: Floats, drive: Floats | None, rate: float, top: float
) -> tuple[int, Peak | None, Curve]:
    """The discs move together when slow, and against each other at resonance. Either tells the sign."""

    def attempt(sign: int) -> tuple[int, Peak | None, Curve]:
        return sign, *_resonance("Twist rate", motor - sign * machine, drive, rate, top)

    if min(abs(motor.mean()), abs(machine.mean())) * len(motor) / rate > math.tau:
        return attempt(1 if motor.mean() * machine.mean() > 0 else -1)
    window = np.hanning(len(motor))
    first, second = (np.fft.rfft((x - x.mean()) * window) for x in (motor, machine))

    def alike(sign: int) -> bool:
        slow = first[_RIGID_BINS]
        return bool(np.median(np.abs(slow - sign * second[_RIGID_BINS]) - 0.3 * np.abs(slow)) < 0)

    if alike(-1) and (turned := attempt(-1))[1]:
        return turned
    _, pole, _ = result = attempt(1)
    if pole is None or alike(1):
        return result
    centre = round(pole.frequency.value / math.tau * len(motor) / rate)
    reach = max(round(centre * pole.damping_ratio.value), 8)
    a, b = (np.fft.rfft(np.diff(x))[max(centre - reach, 1) : centre + reach] for x in (motor, machine))
    in_phase = np.vdot(a, b).real > 0.8 * np.linalg.norm(a) * np.linalg.norm(b)
    return attempt(-1) if in_phase else result


def _resonance(
    name: str, speed: Floats, drive: Floats | None, rate: float, top: float
) -> tuple[Peak | None, Curve]:
    pole = fit_free(speed, rate, top) if drive is None else fit_driven(speed, drive, rate, top)
    return pole, _curve(name, speed, drive, rate, top, pole)


def _curve(
    name: str, speed: Floats, drive: Floats | None, rate: float, top: float, fit: Peak | None
) -> Curve:
    line = (fit.band, fit.fitted) if fit else (np.empty(0), np.empty(0))
    unit = "N·m" if name == "Torque" else "rad/s"
    if drive is None:
        return Curve(f"{name}: spectral density", f"({unit})²/Hz", *smoothed_power(speed, rate, top), *line)
    return Curve(f"{name} over input", f"{unit} per unit", *smoothed_gain(speed, drive, rate, top), *line)


def _inertia_ratio(resonance: Measured, antiresonance: Measured) -> Measured:
    """ω0² = k(1/Js + 1/Jm) and ωa² = k/Jm, so Jm/Js = (ω0/ωa)² − 1."""
    square = (resonance.value / antiresonance.value) ** 2
    share = math.hypot(
        resonance.uncertainty / resonance.value, antiresonance.uncertainty / antiresonance.value
    )
    return Measured(square - 1, 2 * square * share)
