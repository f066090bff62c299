"""The device around the simulated rig, with no I/O: bytes in, bytes out, one step at a time."""

import math
from typing import Literal

import numpy as np

from firmware_bridge import slcan
from firmware_bridge.board import MAX_SPEED_COUNT, SimulatedBoard
from firmware_bridge.device import TRIPPED, DeviceLogic
from firmware_bridge.endpoint import GOOD, INVALID, MISSED, STATUS_PERIOD_MS, CanEndpoint, SerialEndpoint
from firmware_bridge.messages import ANGLE_COUNTS
from sim.bench import Bench
from sim.sensors import Sensed

Framing = Literal["serial", "can"]


class Emulator:
    """With `can` framing it stands for the slcan adapter as well as the device behind it."""

    def __init__(self, bench: Bench, framing: Framing, homed: bool = True, index: int = 0) -> None:
        """`index` is the count that the device gives its first sample."""
        self.bench = bench
        self._board = SimulatedBoard(bench)
        self._kind = SerialEndpoint if framing == "serial" else CanEndpoint
        self._adapter = slcan.SlcanDecoder()
        self._step_samples = math.ceil(bench.setup.sensors.sample_rate * STATUS_PERIOD_MS / 1000)
        self._power_up(self._board.inputs().counter if homed else None, index)

    @property
    def step_time(self) -> float:
        return self._step_samples / self.bench.setup.sensors.sample_rate

    def reboot(self, keep_position: bool) -> None:
        logic = self.endpoint.logic
        if keep_position and logic.homed:
            self._power_up(logic.position, 0, logic.faults, logic.unsafe)
        else:  # with no screw to home, only a fault can keep the permit off
            self._power_up(None, 0, TRIPPED * (self.bench.screw is None))

    def step(self, received: bytes) -> bytes:
        """Take what the host has sent, let `step_time` pass, and return what the device sends."""
        endpoint = self.endpoint
        if isinstance(endpoint, SerialEndpoint):
            endpoint.receive(received)
        else:
            endpoint.receive(self._adapter.feed(received))
        self.bench.permit = endpoint.logic.permit
        _, elapsed_ms = self._board.advance(endpoint.logic.duty, self._step_samples, self._sample)
        endpoint.step(elapsed_ms, self._board.inputs())
        return endpoint.take() if isinstance(endpoint, SerialEndpoint) else slcan.encode(endpoint.take())

    def _sample(self, sensed: Sensed) -> int | None:
        """Returns the sample at which a fault latched, if one did."""
        endpoint, first, latched = self.endpoint, self.bench.sample_count - self._step_samples, None
        for index, sample in enumerate(
            digitise(sensed, first, self._step_samples, self._board.speed_step), first
        ):
            endpoint.sample(*sample)
            if latched is None and endpoint.logic.faults:
                latched = index
        return latched

    def _power_up(self, position: int | None, index: int, faults: int = 0, unsafe: bool = False) -> None:
        if self.bench.screw is None:
            position = 0  # there is nothing to home
        logic = DeviceLogic(self._board.config, self._board.inputs(), position, faults, unsafe)
        self.endpoint: SerialEndpoint | CanEndpoint = self._kind(logic, index=index)


def digitise(sensed: Sensed, first: int, count: int, speed_step: float) -> list[list[int]]:
    """The arguments of `Endpoint.sample` for each of `count` sample periods from `first`."""
    angles = np.column_stack((sensed.motor_angle, sensed.machine_angle))
    invalid = np.isnan(angles).any(axis=1)
    angles[invalid] = 0
    table, rows = np.zeros((count, 4), np.int64), sensed.index - first
    table[:, 3] = MISSED
    table[rows, :2] = np.rint(angles * (ANGLE_COUNTS / math.tau)) % ANGLE_COUNTS
    table[rows, 2] = np.rint(sensed.speed / speed_step).clip(-MAX_SPEED_COUNT, MAX_SPEED_COUNT)
    table[rows, 3] = np.where(invalid, INVALID, GOOD)
    samples: list[list[int]] = table.tolist()
    return samples
