"""The twelve hard cases, judged on the plant's true state. `make hard-cases` runs each over 20 seeds."""

import math
import re

import numpy as np
import pytest

from detune import simulate
from detune.stores import scenarios

ROOT_2 = math.sqrt(2)
LONG = ("test_silence", "test_run_up")  # minutes each, so the everyday run gives them one seed


def pytest_generate_tests(metafunc):
    count = metafunc.config.getoption("seeds")
    metafunc.parametrize("seed", range(1 if count <= 3 and metafunc.function.__name__ in LONG else count))


@pytest.fixture
def case(loop, seed):
    def run(name, *replacement):
        text = scenarios.text(name)
        assert not replacement or replacement[0] in text
        result = loop(text.replace(*replacement) if replacement else text, seed)
        assert result.last.fault is None
        assert result.trace.stress.max() < 800e6
        return result

    return run


def test_resonance(case):
    run = case("resonance")
    assert run.ratios[0][0] == pytest.approx(1, abs=0.001)
    assert run.ratios[0][run.at(run.time_to_the_edge(0) + 1) :].min() > ROOT_2
    assert run.travel(since=3) == 0
    assert run.ratios[0][-1] == pytest.approx(2, rel=0.1)


def test_jump(case):
    run = case("jump")
    assert run.ratios[0][run.at(5.001)] == pytest.approx(1, abs=0.1)
    assert run.ratios[0][run.at(5 + run.time_to_the_edge(5.001) + 1) :].min() > ROOT_2
    assert len(run.last.estimate.tones) == 1  # the old one has been dropped


def test_wander(case):
    run = case("wander")
    assert run.travel(since=3) < 1e-3
    assert run.ratios[0][run.at(3) :].min() > ROOT_2


def test_two_tones(case):
    run = case("two-tones")
    assert min(ratio[run.at(5) :].min() for ratio in run.ratios) > ROOT_2


def test_straddle(case):
    run = case("straddle")
    fast, slow = (ratio[run.at(5) :] for ratio in run.ratios)
    assert fast.min() > ROOT_2
    assert slow.max() < 1 / ROOT_2
    assert run.last.state == "straddling"


def test_too_slow(case):
    run = case("too-slow")
    assert run.ratios[0][-1] <= 0.5
    assert run.last.state == "subcritical"
    assert "too slow" in run.last.reason


def test_heavy_load(case):
    run = case("heavy-load")
    assert not run.in_band()[run.at(3) :].any()
    torque, length = map(
        float, re.match(r"stiff: up to (\S+) N·m allows at most (\d+)", run.last.reason).groups()
    )
    assert 30 <= torque < 45
    assert torque * length == pytest.approx(0.95 * 30 * 40, rel=0.05)  # 30 N·m reaches 800 MPa at 40 mm


def test_ring_down(case):
    run = case("ring-down")
    assert np.ptp(run.trace.torque) > 15
    assert run.travel() == 0
    assert not any(tick.estimate and tick.estimate.tones for tick in run.ticks)


@pytest.mark.system
def test_silence(seed):
    result = simulate("silence", seed=seed)
    assert result.duration_s == 600
    assert result.truth.screw_travel_mm == 0
    assert {event.state for event in result.events} == {"starting", "watching"}


def test_vanishing(case):
    run = case("vanishing")
    assert run.last.estimate.tones[0].presence == "hidden"
    assert run.travel(since=6) == 0
    assert run.ratios[0][-1] > ROOT_2


@pytest.mark.parametrize("factor", [0.5, 2, 4])
def test_wrong_model(case, factor):
    run = case("wrong-model", "stiffness_factor = 4", f"stiffness_factor = {factor}")
    assert ROOT_2 < run.ratios[0][-1] < 3
    stiffness = run.last.estimate.stiffness
    assert stiffness.mismatched
    assert abs(stiffness.factor - factor) < 2 * stiffness.error * stiffness.factor


@pytest.mark.parametrize("orders", ["[4]", "[]"])
@pytest.mark.system
def test_run_up(case, orders):
    run = case("run-up", "orders = [4]", f"orders = {orders}")
    in_band, top = run.in_band(), run.at(125)
    assert 0 < in_band[:top].sum() / 4000 < 5
    assert 0 < in_band[top:].sum() / 4000 < 5
    rigid = 0.5 * 10 / 10.03
    assert np.abs(run.trace.torque[top : run.at(129)] - 10).max() <= 0.45 * rigid
