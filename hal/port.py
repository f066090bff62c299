"""What a wired rig needs of its transport."""

from collections.abc import Sequence
from typing import Protocol

from firmware_bridge.messages import Packet


class Port(Protocol):
    """An open transport. No call waits for the device. Opening, `receive` and `send` raise only LinkError."""

    @property
    def rejected(self) -> int:
        """How many damaged or incomplete messages the framing has dropped."""

    @property
    def complaint(self) -> str | None:
        """For the user, if the adapter holds the device's messages back whatever their rate."""

    def receive(self) -> list[Packet]:
        """What has arrived."""

    def send(self, packets: Sequence[Packet]) -> None:
        """What does not fit in the transport's queue is lost."""

    def explain_silence(self) -> str:
        """The likely cause of a handshake that got no answer, and the next step."""

    def close(self) -> None:
        """Never raises, even after an unplug."""
