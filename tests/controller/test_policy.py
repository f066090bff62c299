"""The policy on made-up estimates. Expected lengths come from the paper's k = 35 437 500/L³."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from controller.estimate import Estimate, Stiffness, Tone
from controller.policy.policy import Policy
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig

J = 0.03 * 10 / 10.03
KNOWN, UNMEASURED = Stiffness(1.0, 0.0), Stiffness(spread=0.125)


def length_for(natural):
    return (35_437_500 / (J * natural**2)) ** (1 / 3) / 1e3


def natural_at(length):
    return math.sqrt(35_437_500 / (length * 1e3) ** 3 / J)


def policy(text="", hold_off=0):
    return Policy(data_sheet(parse_rig(text, "test")), hold_off)


def estimate(*tones, time=100.0, stiffness=KNOWN, **more):
    tones = tuple(tone if isinstance(tone, Tone) else Tone(tone) for tone in tones)
    return Estimate(time, tones, stiffness=stiffness, **more)


@pytest.mark.parametrize("ratio", [1.6, 2.0, 3.0])
def test_aims_at_the_stiffest_length_that_gives_the_ratio(ratio):
    decision = policy(f"[control]\nratio = {ratio}").decide(estimate(578.0), 0.005)
    assert ratio <= 578 / natural_at(decision.target) < 1.02 * ratio
    assert decision.state == "supercritical"


def test_uses_the_measured_stiffness():
    decision = policy().decide(estimate(578.0, stiffness=Stiffness(4.0, 0.01)), 0.005)
    assert decision.target == pytest.approx(length_for(578 / 4), rel=0.012)


def test_a_stiffness_that_reads_very_low_does_not_draw_the_screw_onto_the_formulas_resonance():
    """A quarter of the stiffness would put r = 2 exactly there."""
    low, start = Stiffness(0.25, 0.1, (0.2, 0.35)), length_for(578 / 2)
    for length in (0.005, start):
        assert 578 / natural_at(policy().decide(estimate(578.0, stiffness=low), length).target) > 1.6


def test_holds_through_a_wander_and_moves_for_more():
    chosen = policy()
    first = chosen.decide(estimate(595.0), 0.015).target
    assert chosen.decide(estimate(560.0), first).target == first
    assert chosen.decide(estimate(500.0), first).target > first


def test_finishes_a_crossing_when_the_tone_is_lost():
    chosen = policy()
    target = chosen.decide(estimate(578.0), 0.010).target
    assert chosen.decide(estimate(), 0.015).target == target


def test_a_tone_must_last_before_a_crossing_is_paid_for_unless_it_is_in_the_band():
    chosen = policy(hold_off=1)
    assert "waiting" in chosen.decide(estimate(578.0, time=100), 0.005).reason
    assert chosen.decide(estimate(time=100.5), 0.005).target == 0.005
    assert chosen.decide(estimate(578.0, time=101.1), 0.005).target == 0.005
    assert chosen.decide(estimate(578.0, time=102.2), 0.005).target > 0.02
    assert policy(hold_off=1).decide(estimate(578.0), length_for(578)).target > 0.02


def test_a_tone_that_wanders_about_the_limit_of_the_rule_soon_stops_causing_crossings():
    chosen, length, crossings = policy(hold_off=1), 0.005, []
    for tenth in range(3000):
        tone = 46 * (1 + 0.03 * math.sin(tenth / 10))  # the longest spring isolates from 45.2 rad/s
        target = chosen.decide(estimate(tone, time=tenth / 10), length).target
        crossings += [tenth / 10] * ((target > 0.085) != (length > 0.085))
        length = target
    assert 0 < len(crossings) <= 6
    assert crossings[-1] < 30


def test_strength_outranks_the_rule_and_the_reason_says_so():
    decision = policy().decide(estimate(170.0, torque=30.0), 0.030)
    assert decision.reason.startswith("stiff: 30 N·m allows at most 36 mm")
    assert 170 / natural_at(decision.target) <= 0.5


def test_settles_for_less_than_the_ratio_if_that_is_all_the_load_allows():
    decision = policy().decide(estimate(250.0, torque=-30.0), 0.005)
    assert decision.target == pytest.approx(0.036, rel=0.012)
    assert decision.state == "supercritical"


def test_a_sudden_torque_counts_twice_even_with_no_tone():
    decision = policy("[drivetrain]\npeak_torque_nm = 15").decide(estimate(), 0.080)
    assert decision.target == pytest.approx(0.040, rel=0.012)


def test_a_load_that_was_lifted_is_planned_for_a_while_longer():
    chosen = policy()
    stiff = chosen.decide(estimate(170.0, torque=30.0), 0.015).target
    assert chosen.decide(estimate(170.0, time=110.0), stiff).target == stiff
    assert chosen.decide(estimate(170.0, time=125.0), stiff).state == "supercritical"


def test_a_move_is_cut_short_if_the_load_leaves_no_margin_for_an_unmeasured_stiffness():
    """105 mm bears 11.4 N·m. A reading of 10 is 12 if the springs are a fifth stiffer than the formula."""
    chosen = policy()
    assert chosen.decide(estimate(66.0, stiffness=Stiffness(), torque=5.0), 0.005).target > 0.1
    assert chosen.decide(estimate(66.0, stiffness=Stiffness(), torque=10.0), 0.02).target < 0.095


def test_a_load_that_eased_off_is_soon_forgotten():
    chosen, length = policy(), 0.015
    for tenth in range(160):
        decision = chosen.decide(estimate(170.0, time=tenth / 10, torque=max(30 - tenth / 4, 0.0)), length)
    assert decision.state == "supercritical"


@pytest.mark.parametrize(("torque", "crosses"), [(1.5, True), (2.5, False)])
def test_does_not_cross_if_the_peak_would_overstress(torque, crosses):
    """At 150 rad/s the crossing peaks at 13 times the torque, at 37.5 mm, which may carry 29 N·m."""
    decision = policy().decide(estimate(Tone(150.0, torque=torque)), 0.010)
    assert (decision.state == "supercritical") == crosses
    assert ("crossing would peak" in decision.reason) != crosses


def test_gets_ahead_of_a_sweep():
    steady = policy().decide(estimate(300.0), 0.035).target
    assert policy().decide(estimate(Tone(300.0, rate=-20.0)), 0.030).target > 1.08 * steady


def test_parts_a_slow_tone_from_a_fast_one_even_in_a_narrow_gap():
    decision = policy().decide(estimate(40.0, 100.0), 0.005)
    assert decision.state == "straddling"
    assert 40 * math.sqrt(2) < natural_at(decision.target) < 100 / math.sqrt(2)


def test_says_so_when_the_band_cannot_be_avoided():
    comb = [30.0 * 1.8**n for n in range(10)]
    decision = policy().decide(estimate(*comb), 0.02)
    assert decision.state == "in_band"
    assert decision.reason.startswith("no safe length is outside the band")


tones = st.builds(Tone, frequency=st.floats(0, 2e4), torque=st.floats(0, 50), rate=st.floats(-1e3, 1e3))


@given(st.lists(tones, max_size=5), st.floats(-500, 500), st.floats(0.2, 8), st.floats(0.004, 0.11))
def test_the_target_is_always_in_range(found, torque, factor, length):
    found = sorted(found, key=lambda tone: tone.frequency)
    decision = policy().decide(estimate(*found, torque=torque, stiffness=Stiffness(factor, 0.05)), length)
    assert 0.005 <= decision.target <= 0.105
    assert decision.reason


@given(st.lists(st.floats(20, 2000), min_size=1, max_size=3), st.floats(0, 100), st.floats(0.005, 0.105))
def test_never_settles_in_the_band_or_overstressed_while_the_stiffest_length_is_clear(
    frequencies, load, length
):
    target = policy().decide(estimate(*sorted(frequencies), torque=load), length).target
    assert all(not 2**-0.5 < frequency / natural_at(target) < 2**0.5 for frequency in frequencies)
    assert 2 * load * target / (4 * 0.1 * 0.02 * 0.0015**2 / 6) < 800e6


@pytest.mark.parametrize(("amplitude", "seconds"), [(1.5, 60), (1.8, 25)])
def test_a_strong_order_is_crossed_back_while_that_is_still_safe(loop, amplitude, seconds):
    """Waiting for the longest spring would mean crossing at 45 rad/s, where this torque breaks it."""
    run = loop(
        f"[drivetrain]\nmachine_inertia_kgm2 = 1\n[scenario]\nduration_s = {seconds + 6}\nload_nm = 8\n"
        f"speed_rpm = [[5, 1500], [{5 + seconds}, 60]]\n"
        f'[[scenario.excitation]]\nside = "motor"\namplitude_nm = {amplitude}\norder = 4'
    )
    assert run.ratios[0][run.at(5)] > 1.8
    assert run.trace.stress.max() < 800e6
    assert run.last.state == "subcritical"


UNMEASURED = Stiffness(spread=0.125)


@pytest.mark.parametrize(
    ("worst", "swing_rate", "waits"), [(6.0, 0.0, True), (1.0, 0.0, False), (6.0, 300.0, False)]
)
def test_a_way_out_that_may_lead_over_a_fatal_peak_is_measured_first_while_staying_is_safe(
    worst, swing_rate, waits
):
    """The springs carry 79 N·m here, and a crossing multiplies a tone's torque by about 28."""
    chosen, length = policy(hold_off=1), length_for(578)
    known = {"stiffness": UNMEASURED, "swing": 15.0, "swing_rate": swing_rate}
    tone = Tone(578.0, torque=0.5, worst_torque=worst)
    first = chosen.decide(estimate(tone, **known), length)
    assert (first.target == length, "measuring first" in first.reason) == (waits, waits)
    if waits:
        step = chosen.decide(estimate(tone, time=101.0, **known), length)
        assert (0.98 * length < step.target < length, "measuring first" in step.reason) == (True, True)
        length = step.target
        assert chosen.decide(estimate(tone, time=101.9, **known), length).target == length
    assert chosen.decide(estimate(tone, time=102.0, **known), length).target > 0.02


def test_a_later_gamble_gets_a_step_of_its_own():
    chosen, length = policy(hold_off=1), length_for(578)
    known, tone = {"stiffness": UNMEASURED, "swing": 15.0}, Tone(578.0, torque=0.5, worst_torque=6.0)
    for start in (100.0, 2000.0):
        chosen.decide(estimate(tone, time=start, **known), length)
        step = chosen.decide(estimate(tone, time=start + 1, **known), length).target
        assert 0.97 * length < step < length
        chosen.decide(estimate(time=start + 1.5), length := step)


def test_a_peak_on_the_stiff_side_does_not_keep_the_screw_from_a_rising_load():
    tone, length = Tone(578.0, torque=0.3, worst_torque=4, peak_shift=0.97, peak_doubt=0.02), 0.01816
    rising = estimate(tone, stiffness=UNMEASURED, torque=36.0, torque_rate=13.0, swing=2.0)
    assert policy().decide(rising, length).target < 0.6 * length


def test_the_screw_does_not_flee_into_its_end_stop():
    tone = Tone(3079.0, torque=3, worst_torque=48, peak_shift=1.03, peak_doubt=0.02, coming_swing=290)
    assert policy().decide(estimate(tone, stiffness=UNMEASURED), 0.005).target > 0.007


@pytest.mark.parametrize(("peak_shift", "softer"), [(0.97, True), (1.03, False)])
def test_with_no_time_to_wait_the_screw_flees_from_the_peak_that_the_onset_has_shown(peak_shift, softer):
    """The tone could be crossed as it is now, but it is still setting in."""
    length = length_for(578)
    tone = Tone(578.0, torque=1, worst_torque=6, peak_shift=peak_shift, peak_doubt=0.02, coming_swing=90)
    target = policy(hold_off=1).decide(estimate(tone, stiffness=UNMEASURED), length).target
    assert target > 1.3 * length if softer else target < length / 1.3


@pytest.mark.parametrize("loose", [True, False])
def test_a_loose_torque_that_forbids_a_crossing_is_measured_once_at_the_edge_of_the_band(loose):
    chosen, length, ratios = policy(hold_off=1), length_for(578 / 0.42), []
    for tenth in range(300):
        tone = Tone(578.0, torque=6.0, loose=loose)
        length = chosen.decide(estimate(tone, time=tenth / 10), length).target
        ratios.append(578 / natural_at(length))
    seconds_there = sum(ratio > 0.6 for ratio in ratios) / 10
    assert max(ratios) < 2**-0.5
    assert ratios[-1] < 0.45
    assert 2 < seconds_there < 5 if loose else seconds_there == 0


@pytest.mark.parametrize(("load", "visits"), [(10.0, 2), (70.0, 1)])
def test_a_new_tone_gets_a_visit_of_its_own_only_if_the_measured_load_allows_a_crossing(load, visits):
    chosen, length, edges = policy(hold_off=1), length_for(578 / 0.42), [False]
    for tenth in range(300):
        tones = [Tone(560.0, torque=0.1)] * (tenth > 150) + [Tone(578.0, torque=6.0, loose=True)]
        length = chosen.decide(estimate(*tones, time=tenth / 10, torque=load), length).target
        edges.append(578 / natural_at(length) > 0.6)
    assert sum(now and not before for before, now in pairwise(edges)) == visits


def visit(seconds, most, shown=0.0, torque=4.0, **more):
    """The ratios and the decisions for a tone whose drive shows the loss `shown` once r passes 0.7."""
    chosen, length, ratios, decisions = policy(hold_off=1), length_for(578 / 0.42), [0.42], []
    for tenth in range(10 * seconds):
        loss = shown if max(ratios) > 0.7 else 0.0
        tone = Tone(578.0, torque=torque, drive_loss=loss, most_drive_loss=most)
        decisions.append(chosen.decide(estimate(tone, time=tenth / 10, stiffness=UNMEASURED, **more), length))
        length = decisions[-1].target
        ratios.append(578 / natural_at(length))
    return ratios, decisions


def test_a_damping_that_could_make_a_crossing_safe_is_looked_for_once_on_the_flank():
    ratios, decisions = visit(60, most=0.2)
    in_band = [decision for decision in decisions if decision.state == "in_band"]
    assert 40 < len(in_band) < 50
    assert all("measuring the damping" in decision.reason for decision in in_band)
    assert 0.75 < max(ratios) < 0.83
    assert ratios[-1] < 0.45


def test_no_visit_is_made_during_a_run_up_that_is_too_slow_for_a_sweep():
    chosen, length, ratios = policy(hold_off=1), length_for(578 / 0.42), []
    for tenth in range(60):
        speed = 289 * (1 + 0.0025 * tenth)
        tone = Tone(2 * speed, torque=4.0, most_drive_loss=0.2, loose=True)
        known = estimate(*[tone] * (tenth > 10), time=tenth / 10, stiffness=UNMEASURED, speed=speed)
        length = chosen.decide(known, length).target
        ratios.append(2 * speed / natural_at(length))
    assert max(ratios) < 0.55


def test_once_it_has_been_found_the_screw_crosses_from_there():
    ratios, _ = visit(15, most=0.2, shown=0.1)
    assert ratios[1:] == sorted(ratios[1:])
    assert ratios[-1] > 2


@pytest.mark.parametrize(
    "more",
    [{"most": 0.001}, {"most": 0.2, "torque": 20.0}, {"most": 0.2, "suspects": (Tone(400.0, torque=5),)}],
)
def test_the_band_is_not_entered_where_no_damping_could_open_the_way(more):
    assert max(visit(30, **more)[0]) < 2**-0.5


@pytest.mark.parametrize(
    "change", [{"torque": 90.0}, {"torque": 20.0, "torque_rate": 15.0}, {"tones": (), "torque": 500.0}]
)
def test_a_load_ends_a_visit_at_once(change):
    chosen, length = policy(hold_off=1), length_for(578 / 0.42)
    for tenth in range(60):
        found = estimate(Tone(578.0, torque=4.0, most_drive_loss=0.2), time=tenth / 10, stiffness=UNMEASURED)
        length = (decision := chosen.decide(found, length)).target
    assert "measuring the damping" in decision.reason
    assert chosen.decide(replace(found, time=6.0, **change), length).target < length_for(578 / 0.65)


@given(st.floats(1, 12), st.floats(0, 40), st.floats(0.05, 0.125))
@example(4.0, 20.0, 0.125)
@settings(max_examples=25)
def test_a_visit_is_safe_though_the_springs_are_three_errors_softer(torque, load, spread):
    """The springs bear 1.2 N·m² over their length, and the undamped gain is 1/(1 − r²)."""
    chosen, length = policy(hold_off=1), length_for(578 / 0.42)
    for tenth in range(0, 100, 4):
        tone, belief = Tone(578.0, torque=torque, most_drive_loss=1.0), Stiffness(1.0, 0.0, spread=spread)
        found = replace(estimate(tone, time=tenth / 10, stiffness=belief), torque=load)
        length = (decision := chosen.decide(found, length)).target
        if "measuring the damping" in decision.reason:
            squared = (578 / natural_at(length)) ** 2 * math.exp(3 * spread)
            assert 0 < torque / (1 - squared) < 1.2 / length - load


@pytest.mark.parametrize(("error", "moves"), [(None, False), (0.1, True)])
def test_a_length_is_trimmed_only_on_a_measured_stiffness(error, moves):
    chosen, length = policy(), length_for(578 / 2.4)
    softer = Stiffness(0.8, error)
    assert (chosen.decide(estimate(578.0, stiffness=softer), length).target < length) is moves


@pytest.mark.parametrize(("torque", "moves"), [(0.2, True), (5.0, False)])
def test_a_move_that_can_wait_does_not_cross_an_undecided_order_that_would_overstress(torque, moves):
    """At 400 rad/s the peak is up to 60 times the torque, and the springs then bear 61 N·m."""
    chosen, suspects = policy(hold_off=1), (Tone(400.0, torque=torque),)
    for time in (100, 101.1, 102.2):
        target = chosen.decide(estimate(578.0, time=time, suspects=suspects), 0.005).target
    assert (target > length_for(400)) == moves
    assert chosen.decide(estimate(578.0, time=103.3), 0.005).target > length_for(400)


@pytest.mark.parametrize(("load", "moves"), [(7.0, False), (7.9, True)])
def test_a_load_that_creeps_up_keeps_a_margin_for_an_unmeasured_stiffness(load, moves):
    """105 mm bears 11.4 N·m, of which the sudden torque takes 3.2. A reading may be an eighth too low."""
    chosen = policy("[drivetrain]\npeak_torque_nm = 1.6")
    length = chosen.decide(estimate(63.0, stiffness=UNMEASURED, torque=3.0), 0.005).target
    assert length > 0.104
    later = estimate(63.0, time=130.0, stiffness=UNMEASURED, torque=load)
    assert (chosen.decide(later, length).target < length) is moves


@pytest.mark.parametrize(("speed", "waits"), [(100.0, True), (85.0, False)])
def test_crossings_that_were_undone_hold_up_the_next_only_at_the_same_speed(speed, waits):
    chosen, length = policy(hold_off=1), 0.005
    for tenth in range(1400):  # a load bars the soft side, but for 6 s in every 30
        load = 40.0 if tenth % 300 == 60 or tenth == 1399 else 0.0
        length = chosen.decide(estimate(170.0, time=tenth / 10, torque=load, speed=100.0), length).target
    for tenth in range(1400, 1640):
        length = chosen.decide(estimate(170.0, time=tenth / 10, speed=speed), length).target
    assert (length < length_for(170)) is waits


def test_a_crossing_that_was_given_up_is_not_begun_again_at_once():
    """The fast tone reads as weak far from its peak and as fatal beside it. The slow one is in the band."""
    chosen, length, reversals, way = policy(hold_off=1), length_for(90), 0, 0
    for tenth in range(100):
        fast = Tone(190.0, torque=4.0 if length < length_for(160) else 0.5)
        target = chosen.decide(estimate(85.0, 150.0, fast, time=tenth / 10, torque=18.0), length).target
        step = min(max(target - length, -0.001), 0.001)
        reversals, way, length = reversals + (step * way < 0), step or way, length + step
    assert 0 < reversals <= 3


@pytest.mark.parametrize(("spread", "moves"), [(0.08, False), (0.01, True)])
def test_a_length_is_not_trimmed_for_a_revision_of_k_that_lies_within_its_error(spread, moves):
    chosen = policy()
    length = chosen.decide(estimate(578.0), 0.005).target
    revised = Stiffness(1.28, 0.1, spread=spread)  # r falls from 2 to 1.77
    assert (chosen.decide(estimate(578.0, stiffness=revised), length).target > length) is moves
    assert chosen.decide(estimate(578.0, stiffness=revised), 0.9 * length).target > length  # on the way


@pytest.mark.parametrize(("stiffness", "state"), [(KNOWN, "supercritical"), (UNMEASURED, "subcritical")])
def test_the_stated_inertias_add_to_the_doubt_about_an_unmeasured_resonance(stiffness, state):
    """With k out by 12.5 % and J by 8.5 %, ω0 is out by 7.6 %. r = 1.52 is under one such from the band."""
    tone = 1.52 * natural_at(0.105)
    assert policy().decide(estimate(tone, stiffness=stiffness), 0.105).state == state


def test_a_crossing_that_a_measured_stiffness_allowed_is_not_undone_as_the_move_blurs_it():
    chosen, tone = policy(), 1.5 * natural_at(0.105)
    target = chosen.decide(estimate(tone, stiffness=Stiffness(1.0, 0.09, spread=0.02)), 0.04).target
    assert target > 0.104
    assert chosen.decide(estimate(tone, stiffness=UNMEASURED), 0.095).target == target
    assert policy().decide(estimate(tone, stiffness=UNMEASURED), target).target < 0.06


@pytest.mark.parametrize(
    ("when_faster", "crosses"), [(None, False), ((300.0, 0.7), True), ((300.0, 2.8), False)]
)
def test_a_rising_order_is_not_supposed_to_outgrow_what_it_has_shown_at_a_higher_speed(when_faster, crosses):
    """In the five seconds to its peak and beyond, an unbalance would grow fourfold."""
    tone = Tone(150.0, torque=0.7, order=2.0, rate=30.0, when_faster=when_faster)
    assert (policy().decide(estimate(tone), 0.005).state == "supercritical") is crosses
