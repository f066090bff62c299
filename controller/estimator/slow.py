"""The resonance that a slow tone really meets, where the drive resists it about as much as the inertias do.

The motor is then neither free nor held. Under a torque on the machine, the twist goes as 1/(k − K), with

    K = −Zs·Zm/(Zs + Zm),  Zm = −Jm·ω²,  and Zs = −k·φ/θ1 by the motor's equation of motion.

For a free motor, K is J·ω². Behind a drive it can be many times that, so that stiffening, which seems to
lead out of the band, leads into the peak.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.estimator.excitation import Springs
from controller.estimator.history import MEAN, TWIST
from controller.tuning import DRIVEN_PEAK, INERTIA_ERROR
from mechanics.drivetrain import Drivetrain
from vibration.lines import Analysis, Line
from vibration.tuning import SIGNIFICANT


class DrivenPeak(NamedTuple):
    place: complex  # K over J·ω². Its imaginary part is the drive's damping
    torque: float  # that a rigid coupling would carry, N·m


def driven_peak(
    line: Line, analysis: Analysis, drivetrain: Drivetrain, springs: Springs, shown: bool = False
) -> DrivenPeak | None:
    """None unless the motor is seen to take up power, and K to lie far from that of a free motor.

    If that has been `shown` already, what the encoders might have faked is no reason to doubt it.
    """
    frequency, (twist, mean), share = line.frequency, line.phasors, drivetrain.rigid_share("motor")
    motor = mean.value + share * twist.value
    if line.change_only or not motor:
        return None
    link, machine = complex(springs.stiffness, drivetrain.damping * frequency), drivetrain.machine_inertia
    of_motor, of_machine = -link * twist.value / motor, -machine * frequency**2
    peak = -of_motor * of_machine / (of_motor + of_machine)
    place = peak / (drivetrain.inertia * frequency**2)
    if of_motor.imag <= 0 or place.real < DRIVEN_PEAK:
        return None
    # A motor that hardly swings has little of the misfit that a changing tone leaves in both channels.
    residual = analysis.fit.residual
    misfit = np.linalg.norm(residual[MEAN] + share * residual[TWIST]) / np.linalg.norm(residual[MEAN])
    error = math.hypot(misfit * mean.error / abs(motor), twist.error / abs(twist.value), INERTIA_ERROR)
    faked = (mean.bound + share * twist.bound) / abs(motor) + twist.bound / abs(twist.value)
    if of_motor.imag < (SIGNIFICANT * error + faked * (not shown)) * abs(of_motor):
        return None
    return DrivenPeak(complex(place.real, abs(place.imag)), abs((link - peak) * twist.value))
