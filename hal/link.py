"""A LINK, as the user types it."""

from dataclasses import dataclass
from typing import Any, Literal

from firmware_bridge.can_framing import DEFAULT_BASE_ID, ID_SPAN
from firmware_bridge.messages import MAX_DIVIDER

_FORMS = "Write sim, serial:PORT, can:INTERFACE:CHANNEL or py:MODULE:CLASS, as in serial:/dev/ttyACM0."
# Beyond any serial port, classic CAN's limit, and the protocol's.
_MAXIMA = {"baud": 100_000_000, "bitrate": 1_000_000, "divider": MAX_DIVIDER}
_MAX_STANDARD_ID = 0x7FF
_OWN_OPTIONS = {"slcan": ("baud",), "vector": ("app_name",)}


@dataclass(frozen=True)
class Link:
    kind: Literal["sim", "serial", "can"]
    channel: str = ""  # a serial port, or a CAN interface's channel
    interface: str = ""  # as python-can names it
    baud: int = 2_000_000  # of a serial port, an slcan adapter's included
    bitrate: int = 1_000_000
    base_id: int = DEFAULT_BASE_ID
    divider: int | None = None  # the device is asked for one sample in this many; None suits it to the link
    app_name: str | None = None  # Vector: the application whose channel is meant; None for the hardware's


def parse_link(text: str) -> Link:
    """Raises ValueError, whose message says what to write instead."""
    address, _, query = text.partition("?")
    kind, _, rest = address.partition(":")
    interface, _, channel = rest.partition(":")
    if text == "sim":
        return Link("sim")
    if address == "sim":
        raise ValueError("sim takes no options.")
    if kind == "serial" and rest:
        return Link("serial", rest, "", **_options(query, ("baud", "divider")))
    if kind == "can" and interface and channel:
        known = ("bitrate", "base_id", *_OWN_OPTIONS.get(interface, ()))
        return Link("can", channel, interface, **_options(query, (*known, "divider")))
    if text.startswith(("/dev/", "COM")):
        raise ValueError(f"a port needs its kind in front. Write serial:{text}.")
    raise ValueError(f"this is not a LINK. {_FORMS}")


def _options(query: str, known: tuple[str, ...]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for option in filter(None, query.replace("?", "&").split("&")):
        name, _, value = option.partition("=")
        if name not in known:
            raise ValueError(f"{name!r} is not an option of this link, which takes {', '.join(known)}.")
        if name in options:
            raise ValueError(f"{name} is given twice. Keep one.")
        if name == "app_name":
            options[name] = value or None
            continue
        try:
            options[name] = number = int(value, 0)
        except ValueError:
            raise ValueError(f"{name} must be a whole number, not {value!r}.") from None
        if name == "base_id":
            if number % ID_SPAN or not 0 <= number <= _MAX_STANDARD_ID:
                raise ValueError("base_id must be a multiple of 0x20, from 0 to 0x7e0.")
        elif not 0 < number <= _MAXIMA[name]:
            raise ValueError(f"{name} must be from 1 to {_MAXIMA[name]}.")
    return options
