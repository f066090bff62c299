"""The commented rig file that `detune init` writes, made from the keys' own definitions."""

import json

from detune.stores.rigfile.couplings import COUPLING_TABLES
from detune.stores.rigfile.design import DesignTable, FatigueTable
from detune.stores.rigfile.line import DiscTable
from detune.stores.rigfile.pico import PicoTable
from detune.stores.rigfile.scenario import ExcitationTable, FaultTable, ScenarioTable
from detune.stores.rigfile.schema import FORMAT, ControlTable, DrivetrainTable, ScrewTable, SensorsTable
from detune.stores.rigfile.table import Table

_HEAD = f"""\
# A rig file for detune. Every key is optional, and the values below are the defaults.
# Replace them with your own rig's, then try `detune analyze` and `detune simulate` on this file.
format = {FORMAT}
"""
_SCENARIO_NOTE = """\
# The simulated world. The controller never sees it, and a real rig ignores it.
# A profile is linear between its points, held outside them, and steps where two share a time.
"""
# Keys with no default are shown as comments, with a value to start from.
_EXAMPLES = {
    "braking_time_s": 0.12,
    "start_length_mm": 5,
    "order": 4,
    "at": '"pump"',
    "stiffness_nm_rad": 120_000,
    "inertia_kgm2": 1.35,
    "permissible_torque_nm": 100,
    "duration_s": 0.5,
    "encoder_error_rad": 2e-4,
    "encoder_lines": 1024,
    "drive_lag_s": 0.016,
    "third_inertia_share": 0.5,
    "third_shaft_stiffness_nm_rad": 200_000,
    "encoder_harmonics_rad": 2e-4,
    "motor_encoder_orders_rad": [2e-4, 4e-5, 2e-5],
    "machine_encoder_orders_rad": [2e-4, 4e-5, 2e-5],
    "encoder_line_error_rad": 1e-5,
    "interlock_delay_s": 0.05,
    "short_switch_mm": 4.8,
    "wires": 5,
    "wire_diameter_mm": 3,
}
# So are these, which would take the place of what `identify` measures.
_OVERRULING = ("stiffness_factor", "motor_inertia_factor", "machine_inertia_factor")
_COMMENT_COLUMN = 36


def template(coupling_type: str = "adjustable") -> str:
    tables = [
        _HEAD,
        _table("[drivetrain]", DrivetrainTable),
        "# Further discs, outward from the encoder's. [[drivetrain.motor_side]] has the same keys.\n"
        + _table("[[drivetrain.machine_side]]", DiscTable, "# "),
        _table("[coupling]", COUPLING_TABLES[coupling_type]),
        _table("[screw]", ScrewTable) if coupling_type == "adjustable" else "",
        _table("[sensors]", SensorsTable),
        _table("[control]", ControlTable),
        _table("[fatigue]", FatigueTable),
        "# The limits within which `detune design` searches.\n" + _table("[design]", DesignTable),
        "# Only `make firmware` and `detune doctor` read this table.\n" + _table("[pico]", PicoTable),
        _SCENARIO_NOTE + _table("[scenario]", ScenarioTable),
        "# Any number of excitations; there is none by default.\n"
        + _table("[[scenario.excitation]]", ExcitationTable),
        "# Any number of faults.\n" + _table("[[scenario.fault]]", FaultTable, "# "),
    ]
    return "\n".join(table for table in tables if table)


def _table(heading: str, model: type[Table], prefix: str = "") -> str:
    lines = [prefix + heading]
    for name, field in model.model_fields.items():
        if name in ("excitation", "fault", "motor_side", "machine_side"):
            continue
        if field.is_required():
            line = f"{prefix}{name} = {_EXAMPLES[name]}"
        elif field.default is None:
            line = f"# {name} = {_EXAMPLES[name]}"
        else:
            line = f"{'# ' if name in _OVERRULING else prefix}{name} = {json.dumps(field.default)}"
        lines.append(f"{line:{_COMMENT_COLUMN - 1}} # {field.description}" if field.description else line)
    return "\n".join(lines) + "\n"
