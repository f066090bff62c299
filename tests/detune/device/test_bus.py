"""`doctor` on a bus that has other nodes. The frames are those of CiA 301's predefined connection set."""

import json
from functools import partial

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detune.work.device import bus
from firmware_bridge import slcan
from hal.link import parse_link
from hal.rig import Command
from tests.hal.loopback import Loopback

HEARTBEAT = (0x703, b"\x05")


def judged(frames, link="can:virtual:x", errors=0):
    return bus.judge(bus.Traffic(frozenset(frames), errors), parse_link(link))


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        ([HEARTBEAT], "CANopen traffic, from node 3"),
        ([(0x000, b"\x01\x00")], "CANopen traffic, from a master"),
        ([(0x080, b""), (0x185, bytes(6))], "node 5"),
        ([(0x182, bytes(2)), (0x282, bytes(8))], "node 2"),
        ([(0x604, bytes(8)), (0x584, bytes(8))], "node 4"),
        ([(0x302, bytes(4))], "another node uses 0x302"),
        ([(0x305, bytes(8))], "another node uses 0x305"),
        ([(0x318, bytes(8))], "another node uses 0x318"),
    ],
)
def test_doctor_sends_nothing_where_it_could_be_mistaken(detune, monkeypatch, clock, frames, words):
    with can.Bus("plant", "virtual") as node:

        def sleep(duration):
            clock.sleep(duration)
            if 1000.995 < clock() < 1001.005:
                for number, data in frames:
                    node.send(can.Message(arbitration_id=number, is_extended_id=False, data=data))

        monkeypatch.setattr(bus, "listen", partial(bus.listen, clock=clock, sleep=sleep))
        result = detune("doctor", "--link", "can:virtual:plant", "--json")
        assert node.recv(0) is None
    (finding,) = json.loads(result.stdout)["findings"]
    assert (result.exit_code, words in finding["found"], "?base_id=" in finding["remedy"]) == (1, True, True)


def test_the_identifiers_that_it_recommends_pass():
    frames = [HEARTBEAT, (0x681, b"")]
    assert "?base_id=0x6a0" in judged(frames)[1]
    found, remedy = judged(frames, "can:virtual:x?base_id=0x6a0")
    assert ("CANopen" in found, remedy) == (True, None)


def test_other_nodes_elsewhere_are_no_problem_but_errors_alone_are():
    assert judged([(0x123, bytes(8)), (0x319, bytes(8)), (0x703, bytes(8))])[1] is None
    assert "?bitrate=" in judged([], errors=40)[1]


def test_a_running_detune_is_not_taken_for_a_stranger(monkeypatch):
    loop = Loopback(monkeypatch, "virtual", "[sensors]\nsample_rate_hz = 200")
    loop.rig.open()
    traffic = bus.listen(loop.rig.link, loop.clock, lambda duration: loop.run(duration, Command()))
    loop.close()
    assert bus.judge(traffic, loop.rig.link) == ("only detune's own frames", None)


def test_an_slcan_adapter_is_opened_and_hears_short_frames(monkeypatch, clock):
    loop = Loopback(monkeypatch, "slcan")

    def sleep(duration):
        clock.sleep(duration)
        if b"O\r" in loop.to_device:
            loop.to_host += b"t703105\r"

    assert bus.listen(loop.rig.link, clock, sleep).frames == {HEARTBEAT}
    assert b"t" not in loop.to_device


@given(st.lists(st.tuples(st.integers(0, 0x7FF), st.binary(max_size=8)), max_size=5), st.booleans())
def test_slcan_lines_of_any_length_are_read(frames, stamped):
    text = slcan.encode(frames).replace(b"\r", b"EA5F\r" if stamped else b"\r")
    decoder = slcan.SlcanDecoder(any_length=True)
    assert [frame for byte in text for frame in decoder.feed(bytes([byte]))] == frames
