"""The emulated Pico on the simulated plant: its encoders, its analogue inputs and its screw's motor."""

import math
from dataclasses import replace

import numpy as np

from detune.errors import InputError
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.table import RPM
from detune.work.device.pico import place_switch, plan
from firmware_bridge.endpoint import STATUS_PERIOD_MS
from hil.lockstep.device_clock import Conductor
from hil.pico.chip import QUARTERS, Chip, Inputs, Outputs
from mechanics.arrays import Floats
from sim.bench import Bench
from sim.encoder import EncoderError, ErrorMap
from sim.screw import Screw
from sim.sensors import Sensed

# Of a line's four edges, in quarters: B is 5° electrical late, and A is high for 190°, as is usual.
EDGE_SKEW = np.array([0, 5, 10, 5]) / 90
TACHOMETER_OFFSET_V = 0.012  # 24 rpm at the default scale, as 1 % resistors give
# Before a host may connect, s: for the index pulses of a turning shaft, or the tachometer's zero.
WARM_UP = 0.15
# A stepper stalls if its speed changes by more than this share of the top speed in one of the bench's steps.
PULL_IN_SHARE = 0.4


def plant_of(rig: LoadedRig) -> LoadedRig:
    """The same rig, with sensors that give smooth angles: here the counting is the chip's."""
    file, scenario = rig.file, rig.file.scenario
    if scenario.sample_loss or any(fault.kind in ("gap", "nan") for fault in scenario.fault):
        raise InputError(
            f"{rig.name}: sample_loss and the faults gap and nan cannot be put on the Pico's pins."
        )
    smooth = {"encoder_lines": None, "encoder_counts_per_rev": 2**32, "encoder_noise_rad": 0.0}
    tables = {
        "sensors": file.sensors.model_copy(update=smooth),
        "calibration": file.calibration.model_copy(update={"encoder_noise_rad": None}),
    }
    return replace(rig, file=file.model_copy(update=tables))


def edge_errors(errors: tuple[EncoderError, EncoderError] | None, lines: int) -> Floats:
    """How late each edge of a turn comes, in rad. The plant's angles already hold the smooth errors."""
    if errors is None:
        return np.zeros((2, QUARTERS * lines))
    quarter = math.tau / (QUARTERS * lines)
    edges = np.arange(QUARTERS * lines) * quarter
    misread = [ErrorMap(replace(error, orders=(0.0,)), lines)(edges) for error in errors]
    return np.tile(EDGE_SKEW, lines) * quarter - misread


class SteppedScrew(Screw):
    """It goes where its steps send it, unless it is jammed, on a stop, or asked to jump in speed."""

    due = 0  # steps, for the next `advance`

    def advance(self, duty: float, duration: float, torque: float, jammed: bool = False) -> None:
        speed = self.due * self._spec.position_step / duration
        jump = abs(speed - self._speed) - 2 * self._spec.position_step / duration
        self._speed = 0.0 if jammed or jump > PULL_IN_SHARE * self._spec.max_speed else speed
        self._nut = min(max(self._nut + self._speed * duration, self._stops[0]), self._stops[1])
        play = self._spec.backlash / 2
        self.length = min(max(self.length, self._nut - play), self._nut + play)


class PicoOnPlant:
    """Stands where `Emulator` does. `bench` simulates `plant_of(rig)`."""

    def __init__(self, rig: LoadedRig, bench: Bench, homed: bool, conductor: Conductor | None = None) -> None:
        planned, setup = plan(rig), bench.setup
        self.bench, self.outputs, self.stuck = bench, Outputs(), {}
        self.driver_fault = False
        self._wiring, self._conductor = rig.file.pico, conductor
        self._period = 1 / setup.sensors.sample_rate
        self._step_samples = math.ceil(setup.sensors.sample_rate * STATUS_PERIOD_MS / 1000)
        self.step_time = self._step_samples * self._period
        self._received, self._may_step, self._steps = b"", False, 0
        if bench.screw and planned.settings.stepper:
            bench.screw = SteppedScrew(setup.screw, setup.coupling, setup.scenario.start_length)
        place_switch(bench, rig)

        sensed = bench.advance(0.0, 1)
        self._angles = np.array([sensed.motor_angle, sensed.machine_angle])
        errors = edge_errors(setup.sensors.encoder_errors, planned.settings.lines)
        self.chip = Chip(
            planned, self._angles[:, 0], self._screw_count(), self._inputs(sensed), homed, errors
        )
        while bench.time < WARM_UP:
            self.run(b"")

    def reboot(self, keep_position: bool) -> None:
        self.chip.reset(keep_position)
        self.outputs = Outputs(steps=self.outputs.steps)

    def step(self, received: bytes) -> bytes:
        """With a conductor every other call only waits, so that the hosts answer between two steps."""
        self._received += received
        if self._conductor and not self._may_step:
            self._may_step = self._conductor.reach(self.bench.time)
            return b""
        received, self._received, self._may_step = self._received, b"", False
        return self.run(received)

    def run(self, received: bytes) -> bytes:
        """For `step_time`. The plant obeys the pins as they stood at the end of the last step."""
        bench, outputs = self.bench, self.outputs
        bench.permit = outputs.permit or bench.time < self.step_time  # until the core's first pass
        if isinstance(bench.screw, SteppedScrew):
            bench.screw.due, self._steps = outputs.steps - self._steps, outputs.steps
            if outputs.hurried_steps:
                raise RuntimeError(f"A step was too short, or too soon after DIR, by {bench.time:.3f} s.")
        sensed = bench.advance(outputs.duty, self._step_samples)
        read = np.hstack((self._angles[:, -1:], [sensed.motor_angle, sensed.machine_angle]))
        self._angles = np.unwrap(read)[:, 1:]
        self.outputs = self.chip.step(
            self._period, self._angles, self._screw_count(), self._inputs(sensed), received
        )
        return self.outputs.sent

    def _screw_count(self) -> int:
        screw = self.bench.screw
        return round(screw.position / self.bench.setup.screw.position_step) if screw else 0

    def _inputs(self, sensed: Sensed) -> Inputs:
        screw, wiring = self.bench.screw, self._wiring
        tachometer = sensed.speed / RPM / (wiring.tachometer_rpm_per_v or math.inf) + TACHOMETER_OFFSET_V
        return Inputs(
            current_v=wiring.current_zero_v + wiring.current_v_per_a * (screw.current if screw else 0.0),
            tachometer_v=(wiring.tachometer_zero_v + tachometer).tolist(),
            # With no screw the pins are left open, and their pull-ups lift them.
            short_switch=bool(screw.at_short_end) if screw else True,
            long_switch=bool(screw.at_long_end) if screw else True,
            stuck=self.stuck,
            driver_fault=self.driver_fault,
        )
