import pytest

from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from firmware_bridge.emulator import Emulator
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
