"""Where the planner settles when it is told the tones, on the paper's rig."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import Estimate, Stiffness, Tone, settled
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig

J = 0.03 * 10 / 10.03


def plan(*tones, text="", start=0.005, factor=1.0, load=0.0):
    """Tones are pairs of a frequency and a torque."""
    told = tuple(Tone(frequency, torque=torque) for frequency, torque in sorted(tones))
    estimate = Estimate(0.0, told, stiffness=Stiffness(factor), torque=load)
    return settled(data_sheet(parse_rig(text, "test")), estimate, start)


def ratio(decision, frequency, factor=1.0):
    return frequency / math.sqrt(factor * 35_437_500 / (decision.target * 1e3) ** 3 / J)


@pytest.mark.parametrize("factor", [0.5, 1, 4])
@pytest.mark.parametrize("aim", [1.6, 2, 3])
def test_for_one_tone_it_is_the_papers_rule_at_the_ratio(aim, factor):
    decision = plan((400, 0.1), text=f"[control]\nratio = {aim}", factor=factor)
    assert (ratio(decision, 400, factor), decision.state) == (pytest.approx(aim, rel=0.02), "supercritical")


@pytest.mark.parametrize(("frequency", "moves"), [(390, False), (500, False), (350, True), (700, True)])
def test_it_moves_only_for_a_gain_that_is_worth_the_wear(frequency, moves):
    start = plan((400, 0.1)).target
    assert (plan((frequency, 0.1), start=start).target != start) == moves


def test_a_weak_tone_is_left_in_the_band_to_isolate_a_strong_one():
    """The longest springs resonate at 32 rad/s, and the tones leave no gap of an octave."""
    weak = [(frequency, 0.005) for frequency in (25, 40, 65, 100, 160, 260)]
    decision = plan(*weak, (400, 0.5))
    assert (decision.state, ratio(decision, 400) > 1.9) == ("in_band", True)
    assert "400 rad/s is the strongest" in decision.reason


def test_strength_outranks_the_rule_and_the_reason_names_the_load():
    decision = plan((170, 0.01), load=30, start=0.0325)
    assert (ratio(decision, 170) <= 0.5, "allows at most 3" in decision.reason) == (True, True)


@pytest.mark.parametrize(("torque", "crosses"), [(0.5, True), (5, False)])
def test_it_does_not_cross_a_peak_that_would_overstress(torque, crosses):
    """Undamped, the crossing multiplies the torque by 20, where the springs bear 51 N·m."""
    decision = plan((300, torque))
    assert (ratio(decision, 300) > 1) == crosses
    assert crosses or "crossing 300 rad/s could peak" in decision.reason


def test_a_sudden_torque_counts_twice_even_with_no_tone():
    assert plan(text="[drivetrain]\npeak_torque_nm = 10", start=0.09).target < 1.2 / 20


@given(
    st.lists(st.tuples(st.floats(1, 1e4), st.floats(0, 30)), max_size=4),
    st.floats(0.005, 0.105),
    st.floats(0.3, 5),
    st.floats(-300, 300),
)
def test_the_target_is_always_in_range_and_never_softer_than_the_load_allows(tones, start, factor, load):
    target = plan(*tones, start=start, factor=factor, load=load).target
    assert 0.005 <= target <= 0.105
    assert target <= start or abs(load) * target < 1.2 or any(torque > 0.01 for _, torque in tones)
