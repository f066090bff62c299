"""Shaft lines from the rig file to the simulator, against openTorsion and two published machines."""

import math

import numpy as np
import pytest

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from mechanics.drivetrain import Drivetrain
from mechanics.shaft_line import Disc
from sim.bench import Bench, Trace
from tools.validation.lines import PUBLISHED, RandomLine

LINES = range(200)


def world(line):
    return simulated_world(parse_rig(line.text, "line"))


def test_modes_and_forced_torques_agree_with_opentorsion():
    for line in map(RandomLine, LINES):
        setup, peer = world(line), line.peer()
        drivetrain, (tone,) = setup.drivetrain, setup.scenario.excitations
        assert drivetrain.modes(line.stiffness).frequencies == pytest.approx(peer.modes(), rel=1e-6)
        referred = drivetrain.shaft_torques(
            line.stiffness, np.array(1j * line.frequency), tone.side, tone.depth
        )
        torques = np.abs(referred) * tone.amplitude.at(1) / drivetrain.turns
        expected = peer.torques(line.frequency)
        assert torques == pytest.approx(expected, rel=1e-6, abs=1e-9 * expected.max())


@pytest.mark.parametrize("seeds", [LINES[:15], pytest.param(LINES[15:], marks=pytest.mark.system)])
def test_the_simulators_steady_torque_agrees_with_opentorsion(seeds):
    for line in map(RandomLine, seeds):
        traces = []
        bench = Bench(world(line), 0, traces.append)
        while bench.time < line.settles + 1:
            bench.advance(0.0, 400)
        bench.flush()
        trace = Trace(*map(np.concatenate, zip(*traces, strict=True)))
        phase, torque = line.frequency * trace.time[-4000:], trace.torque[-4000:]
        basis = np.column_stack((np.cos(phase), np.sin(phase), np.ones(len(phase))))
        found = math.hypot(*np.linalg.lstsq(basis, torque)[0][:2])
        assert found == pytest.approx(line.peer().torques(line.frequency)[line.coupling], rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("machine", PUBLISHED, ids=lambda machine: machine.name)
def test_a_published_chain_has_its_published_frequencies(machine):
    (first, *others), (coupling, *shafts) = machine.inertias, machine.stiffnesses
    discs = tuple(Disc(stiffness, 0, inertia) for stiffness, inertia in zip(shafts, others[1:], strict=True))
    modes = Drivetrain(first, sum(others), 0, (), discs).modes(coupling).frequencies
    assert modes / math.tau == pytest.approx(machine.hertz, rel=1e-3)  # some data have three digits


def test_the_shapes_of_three_equal_discs():
    line = Drivetrain(1, 2, 0, (), (Disc(1, 0, 1),))
    assert line.modes(1.0).frequencies == pytest.approx([1, math.sqrt(3)])
    shapes = line.shapes(1.0)
    assert shapes / shapes[0] == pytest.approx(np.array([[1, 1], [0, -2], [-1, 1]]), abs=1e-9)
