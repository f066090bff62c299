import codecs
import json
import math
from pathlib import Path

import numpy as np
import pytest

from detune import InputError, simulate
from detune.stores import scenarios
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.stores.rigfile.saving import save_calibration
from detune.stores.rigfile.world import simulated_world
from sim import bench as benches

TWO_SPEEDS = "[scenario]\nduration_s = 30\nspeed_rpm = [[6, 900], [16, 1500]]\ntwist_offset_rad = {offset}\n"
ORDER_ONE = '[[scenario.excitation]]\nside = "{side}"\namplitude_nm = {torque}\norder = 1\n'


def load_steps(high, low=0.0):
    return [[1.5 + 2.5 * n, (low, high)[(n + after) % 2]] for n in range(60) for after in (0, 1)]


@pytest.mark.parametrize(
    ("side", "torque", "offset", "seed"),
    [("machine", 3.5, 3.1, 0), ("motor", 0.5, -1.0, 1), ("machine", 0, 0.001, 2)],
)
def test_calibrate_removes_nine_tenths_of_the_eccentricity_and_none_of_the_vibration(
    detune, rig_file, side, torque, offset, seed
):
    path = rig_file(TWO_SPEEDS.format(offset=offset) + ORDER_ONE.format(side=side, torque=torque))
    found = json.loads(detune("calibrate", path, "--link", "sim", "--seed", seed, "--save", "--json").stdout)
    assert found["order_one_torque_nm"] == pytest.approx(torque, abs=0.15)
    assert (found["motor_noise_rad"], found["machine_noise_rad"]) == pytest.approx((2e-6, 2e-6), rel=0.05)

    unchanged, traces = simulated_world(load_rig(found["backup"])), []
    bench, known = benches.Bench(unchanged, seed, traces.append), data_sheet(load_rig(path)).calibration
    sensed = bench.advance(0.0, 4000)
    assert known.twist_zero == pytest.approx(offset, abs=1e-6)
    for read, true, error in (
        (sensed.motor_angle, traces[0].motor_angle + offset, known.motor_error),
        (sensed.machine_angle, traces[0].machine_angle, known.machine_error),
    ):
        left = (read - error.at(read) - true + math.pi) % math.tau - math.pi
        assert 2 * abs(np.mean(left * np.exp(-1j * read))) < 0.1 * 5e-5


def test_once_calibrated_it_retunes_for_an_order_one_tone_that_it_had_to_ignore(
    detune, rig_file, monkeypatch
):
    tone = ORDER_ONE.format(side="machine", torque=0.5)
    running = "[scenario]\nduration_s = 14\nstart_length_mm = 31\n" + tone  # r = 0.79
    before = simulate(rig_file(running))
    assert (before.moves, before.truth.in_band) == (0, True)

    path = rig_file(TWO_SPEEDS.format(offset=0) + tone)
    detune("calibrate", path, "--link", "sim", "--save")
    unchanged = simulated_world(parse_rig(running, "the same encoders"))
    monkeypatch.setattr("detune.work.runs.simulation.simulated_world", lambda rig: unchanged)
    after = simulate(rig_file(running + "[calibration]" + path.read_text().partition("[calibration]")[2]))
    assert (after.tones[0].order, after.state, after.truth.in_band) == (1, "supercritical", False)


def test_a_commissioned_file_simulates_the_rig_that_was_measured(rig_file):
    measured = "encoder_error_rad = 0\n"
    measured += "twist_zero_rad = 2\nmotor_error_rad = [3e-4, -2e-4]\nencoder_eccentricity_rad = 2e-6\n"
    text = (
        f"[calibration]\n{measured}stiffness = [[10, 70875, 1]]\n[[scenario.excitation]]"  # twice the formula
    )
    result = simulate(rig_file(text), seed=5)
    assert (len(result.tones), result.warnings) == (1, ())
    assert (
        0.98 < result.truth.length_mm / (2 * 35_437_500 / 2500) ** (1 / 3) < 1.12
    )  # r = 2, or a little more


def test_one_speed_is_not_enough_and_nothing_is_saved(detune, rig_file):
    path = rig_file("[scenario]\nduration_s = 12")
    result = detune("calibrate", path, "--link", "sim", "--save")
    assert (result.exit_code, "only one steady speed" in result.stderr) == (1, True)
    assert [file.name for file in path.parent.iterdir()] == ["rig.toml"]


def test_the_zero_is_not_taken_where_a_load_would_falsify_it(detune):
    result = detune("calibrate", "heavy-load", "--link", "sim")
    assert (result.exit_code, "stiff end" in result.stderr) == (2, True)


def test_without_save_it_only_recommends(detune, rig_file):
    path = rig_file(text := scenarios.text("commissioning"))
    assert "twist_zero_rad = 0.4000" in detune("calibrate", path, "--link", "sim").stdout
    assert path.read_text() == text


@pytest.fixture
def traces(monkeypatch):
    """The true trace of whatever bench a command builds."""
    kept, build = [], benches.Bench.__init__
    monkeypatch.setattr(
        benches.Bench, "__init__", lambda self, setup, seed: build(self, setup, seed, kept.append)
    )
    return kept


def identify(detune, path, *options):
    result = detune("identify", path, "--link", "sim", "--yes", "--json", *options)
    found = json.loads(result.stdout)
    return found, [point for point in found["points"] if point["stiffness_nm_rad"]]


def true_stiffness(point, factor, compliance):
    return 1 / (point["length_mm"] ** 3 / (35_437_500 * factor) + compliance)


@pytest.mark.system
@pytest.mark.parametrize(("factor", "compliance"), [(0.5, 1e-5), (4, 2e-6)])
def test_identify_gives_k_within_3_percent_and_the_controller_then_uses_it(
    detune, rig_file, precise, factor, compliance
):
    truth = f"{precise}[scenario]\nstiffness_factor = {factor}\nroot_compliance_rad_nm = {compliance}\n"
    tone = "[[scenario.excitation]]\n"
    path = rig_file(f"{truth}load_nm = {load_steps(1)}\n{tone}")
    found, measured = identify(detune, path, "--save")
    assert len(measured) == 10
    for point in measured:
        assert point["stiffness_nm_rad"] == pytest.approx(true_stiffness(point, factor, compliance), rel=0.03)
    assert found["damping_nms_rad"] == pytest.approx(0.2, rel=0.1)

    after = simulate(
        rig_file(truth + tone + "[calibration]" + path.read_text().partition("[calibration]")[2])
    )
    assert after.warnings == ()
    assert after.moves <= 2
    assert 1.95 < after.truth.ratios[0] < 2.4  # while k is in doubt it aims a little beyond 2


@pytest.mark.system
@pytest.mark.parametrize("table", ["drivetrain", "scenario"])
def test_a_mode_of_the_machine_does_not_pass_for_the_couplings(detune, rig_file, precise, table):
    pump = f"[[{table}.machine_side]]\nstiffness_nm_rad = 7000\ninertia_kgm2 = 0.136\n"
    own = 0.034 if table == "drivetrain" else 0.17
    machine = f"[drivetrain]\nmachine_inertia_kgm2 = {own}\n[scenario]\nload_nm = {load_steps(3)}\n"
    if table == "scenario":  # the factor scales the whole side
        machine, pump = machine + "machine_inertia_factor = 0.2\n", pump.replace("0.136", "0.68")
    path = rig_file(precise + machine + pump)
    found, measured = identify(detune, path, "--from-mm", 7, "--to-mm", 27, "--steps", 5)
    assert found["done"] == bool(measured) == (table == "drivetrain")
    assert found["done"] or "a mode of its own" in found["message"]
    for point in measured:
        assert point["stiffness_nm_rad"] == pytest.approx(true_stiffness(point, 1, 0), rel=0.03)


@pytest.mark.system
def test_identify_from_a_tone_alone_reports_only_what_it_could_measure(detune, rig_file):
    path = rig_file("[scenario]\nstiffness_factor = 2\n[[scenario.excitation]]\nfrequency_rad_s = 150")
    found, measured = identify(detune, path)
    assert 3 <= len(measured) < 10
    assert all(point["note"] for point in found["points"])
    for point in measured:
        assert point["stiffness_nm_rad"] == pytest.approx(true_stiffness(point, 2, 0), rel=0.03)


@pytest.mark.parametrize(
    "scenario",
    [
        f"stiffness_factor = 4\nload_nm = {load_steps(30, 25)}",
        "stiffness_factor = 4\nload_nm = 25",
        'load_nm = 5\n[[scenario.excitation]]\nside = "motor"\nfrequency_rad_s = 243',
        'stiffness_factor = 3\n[[scenario.excitation]]\nside = "motor"\n'
        "amplitude_nm = 1\nfrequency_rad_s = 421",
    ],
    ids=["load steps", "steady load", "strong tone", "tone on a planned length"],
)
@pytest.mark.system
def test_identify_never_overstresses_or_lingers_on_a_strong_resonance(detune, rig_file, traces, scenario):
    found, _ = identify(detune, rig_file(f"[scenario]\n{scenario}"), "--dwell-s", 3)
    assert not (found["message"] or "").startswith("Stopped")
    assert max(trace.length.max() for trace in traces) > 0.009
    assert max(trace.stress.max() for trace in traces) < 800e6
    if "excitation" in scenario:
        assert sum(np.ptp(trace.stress) > 200e6 for trace in traces) <= 4  # seconds


def test_identify_says_what_it_will_move_and_needs_a_yes(detune, traces):
    result = detune("identify", "--link", "sim", input="n\n")
    assert (result.exit_code, traces) == (2, [])
    assert "5.0, 7.0" in result.stderr


def test_identify_refuses_an_uncalibrated_rig(detune):
    result = detune("identify", "--link", "sim", input="y\n")
    assert (result.exit_code, "detune calibrate" in result.stderr) == (1, True)


def test_identify_on_the_two_mass_recording(detune, recordings):
    columns = "--rate", 2500, "--input", "iq_adx", "--motor-angle", "theta_mx", "--machine-angle", "theta_my"
    found = json.loads(
        detune("identify", recordings / "two_mass_multisine.mat", *columns, "--start", 1, "--json").stdout
    )
    hertz = found["resonance_rad_s"] / math.tau, found["antiresonance_rad_s"] / math.tau
    assert hertz == pytest.approx((76.2, 53.7), abs=1)
    assert found["inertia_ratio"] == pytest.approx(1.01, abs=0.05)


def test_saving_keeps_comments_encoding_line_ends_and_every_backup(tmp_path):
    path, text = tmp_path / "rig.toml", "# Stanowisko – sprzęgło\r\n[control]\r\nratio = 2.5  # mine\r\n"
    path.write_bytes(original := codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    first = save_calibration(path, {"twist_zero_rad": 0.1})
    second = save_calibration(path, {"twist_zero_rad": 0.2, "stiffness": [[5, 9, 1]]})
    assert (first.read_bytes(), load_rig(second).file.calibration.twist_zero_rad) == (original, 0.1)
    assert path.read_bytes().decode("utf-16").startswith("format = 1\r\n" + text)
    assert load_rig(path).file.calibration.twist_zero_rad == 0.2


def test_a_failed_save_leaves_the_file_whole_and_gives_the_result(rig_file, monkeypatch):
    def refuse(*paths):
        raise OSError(28, "No space left on device")

    path = rig_file("# mine\n")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError, match=r"twist_zero_rad = 0\.1"):
        save_calibration(path, {"twist_zero_rad": 0.1})
    assert path.read_text() == "# mine\n"
    assert not list(path.parent.glob(".*"))


def test_identify_retreats_from_a_rising_load_to_where_nothing_resonates(detune, rig_file, traces):
    tone = '[[scenario.excitation]]\nside = "motor"\namplitude_nm = 0.5\nfrequency_rad_s = 136'
    path = rig_file(f"[scenario]\nstart_length_mm = 60\nload_nm = [[4, 0], [8, 17.5]]\n{tone}")
    identify(detune, path, "--from-mm", 60, "--to-mm", 90, "--steps", 2)
    assert not 2**-0.5 < 136 / math.sqrt(traces[-1].stiffness[-1] * (1 / 0.03 + 1 / 10)) < 2**0.5
