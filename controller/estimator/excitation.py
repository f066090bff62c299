"""How strong a tone is: from its line to the torque behind it, and back to what it should show elsewhere."""

import math
from typing import NamedTuple

from controller.estimator.history import MEAN, TWIST, mean_leak
from controller.estimator.stiffness import second_derivative
from controller.tuning import CROSSING_MARGIN, STIFF_RATIO
from mechanics.drivetrain import BAND_EDGE, Drivetrain
from vibration.lines import Analysis, Line


class Excitation(NamedTuple):
    """Bounds are two standard errors, and all of the encoders' error."""

    amplitude: float  # of the speed of the disc that swings most, rad/s
    amplitude_error: float
    most_torque: float = 0.0  # that a rigid coupling would carry, N·m
    least_torque: float = 0.0
    least_acceleration: float = 0.0  # of the mean angle, rad/s²
    # The likely least torque, if the coupling is so stiff that the twist shows little.
    hoped_torque: float | None = None
    certain_torque: float = 0.0  # by the mean angle alone, which holds while the screw moves too

    @property
    def torque(self) -> float:
        """To plan for. Wide bounds narrow as the screw nears the tone, in time to stop short of the band."""
        likely = min(self.most_torque, CROSSING_MARGIN * (self.least_torque + self.most_torque) / 2)
        return max(likely, self.certain_torque)

    def after(self, earlier: "Excitation") -> "Excitation":
        """Keeps the earlier bounds on the torque if they are far narrower, and these allow them."""
        narrower = earlier.hoped_torque is None or self.hoped_torque is not None
        narrower &= 2 * (earlier.most_torque - earlier.least_torque) < self.most_torque - self.least_torque
        allowed = self.least_torque < earlier.most_torque and earlier.least_torque < self.most_torque
        return self.with_torque_of(earlier) if narrower and allowed and earlier.most_torque else self

    def with_torque_of(self, other: "Excitation") -> "Excitation":
        return self._replace(
            most_torque=other.most_torque, least_torque=other.least_torque, hoped_torque=other.hoped_torque
        )


class Springs(NamedTuple):
    """The coupling during a frame."""

    stiffness: float  # N·m/rad
    margin: float  # by which that may be out, N·m/rad


def excitation(line: Line, drivetrain: Drivetrain, springs: Springs | None) -> Excitation:
    frequency, (twist, mean), share = line.frequency, line.phasors, drivetrain.rigid_share("motor")
    swing = max(abs(mean.value + share * twist.value), abs(mean.value + (share - 1) * twist.value))
    speeds = swing * frequency, math.hypot(mean.error, twist.error) * frequency
    mean_margin, twist_margin = (2 * phasor.error + phasor.bound for phasor in (mean, twist))
    # The error hides a vibration only by cancelling it, which seldom leaves under a third.
    most_mean, most_twist = (2 * p.error + min(p.bound, 2 * abs(p.value)) for p in (mean, twist))
    acceleration = 0.0 if line.change_only else max(abs(mean.value) - mean_margin, 0.0) * frequency**2
    if springs is None:
        return Excitation(*speeds, least_acceleration=acceleration)
    # The twist's equation of motion gives the torque, and the mean angle's limits it whatever k is.
    link = complex(springs.stiffness, drivetrain.damping * frequency)
    torque = abs(drivetrain.inertia * second_derivative(twist, line.carrier.frequency) + link * twist.value)
    dynamic = abs(link - drivetrain.inertia * frequency**2)
    of_stiffness = abs(twist.value) * springs.margin
    heavier = max(drivetrain.motor_inertia, drivetrain.machine_inertia)
    most = min(
        torque + most_twist * dynamic + of_stiffness / 2,
        heavier * frequency**2 * (abs(mean.value) + most_mean),
    )
    least = 0.0 if line.change_only else max(torque - twist_margin * dynamic - of_stiffness, 0.0)
    far_below = frequency < STIFF_RATIO / BAND_EDGE * drivetrain.natural_frequency(springs.stiffness)
    lighter = min(drivetrain.motor_inertia, drivetrain.machine_inertia)
    hoped = max(least, lighter * acceleration)
    certain = lighter * max(acceleration - mean_leak(drivetrain) * abs(twist.value) * frequency**2, 0.0)
    hoping = far_below and 2 * hoped < most
    return Excitation(*speeds, most, min(least, most), acceleration, hoped if hoping else None, certain)


def least_amplitudes(
    tone: Excitation, frequency: float, drivetrain: Drivetrain, springs: Springs | None
) -> tuple[float, float]:
    """What the twist and the mean angle must show for as long as the tone acts."""
    twist = 0.0
    if springs is not None:
        link = complex(springs.stiffness - drivetrain.inertia * frequency**2, drivetrain.damping * frequency)
        twist = tone.least_torque / (abs(link) + springs.margin)
    return twist, tone.least_acceleration / frequency**2


def unseen_torque(frequency: float, analysis: Analysis, drivetrain: Drivetrain, springs: Springs) -> float:
    """The most that a tone can carry and still lie within two standard deviations of the noise."""
    link = complex(springs.stiffness - drivetrain.inertia * frequency**2, drivetrain.damping * frequency)
    heavier, white = max(drivetrain.motor_inertia, drivetrain.machine_inertia), analysis.spectrum.white
    return 2 * min(abs(link) * white[TWIST], heavier * frequency**2 * white[MEAN])
