"""The links that this PC has."""

import logging
from dataclasses import dataclass

import can
from serial.tools import list_ports

# Those whose channels can be listed without opening one or using the network.
LISTED_INTERFACES = ("socketcan", "pcan", "kvaser", "vector", "ixxat")


@dataclass(frozen=True)
class FoundPort:
    link: str
    description: str


def find_ports() -> list[FoundPort]:
    ports = [FoundPort(f"serial:{port.device}", port.description) for port in sorted(list_ports.comports())]
    log = logging.getLogger("can")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it warns of every vendor's driver that is not installed
    try:
        channels = can.detect_available_configs(LISTED_INTERFACES)
    finally:
        log.setLevel(level)
    return ports + [FoundPort(f"can:{c['interface']}:{c['channel']}", "CAN channel") for c in channels]
