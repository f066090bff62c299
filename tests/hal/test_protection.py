"""The limit and the mark pass through every backend, and outlast the host."""

import pytest

from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from hal.rig import Command, DeviceFault, LinkError
from hal.wired import WiredRig
from hil.spoiler import Damage

backends = pytest.mark.parametrize("backend", ["sim", "serial", "slcan"])
SLOW = "\n[sensors]\nsample_rate_hz = 400"


@backends
def test_a_hosts_limit_and_zero_are_kept_when_it_has_gone(loopback, backend):
    """The device cannot know this zero by itself. At 54 mm the springs bear 1200 / 54 N·m."""
    world = "start_length_mm = 54\ntwist_offset_rad = -2.5\nload_nm = [[1.5, 0], [2.5, 25], [3, 0]]"
    loop = loopback(backend, world + SLOW)
    limit = data_sheet(parse_rig("[calibration]\ntwist_zero_rad = -2.5", "host")).twist_limit(False)
    loop.rig.open()
    assert not loop.status(0.05).protection.limited
    if loop.emulator:
        loop.down.damage = Damage(drop=0.1)
    loop.run(1.2, Command(limit=limit))
    assert loop.status(0.05).permit
    loop.rig.close()
    loop.sleep(2)
    loop.rig.open()
    status = loop.status(0.05)
    assert (status.faults, status.permit) == (DeviceFault.OVERLOAD, False)
    seen = status.protection
    assert (seen.peak_twist, seen.peak_length) == pytest.approx((25 * 54**3 / 35_437_500, 0.054), rel=0.03)


@pytest.mark.parametrize("keep_position", [True, False])
@pytest.mark.parametrize("coupling", ["adjustable", "u_spring"])
def test_a_restart_does_not_bring_the_permit_back_after_an_overload(loopback, coupling, keep_position):
    world = "load_nm = [[0.1, 0], [0.3, 2000], [0.31, 0]]"
    loop = loopback("serial", f'{world}\n[coupling]\ntype = "{coupling}"')
    loop.sleep(0.5)
    assert not loop.bench.permit
    loop.sleep(3)  # for the ringing to die away
    loop.emulator.reboot(keep_position)
    loop.sleep(0.1)
    loop.rig.open()
    assert not loop.status(0.1).permit


@backends
def test_a_host_that_has_not_judged_leaves_the_mark_standing(loopback, backend):
    loop = loopback(backend, SLOW)
    permits = []
    for unsafe in (True, None, False):
        loop.rig.open()
        assert [r.status for r in loop.run(0.1, Command(unsafe=unsafe))][-1].permit
        loop.rig.close()
        loop.sleep(1.1)
        permits.append(loop.bench.permit)
    assert permits == [False, False, True]


@pytest.mark.parametrize("ahead", [0, 1, 5, 16, 2**15, 2**15 + 5, 1234])
def test_a_second_host_cannot_take_over_while_the_first_stalls_and_reconnects(loopback, ahead):
    """Whatever number it has drawn."""
    loop = loopback("virtual", SLOW)
    loop.rig.open()
    loop.run(0.02)
    start = loop.clock()

    def first_host(_):
        if 0.2 < loop.clock() - start < 1.5:
            loop.sleep(0.01)
        else:
            loop.run(0.01, Command(handshake=2 < loop.clock() - start < 2.5))

    second = WiredRig(loop.rig.link, loop.clock, first_host)
    second.connection.number = (loop.rig.connection.number + ahead - 2) % (2**16 - 1) + 1  # `open` adds one
    with pytest.raises(LinkError, match="another host"):
        second.open()
    assert loop.run(0.05)[-1].device
