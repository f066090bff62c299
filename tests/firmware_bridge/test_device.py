"""The safety logic, at each side of its limits."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge import messages as wire
from firmware_bridge.device import END_SWITCH, HOMING_FAILED, OVERCURRENT, Config, DeviceLogic, Inputs
from firmware_bridge.endpoint import Endpoint
from firmware_bridge.messages import Kind

CONFIG = Config(4_000_000, 10**7, 10**6, 500, 1500, 480, True, 4000, 100, 50, 5000, 2000, 3000, 1500)


def logic_at(position, **inputs):
    return DeviceLogic(CONFIG, Inputs(**inputs), position)


def hold(logic, duration_ms, duty=0, **inputs):
    for _ in range(duration_ms):
        logic.drive(duty)
        logic.step(1, logic.inputs._replace(**inputs))


def homing():
    logic = logic_at(None)
    logic.drive(0)
    logic.home()
    return logic


@pytest.mark.parametrize("age", [0, 30, 99])
def test_a_command_expires_a_watchdog_time_after_its_status(age):
    logic = logic_at(1000)
    logic.drive(700, age)
    logic.step(99 - age, Inputs())
    assert logic.duty == 700
    logic.step(1, Inputs())
    assert (logic.duty, logic.faults, logic.permit) == (0, 0, True)


@pytest.mark.parametrize(
    ("current", "duration", "faults"),
    [(4000, 500, 0), (4001, 99, 0), (4001, 100, OVERCURRENT), (-4001, 100, OVERCURRENT)],
)
def test_the_current_limit(current, duration, faults):
    logic = logic_at(1000)
    for _ in range(2):
        hold(logic, duration, current_ma=current)
        hold(logic, 1, current_ma=0)
    assert logic.faults == faults


@pytest.mark.parametrize(
    ("position", "duty", "given"),
    [(501, -9, -9), (500, -9, 0), (500, 9, 9), (1499, 9, 9), (1500, 9, 0), (1500, -9, -9), (None, 9, 0)],
)
def test_the_working_range(position, duty, given):
    logic = logic_at(position)
    logic.drive(duty)
    assert logic.duty == given


@pytest.mark.parametrize(("position", "homed"), [(1520, True), (1500, False)])
def test_a_switch_that_closes_inside_the_range_loses_the_position(position, homed):
    logic = logic_at(position)
    hold(logic, 1, long_switch=True)
    assert (logic.faults, logic.homed) == (END_SWITCH, homed)


def test_both_switches_closed_cannot_be_reset():
    logic = logic_at(1000, short_switch=True, long_switch=True)
    hold(logic, 1)
    logic.reset()
    hold(logic, 1)
    assert logic.faults == END_SWITCH


def test_the_position_does_not_jump_when_the_counter_wraps():
    logic = logic_at(1000, counter=2**31 - 2)
    hold(logic, 1, counter=-(2**31) + 3)
    assert logic.position == 1005


@pytest.mark.parametrize(("speed", "starts"), [(50, True), (-50, True), (51, False), (-51, False)])
def test_homing_needs_standstill(speed, starts):
    logic = logic_at(1000, speed=speed)
    logic.drive(0)
    logic.home()
    assert (logic.homing, logic.homed, logic.faults) == (starts, not starts, 0)


def test_homing_zeroes_where_the_switch_last_opens():
    logic = homing()
    path = [(-5, False, -5000), (-9, True, 2000), (-8, False, 2000), (-7, True, 2000), (-6, False, 2000)]
    for counter, closed, duty in [*path, (13, False, 2000), (14, False, 0)]:
        hold(logic, 1, 9000, counter=counter, short_switch=closed)
        assert logic.duty == duty
    assert (logic.position, logic.homed, logic.faults) == (500, True, 0)


@pytest.mark.parametrize(
    ("step", "inputs", "lasts_ms"),
    [(0, {}, 1000), (-1, {}, 3000), (1, {"short_switch": True}, 1501), (-1, {"speed": 51}, 1)],
    ids=["motor unplugged", "switch never closes", "switch never opens", "shaft starts"],
)
def test_homing_fails(step, inputs, lasts_ms):
    logic = homing()
    for time in range(1, lasts_ms + 1):
        assert logic.homing
        hold(logic, 1, counter=step * time, **inputs)
    assert (logic.faults, logic.homed, logic.duty) == (HOMING_FAILED, False, 0)


def test_the_watchdog_ends_homing_for_good():
    logic = homing()
    logic.step(100, Inputs())
    logic.drive(0)
    assert (logic.homing, logic.homed, logic.duty) == (False, False, 0)


def connected(number=7):
    device = Endpoint(logic_at(1000))
    device.receive_packet(*wire.seal(Kind.HELLO, 0, wire.HELLO.pack(2, number, 1)))
    return device


def command(device, kind, sequence, stamp=0, duty=0, connection=7):
    device.receive_packet(*wire.seal(kind, connection, wire.COMMAND.pack(sequence, stamp % 2**16, duty)))


def test_it_is_silent_and_deaf_until_a_handshake():
    device = Endpoint(logic_at(1000))
    command(device, Kind.DRIVE, 1, duty=500, connection=0)
    assert device.logic.duty == 0
    for _ in range(8):
        device.sample(1, 2, 3)
        device.step(5, Inputs())
    assert device.take_packets() == []


@pytest.mark.parametrize(
    ("kind", "sequence", "stamp", "connection", "feeds"),
    [
        (Kind.DRIVE, 11, 90, 7, True),
        (Kind.DRIVE, 10 + 32767, 90, 7, True),
        (Kind.DRIVE, 10 + 32768, 90, 7, False),
        (Kind.DRIVE, 10, 90, 7, False),
        (Kind.DRIVE, 9, 90, 7, False),
        (Kind.DRIVE, 11, -10, 7, False),
        (Kind.DRIVE, 11, 91, 7, False),
        (Kind.DRIVE, 11, 90, 8, False),
        (Kind.RESET, 11, 90, 7, False),
    ],
)
def test_only_a_fresh_drive_of_this_connection_feeds_the_watchdog(kind, sequence, stamp, connection, feeds):
    device = connected()
    command(device, Kind.DRIVE, 10, duty=500)
    device.step(90, Inputs())
    command(device, kind, sequence, stamp, 500, connection)
    assert device.logic.duty == 500
    device.step(10, Inputs())
    assert device.logic.duty == (500 if feeds else 0)


def test_it_falls_silent_a_second_after_the_host():
    device = connected()
    for _ in range(300):
        device.step(5, Inputs())
    statuses = [Kind.REPORT, *[Kind.STATUS] * 9] * 20
    assert [kind for kind, _ in device.take_packets()] == [Kind.WELCOME, *statuses[:199]]


STEPS = st.tuples(
    st.integers(0, 120),
    st.builds(
        Inputs,
        st.integers(-600, 600),
        st.sampled_from([0, 5000]),
        st.sampled_from([0, 0, 99]),
        st.sampled_from([False, False, True]),
        st.sampled_from([False, False, False, True]),
    ),
)


@given(st.lists(STEPS | st.integers(-20000, 20000) | st.sampled_from(["home", "reset", "trip"]), min_size=20))
def test_no_history_breaks_the_safety_rules(events):
    logic, since_drive = logic_at(1000), 100
    for event in events:
        faults, duty = logic.faults, logic.duty
        if isinstance(event, tuple):
            logic.step(*event)
            since_drive += event[0]
        elif isinstance(event, int):
            logic.drive(event)
            since_drive = 0
        else:
            getattr(logic, event)()
        if event == "reset":
            assert logic.duty == duty
        else:
            assert logic.faults & faults == faults
        assert abs(logic.duty) <= 10000
        assert not (logic.faults and (logic.duty or logic.permit))
        assert not (logic.duty and since_drive >= 100)
        assert not (logic.duty < 0 and logic.inputs.short_switch)
        assert not (logic.duty > 0 and logic.inputs.long_switch)
        assert not (logic.homing and abs(logic.inputs.speed) > 50)
