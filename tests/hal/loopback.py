"""A wired rig and the emulated device joined in memory, on the device's clock."""

import errno

import can
import serial

from detune.stores.rigfile.loading import parse_rig
from detune.work.device.emulation import emulated_world
from firmware_bridge import slcan
from firmware_bridge.emulator import Emulator
from hal.link import parse_link
from hal.rig import Command
from hal.sim import SimRig
from hal.wired import WiredRig
from hil.spoiler import Spoiler
from sim.bench import Bench

TICK = 0.01
LINKS = {"serial": "serial:wire", "slcan": "can:slcan:wire", "virtual": "can:virtual:wire"}


class Loopback:
    """`backend` is sim, one of LINKS, or a LINK. The wired ones go through pyserial's or python-can's API."""

    def __init__(self, monkeypatch, backend, scenario="", homed=True, index=0):
        link = parse_link(LINKS.get(backend, backend))
        self.loaded = parse_rig("[scenario]\n" + scenario, "test")
        framing = "can" if link.kind == "can" else "serial"
        self.bench = Bench(emulated_world(self.loaded, framing))
        self.emulator = self.bus = None
        if backend == "sim":
            self.rig = SimRig(self.bench, 1 / TICK)
            return
        self.emulator = Emulator(self.bench, framing, homed, index)
        terminator = b"\0" if framing == "serial" else b"\r"
        self.down, self.up = Spoiler(terminator, 1), Spoiler(terminator, 2)
        self.to_device, self.to_host = bytearray(), bytearray()
        self.plugged = True
        monkeypatch.setattr(serial, "Serial", lambda *args, **options: _Serial(self))
        if link.interface in ("virtual", "socketcan"):
            self.bus, self._lines = can.Bus(link.channel, link.interface), slcan.SlcanDecoder()
        self.narrows = lambda sent, elapsed: sent  # what of the device's output gets through in that time
        self.rig = WiredRig(link, self.clock, self.sleep)

    def clock(self):
        return self.bench.time

    def sleep(self, duration):
        """Let time pass with no host. A simulated rig has time only as it is read."""
        end = self.bench.time + duration - 1e-9
        while self.bench.time < end:
            if self.emulator:
                self._step()
            else:
                self.rig.read()

    def run(self, duration, command=Command()):  # noqa: B008 (it is frozen)
        readings = []
        for _ in range(round(duration / TICK)):
            self.rig.write(command)
            if self.emulator:
                self.sleep(TICK)
            readings.append(self.rig.read())
        return readings

    def status(self, duration, duty=0.0):
        """The last, after holding `duty`."""
        return [reading.status for reading in self.run(duration, Command(duty)) if reading.status][-1]

    def close(self):
        self.rig.close()
        if self.bus:
            self.bus.shutdown()

    def _step(self):
        while self.bus and (message := self.bus.recv(0)):
            assert not message.is_extended_id
            self.to_device += slcan.encode([(message.arbitration_id, bytes(message.data))])
        received = self.down.feed(bytes(self.to_device), self.clock())
        self.to_device.clear()
        sent = self.narrows(self.emulator.step(received), self.emulator.step_time)
        sent = self.up.feed(sent, self.clock())
        if self.bus:
            for number, data in self._lines.feed(sent):
                self.bus.send(can.Message(arbitration_id=number, is_extended_id=False, data=data))
        elif self.plugged:
            self.to_host += sent


class _Serial:
    """As pyserial behaves: once unplugged, this handle is dead for good."""

    def __init__(self, loop):
        if not loop.plugged:
            raise serial.SerialException(errno.ENOENT, "could not open port")
        self._loop, self._dead = loop, False
        loop.to_host.clear()

    def read(self, size):
        self._check()
        data = bytes(self._loop.to_host[:size])
        del self._loop.to_host[:size]
        return data

    def write(self, data):
        self._check()
        self._loop.to_device += data

    def close(self):
        self._check()

    def _check(self):
        self._dead |= not self._loop.plugged
        if self._dead:
            raise OSError(errno.EIO, "Input/output error")
