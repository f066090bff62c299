from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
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
