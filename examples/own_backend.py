"""A `Rig` of your own: a DAQ card for the encoders, and a commercial position servo on the screw.

Run it with `python own_backend.py`, or in this folder with `detune run --link py:own_backend:CardRig`.

`Card` stands in for a vendor's library. With such hardware the watchdog, the end stops and the current limit
are yours to provide, and they must work when this process has died.
"""

import math

import numpy as np
from numpy.typing import NDArray

import detune

RATE_HZ = 4000.0
COUNTS_PER_REV = 2**26
TICK_S = 0.01


class Card:
    """A made-up acquisition card and servo on the default rig at 1500 rpm, with 3.5 N·m at 578 rad/s on the
    machine.
    """

    def __init__(self) -> None:
        self.position_mm = 15.25
        self.setpoint_mm: float | None = None  # of its position servo. None stops it
        self._taken = 0
        self._random = np.random.default_rng(0)

    def fetch(self) -> tuple[int, NDArray[np.float64], float]:
        """The first sample's number, both encoders' counts since the last call, and the speed in rpm."""
        first, count = self._taken, round(TICK_S * RATE_HZ)
        self._taken += count
        if self.setpoint_mm is not None:  # at 10 mm/s
            self.position_mm += float(np.clip(self.setpoint_mm - self.position_mm, -10 * TICK_S, 10 * TICK_S))
        time = (first + np.arange(count)) / RATE_HZ
        link = 35_437_500 / self.position_mm**3 + 0.2j * 578
        discs = np.linalg.solve([[link - 0.03 * 578**2, -link], [-link, link - 10 * 578**2]], [0, 3.5])
        angles = 50 * math.pi * time + np.outer(discs, np.exp(578j * time)).real
        angles += self._random.normal(0, 2e-6, angles.shape)
        return first, np.rint(angles / math.tau * COUNTS_PER_REV), 1500.0


class CardRig(detune.Rig):
    def __init__(self) -> None:
        self.card = Card()
        self._device: detune.Device | None = None
        self._connections = 0
        self._faults = detune.DeviceFault.NONE

    def open(self) -> detune.Device:
        self._connections += 1
        self._device = detune.Device(self._connections, RATE_HZ, zeroed=True)
        return self._device

    def read(self) -> detune.Reading:
        first, counts, rpm = self.card.fetch()
        motor, machine = counts % COUNTS_PER_REV * (math.tau / COUNTS_PER_REV)
        index = first + np.arange(len(motor), dtype=np.int64)
        samples = detune.Samples(index, motor, machine, np.full(len(motor), rpm * math.tau / 60))
        status = detune.Status(self.card.position_mm / 1000, permit=not self._faults, faults=self._faults)
        return detune.Reading(self._device, samples, status)

    def write(self, command: detune.Command) -> None:
        if command.trip:
            self._faults |= detune.DeviceFault.TRIPPED
        if command.handshake:
            self.open()
        self.card.setpoint_mm = None if self._faults or command.target is None else 1000 * command.target

    def home(self) -> None:
        """This card reads an absolute position, so there is nothing to find."""

    def reset(self) -> None:
        self._faults = detune.DeviceFault.NONE

    def close(self) -> None:
        self.card.setpoint_mm = None


if __name__ == "__main__":
    result = detune.run(CardRig(), duration_s=5)
    print(f"{result.state} at {result.length_mm:.1f} mm ({result.reason})")
