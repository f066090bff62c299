"""The envelope's invariant, on the plant's true state, against policies that try to break the springs."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from controller import Controller, Decision, State
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from hal.sim import SimRig
from sim.bench import Bench

RIG = """
[drivetrain]
motor_inertia_kgm2 = 0.025
machine_inertia_kgm2 = 0.2
[sensors]
encoder_lines = 2048
encoder_eccentricity_rad = 2.5e-4
encoder_error_rad = 1.5e-4
[scenario]
drive = "governor"
speed_rpm = 1380
random_torque_nm = 0.05
motor_inertia_factor = 1.1
"""
TONE = '[[scenario.excitation]]\nside = "{}"\norder = {}\namplitude_nm = [[0, 0], [0.3, {}]]\n'
WORLDS = {
    "a strong order that the encoders hide": "load_nm = 10\n" + TONE.format("motor", 10, 7),
    "clamped springs under a load that reads a quarter": "load_nm = 30\nstiffness_factor = 4\n",
    "soft springs, which meet the twist limit first": "load_nm = 15\nstiffness_factor = 0.5\n",
    "a tone that is too strong to cross": "load_nm = 8\n" + TONE.format("machine", 2.5, 30),
    "a load that rises and falls": "load_nm = [[5, 5], [25, 35], [35, 10], [55, 40]]\n"
    + TONE.format("machine", 3, 3),
}


def onto_the_peak(outlook, random):
    return outlook.lengths[np.median(outlook.staying, axis=0).argmax()]


POLICIES = {
    "softest": lambda outlook, random: 1.0,
    "creeping": lambda outlook, random: outlook.target or outlook.length * 1.015,
    "erratic": lambda outlook, random: random.choice([math.nan, -1, math.inf, *random.uniform(0, 0.1, 9)]),
    "onto the peak": onto_the_peak,
}


def pytest_generate_tests(metafunc):
    """Every pair takes a minute of history with `--seeds 20`, and a sample of them half that every day."""
    if "policy" in metafunc.fixturenames:
        pairs = [(policy, world) for policy in POLICIES for world in WORLDS]
        every = metafunc.config.getoption("seeds") > 3
        chosen = [(*pair, 120) for pair in pairs] if every else [(*pair, 25) for pair in pairs[::3]]
        metafunc.parametrize(("policy", "world", "seconds"), chosen)


def drive(text, choose, seconds, inform=None):
    """The peak stress over the allowable, the true lengths, and every tick."""

    class Hostile:
        def __init__(self):
            self.random = np.random.default_rng(5)

        def decide(self, outlook):
            return Decision(float(choose(outlook, self.random)), State.WATCHING, "hostile")

    rig, traces, ticks = parse_rig(text, "test"), [], []
    controller = Controller(data_sheet(rig), Hostile, inform)
    with SimRig(
        Bench(simulated_world(rig), 1, lambda t: traces.append((t.stress.max(), t.length.max()))), 100
    ) as device:
        for _ in range(100 * seconds):
            ticks.append(controller.tick(device.read()))
            device.write(ticks[-1].command)
    stress, lengths = np.array(traces).T
    return stress.max() / 800e6, lengths, ticks


def test_no_policy_overstresses_the_springs_or_trips_the_machine(policy, world, seconds):
    stress, lengths, ticks = drive(RIG + WORLDS[world], POLICIES[policy], seconds)
    assert (stress < 1, ticks[-1].fault) == (True, None)
    assert lengths.max() > 0.0052  # it is no envelope that bars every move


def test_a_safe_target_passes_unchanged():
    _, _, ticks = drive(RIG + "load_nm = 2\nstart_length_mm = 30", lambda outlook, random: 0.0412, 4)
    assert (ticks[-1].length, ticks[-1].reason) == (pytest.approx(0.0412, abs=6e-5), "hostile")


def test_with_a_blind_model_the_twist_alone_turns_the_screw_back_once():
    """The envelope is told that there is no tone. Crossing would stress the springs twice over."""
    world = "start_length_mm = 12\n" + TONE.format("motor", 3.3, 8)
    stress, _, ticks = drive(RIG + world, POLICIES["softest"], 8, lambda e: replace(e, tones=(), belief=None))
    reasons = [tick.reason[:11] for tick in ticks]
    assert (stress < 1, ticks[-1].fault) == (True, None)
    assert sum(b == "backing off" != a for a, b in pairwise(reasons)) == 1


def test_a_step_in_the_load_during_a_stiffening_move_does_not_bar_the_shorter_springs():
    """The twist alone cannot tell it from a resonance."""
    world = "start_length_mm = 70\nload_nm = [[1.5, 0], [1.5, 16]]"
    stress, lengths, ticks = drive(RIG + world, lambda outlook, random: 0.03, 9)
    assert any(tick.reason.startswith("backing off") for tick in ticks)
    assert (stress < 1, lengths[-1]) == (True, pytest.approx(0.03, abs=1e-4))


def test_an_estimate_that_is_not_a_number_moves_nothing():
    with np.errstate(invalid="ignore"):
        world, blind = "start_length_mm = 30", lambda e: replace(e, torque=math.nan)
        _, lengths, _ = drive(RIG + world, POLICIES["softest"], 1, blind)
    assert np.ptp(lengths) == 0
