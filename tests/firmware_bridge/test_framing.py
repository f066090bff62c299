"""The decoders survive anything, in bounded memory, and find their place again."""

import pickle
import random

import can
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge import can_framing, serial_framing, slcan
from firmware_bridge.messages import TO_DEVICE, TO_HOST, is_intact, seal

SIZES = TO_DEVICE | TO_HOST
PACKETS = st.sampled_from(sorted(SIZES)).flatmap(
    lambda kind: st.binary(min_size=SIZES[kind] - 2, max_size=SIZES[kind] - 2).map(lambda b: seal(kind, 7, b))
)


class Serial:
    encode = staticmethod(serial_framing.encode)

    def __init__(self):
        self.feed = serial_framing.SerialDecoder(SIZES).feed


class Slcan:
    def __init__(self):
        self._lines, self._parts = slcan.SlcanDecoder(), can_framing.CanDecoder(SIZES, 0x300)

    def encode(self, packets):
        return slcan.encode(can_framing.encode(packets, 0x300))

    def feed(self, data):
        return self._parts.feed(self._lines.feed(data))


def intact(packets):
    return [(kind, body) for kind, body in packets if is_intact(kind, 7, body)]


framings = pytest.mark.parametrize("framing", [Serial, Slcan])


@framings
@given(packets=st.lists(PACKETS, max_size=5), size=st.integers(1, 70))
def test_messages_survive_any_cutting_of_the_stream(framing, packets, size):
    codec = framing()
    data = codec.encode(packets)
    assert [
        p for start in range(0, len(data), size) for p in codec.feed(data[start : start + size])
    ] == packets


@framings
@given(
    garbage=st.binary(max_size=200),
    cut=st.integers(0, 130),
    packets=st.lists(PACKETS, min_size=3, max_size=4),
)
def test_garbage_costs_at_most_the_next_message(framing, garbage, cut, packets):
    codec = framing()
    codec.feed(codec.encode(packets[:1])[:cut] + garbage)
    assert intact(codec.feed(codec.encode(packets[1:]))) in (packets[1:], packets[2:])


@framings
@pytest.mark.parametrize("kind", sorted(SIZES))
def test_no_flipped_bit_makes_another_message(framing, kind):
    packet = seal(kind, 7, random.Random(kind).randbytes(SIZES[kind] - 2))
    codec = framing()
    data = codec.encode([packet])
    for bit in range(8 * len(data)):
        flipped = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
        assert set(intact(codec.feed(flipped + data + data))) == {packet}


@framings
def test_a_stream_with_no_end_of_frame_is_not_kept(framing):
    codec = framing()
    for _ in range(50):
        assert codec.feed(b"t3008" * 2000) == []
    assert len(pickle.dumps(codec)) < 1000


@given(st.lists(st.tuples(st.integers(0x2FE, 0x315), st.binary(max_size=9) | st.just(bytes(8)))))
def test_any_frames_give_only_messages_of_the_right_size(frames):
    packets = can_framing.CanDecoder(SIZES, 0x300).feed(frames)
    assert all(len(body) == SIZES[kind] for kind, body in packets)


def test_python_can_speaks_the_same_slcan(monkeypatch):
    line = serial.serial_for_url("loop://", timeout=0)
    monkeypatch.setattr(serial, "serial_for_url", lambda *args, **options: line)
    frame = (0x30A, bytes.fromhex("00 01 9a bc de f0 0d ff"))
    with can.Bus("line", "slcan", sleep_after_open=0, bitrate=500_000) as bus:
        assert b"S%d\r" % slcan.BITRATES[500_000] in line.read(100)
        bus.send(can.Message(arbitration_id=frame[0], is_extended_id=False, data=frame[1]))
        bus.send(can.Message(arbitration_id=frame[0], is_extended_id=True, data=frame[1]))
        assert slcan.SlcanDecoder().feed(line.read(100)) == [frame]
        line.write(slcan.encode([frame]))
        message = bus.recv(60)
    assert (message.arbitration_id, message.data, message.is_extended_id) == (*frame, False)
