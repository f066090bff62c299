"""The drive's damping, from how a shaft order on the motor's side answers a change of length.

At one setting such a tone shows nothing of the drive, since its own torque is unknown. But that torque is
fixed to the motor's angle, and so drops out of the difference between two settings. What is left obeys
(Z − Js·ω²)·Δθ1 = −ΔT, where Z is the drive's dynamic stiffness and T the torque in the coupling.

The torque of any other tone drops out too, as far as its phase can be carried from one setting to the next.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

from controller.estimator.drive import could_be_a_drive
from controller.estimator.excitation import Springs
from controller.estimator.history import MEAN, TWIST
from controller.estimator.masked import APART
from controller.estimator.setting import Setting
from controller.tuning import DEEPEST_VISIT, FACTOR_DRIFT, INERTIA_ERROR, LONG_S, MEDIUM_S
from mechanics.drivetrain import BAND_EDGE, Drivetrain
from vibration.folding import error_on_order
from vibration.frame import Frame
from vibration.lines import Analysis, Line
from vibration.sine_fit import axes
from vibration.tuning import SIGNIFICANT, SPEED_CHANGE

_WITNESSES = 5  # frames whose frequencies show how far an unlocked tone wanders


class Swing(NamedTuple):
    """One order as a frame read it with the screw at rest. Phasors are against the motor's angle."""

    twist: complex  # rad
    mean: complex
    errors: tuple[float, float]  # the standard errors of both
    bound: float  # the most of the twist that can be the encoders' error
    springs: Springs
    order: float
    speed: float  # rad/s
    angle: float = 0.0  # the motor's at the frame's centre, counted forwards
    wind_up: float = 0.0
    time: float = 0.0
    # For a tone that keeps no known step with the shaft, the standard error of its frequency, rad/s. Its
    # phasors are then as at the frame's centre, and its `order` is only its frequency over the speed.
    unlocked: float | None = None


class _Torque(NamedTuple):
    """ΔT, N·m."""

    value: complex
    error: float  # the most that is not noise, in any direction
    gains: tuple[complex, complex, complex]  # on the old twist, the new one, and the change in the mean angle
    doubts: tuple[complex, ...]  # further errors whose phase is known, and which may leave the damping alone


def read(
    analysis: Analysis, order: float, line: Line | None, setting: Setting, springs: Springs, share: float
) -> Swing | None:
    """None unless the tone keeps step with the shaft. `share` is the twist's part in the motor's angle."""
    frame, fitted = analysis.frame, analysis.fit.orders
    if frame.duration < MEDIUM_S / 2:
        return None
    if order.is_integer() and order <= fitted.shape[1]:
        values, followed = fitted[:, round(order) - 1].tolist(), order
        # High orders fold onto this one, and turn against it as the speed wanders and the springs wind up.
        errors = error_on_order(analysis.spectrum, frame, round(order)).tolist()
        bound = analysis.bounds.gains[TWIST] * analysis.bounds.at_order(round(order))
    elif line and line.carrier.order and abs(line.frequency - order * frame.speed) < SIGNIFICANT * line.error:
        values, followed = [phasor.value for phasor in line.phasors], line.carrier.order
        errors, bound = [phasor.error for phasor in line.phasors], line.phasors[TWIST].bound
    else:
        return None
    shaft, wind_up = _forwards(frame, setting)
    angle = shaft + share * wind_up
    twist, mean = (value * cmath.exp(1j * (followed * shaft - order * angle)) for value in values)
    return Swing(twist, mean, tuple(errors), bound, springs, order, frame.speed, angle, wind_up, frame.centre)


def read_unlocked(frame: Frame, line: Line, setting: Setting, springs: Springs, share: float) -> Swing | None:
    """Of a fixed tone, or a geared one whose ratio is only measured."""
    if frame.duration < MEDIUM_S / 2 or line.carrier.whole or frame.speed < frame.resolution:
        return None
    (twist, mean), (shaft, wind_up) = line.phasors, _forwards(frame, setting)
    turn = cmath.exp(1j * line.carrier.order * shaft)
    read = turn * twist.value, turn * mean.value, (twist.error, mean.error), twist.bound, springs
    order, angle = line.frequency / frame.speed, shaft + share * wind_up
    return Swing(*read, order, frame.speed, angle, wind_up, frame.centre, line.error)


def _forwards(frame: Frame, setting: Setting) -> tuple[float, float]:
    """The mean angle at the frame's centre and the wind-up, both counted in the direction of turning."""
    forwards = math.copysign(1.0, frame.velocity)
    return forwards * float(frame.shaft @ axes(len(frame)).averaging), forwards * setting.wind_up


def below_the_peak(swing: Swing, drivetrain: Drivetrain, on_a_visit: bool) -> bool:
    """In the band, only a visit from the stiff side counts. At a start, the tone may still be setting in."""
    ratio = swing.order * swing.speed / drivetrain.natural_frequency(swing.springs.stiffness)
    return ratio < (math.sqrt(DEEPEST_VISIT) if on_a_visit else 1 / BAND_EDGE)


class RetunedOrder:
    """Compares each swing below the peak with the last one at a stiffer or softer setting."""

    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        self._before: Swing | None = None
        self._last: Swing | None = None
        self._frequencies: deque[float] = deque(maxlen=_WITNESSES)

    def drive(self, swing: Swing | None) -> tuple[complex, float] | None:
        """Its dynamic stiffness and the most that its damping can be out, N·m/rad, if the swing shows it."""
        if swing is None:
            return None
        stiffness = swing.springs.stiffness
        if not below_the_peak(swing, self._drivetrain, self._last is not None):
            return None
        if self._last and abs(math.log(stiffness / self._last.springs.stiffness)) > math.log(APART):
            self._before = self._last
        before, self._last = self._before, swing
        self._frequencies.append(swing.order * swing.speed)
        # The longer ago, the more likely that the tone's own torque has changed.
        if not before or swing.time - before.time > 2 * LONG_S:
            return None
        if not math.isclose(swing.speed, before.speed, rel_tol=SPEED_CHANGE / 4):
            return None
        if swing.unlocked is not None:
            return self._carried(before, swing)
        if before.unlocked is not None or swing.order != before.order:
            return None
        # The stored angle sheds whole turns now and then, which a half order would notice.
        shed = math.tau * round(_slip(before, swing) / math.tau)
        return _compared(before, swing, swing.order * shed, self._drivetrain)

    def _carried(self, before: Swing, now: Swing) -> tuple[complex, float] | None:
        """Over the range of phases by which an unlocked tone may have advanced."""
        if before.unlocked is None or now.unlocked is None or len(self._frequencies) < _WITNESSES:
            return None
        time, seen = now.time - before.time, (before.order * before.speed, *self._frequencies)
        wander = max(seen) - min(seen) + SIGNIFICANT * math.hypot(before.unlocked, now.unlocked) / 2
        # A geared tone follows one of the two shafts, which the move has turned against each other.
        turned = abs(math.remainder(_slip(before, now), math.tau)) + abs(now.wind_up - before.wind_up)
        advance, doubt = (seen[0] + seen[-1]) / 2 * time, wander * time + now.order * turned
        if doubt > 1:
            return None
        early, late = (_compared(before, now, advance + off, self._drivetrain) for off in (-doubt, doubt))
        if early is None or late is None:
            return None
        return (early[0] + late[0]) / 2, max(early[1], late[1]) + abs((early[0] - late[0]).imag) / 2


def _slip(before: Swing, now: Swing) -> float:
    """By which the motor's stored angle falls short of what its two speeds would give."""
    return (before.speed + now.speed) / 2 * (now.time - before.time) - (now.angle - before.angle)


def _compared(
    before: Swing, now: Swing, advance: float, drivetrain: Drivetrain
) -> tuple[complex, float] | None:
    """`advance` is the phase by which the tone's torque leads in the phasors of `now`."""
    frequency, share = now.order * now.speed, drivetrain.rigid_share("motor")
    turn = cmath.exp(-1j * advance)
    twist, mean = now.twist * turn - before.twist, now.mean * turn - before.mean
    old, new = (SIGNIFICANT * swing.errors[TWIST] for swing in (before, now))
    of_mean = SIGNIFICANT * math.hypot(before.errors[MEAN], now.errors[MEAN])
    motor, of_motor = mean + share * twist, math.hypot(of_mean, share * old, share * new)
    if abs(motor) <= 2 * of_motor:
        return None

    def error_of(torque: _Torque) -> float:
        """The same noise is in ΔT and in Δθ1, and much of it drops out of their ratio."""
        ratio, (on_old, on_new, on_mean) = torque.value / motor, torque.gains
        of_twist = math.hypot(abs(on_old + share * ratio) * old, abs(on_new - share * ratio) * new)
        return (of_twist + abs(on_mean - ratio) * of_mean + torque.error) / (abs(motor) - of_motor)

    # The machine's inertia gives ΔT free of the encoders' error, but for what the wind-up turns of that.
    inertial = drivetrain.machine_inertia * frequency**2
    turned = now.order * abs(now.wind_up - before.wind_up) * abs(now.mean + (share - 1) * now.twist)
    value, gains = -inertial * (motor - twist), ((share - 1) * inertial, (1 - share) * inertial, -inertial)
    by_machine = _Torque(value, inertial * turned, gains, (2 * INERTIA_ERROR * value,))
    by_springs = _by_springs(before, now._replace(twist=now.twist * turn), drivetrain)
    torque = min(by_machine, by_springs, key=error_of)

    drive, error = drivetrain.motor_inertia * frequency**2 - torque.value / motor, error_of(torque)
    if not could_be_a_drive(drive, error, frequency, drivetrain):
        return None  # the tone has changed, or the machine is no single inertia at this frequency
    return drive, error + sum(abs((doubt / motor).imag) for doubt in torque.doubts)


def _by_springs(before: Swing, now: Swing, drivetrain: Drivetrain) -> _Torque:
    """They tell far more if the machine is heavy. k may be out, and by another factor at each setting."""
    springs, damping = now.springs, 1j * drivetrain.damping * now.order * now.speed
    stiffness = before.springs.stiffness / before.springs.factor * springs.factor
    old, new = stiffness + damping, springs.stiffness + damping
    torque = new * now.twist - old * before.twist
    drift = FACTOR_DRIFT * math.log(springs.stiffness / stiffness) / 3 * old * before.twist
    error = abs(new - old) * max(before.bound, now.bound) if abs(torque) > abs(drift) else math.inf
    return _Torque(torque, error, (-old, new, 0), (torque * springs.margin / springs.stiffness, drift))
