"""The messages of a run log, to and from bytes. Users keep logs: nothing may change within a format."""

import json
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from controller import Answer, Estimate, Fault, FaultName, Request, State, Stiffness, Tick, Tone
from detune.stores.rigfile.loading import LoadedRig
from hal.rig import NO_SAMPLES, Command, Device, DeviceFault, Protection, Reading, Samples, Status

OLDEST_FORMAT, FORMAT = 1, 3
METADATA = "detune"
_NOT_FINITE = re.compile(rb'(?<=[:,\[])"(NaN|-?Infinity)"')

_SWITCHES = ("homed", "homing", "at_short_end", "at_long_end", "permit")
_SIGNALS = {"motor_angle_rad": "motor_angle", "machine_angle_rad": "machine_angle", "speed_rad_s": "speed"}
_REQUEST_KEYS = {"kind": "kind", "length_m": "length", "speed_rad_s": "speed", "in_s": "lead"}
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
    memory: str = ""  # the text of the one with which the run began
    part: str = ""  # its number, in a log that is rotated

    @classmethod
    def of(cls, rig: LoadedRig, link: str, policy: str, seed: int, memory: str = "") -> "Header":
        versions = {name: version(name) for name in ("detune", "numpy", "scipy", "simple-pid")}
        started = datetime.now(UTC).isoformat(timespec="seconds")
        name = rig.name.encode(errors="replace").decode()
        listed = json.dumps(versions | {"python": python_version()})
        return cls(str(FORMAT), name, rig.text, link, policy, str(seed), started, listed, memory)


def pack_reading(reading: Reading) -> bytes:
    device, status, samples = reading.device, reading.status, reading.samples
    fields = _overview(samples)
    if device:
        fields["device"] = _present(
            connection=int(device.connection),
            sample_rate_hz=device.sample_rate,
            zeroed=bool(device.zeroed),
            protocol=device.protocol,
        )
    if status:
        seen = status.protection
        fields["status"] = _present(
            length_m=status.length,
            current_a=status.current,
            duty=status.duty,
            **{name: bool(getattr(status, name)) for name in _SWITCHES},
            faults=status.faults.value,
            protection=seen
            and _present(
                limited=seen.limited,
                unsafe=seen.unsafe,
                peak_twist_rad=seen.peak_twist,
                peak_length_m=seen.peak_length,
            ),
        )
    if len(samples):
        index = samples.index
        is_consecutive = (index[1:] - index[:-1] == 1).all()
        fields["samples"] = _present(
            first_index=index.item(0),
            index=None if is_consecutive else index.tolist(),
            **{key: getattr(samples, name).tolist() for key, name in _SIGNALS.items()},
        )
    return _json(**fields)


def _overview(samples: Samples) -> dict[str, Any]:
    """A viewer draws one point for each message, so these sum the samples up. Nothing reads them back."""
    with np.errstate(all="ignore"):
        twist = (samples.motor_angle - samples.machine_angle + math.pi) % math.tau - math.pi
    valid = np.isfinite(twist) & np.isfinite(samples.speed)
    twists, speeds = twist[valid].tolist(), samples.speed[valid].tolist()
    if not twists:
        return {}
    return {
        "twist_rad": sum(twists) / len(twists),
        "twist_min_rad": min(twists),
        "twist_max_rad": max(twists),
        "speed_rad_s": sum(speeds) / len(speeds),
    }


def unpack_reading(data: bytes) -> Reading:
    fields = _parsed(data)
    device = status = None
    samples = NO_SAMPLES
    if found := fields.get("device"):
        device = Device(found["connection"], found["sample_rate_hz"], found["zeroed"], found.get("protocol"))
    if found := fields.get("status"):
        seen = found.get("protection")
        status = Status(
            found["length_m"],
            found["current_a"],
            found.get("duty"),
            **{name: found[name] for name in _SWITCHES},
            faults=DeviceFault(found["faults"]),
            protection=seen
            and Protection(seen["limited"], seen["unsafe"], seen["peak_twist_rad"], seen["peak_length_m"]),
        )
    if found := fields.get("samples"):
        signals = np.array([found[key] for key in _SIGNALS], np.float64)
        index = np.array(found.get("index") or found["first_index"] + np.arange(signals.shape[1]), np.int64)
        samples = Samples(index, *signals)
    return Reading(device, samples, status)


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
        request=tick.request
        and tick.answer
        and {key: getattr(tick.request, name) for key, name in _REQUEST_KEYS.items()} | tick.answer._asdict(),
    )


def pack_decision(tick: Tick) -> bytes:
    estimate = tick.estimate
    return _json(
        state=tick.state.value,
        reason=tick.reason,
        fault=tick.fault.name.value if tick.fault else None,
        target_m=tick.target,
        mode=tick.mode,
        estimate=estimate
        and _present(
            time_s=estimate.time,
            speed_rad_s=estimate.speed,
            acceleration_rad_s2=estimate.acceleration,
            stiffness_factor=estimate.stiffness.factor,
            stiffness_error_share=estimate.stiffness.error,
            mean_torque_nm=estimate.torque,
            mean_torque_error_nm=estimate.torque_error,
            torque_offset_nm=estimate.torque_offset,
            torque_swing_nm=estimate.swing,
            torque_rate_nm_s=estimate.torque_rate,
            confirmed=estimate.confirmed,
            tones=[
                _present(**{key: getattr(tone, name) for key, name in _TONE_KEYS.items()})
                for tone in estimate.tones
            ],
        ),
    )


def unpack_decision(data: bytes) -> Tick:
    """A tick that still lacks what `with_command` gives it."""
    fields = _parsed(data)
    found, reason = fields.get("estimate"), str(fields["reason"])
    estimate = found and Estimate(
        time=found["time_s"],
        tones=tuple(
            Tone(**{name: tone.get(key) for key, name in _TONE_KEYS.items()}) for tone in found["tones"]
        ),
        speed=found["speed_rad_s"],
        acceleration=found["acceleration_rad_s2"],
        stiffness=Stiffness(found["stiffness_factor"], found.get("stiffness_error_share")),
        torque=found["mean_torque_nm"],
        torque_error=found["mean_torque_error_nm"],
        torque_offset=found["torque_offset_nm"],
        swing=found["torque_swing_nm"],
        torque_rate=found.get("torque_rate_nm_s", 0.0),
        confirmed=found.get("confirmed", False),
    )
    fault = Fault(FaultName(fields["fault"]), reason) if fields.get("fault") else None
    state, target, mode = State(fields["state"]), fields.get("target_m"), fields.get("mode", "auto")
    return Tick(Command(), state, reason, fault, 0.0, None, target, estimate, 0.0, 0, mode)


def with_command(decided: Tick, data: bytes) -> Tick:
    fields = _parsed(data)
    asked = fields.get("request")
    return decided._replace(
        request=asked and Request(**{name: asked[key] for key, name in _REQUEST_KEYS.items()}),
        answer=asked and Answer(asked["taken"], asked["reason"]),
        command=Command(float(fields["duty"]), fields["trip"], fields["handshake"], fields.get("unsafe")),
        time=float(fields["time_s"]),
        length=fields.get("length_m"),
        twist=float(fields["peak_twist_rad"]),
        lost_samples=fields["lost_samples"],
    )


def _present(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _json(**fields: Any) -> bytes:
    """Strict JSON, since a viewer stops at a bare NaN. What does not exist is left out.

    pydantic's own encoder and parser are exact, and several times as quick at floats as `json`.
    """
    data = to_json(_present(**fields), fallback=np.generic.item)  # a user's own rig may give numpy's scalars
    if _may_not_be_finite(data):
        return to_json(json.loads(data, parse_constant=str))
    return data


def _parsed(data: bytes) -> Any:
    """With the numbers that are not finite back from their text."""
    return json.loads(_NOT_FINITE.sub(rb"\1", data)) if _may_not_be_finite(data) else from_json(data)


def _may_not_be_finite(data: bytes) -> bool:
    return b"NaN" in data or b"Infinity" in data
