import math
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from tools.validation.experiments import shaken

EXAMPLES = Path(__file__).parents[3] / "examples"
INERTIA = 0.03 * 10 / 10.03
LOAD_MARGIN = 1.17  # two standard errors of the stated inertias
GRID = '[coupling]\ntype = "grid"\n'
MOTOR_TONE = '[[scenario.excitation]]\nside = "motor"\namplitude_nm = {}\nfrequency_rad_s = {}\n'


@pytest.fixture
def rig(tmp_path):
    def write(text):
        (path := tmp_path / "rig.toml").write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def analyze(answer):
    return partial(answer, "analyze")


def test_with_no_file_it_is_the_papers_rig_at_its_stiffest(analyze):
    found = analyze()
    assert (found["length_mm"], found["torque_nm"], found["response"]) == (5, 0, None)
    assert found["stiffness_nm_rad"] == pytest.approx(283_500)
    assert found["natural_frequency_rad_s"] == pytest.approx(math.sqrt(283_500 / INERTIA))
    assert found["isolation"]["lowest_frequency_rad_s"] == pytest.approx(45.2, abs=0.05)


def test_the_papers_case_before_and_after_a_retune(analyze):
    found = analyze("--length-mm", 3543.75 ** (1 / 3), "--frequency-rad-s", 578)
    before, after = found["response"], found["retune"]["response"]
    assert before["motor_amplitude_rad"] == pytest.approx(9.01738805e-5)
    assert before["torque_amplitude_nm"] == pytest.approx(0.90370914)
    assert before["stiffness_bound_nm_rad"] == pytest.approx(INERTIA * 578**2 / 2)
    assert (before["verdict"], before["rule_met"]) == ("in_band", False)
    assert (after["verdict"], after["rule_met"]) == ("isolated", True)
    assert (after["ratio"], after["transmissibility"]) == pytest.approx((2, 1 / 3), rel=0.025)


def test_the_scenario_supplies_length_load_and_tone_and_the_load_limits_the_length(analyze):
    found = analyze("heavy-load")
    assert (found["length_mm"], found["torque_nm"], found["response"]["frequency_rad_s"]) == (32.5, 30, 170)
    assert found["stress_mpa"] == pytest.approx(2 * 30e3 * 32.5 / (4 * 100 * 7.5))
    longest = 38 / LOAD_MARGIN  # 760 MPa
    assert found["isolation"]["longest_safe_length_mm"] == pytest.approx(longest)
    lowest = math.sqrt(2 * 35_437_500 / longest**3 / INERTIA)
    assert found["isolation"]["lowest_frequency_rad_s"] == pytest.approx(lowest)
    assert found["retune"]["response"]["ratio"] <= 0.5


def test_a_tone_between_the_rule_and_the_ratio_gets_the_longest_safe_length(analyze):
    retune = analyze("heavy-load", "--frequency-rad-s", 370)["retune"]
    assert (retune["length_mm"], retune["response"]["verdict"]) == (
        pytest.approx(38 / LOAD_MARGIN, rel=0.03),
        "isolated",
    )


def test_a_sudden_torque_counts_twice(analyze, rig):
    found = analyze(rig("[drivetrain]\npeak_torque_nm = 10"), "--torque-nm", -10, "--pulse-s", 2e-4)
    cases, natural = found["load_cases"], math.sqrt(283_500 / INERTIA)
    assert found["wind_up_rad"] == pytest.approx(-10 / 283_500)
    assert found["isolation"]["longest_safe_length_mm"] == pytest.approx(1140 / (10 * LOAD_MARGIN + 20))
    assert cases["step"]["peak_torque_nm"] == pytest.approx(30)
    assert cases["pulse"]["peak_torque_nm"] == pytest.approx(10 + 20 * math.sin(natural * 1e-4))
    assert cases["jam"]["peak_torque_nm"] == pytest.approx(10 + 50 * math.pi * math.sqrt(0.03 * 283_500))
    assert (cases["step"]["holds"], cases["jam"]["holds"]) == (True, False)


def test_a_load_that_no_length_can_take(analyze, detune):
    found = analyze("resonance", "--torque-nm", 300)
    assert (found["holds"], found["isolation"], found["retune"]) == (False, None, None)
    assert "even the shortest springs" in detune("analyze", "--torque-nm", 300).stdout


def test_an_undamped_resonance_is_unbounded_and_still_strict_json(analyze, detune, rig):
    path = rig("[drivetrain]\ndamping_nms_rad = 0\n" + GRID + "friction = 0")
    flags = "--frequency-rad-s", analyze(path)["natural_frequency_rad_s"]
    assert analyze(path, *flags)["load_cases"]["periodic"]["peak_torque_nm"] is None
    assert "unbounded" in detune("analyze", path, *flags).stdout


def test_the_sleeve_example(analyze):
    found = analyze(EXAMPLES / "sleeve.toml")
    assert found["sleeve_stresses_mpa"] == pytest.approx([258.35, 227.98, 202.67], abs=0.005)
    ratio = 400 * math.pi / math.sqrt(12306.9 / INERTIA)
    assert found["load_cases"]["periodic"]["peak_torque_nm"] == pytest.approx(
        100 + 3.5 / 1.003 / (ratio**2 - 1)
    )


def test_the_u_spring_example(analyze):
    found = analyze(EXAMPLES / "u_spring.toml")
    assert found["tangential_deflection_mm"] == pytest.approx(0.49867, abs=5e-6)
    assert found["radial_deflection_mm"] == pytest.approx(0.49867 / math.pi, abs=5e-6)
    critical = math.sqrt(6016.06 / INERTIA) * 60 / math.tau / 4
    expected = {
        "order": 4,
        "from_rpm": critical / 2**0.5,
        "critical_rpm": critical,
        "to_rpm": critical * 2**0.5,
    }
    assert found["barred_speeds"][1] == pytest.approx(expected)


def test_the_grid_example(analyze):
    found = analyze(EXAMPLES / "grid.toml", "--torque-nm", 40)
    assert found["stiffness_nm_rad"] == pytest.approx(4659.1, abs=0.05)
    assert found["cycle"]["absorption"] == pytest.approx(0.7630, abs=5e-5)


@pytest.mark.parametrize(("amplitude", "frequency"), [(3.5, 300), (3.5, 628), (0.8, 440), (0.3, 395)])
def test_a_grids_response_with_its_friction_agrees_with_the_simulator(analyze, rig, amplitude, frequency):
    """Friction taken as viscous damping errs most just above the torque that frees the grid: 0.8 N·m."""
    path = rig("[drivetrain]\ndamping_nms_rad = 0\n" + GRID + MOTOR_TONE.format(amplitude, frequency))
    trace = shaken({"type": "grid"}, 40, amplitude, frequency)
    simulated = np.ptp(trace.motor_angle - trace.machine_angle) / 2
    response = analyze(path, "--torque-nm", 40)["response"]
    assert response["twist_amplitude_rad"] == pytest.approx(simulated, rel=0.07, abs=1e-12)
    assert response["torque_amplitude_nm"] == pytest.approx(np.ptp(trace.torque) / 2, rel=0.07)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ('[coupling]\ntype = "sleeve"\npack_radius_mm = 8', [], "the paper covers 0.15 to 0.4"),
        (GRID, ["--torque-nm", 150], "past the 1.2°"),
        ("[scenario]\nstiffness_factor = 4", [], "only in a simulation"),
    ],
)
def test_warnings_are_shown(analyze, detune, rig, text, flags, words):
    (warning,) = analyze(rig(text), *flags)["warnings"]
    assert words in warning
    assert f"Warning: {warning}" in detune("analyze", rig(text), *flags).stdout


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--length-mm", 106], "Choose from 5 to 105"),
        (["--length-mm", 0], "Choose from 5 to 105"),
        ([EXAMPLES / "grid.toml", "--length-mm", 20], "Leave out --length-mm"),
        (["--torque-nm", "nan"], "--torque-nm"),
        (["--frequency-rad-s", 0], "--frequency-rad-s"),
        (["--pulse-s", 0], "--pulse-s"),
    ],
)
def test_bad_input_is_refused(detune, args, words):
    result = detune("analyze", *args)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_report_never_overwrites_the_rig_file(detune, rig):
    path = rig(GRID)
    assert detune("analyze", path, "--report", path).exit_code == 2
    assert path.read_text() == GRID


def test_the_text_says_what_the_json_does(detune):
    text = detune("analyze", "resonance").stdout
    for words in ("10000 N·m/rad", "578.2 rad/s", "k < 5000 N·m/rad: not met", "mm, ω/ω0 = 2.0"):
        assert words in text


@pytest.mark.parametrize(
    ("args", "first", "last"),
    [
        ([], "Stiffness against length", "Campbell diagram"),
        (["resonance", "--torque-nm", 300], "Stiffness against length", "Campbell diagram"),
        ([EXAMPLES / "sleeve.toml"], "Torque against twist", "Campbell diagram"),
        ([EXAMPLES / "grid.toml"], "Torque against twist", "Friction in the grid"),
    ],
)
def test_a_report_has_the_plots_of_its_type(detune, tmp_path, args, first, last):
    assert detune("analyze", *args, "--report", tmp_path / "report.html").exit_code == 0
    body = (tmp_path / "report.html").read_text(encoding="utf-8").rpartition("<body>")[2]
    plotted = [re.search("<h2>(.*?)</h2>", part)[1] for part in body.split("<section>") if "newPlot" in part]
    assert (plotted[0], plotted[-1]) == (first, last)
    assert plotted[1].startswith("Amplitude and phase")
