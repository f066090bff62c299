"""Who else is on a CAN bus, found by listening alone. To a CANopen node, a HELLO could be a command."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass

from firmware_bridge.can_framing import FRAME_BYTES, Frame
from firmware_bridge.messages import TO_DEVICE, TO_HOST, Kind, is_intact
from hal.can_adapters import open_adapter
from hal.link import Link

LISTEN_TIME = 1.2  # s; a CANopen node's heartbeat commonly comes once a second
_POLL = 0.01  # s
_WAKE_POLLS = 25  # an slcan adapter that is still starting misses its set-up, so that is repeated

# The offsets from the base identifier that the protocol uses, and those of a device that is streaming.
_OURS = {kind + place for kind, size in (TO_DEVICE | TO_HOST).items() for place in range(size // FRAME_BYTES)}
_STREAM = set(range(Kind.STATUS, Kind.WELCOME))

# CANopen's predefined connection set (CiA 301) has a function code in the top 4 bits, and a node in the rest.
_NMT, _SYNC, _HEARTBEAT = 0x000, 0x080, 0x700
_SDOS, _TPDOS = (0x580, 0x600), (0x180, 0x280, 0x380, 0x480)
_NMT_COMMANDS, _NODE_STATES = (1, 2, 128, 129, 130), (0, 4, 5, 127)
FREE_BASE_IDS = (0x680, 0x6A0, 0x6C0)  # the blocks of 32 that it neither assigns nor reserves


@dataclass(frozen=True)
class Traffic:
    frames: frozenset[Frame]  # each different one that was heard
    errors: int


def listen(
    link: Link,
    clock: Callable[[], float] = time.perf_counter,
    sleep: Callable[[float], None] = time.sleep,
) -> Traffic:
    """Sends no frame. Raises LinkError."""
    frames: set[Frame] = set()
    with closing(open_adapter(link)) as adapter:
        end, polls = clock() + LISTEN_TIME, 0
        while clock() < end:
            if polls % _WAKE_POLLS == 0:
                adapter.send([])
            sleep(_POLL)
            frames.update(adapter.receive())
            polls += 1
        return Traffic(frozenset(frames), adapter.errors)


def judge(traffic: Traffic, link: Link) -> tuple[str, str | None]:
    """What was heard, and a remedy if it is not safe to send."""
    base = link.base_id
    span = f"{base:#x} to {base + max(_OURS):#x}"
    ours, foreign = _split(traffic.frames, base)
    taken = sorted({number for number, _ in foreign if number - base in _OURS})
    canopen = _canopen(foreign)
    free = FREE_BASE_IDS if canopen else range(0x7E0, -1, -0x20)
    unused = [b for b in free if not any(0 <= number - b < 0x20 for number, _ in foreign)]
    nearest = min(unused, key=lambda b: abs(b - base), default=None)
    move = "Give the device a bus of its own"
    if nearest is not None:
        move += f", or build its firmware with the base identifier {nearest:#x} and add ?base_id={nearest:#x}"
    if taken:
        found = f"another node uses {_listed(f'{number:#x}' for number in taken)}, among our {span}"
        return found + (f"; {canopen}" if canopen else ""), f"Nothing was sent. {move}."
    if canopen and base not in FREE_BASE_IDS:
        return canopen, (
            f"Nothing was sent, because CANopen gives our identifiers {span} to its nodes, which could take "
            f"our frames for commands. {move}."
        )
    if canopen:
        return f"{canopen}, which leaves our identifiers {span} free", None
    if traffic.errors and not traffic.frames:
        return "errors and no frame", (
            f"Nothing was sent. The bus's bit rate is probably not {link.bitrate}: give it with ?bitrate=. "
            "Or a 120 ohm terminator is missing."
        )
    if foreign:
        return f"other nodes use {len({number for number, _ in foreign})} identifiers, and none of ours", None
    return ("only detune's own frames" if ours else f"quiet for {LISTEN_TIME:g} s"), None


def _split(frames: Iterable[Frame], base: int) -> tuple[set[Frame], set[Frame]]:
    """Into ours and foreign. Only a HELLO's CRC can be checked from outside its connection."""
    frames = set(frames)
    fitting = {(n, data) for n, data in frames if n - base in _OURS and len(data) == FRAME_BYTES}
    hellos = {(n, data) for n, data in fitting if n - base == Kind.HELLO and is_intact(Kind.HELLO, 0, data)}
    is_streaming = {number - base for number, _ in fitting} >= _STREAM
    ours = fitting if is_streaming else hellos
    return ours, frames - ours


def _canopen(frames: Iterable[Frame]) -> str | None:
    """A PDO alone looks like any other frame, so it counts only beside a SYNC or another PDO of its node."""
    nodes, is_managed, has_sync = set(), False, False
    pdos: dict[int, set[int]] = {}
    sdos: dict[int, set[int]] = {}
    for number, data in frames:
        code, node = number & 0x780, number & 0x7F
        if number == _NMT:
            is_managed |= len(data) == 2 and data[0] in _NMT_COMMANDS
        elif number == _SYNC:
            has_sync |= len(data) <= 1
        elif node and code == _HEARTBEAT and len(data) == 1 and data[0] & 0x7F in _NODE_STATES:
            nodes.add(node)
        elif node and code in _SDOS and len(data) == FRAME_BYTES:
            sdos.setdefault(node, set()).add(code)
        elif node and code in _TPDOS:
            pdos.setdefault(node, set()).add(code)
    nodes |= {node for node, codes in sdos.items() if len(codes) > 1}  # a request and its answer
    nodes |= {node for node, codes in pdos.items() if len(codes) > 1 or has_sync}
    if nodes:
        return f"CANopen traffic, from node{'s' * (len(nodes) > 1)} {_listed(map(str, sorted(nodes)))}"
    return "CANopen traffic, from a master" if is_managed or has_sync else None


def _listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
