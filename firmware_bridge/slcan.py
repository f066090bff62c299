"""CAN frames as the lines of text that a serial-line (slcan) adapter exchanges with its PC."""

import re
from binascii import hexlify, unhexlify
from collections.abc import Iterable

from firmware_bridge.can_framing import Frame

# The digit of the adapter's S command, for each bit rate on which adapters agree.
BITRATES = {10_000: 0, 20_000: 1, 50_000: 2, 100_000: 3, 125_000: 4, 250_000: 5, 500_000: 6, 1_000_000: 8}

# A standard frame of 8 bytes, perhaps with a timestamp. Any other line is somebody else's, or damaged.
_LINE = re.compile(rb"t([0-7][0-9A-Fa-f]{2})8([0-9A-Fa-f]{16})(?:[0-9A-Fa-f]{4})?\r")
_ANY_LINE = re.compile(rb"t([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2}){0,10})\r")
_LONGEST_LINE = 26


def encode(frames: Iterable[Frame]) -> bytes:
    return b"".join([b"t%03X%d%s\r" % (number, len(data), hexlify(data).upper()) for number, data in frames])


class SlcanDecoder:
    def __init__(self, any_length: bool = False) -> None:
        """With `any_length`, other nodes' shorter frames are kept too."""
        self._partial, self._any_length = b"", any_length

    def feed(self, data: bytes) -> list[Frame]:
        text = self._partial + data
        self._partial = text[text.rfind(b"\r") + 1 :][-_LONGEST_LINE:]
        if self._any_length:
            return [
                (int(number, 16), unhexlify(digits[: 2 * int(length)]))
                for number, length, digits in _ANY_LINE.findall(text)
                if len(digits) - 2 * int(length) in (0, 4)
            ]
        return [(int(number, 16), unhexlify(digits)) for number, digits in _LINE.findall(text)]
