import pytest
from hypothesis import given
from hypothesis import strategies as st

from hal.link import Link, parse_link


@pytest.mark.parametrize(
    ("text", "link"),
    [
        ("sim", Link("sim")),
        ("serial:COM3?baud=921600", Link("serial", "COM3", baud=921600)),
        ("serial:/dev/serial/by-path/pci-0:14.0", Link("serial", "/dev/serial/by-path/pci-0:14.0")),
        (
            "can:pcan:USB1?bitrate=500000&base_id=0x420",
            Link("can", "USB1", "pcan", 2_000_000, 500_000, 0x420),
        ),
        ("can:slcan:COM4?baud=115200", Link("can", "COM4", "slcan", baud=115200)),
    ],
)
def test_good_links(text, link):
    assert parse_link(text) == link


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("/dev/ttyUSB0", "serial:/dev/ttyUSB0"),
        ("serial:", "serial:PORT"),
        ("can:can0", "can:INTERFACE:CHANNEL"),
        ("serial:x?bitrate=1", "takes baud"),
        ("serial:x?baud=fast", "whole number"),
        ("serial:x?baud=0", "from 1 to"),
        ("serial:x?baud=1&baud=2", "twice"),
        ("can:a:b?bitrate=2000000", "to 1000000"),
        ("can:a:b?base_id=0x301", "multiple of 0x20"),
        ("can:a:b?base_id=0x800", "0x7e0"),
    ],
)
def test_bad_links_say_what_to_write(text, advice):
    with pytest.raises(ValueError, match=advice):
        parse_link(text)


@given(
    st.tuples(
        st.sampled_from(["sim", "serial:", "serial:x", "can:x:", "can:slcan:x", ""]),
        st.sampled_from(["", "?", "?baud=", "?bitrate=", "?base_id="]),
        st.integers().map(str) | st.text("0x19?&=:-. é"),
    )
)
def test_any_text_is_a_whole_link_or_a_value_error(parts):
    try:
        link = parse_link("".join(parts))
    except ValueError:
        return
    assert link.kind == "sim" or (link.channel and link.baud > 0)
