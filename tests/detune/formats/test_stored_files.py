"""A sample of every version of every stored format. Each must open in every later release: never edit one."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from detune.stores import memory
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.world import simulated_world

HERE = Path(__file__).parent


def test_rig_file_format_1(detune):
    sheet = data_sheet(load_rig(HERE / "rig-format-1.toml"))
    assert (sheet.drivetrain.motor_inertia, sheet.drivetrain.damping, sheet.orders) == (0.03, 0.21, (6,))
    assert (sheet.calibration.twist_zero, sheet.calibration.motor_error.harmonics) == (
        0.4,
        (-3.3e-5 - 3.6e-5j,),
    )
    assert sheet.coupling.stiffness(0.02) == pytest.approx(7700)
    assert json.loads(detune("simulate", HERE / "rig-format-1.toml", "--json").stdout)["fault"] == "stall"


def test_rig_file_format_1_with_measured_inertias():
    drivetrain = data_sheet(load_rig(HERE / "rig-format-1-inertias.toml")).drivetrain
    assert (drivetrain.motor_inertia, drivetrain.machine_inertia) == (0.03022, 2.0)


def test_rig_file_format_1_with_a_shaft_line():
    rig = load_rig(HERE / "rig-format-1-shaft-line.toml")
    true = simulated_world(rig)
    assert data_sheet(rig).drivetrain.inertias == pytest.approx([0.028, 0.006, 0.008, 0.45 / 9])
    assert true.drivetrain.inertias[-1] == pytest.approx(0.5 / 9)
    (tone,) = true.scenario.excitations
    assert (tone.order, tone.amplitude.peak, true.coupling.permissible_torque()) == pytest.approx((1, 2, 60))


def test_log_format_2(detune, tmp_path):
    """The `resonance` scenario at 1 kHz and 20 ticks a second, for 1.2 s, with 1 % of the samples lost."""
    result = json.loads(
        detune("report", HERE / "log-format-2.mcap", "--json", "--csv", tmp_path / "a").stdout
    )
    assert (result["state"], result["duration_s"]) == ("retuning", 1.2)
    assert result["frequency_rad_s"] == 578.1720747232249  # as it was logged
    with (tmp_path / "a").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 1200 - result["lost_samples"] < 1200
    assert float(rows[0]["speed_rad_s"]) == pytest.approx(157.08, rel=0.01)
    assert json.loads(detune("replay", HERE / "log-format-2.mcap", "--json").stdout)["ticks"] == 24


def test_log_format_1(detune, tmp_path):
    """The `resonance` scenario at 1 kHz and 20 ticks a second, for 1.2 s, with 1 % of the samples lost."""
    result = json.loads(
        detune("report", HERE / "log-format-1.mcap", "--json", "--csv", tmp_path / "a").stdout
    )
    assert (result["state"], result["duration_s"]) == ("retuning", 1.2)
    assert [warning[:22] for warning in result["warnings"]] == ["The rig file states no"]
    assert result["frequency_rad_s"] == 577.6232937507322  # as it was logged
    with (tmp_path / "a").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 1200 - result["lost_samples"] < 1200
    assert float(rows[0]["speed_rad_s"]) == pytest.approx(157.08, rel=0.01)
    assert json.loads(detune("replay", HERE / "log-format-1.mcap", "--json").stdout)["ticks"] == 24


def test_rig_file_format_1_with_whole_error_maps():
    """Of a simulated encoder that errs by 200, 40 and 20 µrad at orders 1 to 3, and by 10 in each line."""
    sheet = data_sheet(load_rig(HERE / "rig-format-1-error-map.toml"))
    heights = [abs(harmonic) for harmonic in sheet.calibration.motor_error.harmonics]
    assert heights[:3] == pytest.approx([2e-4, 4e-5, 2e-5], abs=5e-6)
    assert len(heights) == 201
    assert 2e-7 < max(heights[64:]) < 3e-6
    assert sheet.sensors.left[0][1] < 4e-6 / 2


def test_log_format_3(answer):
    """A run that began with the memory below, in which a speed was announced and the screw then held."""
    result = answer("report", HERE / "log-format-3.mcap")
    assert (result["mode"], result["frequency_rad_s"]) == ("hold", 628.1194080111)  # as it was logged
    commands = [event["reason"][:20] for event in result["events"] if event["reason"].startswith("command")]
    assert commands == ["command speed, taken", "command hold, taken:"]
    assert answer("replay", HERE / "log-format-3.mcap")["ticks"] == 24


def test_memory_format_1(tmp_path):
    """Of 12 s at 1500 rpm under 10 N·m, with order 4 on the motor."""
    path = Path(shutil.copy(HERE / "memory-format-1.json", tmp_path))
    found, complaint = memory.read(path, load_rig(HERE / "memory-format-1.toml"))
    (spell,) = found.spells
    assert (complaint, len(found.series), len(found.evidence), spell.orders[0][:2]) == (
        None,
        1,
        2,
        (4, "motor"),
    )
    assert (spell.speed, spell.load) == pytest.approx((157.08, 10), rel=0.002)
