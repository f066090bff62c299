"""A tone's torque is planned for as the best frames showed it, and never as an older or a poorer one did."""

import pytest

from controller.estimator.excitation import Excitation


def test_a_tone_that_stiffening_has_hidden_is_sized_by_the_power_that_is_left(laboratory):
    """It carries 0.15 N·m. Beside its peak, an error in k makes that read as 1.8, too much to cross."""
    run = laboratory(1000173, 16)
    assert run.ratios[0].min() < 0.5
    assert run.ratios[0][-1] > 2**0.5


def test_a_tone_beside_an_order_is_sized_afresh_on_the_way_to_its_peak(laboratory):
    """It lies 7 rad/s from order 8. Stiff springs show half of its torque, and all of it would overstress."""
    assert laboratory(2001687, 7).ratios[0].max() < 0.9


def test_a_tone_that_is_still_rising_is_not_crossed_on_the_first_brief_frame(laboratory):
    """It starts at r = 0.9. That frame shows a tenth of the torque, and all of it would overstress."""
    assert laboratory(2000664, 2).trace.stress.max() < 800e6


@pytest.mark.parametrize(
    ("number", "seconds"),
    [(2007350, 13), (2005019, 10), (2003359, 6), (2010058, 12)],
    ids=["beside an order", "shared with an order", "learnt", "on the flank"],
)
def test_a_visit_does_not_underrate_a_tone_that_would_overstress(laboratory, number, seconds):
    """Two settings show only part of a tone at order 6.012. A change shows only part of a learnt one."""
    assert laboratory(number, seconds).trace.stress.max() < 800e6


def test_a_whole_order_that_a_move_uncovers_stops_it_short_of_a_fatal_peak(laboratory):
    """Order 4 carries 2 N·m, and lies under the encoders' error until it is in the band."""
    run = laboratory(2010164, 5)
    assert run.ratios[0].max() < 0.9 or run.ratios[1].max() < 0.9
    assert run.trace.stress.max() < 400e6


def test_a_peak_that_the_drive_has_moved_is_remembered_while_the_frames_agree(laboratory):
    """Order 0.5 peaks at five times a free motor's stiffness, so stiffening from the soft end would trip."""
    assert laboratory(3100347, 8).trace.length[-1] > 0.1


def test_raw_counts_at_an_odd_speed_leave_the_damping_of_a_whole_order_measurable(laboratory):
    """The drive gives 2ζ = 0.12. Without it, the crossing would be predicted at over 1000 MPa."""
    assert laboratory(3100033, 17).ratios[0][-1] > 2**0.5


def test_three_settings_size_an_order_that_two_leave_too_strong_to_cross(laboratory):
    """Order 6 carries 1.8 N·m. The springs are 30 % softer than stated, and two settings allow 5 N·m."""
    assert laboratory(3100704, 16).ratios[0][-1] > 2**0.5


def test_a_resonance_on_order_20_is_left_once_the_mean_angle_rules_the_error_out(laboratory):
    """The twist is 320 µrad, where the two encoders' bounds add up to 380."""
    assert laboratory(470034, 2).ratios[0][-1] > 2**0.5


def test_a_tone_that_was_crossed_while_it_set_in_is_not_crossed_back_on_that_first_reading(laboratory):
    """That reading is a sixth of its torque, and a second tone soon calls for the stiff side."""
    run = laboratory(3602292, 3)
    assert run.ratios[0][-1] > 1
    assert run.trace.stress.max() < 800e6


def test_a_damping_that_no_drive_could_give_does_not_open_the_way(laboratory):
    """At 1200 rad/s a drive adds 0.03 to 2ζ at most, and this one nothing. One reading gives 0.18 ± 0.15."""
    assert laboratory(3602218, 9).ratios[0][4000:].max() < 0.9


def test_an_order_whose_twist_was_learnt_as_an_error_keeps_its_torque_above_the_band(laboratory):
    """Order 4 carries 2.3 N·m. The screw goes to the soft end, and rests there."""
    run = laboratory(2001838, 22)
    assert run.trace.length[-1] > 0.1
    assert min(t.torque for tick in run.ticks[100:] for t in tick.estimate.tones if t.order == 4) > 2.3


@pytest.mark.parametrize(("sized_at", "planned"), [(1.0, 0.7), (5.0, 9.6)])
def test_two_settings_overrule_an_earlier_frame_but_not_a_later_one(sized_at, planned):
    strength = Excitation(0.0, 0.0, most=10.0, least=6.0, time=sized_at)
    assert strength.compared(0.7, since=3.0).torque == pytest.approx(planned)


def test_a_bound_from_a_lull_does_not_stand_against_a_poor_frame_that_shows_more():
    before_the_lull = Excitation(0.0, 0.0, most=10.0, least=6.0, time=1.0)
    strength = Excitation(0.0, 0.0, most=30.0, least=2.0, time=5.0).after(before_the_lull)
    assert strength.compared(0.7, since=3.0).torque == pytest.approx(9.6)


def test_narrow_bounds_are_given_up_once_the_mean_angle_shows_more():
    by_a_change = Excitation(0.0, 0.0, most=0.5, partial=True, time=1.0)
    strength = Excitation(0.0, 0.0, most=3.0, newest_torque=1.3, rough=True, time=5.0).after(by_a_change)
    assert strength.torque == pytest.approx(1.8)


def test_two_settings_never_lower_what_the_mean_angle_shows():
    strength = Excitation(0.0, 0.0, most=0.5, newest_torque=1.3, partial=True)
    assert strength.compared(1.8).torque == 1.3


@pytest.mark.parametrize(("number", "seconds"), [(470336, 14), (470875, 19)], ids=["machine", "motor"])
def test_noise_that_the_twist_and_the_motor_share_does_not_hide_the_drives_damping(
    laboratory, number, seconds
):
    """The campaign's closed form finds both crossings safe, at under 70 % of the allowable stress."""
    run = laboratory(number, seconds)
    assert run.ratios[0][-1] > 2**0.5
    assert run.trace.stress.max() < 0.8 * 800e6


def test_a_line_that_a_move_splits_off_an_order_does_not_turn_the_crossing_back(laboratory):
    assert laboratory(5400633, 7).ratios[0][-1] > 2**0.5


def test_an_isolated_order_that_was_overrated_is_sized_again_though_it_makes_no_line(laboratory):
    """Order 4 carries 0.25 N·m. It sets in as the screw leaves, and is first planned for at 2.8."""
    run = laboratory(5400935, 9)
    assert [0.25 < tone.torque < 1.5 for tone in run.last.estimate.tones if tone.order == 4] == [True]


def test_an_error_that_cancels_the_mean_angle_does_not_overrule_the_twist(laboratory):
    """Order 2 carries 2.5 N·m, and crossing it would peak at 1100 MPa. The mean angle suggests 1.4."""
    assert laboratory(5500132, 36, "day").trace.stress.max() < 400e6
