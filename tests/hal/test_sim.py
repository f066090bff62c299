from dataclasses import astuple
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from firmware_bridge.emulator import Emulator
from hal.rig import Command
from hal.sim import SimRig
from sim.bench import Bench


def sim_rig(text, tick_hz):
    return SimRig(Bench(simulated_world(parse_rig(text, "test"))), tick_hz)


def test_a_tick_need_not_be_a_whole_number_of_samples():
    with sim_rig("", 30) as rig:
        counts = [len(rig.read().samples) for _ in range(30)]
    assert set(counts) == {133, 134}
    assert sum(counts) == 4000


def test_a_tick_with_no_samples_has_no_status():
    with sim_rig("[scenario]\nsample_loss = 1", 100) as rig:
        reading = rig.read()
    assert reading.device is not None
    assert reading.status is None


def test_the_emulated_machine_stops_when_its_device_loses_the_permit():
    text = "[scenario]\nload_nm = 5\ninterlock_delay_s = 0.05\ncoast_down_s = 1"
    traces = []
    emulator = Emulator(Bench(simulated_world(parse_rig(text, "test")), 0, traces.append), "serial")
    while emulator.bench.time < 2:
        if abs(emulator.bench.time - 0.5) < emulator.step_time / 2:
            emulator.endpoint.logic.trip()
        emulator.step(b"")
    first, last = traces
    assert first.time[first.permit][-1] == pytest.approx(0.5, abs=1e-3)
    assert first.time[first.driven][-1] == pytest.approx(0.55, abs=1e-3)
    assert (first.speed[0], last.speed[-1]) == pytest.approx((157.08, 0), abs=0.01)


# A blow sets the twist's peak, so the ticks after it are uneventful until the load comes.
RESTFUL = """[scenario]
start_length_mm = 20
speed_rpm = [[0, 6], [3, 3]]
load_nm = [[0.02, 0], [0.03, 5], [0.04, 0], [4, 0], [6, 200]]
[drivetrain]
damping_nms_rad = 2
"""
ACTS = {
    "rest": lambda rig, held: rig.write(held),
    "silence": lambda rig, held: None,
    "unsafe": lambda rig, held: rig.write(Command(unsafe=True)),
    "drive": lambda rig, held: rig.write(Command(0.5)),
    "trip": lambda rig, held: rig.write(Command(trip=True)),
    "handshake": lambda rig, held: rig.write(Command(handshake=True)),
    "reset": lambda rig, held: rig.reset(),
    "home": lambda rig, held: rig.home(),
}


def lived(rig, spells):
    """Each act is followed by so many ticks at rest, or of silence."""
    held, seen = Command(), []
    with rig:
        for act, ticks in [("rest", 40), *spells]:
            ACTS[act](rig, held)
            for _ in range(ticks):
                reading = rig.read()
                seen.append((reading.device, reading.status, np.array(astuple(reading.samples)).tobytes()))
                ACTS["silence" if act == "silence" else "rest"](rig, held)
    return seen


@settings(max_examples=25)
@example([("unsafe", 100), ("silence", 250)])
@given(st.lists(st.tuples(st.sampled_from(list(ACTS)), st.integers(0, 120)), max_size=8))
def test_the_ticks_that_the_device_is_spared_at_rest_change_nothing(spells):
    quick, plain = sim_rig(RESTFUL, 100), sim_rig(RESTFUL, 100)
    plain.bench.ahead = lambda: None
    quick.bench.rest = Mock(wraps=quick.bench.rest)
    assert lived(quick, spells) == lived(plain, spells)
    assert quick.bench.rest.call_count > 10
