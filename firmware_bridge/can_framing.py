"""Messages on classic CAN: each 8 bytes of a body go under the next identifier."""

from collections.abc import Iterable, Mapping

from firmware_bridge.messages import Packet

DEFAULT_BASE_ID = 0x300
ID_SPAN = 0x20  # a base identifier is a multiple of this, so that one mask filters a device's frames
FRAME_BYTES = 8

# A data frame with an 11-bit identifier, and its data.
Frame = tuple[int, bytes]


def encode(packets: Iterable[Packet], base_id: int) -> list[Frame]:
    return [
        (base_id + kind + start // FRAME_BYTES, body[start : start + FRAME_BYTES])
        for kind, body in packets
        for start in range(0, len(body), FRAME_BYTES)
    ]


class CanDecoder:
    """Joins the messages whose kinds and sizes are in `sizes`. Their CRC is still to be checked."""

    def __init__(self, sizes: Mapping[int, int], base_id: int) -> None:
        self.rejected = 0
        self._slots: dict[int, tuple[int, int, list[bytes]]] = {}  # by identifier: kind, place, its parts
        for kind, size in sizes.items():
            parts = [b""] * (size // FRAME_BYTES)
            self._slots |= {base_id + kind + place: (kind, place, parts) for place in range(len(parts))}

    def feed(self, frames: Iterable[Frame]) -> list[Packet]:
        packets = []
        for identifier, data in frames:
            slot = self._slots.get(identifier)
            if slot is None or len(data) != FRAME_BYTES:
                continue
            kind, place, parts = slot
            parts[place] = data
            if place == len(parts) - 1:
                if all(parts):
                    packets.append((kind, b"".join(parts)))
                else:
                    self.rejected += 1
                parts[:] = [b""] * len(parts)
        return packets
