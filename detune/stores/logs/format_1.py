"""The binary readings of log format 1, which is only read. Its other messages are read as today's are."""

import math
import struct
import zlib

import numpy as np

from hal.rig import Device, DeviceFault, Protection, Reading, Samples, Status

# connection, sample rate, length, current, duty, flags, faults, number of samples
_READING = struct.Struct("<QddddHHI")
# After the samples, if the device speaks detune's protocol: its version, whether the status has a
# `Protection`, and that one's fields. Logs of protocol 1's time lack it.
_PROTECTION = struct.Struct("<B???dd")
_CRC = struct.Struct("<I")
_STATUS_FLAGS = ("homed", "homing", "at_short_end", "at_long_end", "permit")
_CONNECTED, _ZEROED, _HAS_STATUS, _CONSECUTIVE, _HAS_PROTOCOL = (1 << bit for bit in range(8, 13))


def unpack_reading(data: bytes) -> Reading:
    """Raises ValueError if it is damaged."""
    if (
        len(data) < _READING.size + _CRC.size
        or _CRC.pack(zlib.crc32(data[: -_CRC.size])) != data[-_CRC.size :]
    ):
        raise ValueError("a reading fails its checksum")
    connection, rate, length, current, duty, flags, faults, count = _READING.unpack_from(data)
    stored = 1 if flags & _CONSECUTIVE else count
    index = np.frombuffer(data, "<i8", stored, _READING.size).astype(np.int64)
    signals = np.frombuffer(data, "<f8", 3 * count, _READING.size + 8 * stored).astype(np.float64)
    samples = Samples(index + np.arange(count) if flags & _CONSECUTIVE else index, *signals.reshape(3, count))
    switches = {name: bool(flags >> bit & 1) for bit, name in enumerate(_STATUS_FLAGS)}
    protocol = protection = None
    if flags & _HAS_PROTOCOL:
        protocol, protected, *seen = _PROTECTION.unpack_from(data, len(data) - _CRC.size - _PROTECTION.size)
        protection = Protection(*seen) if protected else None
    return Reading(
        Device(connection, rate, bool(flags & _ZEROED), protocol or None) if flags & _CONNECTED else None,
        samples,
        Status(
            length,
            current,
            None if math.isnan(duty) else duty,
            **switches,
            faults=DeviceFault(faults),
            protection=protection,
        )
        if flags & _HAS_STATUS
        else None,
    )
