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
# A rig that has a tick's samples ready for this many reads in a row, with no pause, keeps no clock.
PROBING_READS = 20
REJOIN_S = 15.0
_LOST = "The link was lost, or the device restarted. Check the cable, and try again."


class Halted(Exception):
    """The work could not be finished, and the motor is off. The message says why, and what to do."""


class LinkLost(Halted):
    """Work that moves nothing may go on after `Ticker.rejoin`."""


class Ticker:
    """Work never carries on over a new connection unawares.

    Unless it is `realtime`, which a simulated rig never is, the rig is not waited for, and its samples tell
    the time.
    """

    def __init__(
        self,
        rig: Rig,
        device: Device,
        period: float,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
        realtime: bool = True,
    ) -> None:
        self.rig, self.device, self.period = rig, device, period
        self.realtime, self._time = realtime and not isinstance(rig, SimRig), 0.0
        self._sampled: tuple[int, float] | None = None  # the first sample's count, and the time then
        self.clock: Callable[[], float] = clock if self.realtime else lambda: self._time
        self._sleep = sleep
        self._due = self._heard = self.clock()
        self.status = Status(math.nan, homed=False, permit=False)  # the newest
        # What `tick` tells the device. None leaves each as the device has it.
        self.unsafe: bool | None = None
        self.limit: TwistLimit | None = None

    def tick(self, duty: float = 0.0, target: float | None = None) -> Reading:
        return self.exchange(Command(duty, unsafe=self.unsafe, limit=self.limit, target=target))

    def exchange(self, command: Command) -> Reading:
        """Send it, wait for the next tick, and read."""
        self.rig.write(command)
        if self.realtime:
            now = self.clock()
            self._due = max(self._due + self.period, now)
            self._sleep(self._due - now)
        reading = self.rig.read()
        self._count(reading.samples)
        if reading.status is not None:
            self.status, self._heard = reading.status, self.clock()
        if reading.device != self.device or self.clock() - self._heard > STATUS_TIMEOUT:
            slow = self.rig.slow_link if isinstance(self.rig, WiredRig) and self.rig.is_starved else None
            raise Halted(slow) if slow else LinkLost(_LOST)
        return reading

    def rejoin(self) -> None:
        """After `LinkLost`, wait for a fresh connection at the same sample rate, with the motor off."""
        deadline, command = self.clock() + REJOIN_S, Command(handshake=True)
        while self.clock() < deadline:
            self.rig.write(command)
            self._sleep(self.period * self.realtime)
            reading, command = self.rig.read(), Command()
            self._time += self.period
            if (
                (device := reading.device)
                and device.sample_rate == self.device.sample_rate
                and len(reading.samples)
            ):
                self.device, self._sampled, self._heard = device, None, self.clock()
                return
        raise LinkLost(_LOST)

    def _count(self, samples: Samples) -> None:
        """A read with no samples counts as one tick, so that silence runs into the time-out."""
        if len(samples):
            first, then = self._sampled = self._sampled or (samples.index.item(-1), self._time + self.period)
            self._time = then + (samples.index.item(-1) - first) / self.device.sample_rate
        else:
            self._time += self.period

    def listen(self, duration: float) -> Samples:
        """With the motor off, for `duration` seconds and until there is a status."""
        end, blocks = self.clock() + duration - 1e-9, [self.tick().samples]
        while self.clock() < end or math.isnan(self.status.length):
            blocks.append(self.tick().samples)
        return joined(blocks)


def answers_at_once(rig: Rig, device: Device, period: float) -> bool:
    """Whether each read brings a tick's samples unwaited for, as a model's does. The motor stays off."""
    for _ in range(PROBING_READS):
        rig.write(Command())
        if len(rig.read().samples) < max(period * device.sample_rate // 2, 1):
            return False
    return True
