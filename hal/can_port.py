"""The CAN transport: any python-can interface, and slcan adapters in bulk."""

from collections.abc import Sequence
from contextlib import suppress

from firmware_bridge import can_framing, slcan
from firmware_bridge.can_framing import CanDecoder, Frame
from firmware_bridge.messages import TO_HOST, Packet
from hal.link import Link
from hal.rig import LinkError
from hal.serial_port import SerialLine

# The most that one read takes: over half a second of a full bus.
MAX_READ_FRAMES = 5000


class CanPort:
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


class PythonCanAdapter:
    """Each vendor's driver raises errors of its own, hence `Exception`."""

    def __init__(self, link: Link) -> None:
        import can  # slow to load, and only this class needs it

        self.errors = 0
        self._name = f"{link.interface} channel {link.channel}"
        self._message = can.Message
        if link.interface not in can.VALID_INTERFACES:
            known = ", ".join(sorted(can.VALID_INTERFACES))
            raise LinkError(f"python-can has no interface {link.interface!r}. Choose from {known}.")
        try:
            # No filters: with them `recv(0)` returns None at a foreign frame, with ours still queued.
            self._bus = can.Bus(link.channel, link.interface, bitrate=link.bitrate)
        except Exception as error:
            raise LinkError(
                f"{self._name} cannot be opened ({error}). Check that the adapter is plugged in, its driver "
                "is installed, and the channel exists and is up."
            ) from error

    def receive(self) -> list[Frame]:
        frames = []
        try:
            for _ in range(MAX_READ_FRAMES):
                if (message := self._bus.recv(0)) is None:
                    break
                if message.is_error_frame:
                    self.errors += 1
                elif not (message.is_extended_id or message.is_remote_frame or message.is_fd):
                    frames.append((message.arbitration_id, bytes(message.data)))
        except Exception as error:
            raise LinkError(
                f"{self._name} stopped working ({error}). Check its cable, and that the channel is up."
            ) from error
        return frames

    def send(self, frames: Sequence[Frame]) -> None:
        try:
            for identifier, data in frames:
                self._bus.send(self._message(arbitration_id=identifier, is_extended_id=False, data=data), 0)
        except Exception:  # a full queue, as when no node acknowledges; `receive` notices an unplug
            self.errors += 1

    def close(self) -> None:
        with suppress(Exception):
            self._bus.shutdown()


class SlcanAdapter:
    """python-can reads slcan a byte at a time, which takes most of a core at this protocol's frame rate."""

    errors = 0  # the adapter reports none unasked

    def __init__(self, link: Link) -> None:
        if link.bitrate not in slcan.BITRATES:
            known = ", ".join(map(str, slcan.BITRATES))
            raise LinkError(f"An slcan adapter has no bit rate {link.bitrate}. Choose from {known}.")
        self._line = SerialLine(link.channel, link.baud)
        self._decoder = slcan.SlcanDecoder()
        self._setup = b"\rC\rS%d\rO\r" % slcan.BITRATES[link.bitrate]  # close, set the bit rate, open
        self._is_open = False

    def receive(self) -> list[Frame]:
        frames = self._decoder.feed(self._line.read())
        self._is_open |= bool(frames)
        return frames

    def send(self, frames: Sequence[Frame]) -> None:
        # Opening the port restarts some adapters, so the setup is repeated until the bus is heard.
        self._line.write((b"" if self._is_open else self._setup) + slcan.encode(frames))

    def close(self) -> None:
        with suppress(LinkError):
            self._line.write(b"C\r")
        self._line.close()


def open_adapter(link: Link) -> PythonCanAdapter | SlcanAdapter:
    return SlcanAdapter(link) if link.interface == "slcan" else PythonCanAdapter(link)
