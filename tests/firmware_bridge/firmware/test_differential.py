"""The C core and the Python device are two readings of one page, and must agree after every call."""

import re
import subprocess
from array import array
from functools import cache
from pathlib import Path

import pytest

from firmware_bridge.device import HOMING_FAILED, OVERLOAD
from hil.firmware import SOURCE
from tests.firmware_bridge.firmware.calls import run
from tests.firmware_bridge.firmware.streams import Life

pytestmark = pytest.mark.system
framings = pytest.mark.parametrize("framing", ["serial", "can"])

CORE = SOURCE / "core"
LIVES = 300  # on each framing
BATCH = 20  # lives for one run of a changed core: most differ in the first


@cache
def lives(framing):
    first = 0 if framing == "serial" else LIVES
    return [Life(seed, framing) for seed in range(first, first + LIVES)]


@framings
def test_both_give_the_same_outputs(replay, framing):
    outputs = iter(run(replay, [word for life in lives(framing) for word in life.calls.words]))
    for number, life in enumerate(lives(framing)):
        for call, expected in enumerate(life.calls.expected):
            assert next(outputs) == expected, f"life {number}, call {call}"
    assert next(outputs, None) is None


@framings
def test_the_streams_reach_every_state_and_fault(framing):
    seen = set().union(*(life.seen for life in lives(framing)))
    either = (False, True)
    # Homing needs a lease and no fault, and forgets the position. All else goes with anything.
    assert {state[:1] + state[2:] for state in seen if not state[1]} == {
        *(("OFF", homed, held, leased) for homed in either for held in either for leased in either),
        *((homing, False, held, True) for homing in ("SEEK", "LEAVE", "ENTER") for held in either),
    }
    # Each of the five faults alone, and each pair but one: a screw that is homing has no twist limit.
    assert {faults for _, faults, *_ in seen} >= {
        1 << one | 1 << other for one in range(5) for other in range(5)
    } - {HOMING_FAILED | OVERLOAD}


# Every place where one of these fits in safety.c or device.c gives one changed core.
OPERATORS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "==", "&&": "||", "||": "&&"}
OPERATOR = re.compile(r"(?<= )(?:[<>]=?|[=!]=|&&|\|\|)(?=\s)")
STATEMENT = re.compile(
    r"(?<=    )(?:(?:safety|device)->\w+ [+|]?= |put_u\d+\(|detune_safety_(?!permit)\w+\().*;"
)
CONSTANT = re.compile(r"(?<=_MS = )\d+")
# In the other files a changed loop would overrun a buffer, which shows or not by chance. These do not.
CHOSEN = [
    ("message.c", "(uint8_t)(connection >> 8)", "0"),
    ("message.c", "quotient << 5", "quotient << 6"),
    ("serial_framing.c", "decoder->count <= DETUNE", "decoder->count < DETUNE"),
    ("serial_framing.c", "if (decoder->count <= DETUNE_SERIAL_COMMAND_SIZE)", ""),
    ("serial_framing.c", "return at ==", "return at >="),
    ("message.c", "<= DETUNE_HELLO", "<= DETUNE_REFUSE"),
    ("can_framing.c", "frame->extended || ", ""),
    ("can_framing.c", "frame->remote || ", ""),
    ("limit.c", "place < before", "0 < before"),
    ("limit.c", "place < after", "place <= after"),
    ("limit.c", "position < 0 ? 0 : ", ""),
]
# Changes that no output can show, each by a piece of its changed line.
HARMLESS = [
    # At equality both branches give the same value.
    "value <= 0",
    "duty >= DETUNE_FULL_DUTY",
    "duty <= -DETUNE_FULL_DUTY",
    "demand <= 0",
    "duty <= 0 ?",
    "current >= INT16_MAX",
    "current <= -INT16_MAX",
    "undriven >= UINT16_MAX",
    "asked >= MAX_DIVIDER",
    # After a halt, and after a reset, the motor waits for a DRIVE, which sets the demand anew.
    "// safety->demand = 0;",
    "// safety->demand = 0;",
    # The fault latches here, and its reset clears the timer.
    "// safety->overcurrent = config->overcurrent_ms;",
]


def changes():
    """Each is a file's name, its text, a span of it, and what to put there."""
    for name in ("safety.c", "device.c"):
        text = (CORE / name).read_text()
        yield from ((name, text, m.span(), OPERATORS[m[0]]) for m in OPERATOR.finditer(text))
        yield from ((name, text, m.span(), f"; // {m[0]}") for m in STATEMENT.finditer(text))
        yield from ((name, text, m.span(), f"{m[0]} + 1") for m in CONSTANT.finditer(text))
    for name, old, new in CHOSEN:
        text = (CORE / name).read_text()
        yield name, text, (text.index(old), text.index(old) + len(old)), new


def test_the_streams_show_every_change_to_the_core(built, tmp_path):
    mixed = [life.calls for pair in zip(lives("serial"), lives("can"), strict=True) for life in pair]
    batches = [
        (
            b"".join(array("q", calls.words).tobytes() for calls in mixed[first : first + BATCH]),
            "".join(
                f"{line}\n" for calls in mixed[first : first + BATCH] for line in calls.expected
            ).encode(),
        )
        for first in range(0, len(mixed), BATCH)
    ]
    main, program = tmp_path / "replay.o", tmp_path / "changed"
    subprocess.run(
        ["cc", "-O1", f"-I{CORE}", "-c", Path(__file__).with_name("replay.c"), "-o", main], check=True
    )

    def agrees(name, text):
        rest = [
            path for path in (built / "host" / "core").glob("*.o") if path.stem not in ("loop", name[:-2])
        ]
        command = ["cc", "-w", f"-I{CORE}", main, *rest, "-xc", "-", "-o", program]
        subprocess.run(command, input=text.encode(), check=True)
        return all(
            subprocess.run([program], input=words, capture_output=True).stdout == expected
            for words, expected in batches
        )

    assert agrees("safety.c", (CORE / "safety.c").read_text())
    tried, unseen = 0, []
    for name, text, (start, end), new in changes():
        tried, changed = tried + 1, text[:start] + new + text[end:]
        if agrees(name, changed):
            unseen.append(changed.splitlines()[text.count("\n", 0, start)].strip())
    assert tried > 150
    assert sorted(next((text for text in HARMLESS if text in line), line) for line in unseen) == sorted(
        HARMLESS
    )
