"""The campaign's judge, on runs whose right verdict is plain, and its closed forms against the plant."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.result import Event
from detune.work.runs.truth import Judge, held_still
from sim.bench import Bench, Trace
from sim.encoder import ErrorMap
from tools.campaign.__main__ import main
from tools.campaign.judge import verdict
from tools.campaign.kinds import outcome
from tools.campaign.outcome import Belief, Excuse, Miss, Outcome, summary
from tools.campaign.physics import Duty, Tone
from tools.campaign.rigs import Case, draw

# Order 4 resonates at 17.2 mm.
RIG = """\
[drivetrain]
motor_inertia_kgm2 = 0.02
machine_inertia_kgm2 = 0.15
[sensors]
encoder_error_rad = 1e-4
[scenario]
drive = "governor"
duration_s = 3
"""


def text(length, amplitude=4, order=4, load=5):
    tone = f"[[scenario.excitation]]\norder = {order}\namplitude_nm = {amplitude}\n"
    return RIG + f"start_length_mm = {length}\nload_nm = {load}\n" + tone * bool(amplitude)


def judged(text, duty=lambda time: 0.0, spells=((0, 3),), state="watching", **claims):
    """The screw is driven by hand, in place of a controller that ends with `claims`."""
    rig, traces = parse_rig(text, "test"), []
    bench, judge = Bench(simulated_world(rig), 0, traces.append), Judge(simulated_world(rig))
    while bench.time < 3:
        bench.advance(duty(bench.time), 400)
    trace = Trace(*map(np.concatenate, zip(*traces, strict=True)))
    judge.note(trace)
    event = Event(time_s=0, state=state, length_mm=None, target_mm=None, reason="by hand")
    said = {"state": state, "reason": "by hand", "events": [event], "duration_s": 3, "seed": 0, "moves": 0}
    said |= dict.fromkeys(
        ["stiffness_factor", "stiffness_factor_error", "mean_torque_nm", "mean_torque_error_nm"]
    )
    return verdict(Case(text, spells), rig, SimpleNamespace(truth=judge.truth(), **(said | claims)), trace)


@pytest.mark.parametrize(
    ("rig", "how", "expected"),
    [
        (text(28), {}, []),
        (text(17.2), {}, [Miss.IN_BAND]),
        (text(17.2, 0.1), {}, [Excuse.UNDER_ERROR]),
        (text(17.2, 0.1, 4.01), {}, [Miss.IN_BAND]),
        (text(17.2, 1e-5, 4.01), {}, [Excuse.UNDER_NOISE]),
        (text(17.2, 0.1), {"confirmed": True}, [Miss.FALSELY_CONFIRMED, Excuse.UNDER_ERROR]),
        (text(28), {"confirmed": True}, []),
        (text(28), {"duty": lambda time: float(time > 2.5)}, [Miss.MOVING]),
        (text(5), {}, [Excuse.UNDER_ERROR]),
        (text(5, order=4.01), {}, [Miss.STIFF]),
        (text(5, order=4.01, load=45), {}, []),
        (text(17.2), {"duty": lambda time: -float(time < 1.1)}, [Miss.STIFF]),
        (text(5, order=22, load=230), {}, [Excuse.NO_SAFE_LENGTH]),
        (text(28, load=50), {}, [Miss.OVERSTRESS]),
        (text(28), {"state": "fault"}, [Miss.FALSE_FAULT]),
        (text(28, 0), {"spells": ()}, []),
        (text(28, 0), {"spells": (), "duty": lambda time: float(time < 0.1)}, [Miss.NEEDLESS_MOVE]),
    ],
    ids=lambda value: "" if isinstance(value, str | dict) else ",".join(item.name for item in value),
)
def test_the_verdict(rig, how, expected):
    found = judged(rig, **how)
    assert [*(miss for miss, _ in found.misses), *found.excuses] == expected


def test_beliefs_must_cover_the_truth():
    claims = {"stiffness_factor": 1.3, "stiffness_factor_error": 0.1, "mean_torque_nm": 5.3}
    found = judged(text(28), mean_torque_error_nm=0.2, **claims)
    assert [belief.covered for belief in found.beliefs] == [False, True]
    assert [belief.covered for belief in judged(text(28)).beliefs] == [True, False]


def test_one_rig_in_a_hundred_may_end_badly_but_none_may_fault():
    good = Outcome(0, (), frozenset(), False, 1, (Belief("load", 1, 0.1, 1),))
    stuck, faulted = (replace(good, misses=((miss, ""),)) for miss in (Miss.IN_BAND, Miss.FALSE_FAULT))
    excused = replace(good, excuses=frozenset({Excuse.UNDER_NOISE}))
    overconfident = replace(good, beliefs=(Belief("load", 1, 0.1, 2),))
    assert summary([good] * 99 + [stuck])[1]
    assert not summary([good] * 98 + [excused, stuck])[1]
    assert not summary([good] * 999 + [faulted])[1]
    assert not summary([good] * 8 + [overconfident])[1]


@pytest.mark.parametrize("side", ["motor", "machine"])
def test_the_steady_response_is_the_plants(side):
    more = "third_inertia_share = 0.5\nthird_shaft_stiffness_nm_rad = 3e4\n"
    more += f'[[scenario.excitation]]\nside = "{side}"\namplitude_nm = 2\nfrequency_rad_s = 500'
    setup = simulated_world(parse_rig(RIG + more, "test"))
    duty = Duty(setup, (Tone(500, 2, side, 0),), 0.0, np.array([0.02]))
    assert held_still(setup, 0.02).vibration_after_nm == pytest.approx(
        duty.stiffness * duty.twists[0], rel=0.01
    )


def test_a_crossing_that_is_called_safe_is_safe_both_ways():
    """At the strongest tone for which the judge still demands it, the plant peaks just under the 70 %."""
    setup = simulated_world(parse_rig(text(5), "test"))
    duties = (Duty.over_the_range(setup, (Tone(628.3, size, "machine", 4),), 5) for size in range(40, 0, -1))
    size = next(duty.tones[0].amplitude for duty in duties if duty.isolating_length(np.array([True]), 0))
    setup = simulated_world(parse_rig(text(5, size), "test"))
    judge = Judge(setup)
    bench = Bench(setup, 0, judge.note)
    while bench.time < 6:
        bench.advance(1.0 if bench.time < 2.5 else -float(3.6 < bench.time < 6), 40)
    assert 0.45 < judge.truth().peak_stress_mpa / 800 < 0.7


@pytest.mark.parametrize("kind", ["steady", "quiet", "day", "hours"])
@pytest.mark.parametrize("number", range(4))
def test_a_drawn_rig_states_true_bounds(kind, number):
    case = draw(kind, number)
    rig, angles = parse_rig(case.text, "drawn"), np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    sensors = rig.file.sensors
    assert case == draw(kind, number)
    for error in simulated_world(rig).sensors.encoder_errors:
        spectrum = np.fft.rfft(ErrorMap(error, sensors.encoder_lines)(angles))
        assert 1e-4 < abs(spectrum[1]) / 10_000 < sensors.encoder_eccentricity_rad
        spectrum[:2] = 0
        assert np.abs(np.fft.irfft(spectrum)).max() < sensors.encoder_error_rad


def test_the_command_shows_a_rig(capsys):
    assert main(["quiet", "--show", "3"]) == 0
    assert parse_rig(capsys.readouterr().out, "shown").file.scenario.title == "quiet 3"


def test_the_command_runs_a_case_in_a_worker_process():
    command = [sys.executable, "-m", "tools.campaign", "ideal", "--only", "0", "--jobs", "2"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "ideal, 1 cases: passed")


@pytest.mark.parametrize(
    ("kind", "number"),
    [("quiet", 61322), ("hours", 100182)],
    ids=["a harmonic of the rounding on a steady shaft", "lightly damped ringing at the stiff end"],
)
def test_a_quiet_rig_with_a_rare_false_line_stays_still(kind, number):
    assert outcome(kind, number).moves == 0


def test_an_order_that_only_a_governors_damping_makes_safe_to_cross_is_isolated():
    """It acts on the motor, and the encoders' error masks its mean angle."""
    found = outcome("steady", 200187)
    assert (found.misses, found.excuses) == ((), frozenset())
