"""Messages on a byte stream: COBS (Cheshire and Baker, 1999), with a zero after each."""

from collections.abc import Iterable, Mapping

from cobs import cobs

from firmware_bridge.messages import Packet


def encode(packets: Iterable[Packet]) -> bytes:
    return b"".join([cobs.encode(bytes((kind,)) + body) + b"\0" for kind, body in packets])


class SerialDecoder:
    """Finds the messages whose kinds and sizes are in `sizes`. Their CRC is still to be checked."""

    def __init__(self, sizes: Mapping[int, int]) -> None:
        self.rejected = 0
        self._sizes = sizes
        self._too_long = max(sizes.values()) + 3  # the kind and COBS add a byte each
        self._partial = b""

    def feed(self, data: bytes) -> list[Packet]:
        *frames, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: self._too_long]  # enough of an overlong frame to reject it
        packets = []
        for frame in frames:
            try:
                message = cobs.decode(frame)
            except cobs.DecodeError:
                message = b""
            if message and self._sizes.get(message[0]) == len(message) - 1:
                packets.append((message[0], message[1:]))
            elif frame:
                self.rejected += 1
        return packets
