"""Ordinary encoders, calibrated before the duty."""

import pytest

from detune import simulate
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.design.duty import Duty
from detune.work.design.rehearsal import can_calibrate, rehearsed

# The paper's rig, on resonance with order 4, which twists it by far less than its encoders err.
MASKED = """
[sensors]
sample_rate_hz = 1000
encoder_lines = 1024
encoder_eccentricity_rad = 2.5e-4
encoder_error_rad = 1.5e-4
[scenario]
duration_s = 3
start_length_mm = 15.2
speed_rpm = 1380
calibrate_first = true
[[scenario.excitation]]
side = "motor"
order = 4
amplitude_nm = 0.02
"""
# At 1450 rpm and the band's edge, order 3 twists the springs by 0.12 mrad: under four times the error.
PUMP = """
[drivetrain]
motor_inertia_kgm2 = 0.03
machine_inertia_kgm2 = 0.04
damping_nms_rad = 0.15
[sensors]
sample_rate_hz = 1000
[scenario]
duration_s = 16
speed_rpm = [[5.5, 240], [10, 1450]]
load_nm = 8
[[scenario.excitation]]
order = 3
amplitude_nm = 1
"""


def test_a_masked_order_is_left_only_after_calibrating_and_the_log_replays(detune, rig_file, tmp_path):
    path, log = rig_file(MASKED), tmp_path / "run.mcap"
    assert not simulate(path, log=log).truth.in_band
    assert path.read_text() == MASKED
    assert detune("replay", log).exit_code == 0
    assert simulate(rig_file(MASKED.replace("true", "false"))).truth.in_band


def test_the_simulated_encoders_keep_their_own_errors_and_a_real_calibration_stands():
    rig = parse_rig(MASKED, "masked")
    before, after = simulated_world(rig).sensors, simulated_world(calibrated := rehearsed(rig)).sensors
    assert after.measured_errors is None
    for old, new in zip(before.encoder_errors, after.encoder_errors, strict=True):
        assert (new.orders, new.line_error) == ((2.5e-4, *old.orders[1:]), old.line_error)
    assert rehearsed(calibrated, seed=5) is calibrated


def test_a_shaft_too_slow_to_calibrate_is_refused(detune, rig_file):
    result = detune("simulate", rig_file(MASKED.replace("1380", "100")))
    assert result.exit_code == 2
    assert "calibrate_first cannot be met at 62 and 96 rpm" in result.stderr


@pytest.mark.system
def test_design_says_that_ordinary_encoders_will_do_once_calibrated(detune, rig_file):
    path = rig_file(PUMP)
    said = " ".join(detune("design", path, "--adjustable", "--save").stdout.split())
    assert all(words in said for words in ("two ordinary", "once calibrated", "calibrate_first to true"))
    saved = load_rig(path).file
    assert (saved.sensors.encoder_error_rad, saved.scenario.calibrate_first) == (1.5e-4, True)
    assert saved.calibration.twist_zero_rad is None  # a real rig must never get a simulated one


@pytest.mark.parametrize("speed", ["1450", "[[5.5, 100], [10, 280]]"])
def test_a_machine_that_cannot_hold_two_speeds_is_not_told_to_calibrate(speed):
    table = (rig := parse_rig(PUMP.replace("[[5.5, 240], [10, 1450]]", speed), "pump")).file.scenario
    assert not can_calibrate(Duty(table, rig.file.drivetrain.build()))
