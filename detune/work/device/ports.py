"""The links that this PC has."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import can
from serial.tools import list_ports

# Those whose channels can be listed without opening one or using the network.
LISTED_INTERFACES = ("socketcan", "pcan", "kvaser", "vector", "ixxat")
# By USB vendor and product. The CP2102N and the CP2104 have the same numbers, and reach 2 Mbaud.
_SLOW_CHIPS: dict[tuple[int | None, int | None], str] = {(0x10C4, 0xEA60): " (a CP2102 stops at 1 Mbaud)"}


@dataclass(frozen=True)
class FoundPort:
    link: str
    description: str


def find_ports() -> list[FoundPort]:
    ports = [
        FoundPort(f"serial:{port.device}", port.description + _SLOW_CHIPS.get((port.vid, port.pid), ""))
        for port in sorted(list_ports.comports())
    ]
    log = logging.getLogger("can")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it warns of every vendor's driver that is not installed
    try:
        channels = can.detect_available_configs(LISTED_INTERFACES)
    finally:
        log.setLevel(level)
    return ports + [_can_port(channel) for channel in channels]


def _can_port(config: Mapping[str, Any]) -> FoundPort:
    """Vector's `channel` counts within one adapter. A LINK takes its index among all of the PC's."""
    name = getattr(config.get("vector_channel_config"), "name", "CAN channel")
    return FoundPort(f"can:{config['interface']}:{config.get('channel_index', config['channel'])}", name)
