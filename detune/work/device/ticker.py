"""Ticking an open rig for a command that works it by hand."""

import math
import time
from collections.abc import Callable

from hal.rig import Command, Device, Reading, Rig, Samples, Status, joined
from hal.sim import SimRig
from hal.wired import WiredRig
from mechanics.twist_limit import TwistLimit

# A wired rig notices silence sooner by itself; this catches a simulated one that loses every sample, s.
STATUS_TIMEOUT = 1.0


class Halted(Exception):
    """The work could not be finished, and the motor is off. The message says why, and what to do."""


class Ticker:
    """A simulated rig is not waited for. Work never carries on over a new connection."""

    def __init__(
        self,
        rig: Rig,
        device: Device,
        period: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.rig, self.device, self.period = rig, device, period
        self.clock: Callable[[], float] = (lambda: rig.bench.time) if isinstance(rig, SimRig) else clock
        self._sleep = sleep
        self._due = self._heard = self.clock()
        self.status = Status(math.nan, homed=False, permit=False)  # the newest
        # What `tick` tells the device. None leaves each as the device has it.
        self.unsafe: bool | None = None
        self.limit: TwistLimit | None = None

    def tick(self, duty: float = 0.0) -> Reading:
        return self.exchange(Command(duty, unsafe=self.unsafe, limit=self.limit))

    def exchange(self, command: Command) -> Reading:
        """Send it, wait for the next tick, and read."""
        self.rig.write(command)
        if not isinstance(self.rig, SimRig):
            now = self.clock()
            self._due = max(self._due + self.period, now)
            self._sleep(self._due - now)
        reading = self.rig.read()
        if reading.status is not None:
            self.status, self._heard = reading.status, self.clock()
        if reading.device != self.device or self.clock() - self._heard > STATUS_TIMEOUT:
            slow = self.rig.slow_link if isinstance(self.rig, WiredRig) and self.rig.is_starved else None
            raise Halted(
                slow or "The link was lost, or the device restarted. Check the cable, and try again."
            )
        return reading

    def listen(self, duration: float) -> Samples:
        """With the motor off, for `duration` seconds and until there is a status."""
        end, blocks = self.clock() + duration, [self.tick().samples]
        while self.clock() < end or math.isnan(self.status.length):
            blocks.append(self.tick().samples)
        return joined(blocks)
