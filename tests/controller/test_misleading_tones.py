"""Tones that the encoders' error, random torque or a third inertia make hard to find or to read."""

import numpy as np


def test_a_fixed_tone_beside_order_16_is_left_though_it_lies_under_the_stated_error(laboratory):
    run = laboratory(1500505, 9)
    assert run.in_band()[0]
    assert run.ratios[0][-1] > 2**0.5


def test_a_whole_order_on_a_resonance_that_random_torque_keeps_ringing_is_left(laboratory):
    """The move for another tone has put order 1 on its peak."""
    run = laboratory(1000187, 21)
    assert run.in_band()[run.at(8)]
    assert not run.in_band()[-1]


def test_a_stiffness_that_does_not_carry_over_to_the_next_length_is_dropped(laboratory):
    """Past its own mode the machine swings against the springs, and k reads as 4.4 and as 1.4."""
    run = laboratory(1500036, 10)
    assert run.last.estimate.stiffness.factor == 1
    assert np.ptp(run.trace.length[run.at(6.5) :]) == 0
    assert not run.in_band()[-1]


def test_so_is_one_that_needs_the_tone_to_have_grown_fiftyfold(laboratory):
    """Near its own mode the machine seems four times as heavy, and k reads a quarter at every length."""
    run = laboratory(1500502, 9)
    assert run.in_band()[run.at(5)]
    assert not run.in_band()[-1]


def test_a_gear_is_isolated_from_between_two_tones_once_a_visit_has_shown_the_damping(laboratory):
    """The governor damps it many times as much as the coupling does."""
    run = laboratory(1500090, 29, "day")
    assert run.last.state == "supercritical"
    assert run.ratios[0][-1] > 2**0.5
    assert run.trace.stress.max() < 800e6


def test_an_order_that_grows_with_a_run_up_is_not_isolated_without_a_way_back(laboratory):
    """It doubles between the decision and the end of the run-up, and crossing back would then overstress."""
    assert laboratory(5100097, 13, "day").trace.stress.max() < 800e6


def test_side_bands_of_the_rounding_are_no_tones_on_a_shaft_that_wanders_a_little(laboratory):
    """The only tone, at 193 rad/s, spreads the raw counts' own line from 3300 rad/s to over 4100."""
    assert [round(tone.frequency, -1) for tone in laboratory(5400636, 6).last.estimate.tones] == [190]
