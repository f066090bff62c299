"""What keeps a predicted peak from being needlessly high: the damping of the drive, and two settings."""

import cmath
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.estimator.drive import DriveDamping, holds_the_motor, leaves_the_motor_free
from controller.estimator.excitation import Springs, excitation
from controller.estimator.locus import Locus
from controller.estimator.masked import MaskedOrder, Reading
from controller.estimator.retuned import RetunedOrder, Swing
from mechanics.drivetrain import Drivetrain
from vibration.lines import Line, Phasor
from vibration.sine_fit import Sinusoid

JS, JM, C, W = 0.03, 0.3, 0.1, 250.0
J, RIG = JS * JM / (JS + JM), Drivetrain(JS, JM, C)


def mains(frequency, slope=2.0, lag=0.01):
    return slope * 1j * frequency / (1 + 1j * frequency * lag)


def angles(stiffness, side, drive, frequency=W):
    """Of the motor and the machine under 1 N·m, from the two equations of motion."""
    link, motor, machine = stiffness + 1j * C * frequency, drive - JS * frequency**2, -JM * frequency**2
    pair = (link + machine, link) if side == "motor" else (link, link + motor)
    return [angle / (motor * machine + link * (motor + machine)) for angle in pair]


def line(stiffness, side, drive, bound=0.0):
    motor, machine = angles(stiffness, side, drive)
    values = motor - machine, (JS * motor + JM * machine) / (JS + JM)
    return Line(W, 0.0, Sinusoid(W), tuple(Phasor(value, 0j, 1e-12, 1e-12, bound, True) for value in values))


def least_loss(found, stiffness):
    damping = DriveDamping(RIG)
    damping.observe("tone", found, Springs(stiffness, 0.0))
    return damping.loss(W)


def true_loss(frequency):
    """One over the tallest resonant gain of any stiffness, less the coupling's own share."""

    def torque(stiffness):
        motor, machine = angles(stiffness, "machine", mains(frequency), frequency)
        return stiffness * abs(motor - machine)

    peak, stiffness = max((torque(k), k) for k in (J * frequency**2 * n / 500 for n in range(100, 1000)))
    return torque(1e12) / peak - C * frequency / stiffness


@pytest.mark.parametrize("stiffness", [1e4, 2e5])
def test_the_drives_damping_is_measured_far_from_resonance_and_not_overrated(stiffness):
    least = least_loss(line(stiffness, "machine", mains(W)), stiffness)
    assert 0.8 * true_loss(W) < least < 1.02 * true_loss(W)


@pytest.mark.parametrize(
    ("side", "drive", "bound"), [("machine", 0.0, 0.0), ("motor", mains(W), 0.0), ("machine", mains(W), 1e-4)]
)
def test_none_is_counted_on_without_a_drive_from_the_motors_side_or_under_the_error(side, drive, bound):
    assert least_loss(line(1e4, side, drive, bound), 1e4) == 0


@pytest.mark.parametrize(
    ("side", "slope", "held"), [("machine", 300, True), ("machine", 2, False), ("motor", 300, False)]
)
def test_a_drive_that_outweighs_both_inertias_holds_the_motor(side, slope, held):
    assert holds_the_motor(line(1e4, side, mains(W, slope)), RIG, Springs(1e4, 0.0)) is held


@pytest.mark.parametrize(("side", "slope", "free"), [("machine", 300, False), ("motor", 0, True)])
def test_a_hold_is_ruled_out_where_the_motor_takes_up_no_power(side, slope, free):
    assert leaves_the_motor_free(line(1e4, side, mains(W, slope)), RIG, Springs(1e4, 0.0)) is free


def test_it_is_not_overrated_at_other_frequencies_and_is_taken_back_when_belied():
    damping = DriveDamping(RIG)
    damping.observe("tone", line(1e4, "machine", mains(W)), Springs(1e4, 0.0))
    assert all(0 < damping.loss(frequency) < true_loss(frequency) for frequency in (150, 400, 800))
    damping.observe("tone", line(1e4, "machine", 0.0), Springs(1e4, 0.0, moving=True))
    assert damping.loss(W) == 0


@pytest.mark.parametrize("phase", [0, 2, 4])
def test_two_settings_give_an_orders_torque_under_an_error_twenty_times_its_twist(phase):
    order, torque = MaskedOrder(RIG), 0.2
    for stiffness in (4e4, 1e4):
        assert order.torque(W, 1.0, 0.0) == math.inf
        value = torque / (stiffness - J * W**2) + 5e-4 * cmath.exp(1j * phase)
        order.observe(Reading(value, 1e-8, 0.0, W, stiffness), Springs(stiffness, 0.0))
    assert order.torque(W, 1.0, 0.0) == pytest.approx(torque, rel=0.01)
    assert order.torque(1.1 * W, 1.0, 0.0) == math.inf  # an order's strength changes with the speed


@pytest.mark.parametrize(("ratio", "stiffest"), [(0.2, False), (0.45, True)])
def test_an_order_that_was_learnt_with_the_error_is_not_sized_by_its_change_alone(ratio, stiffest):
    """It has grown by a tenth since, and the encoders' error is as large as the rest of it."""
    stiffness = RIG.inertia * (W / ratio) ** 2
    whole, springs = line(stiffness, "machine", 0.0, bound=1e-3), Springs(stiffness, 0.0, stiffest=stiffest)
    change = tuple(phasor._replace(value=phasor.value / 10, bound=0.0) for phasor in whole.phasors)
    found = excitation(whole._replace(phasors=change, reading=whole.phasors), 0.25, RIG, springs, False)
    assert found.torque > JS / (JS + JM)


def test_a_tone_that_is_still_setting_in_is_not_crossed_on_its_first_strength(loop):
    """It starts at r = 0.85. A third of its 3 N·m could be crossed, and all of it would overstress."""
    run = loop(
        "[drivetrain]\ndamping_nms_rad = 0.1\n[scenario]\nduration_s = 4\nstart_length_mm = 15.246\n"
        '[[scenario.excitation]]\nside = "motor"\namplitude_nm = [[0, 0], [0.3, 3]]\nfrequency_rad_s = 490\n'
    )
    assert run.last.state == "subcritical"
    assert run.ratios[0].max() < 0.9


def test_the_ringing_beside_a_masked_order_shows_on_which_side_its_peak_lies(loop):
    """By the formula it starts just above the peak. The springs are stiffer, so softening would cross it."""
    run = loop(
        "[drivetrain]\nmotor_inertia_kgm2 = 0.02\nmachine_inertia_kgm2 = 0.7\ndamping_nms_rad = 0.1\n"
        "[sensors]\nencoder_eccentricity_rad = 3e-4\nencoder_error_rad = 2e-4\n"
        "[scenario]\nduration_s = 4\nstart_length_mm = 17\nstiffness_factor = 1.25\nload_nm = 12\n"
        '[[scenario.excitation]]\nside = "motor"\namplitude_nm = [[0, 0], [0.3, 3]]\norder = 4\n'
    )
    assert 1 < run.ratios[0][0] * math.sqrt(1.25) < 1.05
    assert run.ratios[0].max() < 0.95
    assert not run.in_band()[-1]


def test_a_crossing_that_only_the_motors_damping_makes_safe_is_made(loop):
    """Undamped by the drive, 2.5 N·m would peak at about 40 N·m, where the springs carry 30."""
    run = loop(
        "[drivetrain]\nmotor_inertia_kgm2 = 0.03\nmachine_inertia_kgm2 = 0.3\ndamping_nms_rad = 0.1\n"
        '[scenario]\nduration_s = 10\nstart_length_mm = 20\ndrive = "mains"\nload_nm = 3\n'
        "[[scenario.excitation]]\namplitude_nm = [[0, 0], [0.3, 25]]\nfrequency_rad_s = 180\n"
    )
    assert run.last.state == "supercritical"
    assert run.trace.stress.max() < 800e6


def swing(stiffness, drive, time, turns=0.0, error=0j, bound=0.0, torque=1.0):
    """Of order 2.5 on the motor's side, with `turns` taken off the stored angle."""
    motor, machine = (torque * angle * (-1) ** turns for angle in angles(stiffness, "motor", drive))
    phasors = motor - machine + error, (JS * motor + JM * machine) / (JS + JM)
    angle, springs = W / 2.5 * time - math.tau * turns, Springs(stiffness, 0.0)
    return Swing(*phasors, (1e-9, 1e-9), bound, springs, 2.5, W / 2.5, angle, 0.0, time)


@pytest.mark.parametrize("drive", [0j, mains(W)])
@pytest.mark.parametrize("later", [{}, {"turns": 1591}])
@pytest.mark.parametrize("encoders", [{}, {"error": 4e-4j, "bound": 6e-4}])
def test_two_settings_show_the_drive_behind_a_tone_on_the_motors_side(drive, later, encoders):
    order = RetunedOrder(RIG)
    assert order.drive(swing(1e4, drive, 2.0, **encoders)) is None
    if later and encoders:  # the error is at whole orders, which do not notice a turn
        later = {"turns": 1590}
    found, error = order.drive(swing(4e3, drive, 6.0, **later, **encoders))
    assert found == pytest.approx(drive, abs=1e-6 * JS * W**2)
    assert error < 0.02 * JS * W**2 + 0.25 * drive.imag


@pytest.mark.parametrize("torque", [0.8, 1.2])
def test_a_tone_that_changed_between_two_settings_fakes_no_damping(torque):
    order = RetunedOrder(RIG)
    order.drive(swing(1e4, 0j, 2.0))
    found, error = order.drive(swing(4e3, 0j, 6.0, torque=torque)) or (0j, 0.0)
    assert found.imag - error < 0.1 * C * W


@pytest.mark.parametrize(("stiffness", "time"), [(9e3, 6.0), (2e3, 6.0), (4e3, 60.0)])
def test_settings_that_are_alike_in_the_band_or_long_apart_are_not_compared(stiffness, time):
    order = RetunedOrder(RIG)
    order.drive(swing(1e4, mains(W), 2.0))
    assert order.drive(swing(stiffness, mains(W), time)) is None


def unlocked(drive, phase):
    """The last comparison for a fixed tone on the motor's side, whose phase leads by `phase(time)`."""
    tone = RetunedOrder(RIG)
    for time, stiffness in ((2, 1e4), (2.4, 1e4), (2.8, 1e4), (5.5, 4e3), (5.9, 4e3)):
        turned = swing(stiffness, drive, time, torque=cmath.exp(1j * (W * time + phase(time))))
        frequency = W + (phase(time + 0.01) - phase(time - 0.01)) / 0.02
        found = tone.drive(turned._replace(order=frequency / turned.speed, unlocked=1e-4))
    return found


@pytest.mark.parametrize("drive", [0j, mains(W)])
def test_a_steady_tone_that_does_not_follow_the_shaft_shows_the_drive_too(drive):
    found, error = unlocked(drive, lambda time: 1 + 0.3 * time)
    assert found == pytest.approx(drive, abs=0.005 * JS * W**2)
    assert error < 0.02 * JS * W**2 + 0.25 * drive.imag


@given(st.floats(0, 3), st.floats(0.05, 2), st.floats(0, math.tau))
def test_one_that_wanders_fakes_no_damping(depth, rate, start):
    found, error = unlocked(0j, lambda time: depth * math.sin(rate * time + start)) or (0j, 0.0)
    assert found.imag - error < 0.1 * C * W


def three_stops(side, drive, drift=0.0):
    """The bounds on the drive's loss factor, from order 2 under an error twenty times its twist."""
    locus = Locus(RIG)
    for time, stiffness in ((2, 4200), (5, 6200), (8, 9200), (14, 9200)):
        motor, machine = angles(stiffness, side, drive)
        twist = (motor - machine) * cmath.exp(1j * drift * time) + 3e-3j
        bounds = locus.loss(
            Swing(twist, 0j, (1e-9, 1e-9), 4e-3, Springs(stiffness, 0.0), 2.0, W / 2, time=time)
        )
    return bounds


@pytest.mark.parametrize("side", ["motor", "machine"])
def test_three_settings_show_the_drives_damping_from_the_twist_alone(side):
    least, most = three_stops(side, mains(W))
    assert 0.8 * true_loss(W) < least <= most < 1.1 * true_loss(W)
    assert three_stops(side, 0j) == pytest.approx((0, 0), abs=0.005)


@pytest.mark.parametrize("drift", [-0.02, -0.003, 0.003, 0.02])
def test_a_fixed_tone_that_drifts_against_the_order_fakes_no_damping(drift):
    assert (three_stops("motor", 0j, drift) or (0.0,))[0] == 0


@pytest.mark.parametrize(("gain", "crosses"), [(1.75, True), (0.05, False)])
def test_a_governors_damping_that_the_encoders_error_masks_is_found_on_the_flank(loop, gain, crosses):
    """Without it the crossing would overstress the springs, and outside the band it does not show."""
    run = loop(
        "[drivetrain]\nmotor_inertia_kgm2 = 0.01\nmachine_inertia_kgm2 = 1\ndamping_nms_rad = 0.06\n"
        "[sensors]\nencoder_noise_rad = 8e-6\nencoder_eccentricity_rad = 4e-4\nencoder_error_rad = 2.5e-4\n"
        "[scenario]\nduration_s = 17\nstart_length_mm = 32\nspeed_rpm = 1278.7\nload_nm = 10\n"
        f'stiffness_factor = 1.15\ndrive = "governor"\ngovernor_bandwidth_rad_s = {gain}\n'
        "drive_lag_s = 0.005\n"
        '[[scenario.excitation]]\nside = "motor"\namplitude_nm = [[0, 0], [0.3, 1.3]]\norder = 2\n'
    )
    assert (run.ratios[0][-1] > 1) == crosses
    assert not run.in_band()[-1]
    assert run.trace.stress.max() < 720e6
