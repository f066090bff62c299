"""The fields of each topic, for viewers. Lichtblick takes only one plain type for a field, and no null."""

import json
from typing import Any

from hal.rig import DeviceFault

READINGS, DECISIONS, COMMANDS = "/readings", "/decisions", "/commands"

Schema = dict[str, Any]


def _typed(kind: str, *names: str) -> dict[str, Schema]:
    return {name: {"type": kind} for name in names}


def _object(*groups: dict[str, Schema], **more: Schema) -> Schema:
    return {"type": "object", "properties": {k: v for group in groups for k, v in group.items()} | more}


def _array(item: Schema) -> Schema:
    return {"type": "array", "items": item}


_FAULT_BITS = ", ".join(f"{fault.value} {str(fault.name).lower()}" for fault in DeviceFault)

_READING = _object(
    _typed("number", "twist_rad", "twist_min_rad", "twist_max_rad", "speed_rad_s"),
    device=_object(
        _typed("integer", "connection", "protocol"),
        _typed("number", "sample_rate_hz"),
        _typed("boolean", "zeroed"),
    ),
    status=_object(
        _typed("number", "length_m", "current_a", "duty"),
        _typed("boolean", "homed", "homing", "at_short_end", "at_long_end", "permit"),
        faults={"type": "integer", "description": f"The sum of {_FAULT_BITS}."},
        protection=_object(
            _typed("boolean", "limited", "unsafe"), _typed("number", "peak_twist_rad", "peak_length_m")
        ),
    ),
    samples=_object(
        _typed("integer", "first_index"),
        index=_array({"type": "integer"}),
        motor_angle_rad=_array({"type": "number"}),
        machine_angle_rad=_array({"type": "number"}),
        speed_rad_s=_array({"type": "number"}),
    ),
)
_TONE = _object(
    _typed("number", "frequency_rad_s", "frequency_error_rad_s", "amplitude_rad_s", "amplitude_error_rad_s"),
    _typed("number", "torque_nm", "order", "rate_rad_s2"),
    _typed("string", "presence"),
)
_DECISION = _object(
    _typed("string", "state", "reason", "fault", "mode"),
    _typed("number", "target_m"),
    estimate=_object(
        _typed("number", "time_s", "speed_rad_s", "acceleration_rad_s2"),
        _typed("number", "stiffness_factor", "stiffness_error_share"),
        _typed("number", "mean_torque_nm", "mean_torque_error_nm", "torque_offset_nm"),
        _typed("number", "torque_swing_nm", "torque_rate_nm_s"),
        _typed("boolean", "confirmed"),
        tones=_array(_TONE),
    ),
)
_COMMAND = _object(
    _typed("number", "time_s", "duty", "length_m", "peak_twist_rad"),
    _typed("boolean", "trip", "handshake", "unsafe"),
    _typed("integer", "lost_samples"),
    request=_object(
        _typed("string", "kind", "reason"),
        _typed("number", "length_m", "speed_rad_s", "in_s"),
        _typed("boolean", "taken"),
    ),
)

SCHEMAS = {
    topic: (name, json.dumps({"title": name} | schema).encode())
    for topic, name, schema in (
        (READINGS, "detune.Reading", _READING),
        (DECISIONS, "detune.Decision", _DECISION),
        (COMMANDS, "detune.Command", _COMMAND),
    )
}
