"""A list of calls to a device, made on the Python device at once and on the C core afterwards."""

import subprocess
from array import array

from firmware_bridge import can_framing, serial_framing
from firmware_bridge.device import DeviceLogic
from firmware_bridge.endpoint import CanEndpoint, SerialEndpoint

START, BYTES, FRAME, SAMPLE, STEP = range(5)


def run(program, words):
    """replay.c's line for each call: what was sent in hexadecimal, the duty and the permit."""
    output = subprocess.run([program], input=array("q", words).tobytes(), stdout=subprocess.PIPE, check=True)
    return output.stdout.decode().splitlines()


def start_words(config, inputs, position=None, clock=0, index=0, base=None):
    known = position is not None
    return [
        START,
        *config.flattened(),
        *inputs,
        known,
        position or 0,
        clock,
        index,
        -1 if base is None else base,
    ]


class Calls:
    """`words` is replay.c's input, and `expected` the Python device's outputs. No `base` means serial."""

    def __init__(self, config, inputs, position, clock, index, base):
        logic = DeviceLogic(config, inputs, position)
        self.base, self.words, self.expected = base, [], []
        self.device = (
            SerialEndpoint(logic, clock, index) if base is None else CanEndpoint(logic, clock, index, base)
        )
        self._record(*start_words(config, inputs, position, clock, index, base))

    def message(self, packet):
        if self.base is None:
            self.bytes(serial_framing.encode([packet]))
        else:
            self.frame(*can_framing.encode([packet], self.base)[0])

    def bytes(self, data):
        self.device.receive(data)
        self._record(BYTES, len(data), *data)

    def frame(self, identifier, data, extended=False, remote=False):
        if not (extended or remote):  # the Python device's adapter drops these
            self.device.receive([(identifier, data)])
        self._record(FRAME, identifier, extended, remote, len(data), *data)

    def sample(self, *sample):
        self.device.sample(*sample)
        self._record(SAMPLE, *sample)

    def step(self, elapsed, inputs):
        self.device.step(elapsed, inputs)
        self._record(STEP, elapsed, *inputs)

    def _record(self, *words):
        sent, logic = self.device.take(), self.device.logic
        if self.base is not None:
            sent = b"".join(identifier.to_bytes(2) + data for identifier, data in sent)
        self.words += words
        self.expected.append(f"{sent.hex()} {logic.duty} {logic.permit:d}")
