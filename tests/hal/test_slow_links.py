"""Links that cannot carry the device's stream, with the whole loop on them."""

import random
from functools import partial

import pytest

from detune.stores.rigfile.datasheet import data_sheet
from detune.work.device import doctor, manual
from detune.work.device.ticker import Ticker
from detune.work.runs import realtime
from detune.work.runs.timing import Pacer
from hal.link import parse_link
from hal.rate import load
from hal.rig import LinkError
from hil.spoiler import CUT, NONE, Damage
from tests.hal.loopback import TICK

RESONANCE = "start_length_mm = 15.246\n[[scenario.excitation]]"
SLCAN_LINE = 22  # bytes


class Narrows:
    """Passes `speed` bytes a second. It queues `room` bytes, and drops the frames that do not fit."""

    def __init__(self, speed, room, terminator=b"\r"):
        self._speed, self._room, self._terminator = speed, room, terminator
        self._queue, self._random = bytearray(), random.Random(1)

    def __call__(self, sent, elapsed):
        frames, budget = sent.split(self._terminator)[:-1], round(self._speed * elapsed)
        while sum(len(frame) + 1 for frame in frames) > self._room + budget - len(self._queue):
            frames.pop(self._random.randrange(len(frames)))
        self._queue += b"".join(frame + self._terminator for frame in frames)
        passed, self._queue = self._queue[:budget], self._queue[budget:]
        return bytes(passed)


@pytest.fixture
def run(monkeypatch):
    def run(loop, duration):
        loop.rig.open()
        monkeypatch.setattr(realtime, "Pacer", partial(Pacer, clock=loop.clock, sleep=loop.sleep))
        running = realtime.Run(loop.loaded, "test")
        running.control(loop.rig, duration)
        return running.result()

    return run


def test_the_load_is_that_of_the_protocols_page():
    assert load(parse_link("serial:x"), 4000) * 2e6 == pytest.approx(551_200)
    assert load(parse_link("can:virtual:x"), 2000, 111) * 1e6 == pytest.approx(3540 * 111)


@pytest.mark.parametrize(("bitrate", "rate"), [(1_000_000, 2000), (500_000, 1000), (250_000, 500)])
def test_a_buss_bit_rate_is_reckoned_with_at_the_handshake(loopback, bitrate, rate):
    loop = loopback(f"can:slcan:wire?bitrate={bitrate}")
    loop.narrows = Narrows(bitrate / 125 * SLCAN_LINE, 64 * SLCAN_LINE)
    assert loop.rig.open().sample_rate == rate
    assert loop.clock() < 0.2
    assert (f"so {rate} are used" in (loop.rig.slow_link or "")) == (rate < 2000)


@pytest.mark.parametrize(
    ("link", "narrows", "rate"),
    [
        ("can:slcan:wire?bitrate=250000", (2000 * SLCAN_LINE, 64 * SLCAN_LINE), 500),
        pytest.param("can:virtual:wire", (3200 * SLCAN_LINE, 0), 1000, marks=pytest.mark.system),
        ("can:slcan:wire", (900 * SLCAN_LINE, 16 * SLCAN_LINE), 250),
        pytest.param("serial:wire?baud=115200", (11_520, 2048, b"\0"), 500, marks=pytest.mark.system),
        pytest.param("serial:wire", (46_080, 2**16, b"\0"), 2000, marks=pytest.mark.system),
    ],
    ids=["250 kbit/s", "drops 7 %", "a slow slcan adapter", "115200 baud", "a long queue"],
)
def test_it_retunes_at_a_lower_rate_and_says_so(loopback, run, link, narrows, rate):
    loop = loopback(link, RESONANCE)
    loop.narrows = Narrows(*narrows)
    result = run(loop, 8 if narrows[1] > 4096 else 5.5)
    assert (result.state, result.ok) == ("supercritical", True)
    assert 22.5e-3 < loop.bench.screw.length < 31e-3  # r is 1.8 to 2.9, where the planner rests
    assert any("too slow" in words and f"so {rate} are used" in words for words in result.warnings)


@pytest.mark.parametrize(
    ("link", "advice"),
    [
        ("can:slcan:wire?bitrate=50000", "No lower rate"),
        ("can:slcan:wire?bitrate=250000&divider=1", "leave it out"),
    ],
)
def test_a_bus_that_cannot_fit_the_stream_is_refused(loopback, link, advice):
    with pytest.raises(LinkError, match=f"kbit/s. is too slow.*{advice}.*Raise the bit rate"):
        loopback(link).rig.open()


@pytest.mark.parametrize("rate", [2000, 4000])
def test_an_ftdi_drivers_lumps_are_named_and_the_rate_is_left_alone(loopback, run, rate):
    """AN232B-04: a steady stream is passed on as each 4 KB fill up, which hold 64 packets of 62 bytes."""
    loop, held = loopback("serial", f"[sensors]\nsample_rate_hz = {rate}"), bytearray()

    def lumps(sent, elapsed):
        held.extend(sent)
        size = len(held) if not sent or loop.emulator.endpoint.connection == 0 else len(held) // 3968 * 3968
        passed = bytes(held[:size])
        del held[:size]
        return passed

    loop.narrows = lumps
    result = run(loop, 3)
    assert not result.ok
    assert [words for words in result.warnings if "Latency Timer to 1 ms" in words]
    assert not [words for words in result.warnings if "divider" in words or "wiring" in words]


def test_a_run_that_no_rate_helps_never_ends_well(loopback, run):
    loop = loopback("slcan", RESONANCE)
    loop.up.damage = Damage(drop=0.06)
    result = run(loop, 4)
    assert (result.ok, result.state, "too slow" in result.reason) == (False, "link_fault", True)


def test_noise_a_cut_and_a_stalled_pc_leave_the_rate_alone(loopback):
    loop = loopback("slcan")
    loop.rig.open()
    loop.up.damage = Damage(drop=0.015)
    loop.run(0.7)
    loop.up.damage = CUT
    loop.run(0.25)
    loop.up.damage = NONE
    loop.sleep(0.25)
    loop.to_host.clear()
    assert (loop.run(0.7)[-1].device.sample_rate, loop.rig.slow_link) == (2000, None)


def test_a_rate_that_has_long_been_carried_outlasts_a_burst(loopback):
    loop = loopback("slcan", "[sensors]\nsample_rate_hz = 500")
    loop.rig.open()
    loop.run(10.5)
    loop.up.damage = Damage(drop=0.1)
    loop.run(2)
    loop.up.damage = NONE
    assert (loop.run(0.5)[-1].device.sample_rate, loop.rig.slow_link) == (500, None)


@pytest.mark.parametrize("link", ["serial:wire?baud=230400", "can:slcan:wire"])
def test_work_by_hand_finds_the_rate_first_and_doctor_names_it(loopback, link):
    loop = loopback(link, "speed_rpm = 0\nstart_length_mm = 6", homed=False)
    loop.narrows = Narrows(23_040, 2048, b"\0") if "baud" in link else Narrows(1800 * SLCAN_LINE, 4096)
    ticker = Ticker(loop.rig, loop.rig.settle(loop.rig.open()), TICK, loop.clock, loop.sleep)
    manual.home(ticker, data_sheet(loop.loaded))
    problems = {f.check: f.remedy for f in doctor.checks(ticker, data_sheet(loop.loaded)) if f.remedy}
    assert list(problems) == ["link speed"]
    assert "?divider=4" in problems["link speed"]


def test_a_native_usb_port_keeps_the_full_rate_whatever_its_baud_rate(loopback):
    loop = loopback("serial:wire?baud=9600")
    assert (loop.rig.settle(loop.rig.open()).sample_rate, loop.rig.slow_link) == (4000, None)


@pytest.mark.parametrize("divider", [8, 16])
def test_doctor_does_not_take_a_tone_for_noise_at_a_low_rate(loopback, divider):
    loop = loopback(f"serial:wire?divider={divider}", RESONANCE)
    ticker = Ticker(loop.rig, loop.rig.open(), TICK, loop.clock, loop.sleep)
    (noise,) = (f for f in doctor.checks(ticker, data_sheet(loop.loaded)) if f.check == "noise")
    assert float(noise.found.split()[1]) == pytest.approx(2e-6, rel=0.25)
