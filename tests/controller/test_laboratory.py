"""The closed loop with ordinary encoders, real drives and moving loads, judged on the plant's true state."""

import numpy as np
import pytest

from detune.stores import scenarios

ALLOWABLE = 800e6
RAMP = """
[control]
interlock_delay_s = {delay}
[scenario]
duration_s = {seconds}
start_length_mm = 54
load_nm = [[3, 0], [13, {load}]]
[[scenario.excitation]]
frequency_rad_s = 170
"""


def test_the_laboratory_rig_leaves_its_resonance_but_cannot_confirm_it(loop):
    """Order 2 then lies in the band, and could be hiding under the uncalibrated encoders' error."""
    run = loop(scenarios.text("laboratory"))
    assert run.in_band()[0]
    assert not run.in_band()[run.at(2.5) :].any()
    assert (run.last.state, run.last.estimate.confirmed) == ("supercritical", False)
    assert run.last.estimate.torque == pytest.approx(15, abs=2 * run.last.estimate.torque_error)


@pytest.mark.parametrize(("rpm", "confirmed"), [(600, True), (2700, False)])
def test_a_measured_state_is_confirmed_unless_order_one_could_hide_in_the_band(loop, rpm, confirmed):
    """The coupling ends with ω0 = 289 rad/s, which is 2760 rpm."""
    run = loop(scenarios.text("resonance").replace("[scenario]", f"[scenario]\nspeed_rpm = {rpm}"))
    assert (run.last.state, run.last.estimate.confirmed) == ("supercritical", confirmed)


def test_with_no_excitation_its_encoders_make_no_tone_and_nothing_is_confirmed(loop):
    run = loop(scenarios.text("laboratory").partition("[[scenario.excitation]]")[0])
    assert (run.travel(), run.last.estimate.tones, run.last.estimate.confirmed) == (0, (), False)


@pytest.mark.parametrize("rate", [2, 3])
def test_a_ramp_that_the_screw_can_outrun_is_survived(loop, rate):
    run = loop(RAMP.format(delay=0.2, seconds=14, load=10 * rate))
    assert not any(tick.fault for tick in run.ticks)
    assert run.trace.stress.max() < ALLOWABLE


@pytest.mark.parametrize("delay", [0.2, 0.6])
def test_one_that_it_cannot_trips_ahead_of_the_interlocks_delay(loop, delay):
    run = loop(RAMP.format(delay=delay, seconds=7, load=150))
    tripped = next(tick for tick in run.ticks if tick.fault)
    passed = run.trace.time[np.argmax(run.trace.stress > ALLOWABLE)]
    assert (tripped.fault.name, "dropped early" in tripped.reason) == ("overstress", True)
    assert delay < passed - tripped.time < delay + 0.8


def test_a_slow_strong_resonance_is_left_before_it_overstresses_the_springs(loop):
    """Staying would add 1.05 N·m times a gain of 1/2ζ = 6 to the load: 13.5 N·m, where 13.3 is allowed."""
    run = loop(
        "[scenario]\nduration_s = 6\nstart_length_mm = 90\nload_nm = 7.2\n"
        '[[scenario.excitation]]\nside = "motor"\namplitude_nm = 1.05\nfrequency_rad_s = 40.3\n'
    )
    assert not any(tick.fault for tick in run.ticks)
    assert run.trace.stress.max() < ALLOWABLE
