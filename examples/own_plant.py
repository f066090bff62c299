"""Closing the loop around your own model of a drivetrain: `python examples/own_plant.py`.

openTorsion (`pip install opentorsion`) assembles and discretises four inertias: the motor, the coupling's
passive disc, a gear and a pump. The controller is told only of two, as it would be on the real machine.
"""

import math
from pathlib import Path

import numpy as np
import opentorsion

import detune

RIG_FILE = Path(__file__).with_suffix(".toml")
RATE_HZ, SAMPLES_PER_TICK = 4000.0, 40
INERTIAS = (0.02, 0.03, 0.05, 0.07)  # kg·m²
SHAFTS = ((400_000.0, 2.0), (250_000.0, 2.0))  # beyond the coupling: N·m/rad, N·m·s/rad
SPEED, LOAD = 150.0, 10.0  # rad/s, N·m
PULSATION, FREQUENCY = 4.0, 500.0  # on the pump: N·m, rad/s
SCREW_SPEED, NOISE = 0.01, 2e-6  # m/s; rms of each encoder, rad


def assembly(length: float) -> opentorsion.Assembly:
    """With the coupling's springs at `length`, m."""
    links = ((0.0354375 / length**3, 0.2), *SHAFTS)
    return opentorsion.Assembly(
        [opentorsion.Shaft(node, node + 1, k=k, I=0, c=c) for node, (k, c) in enumerate(links)],
        disk_elements=[opentorsion.Disk(node, inertia) for node, inertia in enumerate(INERTIAS)],
    )


class Model(detune.Rig):
    """Each `read` moves it on by one tick. The state is the angles and the speeds, less steady running."""

    def __init__(self, length: float = 0.02, load: float = LOAD) -> None:
        self.length, self.load = length, load
        self.swings: list[float] = []  # the range of the coupling's torque in each tick, N·m
        self._duty, self._taken, self._faults = 0.0, 0, detune.DeviceFault.NONE
        self._device = detune.Device(0, RATE_HZ, zeroed=True)
        self._random = np.random.default_rng(0)
        self._discretise()
        self._state = np.zeros(2 * len(INERTIAS))
        self._state[1 : len(INERTIAS)] = -load * np.cumsum(-1 / np.diag(self._model.K, 1))

    def running(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shaft's angle and speed, vibration aside."""
        return SPEED * time, np.full(len(time), SPEED)

    def pump_torque(self, time: float) -> float:
        """Beyond the steady load, N·m."""
        return PULSATION * math.cos(FREQUENCY * time)

    def encoders(self, angles: np.ndarray) -> np.ndarray:
        """What they read at the motor's and the passive disc's true angles."""
        return angles + self._random.normal(0, NOISE, angles.shape)

    def _discretise(self) -> None:
        self._model = assembly(self.length)
        self._step, self._gain = self._model.continuous_2_discrete(
            *self._model.state_space()[:2], 1 / RATE_HZ
        )

    def open(self) -> detune.Device:
        self._device = detune.Device(self._device.connection + 1, RATE_HZ, zeroed=True)
        return self._device

    def read(self) -> detune.Reading:
        if self._duty:
            travel = self._duty * SCREW_SPEED * SAMPLES_PER_TICK / RATE_HZ
            self.length = min(max(self.length + travel, 0.005), 0.105)
            self._discretise()
        index = self._taken + np.arange(SAMPLES_PER_TICK, dtype=np.int64)
        self._taken += SAMPLES_PER_TICK
        states = []
        for time in (index / RATE_HZ).tolist():
            states.append(self._state)
            torques = [self.load, 0.0, 0.0, self.pump_torque(time) - self.load]
            self._state = self._step @ self._state + self._gain @ torques
        rows = np.array(states).T
        self.swings.append(-self._model.K[0, 1] * np.ptp(rows[0] - rows[1]))
        angle, speed = self.running(index / RATE_HZ)
        motor, machine = self.encoders(rows[:2] + angle) % math.tau
        samples = detune.Samples(index, motor, machine, speed + rows[len(INERTIAS)])
        status = detune.Status(self.length, permit=not self._faults, faults=self._faults)
        return detune.Reading(self._device, samples, status)

    def write(self, command: detune.Command) -> None:
        if command.trip:
            self._faults |= detune.DeviceFault.TRIPPED
        if command.handshake:
            self.open()
        self._duty = 0.0 if self._faults else command.duty

    def home(self) -> None:
        """A model always knows where its screw is."""

    def reset(self) -> None:
        self._faults = detune.DeviceFault.NONE

    def close(self) -> None:
        self._duty = 0.0


if __name__ == "__main__":
    model = Model()
    result = detune.run(model, RIG_FILE, duration_s=6, realtime=False)
    print(f"{result.state} at {result.length_mm:.1f} mm ({result.reason})")
    print(f"The torque swung by up to {max(model.swings):.1f} N m, and now by {max(model.swings[-50:]):.1f}.")
