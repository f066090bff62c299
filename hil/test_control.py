"""`detune run` in charge of a resonating plant, judged on the device's time and the plant's true state."""

import math
import signal

import numpy as np
import pytest

from firmware_bridge.messages import HOMED
from hil.spoiler import CUT, NONE, Damage

pytestmark = pytest.mark.plant

# The paper's rig (Kołodziej and Boryga): k = 10000 N·m/rad at 15.246 mm resonates with 578.2 rad/s.
INERTIA = 0.03 * 10 / 10.03
START_MM, TONE = 15.246, 578.2
SPEED_MM_S = 10
RESTING = 1.8, 2.9  # r. While k is uncertain the screw aims beyond 2, and coming back is not worth its wear
ISOLATED = "supercritical", "retuning"
WATCHDOG = 0.1
STEP = 0.005  # the device's, within which it acts


def scenario(frequency=TONE):
    return f"start_length_mm = {START_MM}\n[[scenario.excitation]]\nfrequency_rad_s = {frequency}"


def ratio(truth, frequency=TONE):
    return frequency / np.sqrt(truth.stiffness / INERTIA)


def assert_leaves_the_band(truth, frequency, since, until=math.inf):
    """Within the screw's travel time plus a second, and then to rest."""
    during = (truth.time >= since) & (truth.time < until)
    times, lengths, ratios = truth.time[during], truth.length[during], ratio(truth, frequency)[during]
    assert ratios[0] < 1.35
    travel = lengths[0] * ((math.sqrt(2) / ratios[0]) ** (2 / 3) - 1) / SPEED_MM_S  # r goes as L^1.5
    left = times[ratios <= math.sqrt(2)][-1]
    assert left - since < travel + 1
    assert_comes_to_rest(times, lengths, ratios)
    assert truth.stress.max() < 800


def assert_comes_to_rest(times, lengths, ratios):
    """For 0.3 s at least. A later move for a mode that the machine might have must keep the tone isolated."""
    still = np.abs(np.interp(times + 0.3, times, lengths, right=math.inf) - lengths) < 0.01
    rests = np.flatnonzero(still & (ratios > RESTING[0]) & (ratios < RESTING[1]))
    assert rests.size
    assert ratios[rests[0] :].min() > math.sqrt(2)


def run_until_moving(bench, duration):
    process = bench.launch("run", "--duration", duration)
    relay = bench.relay
    relay.wait(lambda: relay.status and relay.status.position * relay.welcome.position_step_pm > 16.2e9)
    return process


def assert_ends_retuned(bench, process):
    status, summary = bench.finish(process)
    truth = bench.truth()
    assert (status, summary["fault"]) == (0, None)
    assert summary["state"] in ISOLATED
    coasted = 1.0 if summary["state"] == "retuning" else 0.05
    assert summary["length_mm"] == pytest.approx(truth.length[-1], abs=coasted)
    assert_comes_to_rest(truth.time, truth.length, ratio(truth))
    return truth


def assert_stops(truth, by):
    """The trace holds each step's mean speed, which is 8 % lower in the first step without power."""
    speed = np.diff(truth.length) / np.diff(truth.time)
    fast = truth.time[1:][(speed > 0.95 * SPEED_MM_S) & (truth.time[1:] < by + 0.3)]
    assert fast[-1] <= by + STEP
    assert np.ptp(truth.length[(truth.time > by + 0.15) & (truth.time < by + 0.3)]) < 0.005
    assert ratio(truth)[truth.time > by + 0.3][0] < 1.9, "the move had ended by itself"


def test_resonance(start):
    bench = start(scenario())
    truth = assert_ends_retuned(bench, bench.launch("run", "--duration", 3.5))
    assert_leaves_the_band(truth, TONE, bench.relay.first_drive)


def test_jump(start):
    jump = 9
    bench = start(scenario([[jump, TONE], [jump, TONE / 2]]))
    process = bench.launch("run")
    bench.relay.wait(lambda: bench.relay.time > jump + 3.5)
    process.terminate()
    _, summary = bench.finish(process)
    truth = bench.truth()
    assert (summary["state"] in ISOLATED, summary["fault"]) == (True, None)
    assert_leaves_the_band(truth, TONE, bench.relay.first_drive, jump)
    assert_leaves_the_band(truth, TONE / 2, jump)


@pytest.mark.parametrize("damage", [Damage(drop=0.01), Damage(corrupt=0.01)], ids=["lost", "corrupted"])
def test_it_retunes_with_one_frame_in_a_hundred(start, damage):
    bench = start(scenario())
    bench.relay.damage(damage)
    truth = assert_ends_retuned(bench, bench.launch("run", "--duration", 3.5))
    assert bench.relay.to_host.spoiled > 10
    assert_leaves_the_band(truth, TONE, bench.relay.first_drive)


def wait_out_the_watchdog(relay):
    """Returns the time of the host's last command. The device falls silent a second after it."""
    relay.wait(lambda: relay.time > relay.last_drive + 0.5)
    return relay.last_drive


def test_the_motor_stops_when_the_controller_is_killed(start):
    bench = start(scenario())
    process = run_until_moving(bench, 60)
    process.kill()
    last_command = wait_out_the_watchdog(bench.relay)
    assert_stops(bench.truth(), last_command + WATCHDOG)


def test_the_motor_stops_while_the_controller_is_frozen(start):
    bench = start(scenario())
    process = run_until_moving(bench, 7)
    process.send_signal(signal.SIGSTOP)
    last_command = wait_out_the_watchdog(bench.relay)
    process.send_signal(signal.SIGCONT)
    assert_stops(assert_ends_retuned(bench, process), last_command + WATCHDOG)


def test_control_resumes_after_a_cut(start):
    bench = start(scenario())
    process = run_until_moving(bench, 7.5)
    bench.relay.damage(CUT)
    cut = bench.relay.time
    bench.relay.let_pass(0.6)
    bench.relay.damage(NONE)
    assert_stops(assert_ends_retuned(bench, process), cut + WATCHDOG)


def reboot(bench, how):
    """Returns the device's first status after it."""
    before = bench.relay.welcome
    bench.plant.process.send_signal(how)
    bench.relay.wait(lambda: bench.relay.welcome is not before and bench.relay.first_status)
    return bench.relay.first_status


def test_control_resumes_after_a_reboot(start):
    bench = start(scenario())
    process = run_until_moving(bench, 7)
    assert reboot(bench, signal.SIGUSR1).duty == 0
    assert_ends_retuned(bench, process)


def test_it_asks_for_homing_after_a_reboot_that_loses_the_position(start):
    bench = start(scenario())
    process = run_until_moving(bench, 3)
    assert not reboot(bench, signal.SIGUSR2).flags & HOMED
    _, summary = bench.finish(process)
    assert summary["state"] == "needs_homing"
    assert ratio(bench.truth()).max() < 1.9
