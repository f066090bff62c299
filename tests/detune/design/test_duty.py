"""The closed forms of a duty, against the simulated plant and against textbook formulas."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from detune import simulate
from detune.presentation.pages.campbell import campbell
from detune.presentation.pages.style import add_hertz_scales
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.design.judgement import Judgement
from detune.work.design.operating_point import operating_point
from detune.work.runs.truth import held_still

PUMP = Path(__file__).parents[3] / "examples" / "pump.toml"
MACHINE = "[drivetrain]\nmotor_inertia_kgm2 = 0.025\nmachine_inertia_kgm2 = 0.12\n[scenario]\n"
TONE = '[[scenario.excitation]]\nside = "{}"\norder = {}\namplitude_nm = {}\n'
FADED = TONE.format("machine", 2, [[0, 0], [0.5, 6]])
# Order 2 alone could be isolated at about 45 mm, where order 1 is on resonance.
TWO_ORDERS = MACHINE + "duration_s = 5\nspeed_rpm = 1400\nload_nm = 16\n"
TWO_ORDERS += TONE.format("machine", 1, 9) + TONE.format("machine", 2, 14)


def judged(text, length_mm=None):
    return Judgement(operating_point(parse_rig(text, "test"), length_mm, None, None))


@pytest.mark.parametrize(
    ("text", "length_mm"),
    [
        ("speed_rpm = 1450\nload_nm = 10\n" + FADED, 40),
        ('speed_rpm = 750\nload_nm = 10\ndrive = "mains"\n' + FADED, 60),
        ('speed_rpm = 500\nfan_load_nm = 30\ndrive = "governor"\n' + FADED, 60),
        ("third_inertia_share = 0.5\nthird_shaft_stiffness_nm_rad = 8000\n" + FADED, 20),
        ("random_torque_nm = 4\n" + TONE.format("motor", 9, 0.01), 30),
        ("speed_rpm = [[0, 300], [10, 1500]]\n" + TONE.format("motor", 4, 1), 28),
    ],
    ids=["free", "mains", "governor and fan", "third inertia", "random torque", "through resonance"],
)
def test_the_closed_forms_agree_with_the_simulated_plant(text, length_mm):
    predicted = judged(MACHINE + text, length_mm).figures()["as_set"]
    truth = held_still(simulated_world(parse_rig(MACHINE + text, "test")), length_mm / 1e3)
    assert predicted["rms_torque_nm"] == pytest.approx(truth.rms_dynamic_torque_nm, rel=0.07)
    assert 0.97 < predicted["peak_stress_mpa"] / truth.peak_stress_mpa < 1.6


def test_no_length_is_recommended_that_puts_another_tone_on_resonance(detune, rig_file):
    found = json.loads(detune("analyze", rig_file(TWO_ORDERS), "--length-mm", 45, "--json").stdout)
    (point,) = found["duty"]["points"]
    assert found["response"]["verdict"] == "isolated"
    assert (point["as_set"]["verdicts"], point["as_set"]["holds"]) == (["in_band", "isolated"], False)
    truth = held_still(simulated_world(parse_rig(TWO_ORDERS, "test")), found["retune"]["length_mm"] / 1e3)
    assert (truth.time_in_band_s, truth.peak_stress_mpa < 800) == (0, True)


def test_the_controllers_length_is_where_the_closed_loop_ends():
    (point,) = Judgement(operating_point(load_rig("straddle"), None, None, None)).figures()["points"]
    result = simulate("straddle")
    assert point["controller"]["state"] == result.state == "straddling"
    assert point["controller"]["length_mm"] == pytest.approx(result.length_mm, rel=0.1)


def test_a_step_of_load_counts_twice_and_is_warned_of(detune, rig_file):
    path = rig_file(MACHINE + "load_nm = [[4, 2], [4, 12]]\n" + TONE.format("motor", 30, 1e-6))
    found = json.loads(detune("analyze", path, "--json").stdout)
    assert found["duty"]["as_set"]["peak_torque_nm"] == pytest.approx(22, rel=1e-3)
    assert "jumps by 10 N·m" in found["warnings"][0]


def test_a_day_is_judged_at_each_of_its_speeds_and_loads():
    points = Judgement(operating_point(load_rig(PUMP), None, None, None)).figures()["points"]
    spells = {(round(x["speed_rpm"], -1), round(x["load_nm"])) for x in points if x["steady"]}
    assert spells == {(1450, 8), (1450, 32), (800, 24), (240, 24), (800, 6)}


def test_barred_speeds_and_the_campbell_diagram_cover_the_machines_speeds(detune, rig_file):
    text = detune("analyze", rig_file(TWO_ORDERS)).stdout
    assert text.count("none that the machine runs at") >= 2
    assert "order 1 at 146.6 rad/s (23.33 Hz)" in text
    figure = campbell(judged(TWO_ORDERS))
    assert 1400 < figure.layout.xaxis.range[1] < 2000
    assert 2 * 146.6 < figure.layout.yaxis.range[1] < 1500
    add_hertz_scales(figure)
    scale = next(axis for axis in figure.select_yaxes() if axis.overlaying)
    assert np.array(scale.tickvals)[list(scale.ticktext).index("20 Hz")] == pytest.approx(20 * math.tau)


def test_a_run_that_leaves_a_tone_unisolated_names_the_remedy(detune, rig_file):
    path = rig_file(TWO_ORDERS)
    assert "`detune design`" in " ".join(detune("simulate", path).stdout.split())


def test_a_run_that_ends_at_standstill_names_no_remedy(detune, rig_file):
    path = rig_file(MACHINE + "duration_s = 9\nspeed_rpm = [[0, 1400], [3, 1400], [6, 0]]\n" + FADED)
    text = " ".join(detune("simulate", path).stdout.split())
    assert "Ended subcritical" in text
    assert "not isolated" not in text
