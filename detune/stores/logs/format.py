"""The messages of a run log, to and from bytes. Users keep logs: nothing may change within a format."""

import json
import math
import struct
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np

from controller import Estimate, Fault, FaultName, State, Stiffness, Tick, Tone
from detune.stores.rigfile.loading import LoadedRig
from hal.rig import Command, Device, DeviceFault, Protection, Reading, Samples, Status

FORMAT = 1
METADATA = "detune"
READINGS, DECISIONS, COMMANDS = "/readings", "/decisions", "/commands"
READING_ENCODING = "detune.reading"

# connection, sample rate, length, current, duty, flags, faults, number of samples
_READING = struct.Struct("<QddddHHI")
# After the samples, if the device speaks detune's protocol: its version, whether the status has a
# `Protection`, and that one's fields. Logs of protocol 1's time lack it.
_PROTECTION = struct.Struct("<B???dd")
_CRC = struct.Struct("<I")
_STATUS_FLAGS = ("homed", "homing", "at_short_end", "at_long_end", "permit")
_CONNECTED, _ZEROED, _HAS_STATUS, _CONSECUTIVE, _HAS_PROTOCOL = (1 << bit for bit in range(8, 13))
_TONE_KEYS = {
    "frequency_rad_s": "frequency",
    "frequency_error_rad_s": "error",
    "amplitude_rad_s": "amplitude",
    "amplitude_error_rad_s": "amplitude_error",
    "torque_nm": "torque",
    "order": "order",
    "rate_rad_s2": "rate",
    "presence": "presence",
}


@dataclass(frozen=True)
class Header:
    """All text, as MCAP's metadata is."""

    format: str
    rig_name: str
    rig_text: str
    link: str
    policy: str
    seed: str
    started: str
    versions: str  # JSON

    @classmethod
    def of(cls, rig: LoadedRig, link: str, policy: str, seed: int) -> "Header":
        versions = {name: version(name) for name in ("detune", "numpy", "scipy", "simple-pid")}
        started = datetime.now(UTC).isoformat(timespec="seconds")
        name = rig.name.encode(errors="replace").decode()
        listed = json.dumps(versions | {"python": python_version()})
        return cls(str(FORMAT), name, rig.text, link, policy, str(seed), started, listed)


def pack_reading(reading: Reading) -> bytes:
    device, samples, status = reading.device, reading.samples, reading.status or Status(math.nan)
    index = samples.index.astype("<i8", copy=False)
    flags = sum(getattr(status, name) << bit for bit, name in enumerate(_STATUS_FLAGS))
    flags |= _HAS_STATUS * (reading.status is not None)
    if device:
        flags |= _CONNECTED | _ZEROED * device.zeroed
    if len(index) and (index[1:] - index[:-1] == 1).all():
        flags, index = flags | _CONSECUTIVE, index[:1]
    tail, seen = b"", status.protection
    if seen or (device and device.protocol):
        flags |= _HAS_PROTOCOL
        fields = (seen.limited, seen.unsafe, seen.peak_twist, seen.peak_length) if seen else (0, 0, 0, 0)
        tail = _PROTECTION.pack((device and device.protocol) or 0, seen is not None, *fields)
    duty = math.nan if status.duty is None else status.duty
    connection = (device.connection, device.sample_rate) if device else (0, 0.0)
    head = _READING.pack(
        *connection, status.length, status.current, duty, flags, status.faults.value, len(samples)
    )
    signals = np.concatenate((samples.motor_angle, samples.machine_angle, samples.speed), dtype="<f8")
    body = head + index.tobytes() + signals.tobytes() + tail
    return body + _CRC.pack(zlib.crc32(body))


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


def pack_command(tick: Tick) -> bytes:
    command = tick.command
    return _json(
        time_s=tick.time,
        duty=command.duty,
        trip=command.trip,
        handshake=command.handshake,
        unsafe=command.unsafe,
        length_m=tick.length,
        peak_twist_rad=tick.twist,
        lost_samples=tick.lost_samples,
    )


def pack_decision(tick: Tick) -> bytes:
    estimate = tick.estimate
    return _json(
        state=tick.state.value,
        reason=tick.reason,
        fault=tick.fault.name.value if tick.fault else None,
        target_m=tick.target,
        estimate=estimate
        and {
            "time_s": estimate.time,
            "speed_rad_s": estimate.speed,
            "acceleration_rad_s2": estimate.acceleration,
            "stiffness_factor": estimate.stiffness.factor,
            "stiffness_error_share": estimate.stiffness.error,
            "mean_torque_nm": estimate.torque,
            "mean_torque_error_nm": estimate.torque_error,
            "torque_offset_nm": estimate.torque_offset,
            "torque_swing_nm": estimate.swing,
            "torque_rate_nm_s": estimate.torque_rate,
            "confirmed": estimate.confirmed,
            "tones": [
                {key: getattr(tone, name) for key, name in _TONE_KEYS.items()} for tone in estimate.tones
            ],
        },
    )


def unpack_decision(data: bytes) -> Tick:
    """A tick that still lacks what `with_command` gives it."""
    fields = json.loads(data)
    found, reason = fields["estimate"], str(fields["reason"])
    estimate = found and Estimate(
        time=found["time_s"],
        tones=tuple(Tone(**{name: tone[key] for key, name in _TONE_KEYS.items()}) for tone in found["tones"]),
        speed=found["speed_rad_s"],
        acceleration=found["acceleration_rad_s2"],
        stiffness=Stiffness(found["stiffness_factor"], found["stiffness_error_share"]),
        torque=found["mean_torque_nm"],
        torque_error=found["mean_torque_error_nm"],
        torque_offset=found["torque_offset_nm"],
        swing=found["torque_swing_nm"],
        torque_rate=found.get("torque_rate_nm_s", 0.0),
        confirmed=found.get("confirmed", False),
    )
    fault = Fault(FaultName(fields["fault"]), reason) if fields["fault"] else None
    return Tick(
        Command(), State(fields["state"]), reason, fault, 0.0, None, fields["target_m"], estimate, 0.0, 0
    )


def with_command(decided: Tick, data: bytes) -> Tick:
    fields = json.loads(data)
    return decided._replace(
        command=Command(float(fields["duty"]), fields["trip"], fields["handshake"], fields.get("unsafe")),
        time=float(fields["time_s"]),
        length=fields["length_m"],
        twist=float(fields["peak_twist_rad"]),
        lost_samples=fields["lost_samples"],
    )


def _json(**fields: Any) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode()
