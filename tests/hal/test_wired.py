"""The serial and CAN backends on a bad link."""

import os
from contextlib import closing

import can
import numpy as np
import pytest

from detune.work.device.ticker import joined
from firmware_bridge import endpoint
from hal.link import parse_link
from hal.rig import Command, DeviceFault, LinkError
from hal.wired import WiredRig
from hil.spoiler import CUT, NONE, Damage

wired = pytest.mark.parametrize("backend", ["serial", "slcan"])


def opened(loop):
    loop.device = loop.rig.open()
    return loop


def samples_of(readings):
    return joined([reading.samples for reading in readings])


@wired
def test_a_bad_wire_loses_samples_but_changes_none(loopback, backend):
    clean = opened(loopback(backend))
    truth = samples_of(clean.run(1.1))
    loop = opened(loopback(backend))
    loop.up.damage = loop.down.damage = Damage(drop=0.005, corrupt=0.005, repeat=0.01, reorder=0.01)
    readings = loop.run(1)
    samples = samples_of(readings)
    assert {reading.device for reading in readings} == {loop.device}
    assert (np.diff(samples.index) > 0).all()
    assert 0.85 < len(samples) / loop.device.sample_rate < 1
    places = np.searchsorted(truth.index, samples.index)
    for column in ("motor_angle", "machine_angle", "speed"):
        assert (getattr(samples, column) == getattr(truth, column)[places]).all()
    assert loop.rig.damaged > 0


@wired
def test_requests_get_through_a_wire_that_loses_half_of_them(loopback, backend):
    loop = opened(loopback(backend))
    loop.down.damage = Damage(drop=0.3, corrupt=0.2)
    for _ in range(4):
        loop.rig.write(Command(trip=True))
        assert loop.status(0.1).faults == DeviceFault.TRIPPED
        loop.rig.reset()
        assert not loop.status(0.1).faults


@wired
def test_counters_wrap_unnoticed(loopback, backend):
    plain = opened(loopback(backend))
    expected = plain.run(0.3, Command(0.5))
    loop = loopback(backend, index=2**32 - 200)
    logic = loop.emulator.endpoint.logic
    loop.emulator.endpoint = type(loop.emulator.endpoint)(logic, clock_ms=2**16 - 100, index=2**32 - 200)
    opened(loop)
    for sequence in (30000, 60000, 65525):
        loop.rig.connection.sequence = sequence
        loop.rig.write(Command())
    readings = loop.run(0.3, Command(0.5))
    assert [reading.status for reading in readings] == [reading.status for reading in expected]
    assert (samples_of(readings).index == samples_of(expected).index + 2**32 - 200).all()
    assert (samples_of(readings).motor_angle == samples_of(expected).motor_angle).all()


@wired
@pytest.mark.parametrize("mishap", ["cut", "unplug", "reboot", "one way"])
def test_it_reconnects_by_itself_and_replays_no_duty(loopback, backend, mishap):
    loop = opened(loopback(backend))
    loop.run(0.1, Command(1))
    if mishap == "reboot":
        loop.emulator.reboot(keep_position=True)
    loop.plugged = mishap != "unplug"
    loop.down.damage = CUT if mishap in ("cut", "one way") else NONE
    loop.up.damage = CUT if mishap == "cut" else NONE
    assert any(loop.run(0.01, Command(1))[0].device is None for _ in range(140))

    loop.plugged, loop.up.damage, loop.down.damage = True, NONE, NONE
    readings = []
    for _ in range(40):
        loop.sleep(0.01)
        readings.append(loop.rig.read())
    assert readings[-1].device.connection != loop.device.connection
    assert {reading.status.duty for reading in readings if reading.status} == {0}
    assert loop.status(0.02, 1).duty == 1


@wired
def test_a_reboot_that_loses_the_position_allows_no_move(loopback, backend):
    loop = opened(loopback(backend))
    loop.emulator.reboot(keep_position=False)
    status = loop.status(0.5, 1)
    assert (status.homed, status.duty, status.permit) == (False, 0, False)


@wired
def test_late_commands_never_move_the_screw(loopback, backend):
    loop = opened(loopback(backend))
    loop.down.damage = Damage(delay=0.1)
    assert loop.status(0.5, 1).length == pytest.approx(5e-3)


def test_a_trip_on_a_cut_link_is_delivered_later_but_homing_is_not(loopback):
    loop = opened(loopback("serial", "speed_rpm = 0"))
    loop.up.damage = loop.down.damage = CUT
    loop.rig.home()
    loop.run(0.4)
    loop.up.damage = loop.down.damage = NONE
    assert loop.status(0.2).homed
    loop.up.damage = loop.down.damage = CUT
    loop.run(0.4)
    loop.rig.write(Command(trip=True))
    loop.up.damage = loop.down.damage = NONE
    assert loop.status(0.2).faults == DeviceFault.TRIPPED


def test_other_traffic_on_the_bus_is_ignored(loopback):
    loop = opened(loopback("virtual"))
    readings = []
    for _ in range(10):
        for options in ({"is_extended_id": True}, {"is_remote_frame": True}, {"is_error_frame": True}):
            loop.bus.send(
                can.Message(arbitration_id=0x30E, data=bytes(8), **{"is_extended_id": False} | options)
            )
        loop.bus.send(can.Message(arbitration_id=0x32E, is_extended_id=False, data=bytes(8)))
        readings += loop.run(0.01)
    assert len(samples_of(readings)) == 200
    assert loop.rig.damaged == 0


def test_a_second_host_is_told_that_the_device_is_busy(loopback):
    loop = opened(loopback("virtual", "[sensors]\nsample_rate_hz = 100"))
    loop.run(0.02)
    with pytest.raises(LinkError, match="another host"):
        WiredRig(loop.rig.link, loop.clock, lambda _: loop.run(0.01)).open()
    assert loop.run(0.01)[0].device == loop.device


@wired
@pytest.mark.parametrize(("version", "remedy"), [(1, "Reflash"), (3, "Upgrade detune")])
def test_another_version_is_named(loopback, monkeypatch, backend, version, remedy):
    monkeypatch.setattr(endpoint, "VERSION", version)
    with pytest.raises(LinkError, match=f"version {version}.*version 2.*{remedy}"):
        loopback(backend).rig.open()


def refusal(link, meanwhile=lambda: None):
    now = [0.0]

    def sleep(_):
        now[0] += 0.5
        meanwhile()

    with pytest.raises(LinkError) as error:
        WiredRig(parse_link(link), lambda: now[0], sleep).open()
    return str(error.value)


def test_garbage_suggests_the_baud_rate(loopback):
    loop = loopback("serial")
    assert "baud rate (9600) is probably wrong" in refusal(
        "serial:wire?baud=9600", lambda: loop.to_host.extend(b"\xf8\x80\x00\xfe")
    )


def test_a_silent_bus_and_a_busy_one_are_told_apart():
    assert "is silent" in refusal("can:virtual:empty")
    with can.Bus("shared", "virtual") as other:
        frame = can.Message(arbitration_id=0x100, is_extended_id=False, data=bytes(8))
        assert "carries frames" in refusal("can:virtual:shared", lambda: other.send(frame))


def test_what_cannot_be_opened_is_explained(tmp_path):
    (tmp_path / "file").touch()
    assert "does not exist" in refusal(f"serial:{tmp_path}/none")
    assert "does not exist" in refusal(f"can:slcan:{tmp_path}/none")
    assert "as a serial port" in refusal(f"serial:{tmp_path}/file")
    assert "socketcan" in refusal("can:socket:can0")
    assert "500000" in refusal("can:slcan:x?bitrate=123")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_silent_port_and_a_busy_one_are_told_apart():
    from firmware_bridge.terminal import Terminal
    from hal.serial_port import SerialLine

    with closing(Terminal()) as terminal:
        assert "is silent" in refusal(f"serial:{terminal.path}")
        with closing(SerialLine(terminal.path, 9600)):
            assert "is busy" in refusal(f"serial:{terminal.path}")
