"""The messages of docs/protocol.md. Both framings carry the same bytes: fields, then a CRC."""

import struct
from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple

import numpy as np

VERSION = 2
MAX_DIVIDER = 16  # of the sample rate
BLOCK = 4  # samples in a message: at 1 % of CAN frames lost, a longer block would cost too many
ANGLE_COUNTS = 2**32  # per revolution


class Kind(IntEnum):
    """Also the offset of a message's first CAN identifier, so the more urgent have lower numbers."""

    STOP = 0
    TRIP = 1
    DRIVE = 2
    HOME = 3
    RESET = 4
    HELLO = 5
    REFUSE = 6
    STATUS = 7
    SAMPLES = 9
    WELCOME = 15
    DRIVE_UNSAFE = 19
    LIMIT = 20
    REPORT = 21


# Bytes in each message's body, with its CRC.
TO_DEVICE: dict[int, int] = dict.fromkeys([*range(Kind.HELLO + 1), Kind.DRIVE_UNSAFE, Kind.LIMIT], 8)
TO_HOST: dict[int, int] = {
    Kind.REFUSE: 8,
    Kind.STATUS: 16,
    Kind.SAMPLES: 48,
    Kind.WELCOME: 32,
    Kind.REPORT: 32,
}

COMMAND = struct.Struct("<HHh")  # sequence, stamp, duty
HELLO = struct.Struct("<HHBx")  # version, connection, the divider of the sample rate
LIMIT = struct.Struct("<HI")  # a word's place, and the word
REFUSE = struct.Struct("<H4x")  # the device's version
STATUS = struct.Struct("<ihhHHBB")
REPORT = struct.Struct("<2xIiI?x")  # what follows the fields of a STATUS
WELCOME = struct.Struct("<HHIIIiiHI")
SAMPLES = struct.Struct(f"<{2 * BLOCK}I{BLOCK}hIBB")
SAMPLES_DTYPE = np.dtype(
    [
        ("angles", "<u4", (BLOCK, 2)),
        ("speed", "<i2", BLOCK),
        ("index", "<u4"),
        ("missed", "u1"),
        ("invalid", "u1"),
        ("crc", "<u2"),
    ]
)

# The bits of `Status.flags` and of `Welcome.flags`.
HOMED, HOMING, SHORT_SWITCH, LONG_SWITCH, PERMIT, DRIVEN, UNSAFE = 1, 2, 4, 8, 16, 32, 64
ZEROED = 1
RETURNING = 1  # in place of a STOP's duty: the host will connect again, and keeps its claim


class Status(NamedTuple):
    position: int
    current_ma: int
    duty: int
    stamp: int  # the device's clock, ms, modulo 2¹⁶
    acknowledged: int  # the sequence number of the last TRIP, HOME or RESET taken
    flags: int
    faults: int


class Report(NamedTuple):
    peak_twist: int
    peak_position: int
    checksum: int  # of the limit in force
    limited: bool  # whether that limits the twist


class Welcome(NamedTuple):
    version: int
    flags: int
    sample_rate_mhz: int
    speed_step_nrad_s: int
    position_step_pm: int
    min_position: int
    max_position: int
    watchdog_ms: int
    current_limit_ma: int


# A message as a framing carries it: its kind and its body. A plain tuple, since thousands pass each second.
Packet = tuple[int, bytes]

_CRC_PREFIX = struct.Struct("<BH")


def _crc(kind: int, connection: int, fields: bytes) -> bytes:
    return crc_hqx(_CRC_PREFIX.pack(kind, connection) + fields, 0xFFFF).to_bytes(2, "little")


def seal(kind: int, connection: int, fields: bytes) -> Packet:
    """The CRC covers the connection's number, so that a message of any other connection fails it."""
    return kind, fields + _crc(kind, connection, fields)


def is_intact(kind: int, connection: int, body: bytes) -> bool:
    return body[-2:] == _crc(kind, connection, body[:-2])


def is_after(number: int, other: int) -> bool:
    """Order for 16-bit counters that wrap (serial number arithmetic)."""
    return 0 < (number - other) % 2**16 < 2**15
