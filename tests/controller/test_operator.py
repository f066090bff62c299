"""An operator's requests, judged on the plant's true state.

The springs bear 1200 N·m·mm over their length.
"""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import Controller, Request
from detune.errors import InputError
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig, parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.requests import parse_request
from hal.sim import SimRig
from sim.bench import Bench, Trace

RIG = """
[drivetrain]
machine_inertia_kgm2 = 0.1
[sensors]
encoder_eccentricity_rad = 5e-5
encoder_error_rad = 0
[scenario]
start_length_mm = 16
{}
[[scenario.excitation]]
side = "motor"
order = 4
amplitude_nm = 0.3
"""
RPM = math.tau / 60


def operate(scenario, seconds, requests, text=RIG):
    """`requests` is by the time. Returns the true trace, every tick, and the answers."""
    rig, traces, ticks = parse_rig(text.format(scenario), "test"), [], []
    controller, bench = Controller(data_sheet(rig)), Bench(simulated_world(rig), 3, traces.append)
    with SimRig(bench, 100) as device:
        for number in range(100 * seconds):
            ticks.append(controller.tick(device.read(), requests.get(number / 100)))
            device.write(ticks[-1].command)
    bench.flush()
    trace = Trace._make(map(np.concatenate, zip(*traces, strict=True)))
    return trace, ticks, [tick.answer for tick in ticks if tick.answer]


def test_a_hold_keeps_the_screw_on_a_harmless_resonance_until_auto():
    trace, ticks, _ = operate("", 8, {0: Request("hold"), 4: Request("auto")})
    assert np.ptp(trace.length[trace.time < 4]) == 0
    assert (ticks[390].state, ticks[-1].state) == ("in_band", "supercritical")


def test_a_manual_length_is_set_off_for_in_that_very_tick_and_an_unsafe_one_changes_nothing():
    requests = {5: Request("manual", 0.035), 8: Request("manual", 0.09)}
    trace, ticks, answers = operate("load_nm = 15", 10, requests)
    assert (ticks[499].command.duty, ticks[500].command.duty, ticks[500].command.target) == (0, 1, 0.035)
    assert [answer.taken for answer in answers] == [True, False]
    assert "N·m allows at most" in answers[1].reason
    assert (trace.length[-1], ticks[-1].mode, ticks[-1].command.target) == (
        pytest.approx(0.035, abs=6e-5),
        "manual",
        None,
    )


def test_a_hold_is_overridden_to_save_the_springs_and_says_so():
    requests = {4: Request("manual", 0.07), 10: Request("hold")}
    trace, ticks, _ = operate("load_nm = [[12, 2], [36, 26]]", 40, requests)
    assert trace.length.max() > 0.069
    assert (trace.stress.max() < 800e6, ticks[-1].fault, ticks[-1].mode) == (True, None, "hold")
    assert ticks[-1].reason.startswith("hold overridden: ")


@pytest.mark.parametrize("length", [0.005, 0.105])
def test_a_manual_move_to_an_end_of_the_range_simply_ends(length):
    trace, ticks, _ = operate("", 18, {5: Request("manual", length)})
    assert trace.length[-1] == pytest.approx(length, abs=1e-4)
    assert ticks[-1].reason.startswith("manual; ")


def test_a_manual_move_that_a_resonance_bars_goes_back_and_does_not_stay_on_the_peak():
    text = RIG.replace("= 16", "= 10").replace("= 0.3", "= 3").replace("rad = 0\n", "rad = 1.5e-4\n")
    requests = {0: Request("hold"), 3: Request("manual", 0.05)}
    trace, ticks, answers = operate("load_nm = 10", 25, requests, text)
    assert answers[1].taken
    assert 0.012 < trace.length.max() < 0.017
    assert trace.length[-1] == pytest.approx(0.01, abs=1e-4)
    assert ticks[-1].reason.startswith("manual move given up: crossing order 4")


def test_a_manual_move_that_the_load_cut_short_does_not_go_on_when_the_load_falls():
    trace, ticks, _ = operate(
        "load_nm = [[5, 2], [7, 13], [25, 13], [30, 2]]", 40, {5: Request("manual", 0.09)}
    )
    assert np.ptp(trace.length[trace.time > 24]) == 0
    assert trace.length[-1] < 0.085
    assert "given up" in ticks[-1].reason


def test_a_tone_that_a_mode_of_the_machine_amplifies_is_not_safe_to_leave():
    mode = "third_inertia_share = 0.5\nthird_shaft_stiffness_nm_rad = 9900"
    _, ticks, _ = operate(mode, 15, {}, RIG.replace('"motor"', '"machine"').replace("= 0.3", "= 1"))
    assert (ticks[-1].state, ticks[-1].command.unsafe) == ("in_band", True)
    assert "a mode of the machine" in ticks[-1].reason


def test_with_the_speed_announced_the_tone_never_reaches_the_band():
    """It falls too fast to be followed."""
    slowing, coming = "speed_rpm = [[10, 1500], [11, 600]]", {6: Request("speed", speed=600 * RPM, lead=5)}
    nearest = []
    for requests in {}, coming:
        trace, _, _ = operate(slowing, 14, requests)
        nearest.append((4 * trace.speed / trace.natural_frequency)[trace.time > 5].min())
    assert nearest[0] < 2**0.5 < nearest[1]


def test_an_announced_speed_that_never_comes_is_given_up():
    _, ticks, _ = operate("", 20, {5: Request("speed", speed=500 * RPM, lead=4)})
    assert max(tick.length for tick in ticks if tick.length) > 0.045
    assert ticks[-1].length < 0.03


JSON = st.recursive(
    st.none() | st.floats() | st.integers() | st.sampled_from(["manual", "hold", "30"]), st.lists
)
SHEET = data_sheet(load_rig(None))


@given(
    st.sampled_from(["mode", "speed", "reset"]),
    JSON | st.dictionaries(st.sampled_from(["mode", "length_mm", "speed_rpm", "in_s", "x"]), JSON),
)
def test_any_body_is_refused_or_is_a_sane_request(name, body):
    try:
        request = parse_request(name, body, SHEET)
    except InputError:
        return
    assert math.isfinite(request.speed + request.lead)
    assert request.kind != "manual" or 0.005 <= request.length <= 0.105
