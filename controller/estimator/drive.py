"""The damping that the drive adds to the coupling's resonance, which is often most of it.

A tone on the machine's side shakes the motor through the springs, and the drive takes up power from it. That
shows at any length, as a phase between the twist and the motor's angle. One on the motor's side shows it
only between two settings, as `retuned` explains.
"""

import math
from collections.abc import Collection, Hashable

from controller.estimator.balance import second_derivative
from controller.estimator.excitation import Springs, torque_by_mean, torque_by_twist
from controller.tuning import DRIVE_LAGS_S, DRIVE_RAD_S, INERTIA_ERROR
from mechanics.drivetrain import Drivetrain
from vibration.lines import Line
from vibration.tuning import SIGNIFICANT, SPEED_CHANGE, SWEEP_SHARE


def _losses(drive: complex, error: float, frequency: float, drivetrain: Drivetrain) -> tuple[float, float]:
    """Bounds on the loss factor (twice the damping ratio) that the drive gives a resonance there."""
    # The springs swing the motor and the machine in series.
    motor = drive - drivetrain.motor_inertia * frequency**2
    machine = -drivetrain.machine_inertia * frequency**2
    swung = max(abs(motor * machine / (motor + machine)), drivetrain.inertia * frequency**2)
    scale = abs(machine / (motor + machine)) ** 2 / swung
    return max(scale * (drive.imag - error), 0.0), scale * (drive.imag + error)


def could_be_a_drive(drive: complex, error: float, frequency: float, drivetrain: Drivetrain) -> bool:
    """A damper that lags is a spring too, but only within limits."""
    slack = error + SIGNIFICANT * INERTIA_ERROR * drivetrain.motor_inertia * frequency**2
    return -slack < drive.real < slack + frequency * DRIVE_LAGS_S[1] * max(drive.imag + error, 0.0)


def holds_the_motor(line: Line, drivetrain: Drivetrain, springs: Springs, shown: bool = False) -> bool:
    """Whether the drive resists more than both inertias do, so that the springs swing the whole machine.

    If that has been `shown` at this frequency, it stands unless the line rules it out.
    """
    drive, error = _dynamic_stiffness(line, drivetrain, springs)
    excess = abs(drive) - drivetrain.total_inertia * line.frequency**2
    return excess > -error if shown else min(drive.imag, excess) > error


def leaves_the_motor_free(line: Line, drivetrain: Drivetrain, springs: Springs) -> bool:
    """Whether the motor takes up less power than any drive that could hold it would, whatever its lag."""
    drive, error = _dynamic_stiffness(line, drivetrain, springs)
    damping_share = 1 / math.hypot(1, line.frequency * DRIVE_LAGS_S[1])
    return drive.imag + error < damping_share * drivetrain.total_inertia * line.frequency**2 / 2


class Hold:
    """Whether the drive holds the motor against one tone. Few frames can tell, so the answer is kept."""

    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain, self.holds = drivetrain, False
        self._shown_at = 0.0  # the frequency at which the drive's own stiffness showed it

    def observe(self, line: Line, springs: Springs) -> None:
        drivetrain, frequency = self._drivetrain, line.frequency
        kept = not leaves_the_motor_free(line, drivetrain, springs)
        shown = kept and math.isclose(frequency, self._shown_at, rel_tol=SWEEP_SHARE)
        braked = holds_the_motor(line, drivetrain, springs, shown)
        self._shown_at = (self._shown_at if shown else frequency) if braked else 0.0
        # Only a drive can take up a torque that the mean angle does not show, and only that of a slow tone.
        slow = frequency < DRIVE_RAD_S * math.sqrt(drivetrain.motor_inertia / drivetrain.machine_inertia) / 2
        by_mean, by_twist = (
            torque_by_mean(line, drivetrain),
            torque_by_twist(line, drivetrain, springs, False),
        )
        missing = by_mean[1] < by_twist[0] or (self.holds and kept and by_mean[0] < by_twist[1])
        self.holds = braked or (slow and missing)


def _dynamic_stiffness(line: Line, drivetrain: Drivetrain, springs: Springs) -> tuple[complex, float]:
    """The drive's, by the motor's equation of motion, and the most that its damping can be out, N·m/rad."""
    frequency, (twist, mean), share = line.frequency, line.phasors, drivetrain.rigid_share("motor")
    motor = mean._replace(value=mean.value + share * twist.value, slope=mean.slope + share * twist.slope)
    of_twist, of_mean = (SIGNIFICANT * phasor.error + phasor.bound for phasor in line.phasors)
    of_motor, size = of_mean + share * of_twist, abs(motor.value)
    if line.change_only or size <= 2 * of_motor:
        return 0j, math.inf
    link, inertia = complex(springs.stiffness, drivetrain.damping * frequency), drivetrain.motor_inertia
    drive = -(link * twist.value + inertia * second_derivative(motor, line.carrier.frequency)) / motor.value
    of_growth = 2 * SIGNIFICANT * inertia * frequency * (mean.slope_error + share * twist.slope_error)
    # The twist is part of the motor's angle, so near the resonance its error drops out of their ratio.
    ratio = twist.value / motor.value
    of_ratio = abs(1 - share * ratio) * of_twist + abs(ratio) * of_mean
    error = (abs(link) * of_ratio + of_growth) / (size - of_motor)
    return drive, error + abs(ratio.imag) * springs.margin


def _may_act_on_the_motor(line: Line, drivetrain: Drivetrain, springs: Springs) -> bool:
    """Whether the springs alone may be swinging the machine. Near resonance, that looks like no drive."""
    (twist, mean), share = line.phasors, drivetrain.rigid_share("motor")
    of_twist, of_mean = (SIGNIFICANT * phasor.error + phasor.bound for phasor in line.phasors)
    link = complex(springs.stiffness, drivetrain.damping * line.frequency)
    follows = link / (drivetrain.machine_inertia * line.frequency**2)
    unexplained = abs(mean.value + (share - 1 + follows) * twist.value)
    of_model = (springs.margin / springs.stiffness + 2 * INERTIA_ERROR) * abs(follows * twist.value)
    return unexplained < of_mean + abs(share - 1 + follows) * of_twist + of_model


class DriveDamping:
    """The least that each tone has shown. It holds for the other tones too."""

    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        # By tone, and by the number of settings that were compared: a frequency, and the loss factor there.
        self._shown: dict[tuple[Hashable, int], tuple[float, float]] = {}
        self._allowed: dict[tuple[Hashable, int], tuple[float, float]] = {}  # likewise, the most

    def observe(self, source: Hashable, line: Line, springs: Springs | None) -> None:
        """While the screw is moving, a frame can only take back what an earlier one showed."""
        if springs:
            found = *_dynamic_stiffness(line, self._drivetrain, springs), line.frequency, self._drivetrain
            key, allowed = (source, 1), dict(self._allowed)
            self._note(key, line.frequency, *_losses(*found), springs.moving)
            if springs.moving:
                return
            if not could_be_a_drive(*found):  # the tone acts on the motor's side
                self._allowed.pop(key, None)
            elif _may_act_on_the_motor(line, self._drivetrain, springs):
                self._allowed = allowed

    def compare(self, source: Hashable, frequency: float, drive: complex, error: float) -> None:
        """Takes the drive's dynamic stiffness and the error of its damping, from two settings."""
        self._note((source, 2), frequency, *_losses(drive, error, frequency, self._drivetrain), False)

    def locate(self, source: Hashable, frequency: float, least: float, most: float) -> None:
        """Takes the bounds on the loss factor from three settings."""
        self._note((source, 3), frequency, least, most, False)

    def _note(self, key: tuple[Hashable, int], at: float, least: float, most: float, moving: bool) -> None:
        known = _carried(*self._shown.get(key, (1.0, 0.0)), at)
        if least and (least + most) / 2 > _strongest(at):
            return  # no drive gives that much, so the reading is an outlier, and its lower end too
        if most < known or (least > known and not moving):
            self._shown[key] = at, least
        if not moving and most < self._most_by(key, at):
            self._allowed[key] = at, most

    def keep(self, sources: Collection[Hashable]) -> None:
        self._shown = {key: shown for key, shown in self._shown.items() if key[0] in sources}
        self._allowed = {key: most for key, most in self._allowed.items() if key[0] in sources}

    def loss(self, frequency: float) -> float:
        return max((_carried(*shown, frequency) for shown in self._shown.values()), default=0.0)

    def most(self, source: Hashable, frequency: float) -> float:
        """That the tone could yet show."""
        allowed = (self._most_by((source, settings), frequency) for settings in (1, 2, 3))
        return min(_strongest(frequency), *allowed)

    def _most_by(self, key: tuple[Hashable, int], frequency: float) -> float:
        at, most = self._allowed.get(key, (0.0, math.inf))
        return most if math.isclose(at, frequency, rel_tol=SPEED_CHANGE) else math.inf


def _strongest(frequency: float) -> float:
    """The most that any drive adds to 2ζ."""
    return (DRIVE_RAD_S / max(frequency, 1.0)) ** 2 / 2


def _carried(measured_at: float, loss: float, frequency: float) -> float:
    """Whatever its lag, a damper's torque changes at most as ω or 1/ω, and the inertia's goes as ω²."""
    ratio = frequency / measured_at
    return loss * (ratio if ratio < 1 else ratio**-3)
