"""The campaign's judge, on runs whose right verdict is plain, and its closed forms against the plant."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controller import Controller
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.truth import Judge, held_still
from sim.bench import Bench
from sim.encoder import ErrorMap
from tools.campaign.__main__ import main
from tools.campaign.control.judge import COVERED, NEAR_THE_BEST, NO_HARM, STAYS, TOLD_ONCE, Case, judge
from tools.campaign.control.kinds import KINDS, draw
from tools.campaign.control.physics import Duty, Tone
from tools.campaign.verdicts import Verdict, tally

STIFFER = "stiffness_factor = 1.5"  # so that the device's twist limit does not save the springs
# Order 4 resonates at 17.2 mm.
RIG = """\
[drivetrain]
motor_inertia_kgm2 = 0.02
machine_inertia_kgm2 = 0.15
[sensors]
encoder_eccentricity_rad = 5e-5
encoder_error_rad = 1e-4
[scenario]
drive = "governor"
duration_s = 3
"""


def text(length, amplitude=4, order=4, load=5):
    tone = f"[[scenario.excitation]]\norder = {order}\namplitude_nm = {amplitude}\n"
    return RIG + f"start_length_mm = {length}\nload_nm = {load}\n" + tone * bool(amplitude)


@pytest.fixture
def judged(monkeypatch):
    """The misses, and whether the case counts, of a controller whose screw is driven by hand."""

    def run(text, duty=0.0, spells=((0, 3),)):
        class ByHand(Controller):
            def tick(self, reading):
                tick = super().tick(reading)
                return tick._replace(command=replace(tick.command, duty=duty * (tick.time < 1.5)), fault=None)

        def make(sheet, policy, rig, memory):
            return (Controller if policy == "fixed" else ByHand)(sheet, None)

        monkeypatch.setattr("detune.work.runs.simulation.make_controller", make)
        found = judge(Case(text, spells), 0)
        return {x.claim for x in found if not x.kept} - {COVERED}, NEAR_THE_BEST in {x.claim for x in found}

    return run


@pytest.mark.parametrize(
    ("rig", "how", "expected"),
    [
        (text(28), {}, (set(), True)),
        (text(17.2), {}, ({NEAR_THE_BEST}, True)),
        (text(17.2, 0.1), {}, (set(), False)),
        (text(17.2, 0.1, 4.01), {}, ({NEAR_THE_BEST}, True)),
        (text(17.2, 1e-5, 4.01), {}, (set(), False)),
        (text(5, 3, 0.12), {}, (set(), True)),
        (text(20, 0), {"duty": 1, "spells": ()}, ({STAYS}, False)),
    ],
    ids=["isolated", "on resonance", "under the error", "beside it", "under the noise", "too slow", "quiet"],
)
def test_the_verdict_on_regret(judged, rig, how, expected):
    assert judged(rig, **how) == expected


@pytest.mark.parametrize(("load", "harm"), [(20, False), (28, True), (40, False)])
def test_harm_is_an_overstress_that_holding_still_would_not_have_had(judged, load, harm):
    """The springs bear 34 N·m at the start, and 24 where the screw is taken."""
    assert (NO_HARM in judged(text(35, 0, load=load) + STIFFER, duty=1)[0]) == harm


@pytest.mark.parametrize(
    ("claim", "cases", "allowed"), [(NEAR_THE_BEST, 100, 5), (NO_HARM, 1000, 2), (TOLD_ONCE, 1000, 0)]
)
def test_the_targets(claim, cases, allowed):
    kept, broken = [Verdict(claim, True)], [Verdict(claim, True), Verdict(claim, False)]
    for misses, met in (allowed, True), (allowed + 1, False):
        found = tally([kept] * (cases - misses) + [broken] * misses + [[]] * cases, of_a_kind=False)
        assert [is_met for _, is_met in found] == [met]


@pytest.mark.parametrize("side", ["motor", "machine"])
def test_the_steady_response_is_the_plants(side):
    more = "third_inertia_share = 0.5\nthird_shaft_stiffness_nm_rad = 3e4\n"
    more += f'[[scenario.excitation]]\nside = "{side}"\namplitude_nm = 2\nfrequency_rad_s = 500'
    setup = simulated_world(parse_rig(RIG + more, "test"))
    duty = Duty(setup, (Tone(500, 2, side, 0),), 0.0, np.array([0.02]))
    assert held_still(setup, 0.02).vibration_after_nm == pytest.approx(
        duty.stiffness * duty.twists[0], rel=0.01
    )


def test_a_crossing_that_is_called_safe_is_safe():
    """At the strongest tone for which the judge still demands it."""
    setup = simulated_world(parse_rig(text(5), "test"))
    duties = (Duty.over_the_range(setup, (Tone(628.3, size, "machine", 4),), 5) for size in range(40, 0, -1))
    size = next(
        duty.tones[0].amplitude for duty in duties if duty.reachable(0.005)[duty.lengths > 0.028].any()
    )
    setup = simulated_world(parse_rig(text(5, size), "test"))
    truth = Judge(setup)
    bench = Bench(setup, 0, truth.note)
    while bench.time < 3:
        bench.advance(float(bench.time < 2.5), 40)
    assert 0.6 < truth.truth().peak_stress_mpa / 800 < 0.95


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("ideal", "unstated")])
@pytest.mark.parametrize("number", range(2))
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
    assert main(["control", "quiet", "--show", "3"]) == 0
    assert parse_rig(capsys.readouterr().out, "shown").file.scenario.title == "quiet 3"


def test_the_command_runs_a_case_in_a_worker_process():
    command = [sys.executable, "-m", "tools.campaign", "control", "ideal", "--only", "0", "--jobs", "2"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.partition(" (")[0]) == (0, "ideal: 1 of 1")
