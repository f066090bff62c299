"""The CAN transport."""

from collections.abc import Sequence

from firmware_bridge import can_framing
from firmware_bridge.can_framing import CanDecoder
from firmware_bridge.messages import TO_HOST, Packet
from hal.can_adapters import open_adapter
from hal.link import Link


class CanPort:
    complaint = None

    def __init__(self, link: Link) -> None:
        self._link = link
        self._adapter = open_adapter(link)
        self._decoder = CanDecoder(TO_HOST, link.base_id)
        self._heard = False

    @property
    def rejected(self) -> int:
        return self._decoder.rejected

    def receive(self) -> list[Packet]:
        frames = self._adapter.receive()
        self._heard |= bool(frames)
        return self._decoder.feed(frames)

    def send(self, packets: Sequence[Packet]) -> None:
        self._adapter.send(can_framing.encode(packets, self._link.base_id))

    def explain_silence(self) -> str:
        link = self._link
        if self._heard:
            return (
                f"The bus on {link.channel} carries frames, but no device answers at base identifier "
                f"{link.base_id:#x}. Check that it has power, and give its identifier with ?base_id=."
            )
        state = "reports errors and carries no frame" if self._adapter.errors else "is silent"
        return (
            f"The bus on {link.channel} {state}. Check that the device has power, that its bit rate is "
            f"{link.bitrate} (?bitrate=) and its base identifier {link.base_id:#x} (?base_id=), and that "
            "both ends of the bus have their 120 ohm terminators."
        )

    def close(self) -> None:
        self._adapter.close()
