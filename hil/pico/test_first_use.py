"""docs/pico.md from the first power-up to a closed loop, with the commands that it gives."""

import math
import subprocess
import sys

import numpy as np
import pytest

from hil.benches import PATIENCE

# A light machine, so that it is soon up to speed. Its encoders are as bad as a HEDS-9040's data sheet allows,
# and their index pulses lie anywhere.
RIG = """twist_offset_rad = 2.345
motor_encoder_orders_rad = [4e-4, 5e-5, 2e-5, 2e-5]
machine_encoder_orders_rad = [3e-4, 4e-5, 3e-5, 1e-5]
encoder_line_error_rad = 1.7e-5
[drivetrain]
motor_inertia_kgm2 = 0.02
machine_inertia_kgm2 = 0.15
[sensors]
encoder_eccentricity_rad = 4.3e-4
encoder_error_rad = 1.5e-4
tachometer = false
"""
INERTIA = 0.02 * 0.15 / 0.17
RESONANT_MM, TONE = 17.5, 612.0


def verdicts(bench):
    return {finding["check"]: finding for finding in bench.detune("doctor")[1]["findings"]}


def test_home_calibrate_build_again_and_leave_a_resonance(start):
    speeds = [[1.8, 0], [2.3, 600], [8, 600], [8.5, 1100]]
    first = start(f"start_length_mm = 7\nspeed_rpm = {speeds}\n{RIG}", homed=False)
    status, homed = first.detune("home")
    assert (status, homed["permit"]) == (0, True)
    status, found = first.detune("calibrate", "--save")
    assert status == 0
    assert math.remainder(found["twist_zero_rad"] - 2.345, math.tau) == pytest.approx(0, abs=1e-5)
    assert math.hypot(*found["motor_error_rad"]) == pytest.approx(4e-4, rel=0.05)
    problems = {check: finding["found"] for check, finding in verdicts(first).items() if finding["remedy"]}
    assert problems == {"image": "built before the calibration was saved"}
    calibration = "[calibration]" + first.rig_file.read_text().split("[calibration]")[1]
    first.stack.close()

    # Flashing powers it up afresh, so it has neither its position nor the index pulses.
    tone = f"[[scenario.excitation]]\nfrequency_rad_s = {TONE}\namplitude_nm = [[5.2, 0], [5.7, 3.5]]"
    scenario = f"start_length_mm = 5.5\nspeed_rpm = [[4.2, 0], [5.2, 1400]]\n{RIG}{calibration}\n{tone}"
    second = start(scenario, homed=False)
    assert second.detune("home")[0] == 0
    assert second.detune("move", "--length-mm", RESONANT_MM)[0] == 0
    assert second.relay.time < 3.7, "`run` is to start at standstill"
    status, summary = second.detune("run", "--duration", 11 - second.relay.time)
    truth = second.truth()
    ratio = TONE / np.sqrt(truth.stiffness / INERTIA)
    assert (status, summary["state"], summary["fault"]) == (0, "supercritical", None)
    assert ratio[truth.time > 5][0] == pytest.approx(1, abs=0.02)
    assert 1.8 < ratio[-1] < 2.9
    assert truth.permit[truth.time > 2].all()


@pytest.mark.parametrize("tachometer", ["true", "false"])
def test_a_run_sits_through_a_start_and_a_stop_on_the_stiffest_springs(start, tachometer):
    """They bear 0.8 mrad: less than these encoders' calibrated error, and a seventh of a line."""
    rig = f"""twist_offset_rad = -1.2
[drivetrain]
machine_inertia_kgm2 = 0.15
[sensors]
tachometer = {tachometer}
[calibration]
twist_zero_rad = -1.2
motor_error_rad = [1e-3, 0.0]
machine_error_rad = [0.0, -1e-3]
"""
    bench = start(f"speed_rpm = [[1, 0], [2, 400], [2.5, 400], [3.5, 0]]\n{rig}")
    status, summary = bench.detune("run", "--duration", 4.5)
    truth = bench.truth()
    assert (status, summary["fault"], truth.permit.all(), np.ptp(truth.length)) == (0, None, True, 0)


def test_a_stepper_homes_and_moves(start):
    """Its switch is not in the default place, so only the rig file can have told the image."""
    pico = '[pico]\nscrew_motor = "stepper"\nshort_switch_mm = 4.9'
    screw = "[screw]\ngear_ratio = 1\nmotor_counts_per_rev = 3200"
    bench = start(f"speed_rpm = 0\nstart_length_mm = 7\n{pico}\n{screw}", homed=False)
    status, homed = bench.detune("home")
    assert (status, homed["permit"]) == (0, True)
    status, moved = bench.detune("move", "--length-mm", 9)
    assert (status, moved["length_mm"]) == (0, pytest.approx(9, abs=0.06))
    assert bench.truth().length[-1] == pytest.approx(moved["length_mm"], abs=0.03)


def test_doctor_notices_a_rig_file_that_was_changed_since(start):
    bench = start()
    assert verdicts(bench)["image"]["remedy"] is None
    bench.rig_file.write_text(bench.rig_file.read_text().replace("= 1024", "= 1000"))
    assert "make firmware" in verdicts(bench)["image"]["remedy"]


def test_run_blames_an_encoder_that_stops(start):
    fault = '[[scenario.fault]]\nkind = "frozen_encoder"\nside = "machine"\ntime_s = 0.6'
    status, summary = start(f"speed_rpm = 600\nstart_length_mm = 20\n{fault}").detune("run", "--duration", 1)
    assert (status, summary["fault"]) == (1, "encoder")


def test_make_pins_shows_the_inputs(start):
    bench = start("speed_rpm = 0\nstart_length_mm = 12.5")
    command = [sys.executable, "-m", "tools.pico", "pins", bench.relay.link]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        heading, line = process.stdout.readline(), process.stdout.readline()
        process.terminate()
        assert process.wait(PATIENCE) == 0
    assert heading.split() == ["motor", "machine", "speed", "screw", "current", "short", "long", "permit"]
    assert line.split()[3:] == ["rpm", "12.500", "mm", "0.0", "A", "free", "free", "on"]
    assert abs(int(line.split()[2])) <= 3  # the supply's ripple leaves that much of an offset of 24
