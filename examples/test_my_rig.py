"""Checks a rig file in CI, with no hardware: `pytest examples/test_my_rig.py`."""

from pathlib import Path

import pytest

import detune

RIG_FILE = Path(__file__).with_name("my_rig.toml")


@pytest.mark.parametrize("seed", [0, 1])
def test_the_run_up_ends_isolated_and_never_overstresses_the_springs(seed):
    result = detune.simulate(RIG_FILE, seed=seed)
    assert result.ok, result.reason
    assert result.state == "supercritical", result.reason
    assert result.truth.time_in_band_s < 2
    assert result.truth.peak_stress_mpa < 0.8 * result.truth.allowable_stress_mpa


def test_adapting_beats_leaving_the_coupling_stiff():
    adaptive, fixed = detune.simulate(RIG_FILE), detune.simulate(RIG_FILE, policy="fixed")
    assert adaptive.truth.vibration_after_nm < 0.5 * fixed.truth.vibration_after_nm
