"""Which of a device's sample rates to ask for, and what to tell the user about it. No I/O and no clock."""

import math

from firmware_bridge.can_framing import FRAME_BYTES
from firmware_bridge.endpoint import STATUS_PERIOD_MS, STATUSES_PER_REPORT
from firmware_bridge.messages import BLOCK, MAX_DIVIDER, TO_HOST, Kind, Welcome
from hal.link import Link
from hal.throughput import Verdict

# No rate below this is chosen unasked. It shows tones of up to 785 rad/s, and shafts of up to 7500 rpm, Hz.
LOWEST_RATE = 250.0
# A frame of 8 bytes with its gap takes this many bits, with no bit stuffing and with the most.
FEWEST_FRAME_BITS, MOST_FRAME_BITS = 111, 135
HOST_FRAMES = 100  # a second
MOST_LOAD = 0.95  # of a line, or of a bus with the most stuffing
# Counts of verdicts, which come every half second. A rate that has been carried for 10 s is given up only
# after 5 s of trouble, so that a burst of interference does not cost the rest of the run its bandwidth.
PROVEN, PATIENCE = 20, 10
RECOVERED = 6  # a link that was too slow has to carry the stream for this long to be cleared


def load(link: Link, rate: float, frame_bits: int = MOST_FRAME_BITS) -> float:
    """The share of the link's nominal speed that `rate` samples a second take."""
    statuses = 1000 / STATUS_PERIOD_MS
    reports = statuses / STATUSES_PER_REPORT
    messages = {Kind.SAMPLES: rate / BLOCK, Kind.STATUS: statuses - reports, Kind.REPORT: reports}
    if link.kind == "serial":  # the kind, COBS and the zero add a byte each, and a byte takes 10 bits
        return sum(count * (TO_HOST[kind] + 3) for kind, count in messages.items()) * 10 / link.baud
    frames = sum(count * TO_HOST[kind] / FRAME_BYTES for kind, count in messages.items()) + HOST_FRAMES
    return frames * frame_bits / link.bitrate


class RateChooser:
    """A bus's bit rate is a hard limit, and is reckoned with beforehand. A serial port's baud rate is not,
    since a native USB port ignores it. Any other limit shows only as the link runs, and halves the rate."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.divider = link.divider or 1
        self.is_fixed = link.divider is not None  # then the link is still judged, but the rate stays
        self.full_rate: float | None = None  # the device's, Hz
        self.is_too_slow = False  # at every rate that may be used
        self._first = self.divider  # the one to go back to if no lower rate helps
        self._is_lowered = self._is_exhausted = False
        self._carried = self._failed = 0  # verdicts in a row
        self._is_patient = False

    @property
    def rate(self) -> float | None:
        return self.full_rate and self.full_rate / self.divider

    @property
    def cannot_fit(self) -> bool:
        link, rate = self._link, self.rate
        return link.kind == "can" and rate is not None and load(link, rate, FEWEST_FRAME_BITS) > 1

    @property
    def is_doubtful(self) -> bool:
        """Whether only a trial can tell. A bus has other nodes, and its adapter has limits of its own."""
        return self._link.kind == "can" or load(self._link, self.rate or math.inf) > MOST_LOAD

    def fix(self, divider: int) -> None:
        self.divider = self._first = divider
        self.is_fixed, self._is_lowered = True, False

    def learn(self, welcome: Welcome) -> None:
        """Of a connection that asked for `divider`."""
        self.full_rate = welcome.sample_rate_mhz / 1e3 * self.divider
        if self._link.kind == "can" and self._fit():
            self._first = self.divider
        while not self.is_fixed and self.divider > 1 and self.full_rate / self.divider < LOWEST_RATE:
            self.divider //= 2  # it was chosen before any WELCOME got through
            self.is_too_slow = True

    def hear(self, verdict: Verdict) -> None:
        if verdict is Verdict.CARRIES:
            self._carried, self._failed = self._carried + 1, 0
            self._is_patient |= self._carried >= PROVEN
            self.is_too_slow &= self._carried < RECOVERED
            return
        self._carried, self._failed = 0, self._failed + 1
        if self._is_patient and self._failed < PATIENCE:
            return
        self._is_patient = False
        if not (self._fit() or self._halve()):  # the cause may be another, and pass
            self.is_too_slow, self.divider = True, self._first
            self._is_exhausted |= not self.is_fixed
            self._is_patient, self._failed = True, 0  # each change of rate interrupts control too

    @property
    def complaint(self) -> str | None:
        """For the user, unless the link carries the rate that was asked for."""
        name = f"The link ({self._speed})"
        samples = f"the device's {self.full_rate:.0f} samples a second" if self.full_rate else "the samples"
        if self.is_too_slow or self.cannot_fit:
            if self._link.divider is not None:
                why = (
                    f"?divider={self._link.divider} asks for {self.rate or 0:.0f}: raise it, or leave it out."
                )
            elif self.is_fixed and not self._is_exhausted:
                why = f"Ask for fewer with ?divider={min(2 * self.divider, MAX_DIVIDER)}."
            else:
                why = f"No lower rate, down to {LOWEST_RATE:.0f} a second, gets through either."
            noise = "" if self.cannot_fit else ", or loses over a fifth of them"
            return f"{name} is too slow for {samples}{noise}. {why} {self._remedy}"
        if self._is_lowered and self.divider > 1 and self.rate:
            return (
                f"{name} is too slow for {samples}, so {self.rate:.0f} are used. A tone above "
                f"{math.pi * self.rate:.0f} rad/s ({self.rate / 2:.0f} Hz) would be taken for a slower one. "
                f"{self._remedy} If this rate will do, add ?divider={self.divider} to the LINK."
            )
        return None

    def _fit(self) -> bool:
        """To the link's nominal speed. True if that lowered the rate."""
        before = self.divider
        while load(self._link, self.rate or 0) > MOST_LOAD and self._halve():
            pass
        return self.divider != before

    def _halve(self) -> bool:
        lower = 2 * self.divider
        if self.is_fixed or lower > MAX_DIVIDER:
            return False
        if self.full_rate and self.full_rate / lower < LOWEST_RATE:
            return False
        self.divider, self._is_lowered = lower, True
        return True

    @property
    def _speed(self) -> str:
        link = self._link
        if link.kind == "serial":
            return f"{link.baud} baud"
        if link.interface == "socketcan" and link.bitrate == Link.bitrate:
            return f"{link.channel}, whose bit rate `ip -details link` shows"
        return f"{link.interface} at {link.bitrate / 1e3:g} kbit/s"

    @property
    def _remedy(self) -> str:
        link = self._link
        if load(link, self.full_rate or 0) > MOST_LOAD:
            return f"Raise the {'baud' if link.kind == 'serial' else 'bit'} rate at both ends."
        if link.interface == "slcan":
            return "Many slcan adapters cannot keep up: use another kind, and check the wiring."
        others = "the bit rate, the bus's other traffic" if link.kind == "can" else "the adapter"
        return f"Check {others} and the wiring."
