"""Checking a survey's tones for sense."""

import math
from collections.abc import Sequence

from detune.stores.recordings.signals import Signals
from detune.work.surveys.detections import Detection, frame_sizes, frames_cover
from detune.work.surveys.feed import Feed
from detune.work.surveys.findings import Finding
from detune.work.surveys.rounding import largest_line
from vibration.tuning import APART_BINS, ERROR_MARGIN

_POOR_ENCODER = 2e-3  # rad at order 1 or 2: a magnetic encoder's error, or a poorly centred disc's
_NOTABLE, _MOST_NAMED = 0.3, 3  # share of the strongest tone past which an irregular line is named
_BETWEEN_TEETH = 0.02  # of the strongest tone: the error of interpolating it between a wheel's edges
_IN_COMB = 0.03  # of an order, by which the lines of a comb may be out
_FAINT = 0.1  # of the strongest tone: rounding that small is left out, and larger is listed with a warning


def checked(
    tones: list[Finding], irregular: Sequence[Detection], signals: Signals, feed: Feed
) -> tuple[list[Finding], tuple[str, ...], tuple[str, ...]]:
    """The tones that are not plainly rounding, notes, and warnings. The strongest tone comes first."""
    notes, warnings = [], []
    if not frame_sizes(len(feed), feed.rate):
        warnings.append(f"{len(feed)} samples are too few to show a tone. Record for longer.")
    elif (share := frames_cover(len(feed), feed.rate)) < 1:
        notes.append(
            f"The recording is long, so the liveliest {share:.0%} of it was searched for brief tones, and "
            "spans are coarse. --start and --end take a closer look."
        )
    strongest = tones[0].amplitude if tones else 0.0
    if notable := [x for x in irregular if x.amplitude > _NOTABLE * strongest][:_MOST_NAMED]:
        (warnings if notable[0].amplitude > strongest else notes).append(
            f"There is vibration at {_listed(notable)}, of up to {notable[0].amplitude:.2g} "
            f"{'N·m' if feed.kind == 'torque' else 'rad/s'}, that cannot be told from ringing. It is not "
            "listed or planned for. If it is a resonance, `detune identify` measures it."
        )
    warnings += [
        f"One tone moves between {x.drift[0] / math.tau:.1f} and {x.drift[1] / math.tau:.1f} Hz, and is "
        "given at its peak. If it is a shaft order, record the speed of that shaft too."
        for x in tones
        if x.drift
    ]
    if feed.kind == "torque":
        return tones, tuple(notes), tuple(warnings)
    if large := [x for x in tones if x.peak > x.peak_speed > x.peak / 20]:
        warnings.append(
            f"The ripple at {_listed(large)} is larger than the shaft's speed, so the shaft would turn "
            "backwards in each cycle. Check the column and its unit."
        )
    of_a_wheel = feed.kind == "speed" and signals.highest_order < math.inf
    if teeth := [x for x in tones if of_a_wheel and x.peak < _BETWEEN_TEETH * strongest]:
        tones = [x for x in tones if x not in teeth]
        notes.append(
            f"Faint lines at {_listed(teeth)} are within what the teeth's spacing and timing can make, and "
            "were left out."
        )
    rounded = [x for x in tones if x.peak < ERROR_MARGIN * largest_line(x, signals, feed)]
    rounded = [x for x in tones if any(x is y or _of_one_comb(x, y, strongest) for y in rounded)]
    if len(rounded) == len(tones):  # with no better tone to go by, only the faint ones are left out
        rounded = [x for x in tones if x.peak < _FAINT * tones[0].peak]
        warnings += [
            f"What shows at {_listed(tones[:_MOST_NAMED])} may be only quantisation: rounding can make lines "
            "that large. Log more digits, or use a finer encoder or a faster clock."
        ] * bool(tones)
    if rounded:
        tones = [x for x in tones if x not in rounded]
        notes.append(f"Lines at {_listed(rounded)} are within the signal's rounding, and were left out.")
    elif step := feed.bare_count:
        notes.append(f"The angle moves in steps of {step:.2g} rad, which may hide a tone of a third of that.")
    warnings += [
        f"The tone at {_listed([x])} is too near a whole shaft order to be told from it, so its amplitude is "
        "uncertain. Record for longer."
        for x in tones
        if x.from_an_order * signals.duration < APART_BINS * math.tau
    ]
    own = [x for x in tones if x.order in (1, 2) and x.peak < _POOR_ENCODER * x.frequency]
    if own and not signals.synchronous:  # a log states its encoders
        notes.append(
            f"A sensor that is off centre or uneven by {max(x.peak / x.frequency for x in own):.1g} rad "
            f"would also give what shows at {_listed(own)}. --rig FILE states the encoders' errors."
        )
    return tones, tuple(notes), tuple(warnings)


def _listed(tones: Sequence[Finding | Detection]) -> str:
    return ", ".join(f"{x.frequency / math.tau:.1f}" for x in tones) + " Hz"


def _of_one_comb(tone: Finding, rounded: Finding, strongest: float) -> bool:
    """An error at one tooth gives lines a whole order apart. A faint one beside a taller is another."""
    if (
        not tone.peak_speed
        or tone.peak > min(rounded.peak, _FAINT * strongest)
        or (tone.order or 0.5).is_integer()
    ):
        return False
    return (
        abs(math.remainder(tone.frequency - rounded.frequency, tone.peak_speed)) < _IN_COMB * tone.peak_speed
    )
