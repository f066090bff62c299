"""The screw, at standstill. On a real rig these need --allow-motion, and no load on the shaft."""

import signal

import pytest

from firmware_bridge.device import TRIPPED
from firmware_bridge.messages import PERMIT, Kind
from hal.link import parse_link
from hal.rig import Command
from hal.wired import WiredRig
from hil.spoiler import Damage

pytestmark = pytest.mark.motion


def length_mm(relay, counts):
    return counts * relay.welcome.position_step_pm / 1e9


def test_home_then_move(start):
    bench = start("speed_rpm = 0\nstart_length_mm = 7", homed=False)
    status, homed = bench.detune("home")
    shortest = length_mm(bench.relay, bench.relay.welcome.min_position)
    assert (status, homed["permit"]) == (0, True)
    assert shortest <= homed["length_mm"] < shortest + 0.2
    status, moved = bench.detune("move", "--length-mm", shortest + 3)
    assert status == 0
    assert moved["length_mm"] == pytest.approx(shortest + 3, abs=0.1)
    if bench.plant:
        assert bench.truth().length[-1] == pytest.approx(moved["length_mm"], abs=0.05)


def test_a_trip_drops_the_permit_until_reset(start):
    bench = start()
    with WiredRig(parse_link(bench.relay.link)) as rig:
        rig.write(Command(trip=True))
    assert (bench.relay.status.faults, bench.relay.status.flags & PERMIT) == (TRIPPED, 0)
    status, outcome = bench.detune("reset")
    assert (status, outcome["faults"], outcome["permit"]) == (0, [], outcome["homed"])


def test_late_commands_stop_the_motor(start):
    bench = start()
    relay = bench.relay
    with WiredRig(parse_link(relay.link)):
        short, long = relay.welcome.min_position, relay.welcome.max_position
    far = short if relay.status.position > (3 * short + long) / 4 else (short + long) / 2
    process = bench.launch("move", "--length-mm", length_mm(relay, far))
    relay.wait(lambda: relay.status.duty)
    relay.to_device.damage = Damage(delay=1.5 * relay.welcome.watchdog_ms / 1e3)
    relay.let_pass(5 * relay.welcome.watchdog_ms / 1e3)
    stopped = relay.status
    status, outcome = bench.finish(process)
    assert (stopped.duty, status, outcome["done"]) == (0, 1, False)
    assert length_mm(relay, relay.status.position - stopped.position) == pytest.approx(0, abs=0.01)


@pytest.mark.plant
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_an_interrupted_move_says_stop(start, how):
    bench = start()
    relay = bench.relay
    process = bench.launch("move", "--length-mm", 100)
    relay.wait(lambda: relay.status and relay.status.duty)
    process.send_signal(how)
    status, outcome = bench.finish(process)
    assert (status, outcome["done"]) == (1, False)
    relay.wait(lambda: relay.last_command == Kind.STOP)
