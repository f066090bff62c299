"""The C core at every value around each limit, against the numbers of docs/protocol.md."""

from dataclasses import replace
from itertools import product

import pytest

from firmware_bridge import messages as wire
from firmware_bridge import serial_framing
from firmware_bridge.device import END_SWITCH, HOMING_FAILED, OVERCURRENT, TRIPPED, Config, Inputs
from firmware_bridge.messages import Kind
from tests.firmware_bridge.firmware.calls import BYTES, STEP, run, start_words
from tests.firmware_bridge.test_protocol_page import CONFIG as DEFAULT_RIG

pytestmark = pytest.mark.system

CONFIG = Config(**DEFAULT_RIG)  # 5000 to 105000, 4000 mA for 100 ms, standstill to 47, watchdog 100 ms
MIDDLE, CONNECTION = 50000, 7
I32 = 2**31 - 1


class Script:
    """A connected device, and a host that counts its commands."""

    def __init__(self, position=MIDDLE, clock=0, config=CONFIG, **inputs):
        self.inputs, self.clock, self.sequence = Inputs(**inputs), clock, 0
        self.words, self.calls = start_words(config, self.inputs, position, clock), 1
        self.hello(CONNECTION)

    def _send(self, packet):
        frame = serial_framing.encode([packet])
        return self._add(BYTES, len(frame), *frame)

    def _add(self, *words):
        self.words += words
        self.calls += 1
        return self

    def hello(self, number):
        return self._send(wire.seal(Kind.HELLO, 0, wire.HELLO.pack(2, number, 1)))

    def say(self, kind, duty=0, age=0, ahead=1):
        self.sequence = (self.sequence + ahead) % 2**16
        fields = wire.COMMAND.pack(self.sequence, (self.clock - age) % 2**16, duty)
        return self._send(wire.seal(kind, CONNECTION, fields))

    def drive(self, duty=0, **options):
        return self.say(Kind.DRIVE, duty, **options)

    def home(self):
        return self.drive().say(Kind.HOME)

    def step(self, elapsed=5, **inputs):
        self.inputs, self.clock = self.inputs._replace(**inputs), self.clock + elapsed
        return self._add(STEP, elapsed, *self.inputs)

    def hold(self, duration, travel=0, **inputs):
        """With the watchdog fed, in steps of 50 ms and a last one of 5 ms, which brings a status."""
        for elapsed in [50] * ((duration - 5) // 50) + [(duration - 5) % 50, 5]:
            self.drive().step(elapsed, counter=(self.inputs.counter + travel) % 2**32, **inputs)
        return self


class Outcome:
    def __init__(self, line):
        sent, duty, permit = line.split(" ")
        self.duty, self.permit, self.valid = int(duty), permit == "1", sent != "invalid"
        packets = serial_framing.SerialDecoder(wire.TO_HOST).feed(bytes.fromhex(sent if self.valid else ""))
        self.status = wire.Status(*wire.STATUS.unpack_from(packets[0][1])) if packets else None


@pytest.fixture
def outcomes(replay):
    """For each case, the outputs after the last call of its script."""

    def outcomes(cases, script):
        scripts = {case: script(*case) if isinstance(case, tuple) else script(case) for case in cases}
        lines = iter(run(replay, [word for each in scripts.values() for word in each.words]))
        return [
            (case, Outcome([next(lines) for _ in range(each.calls)][-1])) for case, each in scripts.items()
        ]

    return outcomes


def around(*limits):
    return [limit + offset for limit in limits for offset in range(-5, 6)]


def test_the_watchdog_runs_from_the_status_even_as_the_clock_wraps(outcomes):
    def script(clock, age, elapsed):
        return Script(clock=clock).drive(700, age=age).step(elapsed)

    for (_, age, elapsed), end in outcomes(product([30, 65500], around(0, 50, 100), range(103)), script):
        assert (end.duty, end.permit) == (700 if 0 <= age < 100 - elapsed else 0, True), (age, elapsed)


def test_only_drive_feeds_the_watchdog(outcomes):
    def script(kind):
        return Script().drive(700).step(95).say(kind).step(5)

    for kind, end in outcomes([Kind.DRIVE, Kind.HOME, Kind.RESET], script):
        assert bool(end.status.flags & wire.DRIVEN) == (kind == Kind.DRIVE)


def test_stop_and_trip_are_never_stale(outcomes):
    cases = product([Kind.STOP, Kind.TRIP], [*around(100), 32768, 65535])
    for (kind, _), end in outcomes(cases, lambda kind, age: Script().drive(700).say(kind, age=age)):
        assert (end.duty, end.permit) == (0, kind == Kind.STOP)


def test_a_command_must_be_ahead_by_under_half_the_sequence(outcomes):
    def script(last, ahead):
        return Script().drive(ahead=last // 2).drive(1, ahead=last // 2).drive(2, ahead=ahead)

    for (_, ahead), end in outcomes(product([2, 32768, 65534], around(0, 32768)), script):
        assert end.duty == (2 if 0 < ahead < 32768 else 1)


def test_the_duty_is_clamped(outcomes):
    for duty, end in outcomes(around(-32763, -10000, 0, 10000, 32762), lambda duty: Script().drive(duty)):
        assert end.duty == sorted([-10000, duty, 10000])[1]


def test_the_working_range_holds_wherever_the_counter_wraps(outcomes):
    def script(position, duty, counter):
        return Script(counter=counter).drive(duty).step(counter=(counter + position - MIDDLE) % 2**32)

    cases = product(around(5000, 105000), [-10000, -1, 1, 10000], [0, 2**31 - 1, 2**31, 2**32 - 1])
    for (position, duty, _), end in outcomes(cases, script):
        free = position > 5000 if duty < 0 else position < 105000
        assert (end.status.position, end.duty) == (position, duty if free else 0)


def test_the_current_limit(outcomes):
    cases = product([*around(-4000, 4000), -32768, 32768, -I32 - 1, I32], around(100))
    for (current, time), end in outcomes(
        cases, lambda current, time: Script().hold(time, current_ma=current)
    ):
        over = abs(current) > 4000 and time >= 100
        assert (end.status.faults, end.permit) == (OVERCURRENT * over, not over)
        assert end.status.current_ma == sorted([-32767, current, 32767])[1]


def test_the_longest_overcurrent_time_does_not_wrap(replay):
    script = Script(config=replace(CONFIG, overcurrent_ms=2**32 - 2), current_ma=4001)
    for _ in range(65537):  # of 65535 ms: 2³² − 1 in all
        script.step(65535)
    script.step(65535)
    assert [Outcome(line).permit for line in run(replay, script.words)[-3:]] == [True, False, False]


def test_a_switch_latches_and_inside_the_range_loses_the_position(outcomes):
    cases = product(around(5000, 105000), ["short_switch", "long_switch"])
    for (position, _), end in outcomes(cases, lambda position, name: Script(position).step(**{name: True})):
        assert (end.status.faults, end.permit) == (END_SWITCH, False)
        assert bool(end.status.flags & wire.HOMED) != (5000 <= position <= 105000)


def test_a_reset_does_not_restart_the_motor(outcomes):
    def script(first):
        return Script().drive(700).say(Kind.TRIP).say(Kind.RESET).drive(first).drive(700)

    for first, end in outcomes(around(0), script):
        assert (end.duty, end.permit) == (700 if first == 0 else 0, True)


def test_a_fault_outlives_its_connection(outcomes):
    def script(silence):
        return Script().say(Kind.TRIP).step(silence).hello(CONNECTION + 1).step()

    for _, end in outcomes(around(1000), script):
        assert (end.status.faults, end.permit) == (TRIPPED, False)


def test_homing_needs_standstill_to_start_and_to_go_on(outcomes):
    speeds = [*around(-47, 47), -I32 - 1, I32]
    for speed, end in outcomes(speeds, lambda speed: Script(speed=speed).home()):
        assert (end.duty, end.permit) == ((-5250, False) if abs(speed) <= 47 else (0, True))
    for speed, end in outcomes(speeds, lambda speed: Script().home().step(speed=speed)):
        assert (end.duty, end.status.faults) == ((-5250, 0) if abs(speed) <= 47 else (0, HOMING_FAILED))


@pytest.mark.parametrize(
    ("limit", "closed", "travel", "duty"),
    [(1000, False, 0, -5250), (41380, False, -1, -5250), (1833, True, 1, 1925)],
    ids=["stalled", "the switch never closes", "the switch never opens"],
)
def test_homing_gives_up(outcomes, limit, closed, travel, duty):
    def script(time):
        return Script().home().step(0, short_switch=closed).hold(time, travel)

    for time, end in outcomes(around(limit), script):
        assert (end.duty, end.status.faults) == ((duty, 0) if time < limit else (0, HOMING_FAILED))


def test_homing_ends_at_the_working_range(outcomes):
    def script(travel):
        return Script(None).home().step(short_switch=True).step(short_switch=False).step(counter=travel)

    for travel, end in outcomes(around(200), script):
        assert end.status.position == 4800 + travel
        assert (end.duty, end.permit) == ((1925, False) if travel < 200 else (0, True))


def test_statuses_come_from_5_ms_until_a_second_of_silence(outcomes):
    for elapsed, end in outcomes(around(5, 1000), lambda elapsed: Script().step(elapsed)):
        assert (end.status is not None) == (5 <= elapsed < 1000)


@pytest.mark.parametrize(
    ("name", "least", "most", "values"),
    [
        ("watchdog_ms", 1, 1000, around(5, 1000)),
        ("overcurrent_ms", 1, 2**32, around(5)),
        ("seek_duty", 1, 10000, around(0, 10000)),
        ("creep_duty", 1, 10000, around(0, 10000)),
        ("seek_timeout_ms", 0, I32, around(I32)),
        ("creep_timeout_ms", 0, I32, around(I32)),
        ("home_position", -I32, 4999, around(5000)),
        ("max_position", 5001, I32, around(5000)),
    ],
)
def test_a_configuration_outside_the_pages_ranges_is_refused(replay, name, least, most, values):
    words = [word for value in values for word in start_words(replace(CONFIG, **{name: value}), Inputs())]
    assert [Outcome(line).valid for line in run(replay, words)] == [
        least <= value <= most for value in values
    ]
