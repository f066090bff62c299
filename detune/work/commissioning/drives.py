"""The drives that a rig may have. To a vibration, a motor is a damper to ground behind a lag."""

from typing import NamedTuple

import numpy as np

from mechanics.arrays import Complexes, Floats
from mechanics.drivetrain import Drivetrain

# An induction motor's own spring would swing its rotor at these frequencies, rad/s (150 at 5.5 kW), and its
# torque lags by these times, s.
MAINS_RAD_S, MAINS_LAGS_S = (50.0, 300.0), (0.005, 0.04)
# A governor's bandwidth, rad/s, and the lag of its current loop, s.
GOVERNOR_RAD_S, GOVERNOR_LAGS_S = (2.0, 50.0), (0.001, 0.01)


class Drives(NamedTuple):
    dampers: Floats  # N·m·s/rad
    lags: Floats  # s

    def stiffness(self, root: complex | Complexes) -> Complexes:
        """Of each drive, on a new first axis, against a motion exp(root·t), N·m/rad."""
        shape = (-1, *[1] * np.ndim(root))
        return np.asarray(self.dampers.reshape(shape) * root / (1 + self.lags.reshape(shape) * root))


def possible_drives(drivetrain: Drivetrain, strengths: int, lags: int) -> Drives:
    """None at all first, then so many strengths and lags of mains motors, and of governors."""
    swing, mains_lag = np.meshgrid(np.geomspace(*MAINS_RAD_S, strengths), np.geomspace(*MAINS_LAGS_S, lags))
    bandwidth, lag = np.meshgrid(
        np.geomspace(*GOVERNOR_RAD_S, strengths), np.geomspace(*GOVERNOR_LAGS_S, lags)
    )
    dampers = drivetrain.motor_inertia * swing**2 * mains_lag, drivetrain.total_inertia * bandwidth
    return Drives(np.append(0.0, dampers), np.append(0.0, (mains_lag, lag)))
