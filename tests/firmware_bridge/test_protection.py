"""The twist limit, the mark and the claim, against closed forms and the numbers of docs/protocol.md."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import load_rig, parse_rig
from firmware_bridge import messages as wire
from firmware_bridge.device import OVERLOAD, DeviceLogic, Inputs
from firmware_bridge.endpoint import GOOD, INVALID, Endpoint
from firmware_bridge.limit import WORDS, checksum, limit_at, limit_words
from firmware_bridge.messages import Kind
from mechanics.twist_limit import twist_limit, widened_below
from tests.firmware_bridge.test_device import CONFIG

COUNT = math.tau / 2**32
COUPLING = data_sheet(load_rig(None)).coupling
# A grace of 300 ms, a zero near the wrap, and 100² counts at every position.
LIMIT = (300, 2**32 - 7, 1, *[100] * 16)


def permissible(length):
    """A cantilever's tip moves 2σL²/(3Eh), and the tip is half the pitch diameter from the axis."""
    tip = (
        2 * COUPLING.allowable_stress * length**2 / (3 * COUPLING.youngs_modulus * COUPLING.spring_thickness)
    )
    return tip / (COUPLING.pitch_diameter / 2)


@given(st.integers(5000, 105000), st.floats(0, 2e-3))
def test_no_true_twist_under_95_percent_trips_and_none_over_the_allowable_passes(micrometres, error):
    words, length = limit_words(twist_limit(COUPLING, error, 0.0, 1.0), 10**6), micrometres / 1e6
    allowed = limit_at(words, micrometres) * COUNT
    assert allowed > 0.995 * (0.95 * permissible(length) + error)
    if length > (widened_below(COUPLING, error) or 0):
        assert allowed + error < 0.992 * permissible(length)


def test_the_limit_follows_a_measured_stiffness_but_never_beyond_the_formulas():
    points = [(5, 120_000), (12, 30_000), (40, 1000), (105, 60)]
    sheet = data_sheet(parse_rig(f"[calibration]\nstiffness = {[[*point, 1] for point in points]}", "test"))
    words = limit_words(twist_limit(sheet.coupling, 0.0, 0.0, 1.0), 10**6)
    shares = [
        limit_at(words, mm * 1000) * COUNT * max(k, 35_437_500 / mm**3) / (1200 / mm) for mm, k in points
    ]
    assert np.clip(shares, 0.96, 0.99) == pytest.approx(shares)


class Host:
    def __init__(self, device, number=7, version=2, divider=0):
        self.device, self.number, self.sequence = device, number, 0
        device.take_packets()
        device.receive_packet(*wire.seal(Kind.HELLO, 0, wire.HELLO.pack(version, number, divider)))
        [(self.answer, self.body)] = device.take_packets()

    def status(self):
        self.device.step(5, Inputs())
        return wire.Status(*wire.STATUS.unpack_from(self.device.take_packets()[-1][1]))

    def say(self, kind, value=0):
        self.sequence += 1
        fields = wire.COMMAND.pack(self.sequence, self.status().stamp, value)
        self.device.receive_packet(*wire.seal(kind, self.number, fields))

    def give(self, words):
        for place, word in words:
            self.device.receive_packet(*wire.seal(Kind.LIMIT, self.number, wire.LIMIT.pack(place, word)))


def device_at(position=1000):
    return Endpoint(DeviceLogic(replace(CONFIG, limit=LIMIT), Inputs(), position))


@pytest.mark.parametrize(
    ("twist", "quality", "position", "faults"),
    [
        (10_000, GOOD, 1000, 0),
        (10_001, GOOD, 1000, OVERLOAD),
        (-10_000, GOOD, 1000, 0),
        (-10_001, GOOD, 1000, OVERLOAD),
        (10_001, INVALID, 1000, 0),
        (10_001, GOOD, None, 0),
    ],
)
def test_one_sample_past_the_limit_latches_with_no_host(twist, quality, position, faults):
    device = device_at(position)
    device.sample((twist - 7 + 5) % 2**32, 5, 0, quality)
    device.sample(0, 7, 0)
    assert device.logic.faults == faults


def test_samples_that_are_not_sent_are_checked_too():
    device = device_at()
    assert wire.WELCOME.unpack_from(Host(device, divider=8).body)[2] == 500_000
    for number in range(64):
        device.sample(20_000 * (number == 3), 7, 0)
    assert (len(device.take_packets()), device.logic.faults) == (2, OVERLOAD)


def test_a_host_that_comes_later_sees_the_trip():
    device = device_at()
    device.sample(20_000, 7, 0)
    assert Host(device).status().faults == OVERLOAD


@pytest.mark.parametrize("lost", [None, *range(WORDS + 1)])
def test_a_limit_is_adopted_whole_or_not_at_all(lost):
    device, new = device_at(), (5, 6, 7, *[50] * 16)
    Host(device).give(pair for pair in enumerate((*new, checksum(new))) if pair[0] != lost)
    assert device.logic.limit == (new if lost is None else LIMIT)


@pytest.mark.parametrize(
    ("kind", "silence", "permit"),
    [(Kind.DRIVE_UNSAFE, 299, True), (Kind.DRIVE_UNSAFE, 300, False), (Kind.DRIVE, 60_000, True)],
)
def test_the_mark_takes_the_permit_after_the_grace_and_a_drive_gives_it_back(kind, silence, permit):
    device = device_at()
    Host(device).say(kind, 500)
    device.step(silence, Inputs())
    assert (device.logic.permit, device.logic.duty, device.logic.faults) == (permit, 0, 0)
    Host(device, 8).say(Kind.DRIVE_UNSAFE)
    assert device.logic.permit


@pytest.mark.parametrize(
    ("stop", "silence", "number", "answer"),
    [
        (None, 1999, 500, Kind.REFUSE),
        (None, 2000, 500, Kind.WELCOME),
        (None, 100, 8, Kind.WELCOME),
        (None, 99, 8, Kind.REFUSE),
        (wire.RETURNING, 0, 500, Kind.REFUSE),
        (0, 0, 500, Kind.WELCOME),
    ],
)
def test_a_host_keeps_its_claim_through_a_stall(stop, silence, number, answer):
    device = device_at()
    first = Host(device)
    first.say(Kind.DRIVE)
    if stop is not None:
        first.say(Kind.STOP, stop)
    device.step(silence, Inputs())
    assert Host(device, number).answer == answer
