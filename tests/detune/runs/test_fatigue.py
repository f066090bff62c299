import json
import math

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from vibration.cycles import Rainflow, least_motion

# A tone of 2 N·m on the motor of the paper's rig, held at 54 mm and at r = 1/2, under 5 N·m.
STIFFNESS, PER_TORQUE = 35_437_500 / 54**3, 2e3 * 54 / (4 * 100 * 7.5)  # N·m/rad, and MPa for each N·m
FREQUENCY = math.sqrt(STIFFNESS * 10.03 / 0.3) / 2
SWING = 2 / 1.003 / math.hypot(0.75, 0.2 * FREQUENCY / STIFFNESS)
SHAKEN = f"""
[fatigue]
knee_stress_mpa = 50
[scenario]
duration_s = 6
start_length_mm = 54
load_nm = 5
[[scenario.excitation]]
side = "motor"
amplitude_nm = [[0, 0], [0.3, 2]]
frequency_rad_s = {FREQUENCY}
"""


def counted(blocks):
    counter = Rainflow()
    cycles = [counter.extend(np.array(block, float)) for block in blocks]
    return np.concatenate([*cycles, counter.unfinished()])


def histogram(cycles):
    return {size: cycles[cycles[:, 0] == size, 2].sum() for size in cycles[:, 0].tolist() if size}


def test_the_example_of_astm_e1049():
    cycles = counted([[-2, 1, -3], [5, -1], [3], [-4, 4, -2]])
    assert histogram(cycles) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


@given(st.lists(st.lists(st.integers(-5, 5), max_size=9), min_size=1, max_size=8))
def test_blocks_count_as_the_whole_signal_does(blocks):
    whole = [value for block in blocks for value in block]
    expected = rainflow.count_cycles(whole + whole[-1:] * 2)
    assert histogram(counted(blocks)) == {size: count for size, count in expected if size}


@pytest.mark.parametrize("seed", range(3))
def test_long_blocks_give_the_librarys_counts_too(seed):
    """Their inner cycles are taken out in bulk. Whole numbers make many ranges equal."""
    signal = np.random.default_rng(seed).integers(-20, 20, 6000)
    expected = rainflow.count_cycles(signal.tolist() + signal[-1:].tolist() * 2)
    assert histogram(counted(np.split(signal, 3))) == {size: count for size, count in expected if size}


@pytest.mark.parametrize("growth", [-1e-5, 0, 1e-5])
def test_little_is_held_back_however_long_the_signal(growth):
    counter, turns = Rainflow(), np.arange(20_000)
    blocks = np.split((-1.0) ** turns * (1 + growth * turns), 40)
    count = sum(counter.extend(block)[:, 2].sum() for block in blocks)
    assert len(counter.unfinished()) <= 200
    assert count + counter.unfinished()[:, 2].sum() == (len(turns) - 1) / 2


def test_the_least_motion_is_that_of_a_slider_with_play():
    random = np.random.default_rng(0)
    middle, play = random.normal(size=333), random.uniform(0, 2, 333)
    level, expected = 0.3, []
    for low, high in zip(middle - play, middle + play, strict=True):
        expected.append(level := min(max(level, low), high))
    assert least_motion(middle - play, middle + play, 0.3).tolist() == expected


def test_a_steady_tone_does_the_damage_of_the_closed_form_and_its_log_about_as_much(
    detune, rig_file, tmp_path, precise
):
    log = tmp_path / "run.mcap"
    run = detune("simulate", rig_file(precise + SHAKEN), "--policy", "fixed", "--json", "--log", log)
    true, hertz = json.loads(run.stdout)["fatigue"], FREQUENCY / math.tau
    amplitude = SWING * PER_TORQUE / (1 - 5 * PER_TORQUE / 1400)
    assert true["spring_damage"] == pytest.approx(5.75 * hertz * (amplitude / 50) ** 6 / 2e6, rel=0.06)
    assert true["spring_life_h"] == pytest.approx(6 / 3600 / true["spring_damage"])
    assert true["equivalent_torque_range_nm"] == pytest.approx(2 * SWING * hertz**0.2, rel=0.02)
    measured = json.loads(detune("replay", log, "--json").stdout)["fatigue"]
    assert 0.85 < measured["spring_damage"] / true["spring_damage"] < 1.02
    assert "S–N curve: ±50 MPa at 2e6 cycles" in " ".join(detune("replay", log).stdout.split())


@pytest.mark.parametrize("fault", ["", '[[scenario.fault]]\nkind = "dead_encoder"\ntime_s = 1.3'])
def test_the_encoders_error_on_stiff_springs_is_not_damage(detune, rig_file, tmp_path, fault):
    text = "[sensors]\nencoder_eccentricity_rad = 3e-4\nencoder_error_rad = 0\n"
    text += f"[scenario]\nduration_s = 2\n{fault}"
    detune("simulate", rig_file(text), "--log", tmp_path / "run.mcap")
    measured = json.loads(detune("replay", tmp_path / "run.mcap", "--json").stdout)["fatigue"]
    assert (measured["spring_damage"], measured["equivalent_torque_range_nm"]) == (0, 0)
    assert measured["unseen_range_nm"] == pytest.approx(2 * 283_500 * 6e-4, rel=0.1)
