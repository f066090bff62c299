"""The drives that a rig may have. To a vibration, a motor is a damper to ground behind a lag."""

from typing import NamedTuple

import numpy as np

from mechanics.arrays import Complexes, Floats
from mechanics.drivetrain import Drivetrain
from mechanics.transmission import drive_stiffness

# An induction motor's own spring would swing its rotor at these frequencies, rad/s (150 at 5.5 kW), and its
# torque lags by these times, s.
MAINS_RAD_S, MAINS_LAGS_S = (50.0, 300.0), (0.005, 0.04)
# A governor's bandwidth, rad/s, and the lag of its current loop, s.
GOVERNOR_RAD_S, GOVERNOR_LAGS_S = (2.0, 50.0), (0.001, 0.01)
GOVERNOR_CORNER = 0.25  # share of the bandwidth, which damps the speed critically
_NEAR, _NEAR_STEPS = 1.25, 45  # the factor that a fine grid spans either way, in steps of 1 %


class Drives(NamedTuple):
    dampers: Floats  # N·m·s/rad
    lags: Floats  # s
    corners: Floats  # below which a governor's integral term takes over, rad/s

    def stiffness(self, root: complex | Complexes) -> Complexes:
        """Of each drive, on a new first axis, against a motion exp(root·t), N·m/rad."""
        shape = (-1, *[1] * np.ndim(root))
        dampers, lags, corners = (figures.reshape(shape) for figures in self)
        return drive_stiffness(np.asarray(root), dampers, lags, dampers * corners)


class Solution(NamedTuple):
    """The coupling, as some measurement shows it with each of some drives. Errors are standard ones."""

    stiffness: Floats
    stiffness_error: Floats
    damping: Floats
    damping_error: Floats
    misfit: Floats  # χ²; zero if the measurement suits every drive

    @property
    def likeliest(self) -> int:
        return int(self.misfit.argmin())


def possible_drives(drivetrain: Drivetrain, strengths: int, lags: int) -> Drives:
    """None at all first, then so many strengths and lags of mains motors, and of governors."""
    swing, mains_lag = np.meshgrid(np.geomspace(*MAINS_RAD_S, strengths), np.geomspace(*MAINS_LAGS_S, lags))
    bandwidth, lag = np.meshgrid(
        np.geomspace(*GOVERNOR_RAD_S, strengths), np.geomspace(*GOVERNOR_LAGS_S, lags)
    )
    dampers = drivetrain.motor_inertia * swing**2 * mains_lag, drivetrain.total_inertia * bandwidth
    corners = 0 * swing, GOVERNOR_CORNER * bandwidth
    return Drives(*(np.append(0.0, figures) for figures in (dampers, (mains_lag, lag), corners)))


def drives_near(drives: Drives, number: int) -> Drives:
    """None at all first, then a fine grid around one of them."""
    strength, lag = np.meshgrid(*[np.geomspace(1 / _NEAR, _NEAR, _NEAR_STEPS)] * 2)
    scales = strength, lag, strength
    return Drives(
        *(np.append(0.0, figures[number] * scale) for figures, scale in zip(drives, scales, strict=True))
    )
