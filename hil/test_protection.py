"""What the device does for the springs with no host, judged on the plant's true state."""

import signal

import numpy as np
import pytest

from firmware_bridge.messages import PERMIT, UNSAFE
from hil.spoiler import CUT, NONE
from hil.test_control import run_until_moving, scenario

pytestmark = pytest.mark.plant

ALLOWABLE_MPA, GRACE = 800, 1.0
# At 54 mm the springs bear 22.2 N·m. The load passes that 1.1 s after it begins to rise.
OVERLOAD = "start_length_mm = 54\nload_nm = [[{0}, 0], [{1}, 30], [{2}, 0]]"


def assert_tripped_in_time(truth):
    tripped = np.flatnonzero(truth.permit)[-1] + 1
    assert truth.stress.max() > 1.2 * ALLOWABLE_MPA
    assert 0.95 * ALLOWABLE_MPA < truth.stress[tripped] < ALLOWABLE_MPA


def test_the_device_trips_with_no_host_and_tells_the_next(start):
    bench = start(OVERLOAD.format(0.2, 1.7, 2.2))
    bench.relay.listen_in(until=2.3)
    status, summary = bench.detune("run", "--duration", 0.5)
    truth = bench.truth()
    assert_tripped_in_time(truth)
    assert (status, summary["fault"]) == (1, "overstress")
    told = float(summary["reason"].split("reads as ")[1].split(" MPa")[0])
    assert told == pytest.approx(truth.stress.max(), rel=0.02)


def test_an_overload_during_a_cut_is_reported_when_the_link_returns(start):
    rises = 8
    cramped = "\n[coupling]\nmin_length_mm = 52\nmax_length_mm = 56"  # so that no earlier move averts it
    bench = start(OVERLOAD.format(rises, rises + 1.5, rises + 2) + cramped)
    process, relay = bench.launch("run"), bench.relay
    relay.wait(lambda: relay.time > rises - 0.2)
    relay.to_host.damage = CUT  # the device still hears the host ask to connect, so its time stays in view
    relay.let_pass(2.5)
    relay.to_host.damage = NONE
    relay.let_pass(1)
    process.terminate()
    status, summary = bench.finish(process)
    assert_tripped_in_time(bench.truth())
    assert (status, summary["fault"]) == (1, "overstress")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=lambda number: number.name)
def test_a_rig_left_mid_move_loses_its_permit_until_a_host_drives(start, how):
    bench = start(scenario() + "\namplitude_nm = 35")  # the next host must soon find it, wherever it is
    process, relay = run_until_moving(bench, 60), bench.relay
    assert relay.status.flags & UNSAFE
    process.send_signal(how)
    process.wait()
    left = relay.last_drive
    relay.listen_in(until=left + GRACE + 0.3)
    assert (relay.status.flags & PERMIT, relay.status.faults, relay.status.duty) == (0, 0, 0)

    status, summary = bench.detune("run", "--duration", 4)
    finished = relay.last_drive
    relay.listen_in(until=finished + GRACE + 0.3)
    truth = bench.truth()
    assert (status, summary["state"]) == (0, "supercritical")
    assert any("had dropped the drive permit" in warning for warning in summary["warnings"])
    off = truth.time[truth.permit == 0]
    assert off[0] == pytest.approx(left + GRACE, abs=0.1)
    assert np.ptp(truth.length[truth.permit == 0]) == 0
    assert off[-1] < finished - 3
    assert truth.time[-1] > finished + GRACE
