"""How strong a tone is: from its line to the torque behind it, and back to what it should show elsewhere."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from controller.estimator.balance import second_derivative
from controller.estimator.history import MEAN, TWIST, mean_leak
from controller.tuning import CROSSING_MARGIN, DRIVE_RAD_S, STIFF_RATIO, SURGE_LEAD_S
from mechanics.drivetrain import BAND_EDGE, Drivetrain
from vibration.lines import Analysis, Line, Phasor
from vibration.tuning import SIGNIFICANT

# A twist at the band's edge over its change since STIFF_RATIO, where the error may have been learnt.
_MOST_OVER_CHANGE = 1.6


class Excitation(NamedTuple):
    """Bounds are two standard errors, and all of the encoders' error."""

    amplitude: float  # of the speed of the disc that swings most, rad/s
    amplitude_error: float
    most: float = 0.0  # of the torque that a rigid coupling would carry, N·m
    least: float = 0.0
    least_acceleration: float = 0.0  # of the mean angle, rad/s²
    rough: bool = False  # the coupling is so stiff that the twist shows little
    newest_torque: float = 0.0  # the least by this frame. The mean angle tells it while the screw moves too
    stiffness: float = 0.0  # of the springs at the time, N·m/rad
    partial: bool = False  # the bounds are only on the change since the encoders' error was learnt
    time: float = math.inf  # the end of the last frame that bore the bounds out, s

    @property
    def torque(self) -> float:
        """To plan for. Wide bounds narrow as the screw nears the tone, in time to stop short of the band."""
        likely = min(self.most, CROSSING_MARGIN * (self.least + self.most) / 2)
        return max(likely, self.newest_torque)

    def after(self, earlier: "Excitation") -> "Excitation":
        """Keeps the earlier bounds on the torque if they are far narrower, and lie within these."""
        narrower = self.rough or not earlier.rough
        narrower &= 2 * (earlier.most - earlier.least) < self.most - self.least
        allowed = self.least / CROSSING_MARGIN <= earlier.least < self.most
        allowed &= self.newest_torque <= CROSSING_MARGIN * earlier.most
        if not (narrower and allowed and earlier.most):
            return self
        kept = self.with_torque_of(earlier)
        if 2 * self.least > earlier.least:
            return kept._replace(time=self.time)
        return kept._replace(newest_torque=max(self.newest_torque, self.least))

    def compared(self, torque: float, since: float = -math.inf) -> "Excitation":
        """With a bound from other frames, which began at `since`, unless a later one belies it."""
        if self.partial and self.torque < torque < math.inf:
            return self._replace(
                newest_torque=max(self.newest_torque, min(torque, _MOST_OVER_CHANGE * self.most))
            )
        if not max(self.least * (self.time > since), self.newest_torque) <= torque < self.torque:
            return self
        return self._replace(most=torque, least=torque / CROSSING_MARGIN**2)

    def scaled(self, factor: float) -> "Excitation":
        """If the torque may have grown by `factor`."""
        return self._replace(most=factor * self.most)

    def widened_to(self, torque: float) -> "Excitation":
        """So that at least `torque` is planned for."""
        if self.torque >= torque:
            return self
        return self._replace(most=max(torque, 2 * torque / CROSSING_MARGIN - self.least))

    def with_torque_of(self, other: "Excitation") -> "Excitation":
        return self._replace(
            most=other.most, least=other.least, rough=other.rough, partial=other.partial, time=other.time
        )


class Springs(NamedTuple):
    """The coupling during a frame."""

    stiffness: float  # N·m/rad
    margin: float  # by which that may be out, N·m/rad
    moving: bool = False
    factor: float = 1.0  # the stiffness over the formula's
    stiffest: bool = False  # the encoders' error has not been learnt at a stiffer setting


def excitation(
    line: Line, age: float, drivetrain: Drivetrain, springs: Springs | None, held: bool
) -> Excitation:
    """`age` is the time from the frame's centre to its end, s. `held` says that a drive holds the motor."""
    frequency, (twist, mean), share = line.frequency, line.phasors, drivetrain.rigid_share("motor")
    swing = max(abs(mean.value + share * twist.value), abs(mean.value + (share - 1) * twist.value))
    speeds = swing * frequency, math.hypot(mean.error, twist.error) * frequency
    acceleration = 0.0 if line.change_only else _bounds(mean)[0] * frequency**2
    if springs is None:
        return Excitation(*speeds, least_acceleration=acceleration)

    # The twist's equation of motion gives the torque, and the mean angle's limits it whatever k is.
    lighter, heavier = sorted((drivetrain.motor_inertia, drivetrain.machine_inertia))
    least, most = torque_by_twist(line, drivetrain, springs, held)
    by_mean = torque_by_mean(line, drivetrain)[1]
    if twist.visible:  # if it shows more, the encoders' error may well have cancelled the mean angle's swing
        shown = abs(twist.value) * abs(springs.stiffness - drivetrain.inertia * frequency**2)
        by_mean = max(by_mean, min(shown, heavier * frequency**2 * (abs(mean.value) + mean.bound)))
    most = most if held else min(most, by_mean)
    edge = drivetrain.natural_frequency(springs.stiffness) / BAND_EDGE
    far_below = frequency < STIFF_RATIO * edge
    # The error may have been learnt at this setting, and the tone with it.
    if line.reading and (far_below or (springs.stiffest and frequency < edge)):
        whole = line._replace(phasors=line.reading, reading=())
        most = max(most, excitation(whole, age, drivetrain, springs, held).most)
    rough = far_below and CROSSING_MARGIN * max(min(least, by_mean), lighter * acceleration) < most

    leaked = mean_leak(drivetrain) * abs(twist.value) * frequency**2
    floor = min(lighter * max(acceleration - leaked, 0.0), most)
    # The mean angle does not ring, so if it grows, the tone is setting in and is stronger by now.
    newest = floor * (1 + min(max(mean.growth - mean.slope_error / abs(mean.value), 0.0) * age, 1.0))
    bounds = most, min(least, most)
    return Excitation(*speeds, *bounds, acceleration, rough, newest, springs.stiffness, line.change_only)


def worst_torque(line: Line, age: float, drivetrain: Drivetrain, springs: Springs, held: bool) -> float:
    """If k is two errors out, and a tone that is setting in goes on doing so."""
    (twist, mean), inertial = line.phasors, line.frequency**2
    size, grown = abs(twist.value), _grown(twist, age)
    worst = most_by_twist(line, drivetrain, springs) * grown
    if held or line.change_only:
        return worst
    heavier = max(drivetrain.motor_inertia, drivetrain.machine_inertia)
    by_mean = heavier * inertial * (abs(mean.value) + mean.bound) * _grown(mean, age)
    # Off resonance the twist follows the torque, and its growth counts though the mean angle's is faint.
    return min(worst, max(by_mean, size * abs(springs.stiffness - drivetrain.inertia * inertial) * grown))


def most_by_twist(line: Line, drivetrain: Drivetrain, springs: Springs) -> float:
    """If k is two errors out."""
    size = abs(line.phasors[TWIST].value)
    return torque_by_twist(line, drivetrain, springs, False)[1] + size * springs.margin / 2


def is_rising(line: Line, age: float) -> bool:
    """Whether its twist is on the way to more than the margin on its torque covers."""
    return _grown(line.phasors[TWIST], age) > CROSSING_MARGIN


def _grown(phasor: Phasor, age: float) -> float:
    """By which a line that has grown through the whole frame will have grown after as long again.

    However brief the frame, the tone is taken to grow until the screw could be clear of the peak.
    """
    growth = phasor.growth - phasor.slope_error / abs(phasor.value)
    ahead = age + max(2 * age, SURGE_LEAD_S)
    return 1 + max(growth, 0.0) * ahead if abs(phasor.value) > SIGNIFICANT * phasor.error else 1.0


def _bounds(phasor: Phasor) -> tuple[float, float]:
    """On the real vibration. The error hides one only by cancelling it, which seldom leaves under a third."""
    size, noise = abs(phasor.value), 2 * phasor.error
    return max(size - noise - phasor.bound, 0.0), size + noise + min(phasor.bound, 2 * size)


def torque_by_mean(line: Line, drivetrain: Drivetrain) -> tuple[float, float]:
    """The least and the most, if it acts on the lighter side, where it loads the coupling more."""
    if line.change_only:  # an error that was learnt while the tone acted has absorbed the mean angle's swing
        return 0.0, math.inf
    scale = max(drivetrain.motor_inertia, drivetrain.machine_inertia) * line.frequency**2
    least, most = _bounds(line.phasors[MEAN])
    return scale * least, scale * most


def torque_by_twist(line: Line, drivetrain: Drivetrain, springs: Springs, held: bool) -> tuple[float, float]:
    """The least and the most. Against a motor that is `held`, the springs swing the whole machine."""
    inertia = drivetrain.machine_inertia if held else drivetrain.inertia
    twist, link = line.phasors[TWIST], complex(springs.stiffness, drivetrain.damping * line.frequency)
    size, dynamic = abs(twist.value), abs(link - inertia * line.frequency**2)
    torque = abs(inertia * second_derivative(twist, line.carrier.frequency) + link * twist.value)
    least = torque - (2 * twist.error + twist.bound) * dynamic - size * springs.margin
    most = torque + (_bounds(twist)[1] - size) * dynamic + size * springs.margin / 2
    return 0.0 if line.change_only else max(least, 0.0), most


def least_amplitudes(
    past: Iterable[Excitation], frequency: float, drivetrain: Drivetrain, springs: Springs | None, held: bool
) -> tuple[float, float]:
    """What the twist and the mean angle must show for as long as the tone acts."""
    if springs and frequency < DRIVE_RAD_S / 2:  # at another setting, the drive may take all of a slow tone
        inertial = drivetrain.machine_inertia * frequency**2
        now = 1 - inertial / springs.stiffness  # the motor's swing over the machine's
        low, high = sorted((now / BAND_EDGE, now * BAND_EDGE))
        past = (tone for tone in past if tone.stiffness and low < 1 - inertial / tone.stiffness < high)
    if (tone := max(past, key=lambda s: (s.least_acceleration, s.least), default=None)) is None:
        return 0.0, 0.0
    twist = 0.0
    if springs and not springs.moving and not held:
        link = complex(springs.stiffness - drivetrain.inertia * frequency**2, drivetrain.damping * frequency)
        twist = tone.least / (abs(link) + springs.margin)
    return twist, tone.least_acceleration / frequency**2


def unseen_torque(frequency: float, drivetrain: Drivetrain, analysis: Analysis, springs: Springs) -> float:
    """The most that a tone can carry and still lie within two standard deviations of the noise."""
    link = complex(springs.stiffness - drivetrain.inertia * frequency**2, drivetrain.damping * frequency)
    heavier, white = max(drivetrain.motor_inertia, drivetrain.machine_inertia), analysis.spectrum.white
    return 2 * min(abs(link) * white[TWIST], heavier * frequency**2 * white[MEAN])
