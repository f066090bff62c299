"""doctor, calibrate and identify with a mains motor, ordinary encoders and no tachometer."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import detune as api
from detune.stores import scenarios
from detune.stores.rigfile.calibration import CalibrationTable, error_map_keys
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.stores.rigfile.world import simulated_world
from hal.sim import SimRig
from sim.bench import Bench
from sim.encoder import ErrorMap as TrueMap
from vibration.encoder_error import ErrorMap

LIGHT = "[drivetrain]\nmotor_inertia_kgm2 = 0.02\nmachine_inertia_kgm2 = 0.15\n"
SENSORS = "[sensors]\ntachometer = false\nencoder_lines = 1024\nencoder_eccentricity_rad = 3e-4\n"
STATED = "encoder_error_rad = 1.5e-4\n"
WORLD = (
    '[scenario]\nduration_s = 20\ndrive = "mains"\nspeed_rpm = [[5.5, 937], [6.5, 1437]]\n'
    "encoder_harmonics_rad = 2e-4\nencoder_line_error_rad = 1e-5\n"
)
LOAD_STEPS = [[1.5 + 1.3 * n, 2 * ((n + after) % 2)] for n in range(20) for after in (0, 1)]


def findings(detune, path):
    found = json.loads(detune("doctor", path, "--link", "sim", "--json").stdout)["findings"]
    return {finding["check"]: finding for finding in found}


def test_doctor_names_a_figure_that_bounds_the_error_and_satisfies_it(detune, rig_file):
    remedy = findings(detune, rig_file(LIGHT + SENSORS + WORLD))["accuracy"]["remedy"]
    line = re.search(r"encoder_error_rad = [-e.\d]*\d", remedy)[0]
    path = rig_file(f"{LIGHT}{SENSORS}{line}\n{WORLD}")
    assert [check for check, finding in findings(detune, path).items() if finding["remedy"]] == []

    spec = simulated_world(load_rig(path)).sensors
    angles = np.linspace(0, math.tau, 20_000)
    peak = max(np.abs(TrueMap(error, 1024)(angles)).max() for error in spec.encoder_errors)
    assert peak < load_rig(path).file.sensors.encoder_error_rad < 2 * peak


def test_a_map_that_has_lost_its_zero_is_noticed(detune, rig_file):
    path = rig_file(LIGHT + SENSORS + STATED + WORLD)
    assert detune("calibrate", path, "--link", "sim", "--save").exit_code == 0
    assert [check for check, finding in findings(detune, path).items() if finding["remedy"]] == []

    class Restarted(SimRig):
        """Both counters were zeroed at a power-up, with the shaft turned on by this much."""

        turned = 0.0

        def read(self):
            samples = (reading := super().read()).samples
            motor, machine = (np.array([samples.motor_angle, samples.machine_angle]) + self.turned) % math.tau
            return replace(reading, samples=replace(samples, motor_angle=motor, machine_angle=machine))

    for turned in (0.0, 0.1, 2.0):
        rig = Restarted(Bench(simulated_world(load_rig(path)), 0), 100)
        rig.turned = turned
        result = api.run(rig, path, duration_s=2, realtime=False)
        assert any("index pulse" in warning for warning in result.warnings) == bool(turned)
        assert not turned or (result.tones, result.moves) == ((), 0), "the stale maps would make tones"

    class BeforeTheIndex(SimRig):
        """The Pico reports no twist until both index pulses have passed."""

        def read(self):
            samples = (reading := super().read()).samples
            return replace(reading, samples=replace(samples, machine_angle=samples.motor_angle))

    rig = BeforeTheIndex(Bench(simulated_world(load_rig(path)), 0), 100)
    warnings = api.run(rig, path, duration_s=0.3, realtime=False).warnings
    assert not any("index pulse" in warning for warning in warnings)


def test_a_mains_motor_does_not_pass_for_the_coupling(detune, rig_file):
    """Its spring of 7 / 0.016 N·m/rad is half of the coupling's at 35 mm."""
    world = f'[scenario]\nstart_length_mm = 30\ndrive = "mains"\nspeed_rpm = 1437\nload_nm = {LOAD_STEPS}\n'
    steps = "--from-mm", 30, "--to-mm", 35, "--steps", 2, "--dwell-s", 4
    path = rig_file(LIGHT + SENSORS + STATED + world)
    found = json.loads(detune("identify", path, "--link", "sim", "--yes", "--json", *steps).stdout)
    assert found["drive_stiffness_nm_rad"] == pytest.approx(7 / 0.016, rel=0.1)
    for point in found["points"]:
        error = point["measurement_error_nm_rad"]
        assert (
            abs(point["stiffness_nm_rad"] - point["formula_nm_rad"])
            < 2 * error
            < 0.06 * point["formula_nm_rad"]
        )


@pytest.mark.parametrize("counts", [4096, 2**26])
def test_what_cannot_be_told_from_the_drive_or_the_counts_is_not_measured(detune, rig_file, counts):
    """Taken at face value, this tone says that the coupling is half as stiff again."""
    world = '[scenario]\nstart_length_mm = 35\ndrive = "mains"\nspeed_rpm = 1437\n[[scenario.excitation]]\n'
    path = rig_file(
        f"{LIGHT}{SENSORS}{STATED}encoder_counts_per_rev = {counts}\n{world}frequency_rad_s = 400"
    )
    steps = "--from-mm", 35, "--steps", 1, "--dwell-s", 2
    found = json.loads(detune("identify", path, "--link", "sim", "--yes", "--json", *steps).stdout)
    assert (found["done"], found["points"][0]["stiffness_nm_rad"]) == (False, None)


def test_calibrated_but_not_identified_it_does_not_vouch_for_a_wrong_ratio(detune, rig_file):
    path = rig_file(scenarios.text("commissioning"))
    detune("calibrate", path, "--link", "sim", "--save")
    result = api.simulate(rig_file(path.read_text().replace("duration_s = 110", "duration_s = 14")))
    assert not (result.confirmed and result.truth.in_band)
    ratio = result.tones[-1].frequency_rad_s / result.natural_frequency_rad_s
    assert not result.confirmed or ratio == pytest.approx(result.truth.ratios[-1], rel=0.15)


def test_homing_stops_if_the_shaft_starts_and_there_is_no_tachometer(detune, rig_file):
    world = "[scenario]\nstart_length_mm = 15\nspeed_rpm = "
    assert detune("home", rig_file(f"{LIGHT}{SENSORS}{world}0"), "--link", "sim").exit_code == 0
    assert detune("home", rig_file(f"{LIGHT}{SENSORS}{world}100"), "--link", "sim").exit_code == 2
    result = detune("home", rig_file(f"{LIGHT}{SENSORS}{world}[[0.4, 0], [1, 100]]"), "--link", "sim")
    assert (result.exit_code, "began to turn" in result.output) == (1, True)


@given(st.integers(0, 2**32), st.integers(1, 300), st.integers(1, 64))
def test_a_map_is_read_back_as_it_was_written(seed, count, listed):
    harmonics = np.random.default_rng(seed).normal(0, 1e-6, 2 * count).view(complex)
    written = ErrorMap(tuple(harmonics.tolist()))
    table = CalibrationTable(twist_zero_rad=0.0, **error_map_keys([written, ErrorMap()], listed))
    motor, machine = table.error_maps()
    assert (np.abs(np.array(motor.harmonics[:count]) - harmonics).max() < 5e-8, any(machine.harmonics)) == (
        True,
        False,
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('twist_zero_rad = 0\nfine_step_rad = 1e-7\nmotor_fine = "AAé="', "motor_fine is damaged"),
        ('twist_zero_rad = 0\nmotor_fine = "AAAA"', "fine_step_rad must stand beside"),
        ("motor_orders_rad = [[1e-5, 0]]", "needs twist_zero_rad"),
        ("twist_zero_rad = 0\ntwist_left_rad = [1e-6]", "as many orders"),
    ],
)
def test_a_damaged_map_is_refused(keys, words):
    with pytest.raises(api.InputError, match=words):
        parse_rig(f"[calibration]\n{keys}", "rig.toml")
