"""The position loop: from a target length to the duty of the screw's motor."""

import math

from simple_pid import PID

from controller.datasheet import ScrewSheet

# Once at rest, the motor stays off until the error is this many tolerances: the screw wears.
RESTART_TOLERANCES = 3.0


class Servo:
    """Full duty until the braking distance, then proportional. At rest it is off: the screw locks itself."""

    def __init__(self, screw: ScrewSheet) -> None:
        self._screw = screw
        self._gain = 1 / (screw.max_speed * screw.braking_time)
        # By default simple-pid reads the wall clock, and repeats its last output when called early.
        self._pid = PID(
            self._gain, 0.0, 0.0, sample_time=None, output_limits=(-1.0, 1.0), time_fn=lambda: 0.0
        )
        self._last_error = math.inf
        self.arrived = True

    def duty(self, target: float, length: float, dt: float) -> float:
        """Always finite and within ±1. `dt` is the time since the last call, s."""
        error = target - length
        tolerance = self._screw.tolerance * (RESTART_TOLERANCES if self.arrived else 1.0)
        # One NaN would poison the integrator and pass its limits.
        if not (math.isfinite(error) and 0 < dt < math.inf) or abs(error) <= tolerance:
            self.rest()
            return 0.0
        if error * self._last_error < 0:
            self._pid.reset()
        # Integrate only while friction holds the screw short of its target. On the way there, the
        # integral would wind up and carry the disc into an end switch.
        stuck = error == self._last_error and abs(error) * self._gain < 1
        self._pid.Ki = self._gain / self._screw.integral_time if stuck else 0.0
        self._pid.setpoint = target
        self._last_error, self.arrived = error, False
        push = float(self._pid(length, dt=dt)) + math.copysign(self._screw.idle_duty, error)
        return min(max(push, -1.0), 1.0) if math.isfinite(push) else 0.0

    def rest(self) -> None:
        """Forget the move, so that nothing of it carries into the next."""
        if not self.arrived:
            self._pid.reset()
            self._last_error, self.arrived = math.inf, True
