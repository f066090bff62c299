"""Decisions in words: where the tones stand, and what keeps them from standing better."""

import math
from typing import NamedTuple

from controller.datasheet import DataSheet
from controller.decision import Decision, State, state_of
from controller.estimate import Estimate, Tone
from controller.policy.load import Load
from controller.policy.response import longest_length
from controller.tuning import CLEARANCE, LEAD_S, RESERVE, SLACK
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Bools, Floats
from mechanics.drivetrain import BAND_EDGE

_HEADINGS = {
    State.SUPERCRITICAL: "soft",
    State.STRADDLING: "between tones",
    State.SUBCRITICAL: "stiff",
    State.IN_BAND: "no safe length is outside the band",
}


class Limits(NamedTuple):
    """What the policy had to go by."""

    load: Load
    lengths: Floats
    usage: Floats  # of the springs' strength at each length, and
    passage: Floats  # on the way there: see `Response`
    one_way: Bools  # for each tone: it will fall, and could then not be crossed back


def explain(sheet: DataSheet, estimate: Estimate, natural: float, limits: Limits, waiting: bool) -> str:
    """For a target whose natural frequency is `natural`. `waiting` says that a better one is held off."""
    tones = estimate.tones
    if not tones:
        return f"stiff: {_rising(limits.load) or _load_limit(sheet, limits.load.most)[1]}"
    state, where = state_of(tones, natural), standing(tones, natural)
    below = [tone for tone in tones if tone.frequency < BAND_EDGE * natural]
    if not below and tones[0].frequency / natural > sheet.ratio * math.exp(-SLACK):
        return soft(tones, natural)
    heading = "in the band" if waiting and state is State.IN_BAND else _HEADINGS[state]
    return f"{heading}: {_obstacle(sheet, estimate, below, limits, waiting)}; {where}"


def soft(tones: tuple[Tone, ...], natural: float) -> str:
    return f"soft: {standing(tones, natural)}"


def _obstacle(sheet: DataSheet, estimate: Estimate, below: list[Tone], limits: Limits, waiting: bool) -> str:
    """To isolating the next tone down, or, if there is none, to giving the slowest the full ratio."""
    coupling = sheet.coupling
    assert isinstance(coupling, AdjustableCoupling)
    tone, aim = (below[-1], BAND_EDGE * CLEARANCE) if below else (estimate.tones[0], sheet.ratio)
    stiffness = sheet.drivetrain.inertia * (max(tone.frequency, 1e-3) / aim) ** 2
    needed = coupling.length(stiffness / estimate.stiffness.factor)
    longest, load_limit = _load_limit(sheet, limits.load.most)
    if needed > coupling.max_length and (below or longest > coupling.max_length):
        return (
            f"{_briefly(tone)} is too slow for the longest spring"
            if below
            else "the spring is at its longest"
        )
    place = min(int(limits.lengths.searchsorted(needed)), len(limits.lengths) - 1)
    if waiting:
        return "waiting to see whether the tones last"
    if needed > longest:
        return load_limit
    if limits.usage[place] > 1:
        return _rising(limits.load) or f"the vibration would overstress the springs at {needed * 1e3:.0f} mm"
    if (peak := limits.passage[place]) > RESERVE:
        return f"crossing would peak at {peak * coupling.allowable_stress / 1e6:.0f} MPa"
    if limits.one_way[estimate.tones.index(tone)]:
        return "crossing back as it slows would overstress the springs"
    if tone.rate:
        return f"{_briefly(tone)} is sweeping"
    return "no safe length that is softer is clear of every tone"


def _rising(load: Load) -> str:
    return (
        f"the load is rising by {load.rate:.2g} N·m a second"
        if load.rate * LEAD_S > (1 - RESERVE) * load.most
        else ""
    )


def _load_limit(sheet: DataSheet, load: float) -> tuple[float, str]:
    assert isinstance(sheet.coupling, AdjustableCoupling)
    longest = longest_length(sheet.coupling, load, sheet.peak_torque)
    sudden = f" and a sudden {sheet.peak_torque:g} N·m" if sheet.peak_torque else ""
    return longest, f"{load:.3g} N·m{sudden} allows at most {longest * 1e3:.0f} mm"


def _briefly(tone: Tone) -> str:
    """For a tone that the rest of the reason names in full."""
    return f"{tone.frequency:.0f} rad/s" if tone.order is None else f"order {tone.order:.3g}"


def named(tone: Tone) -> str:
    radians, hertz = f"{tone.frequency:.0f} rad/s", f"{tone.frequency / math.tau:.1f} Hz"
    return f"{radians} ({hertz})" if tone.order is None else f"order {tone.order:.3g} ({radians}, {hertz})"


def standing(tones: tuple[Tone, ...], natural_frequency: float) -> str:
    """Where the tones nearest to the natural frequency stand. `tones` is sorted by frequency."""
    below = [tone for tone in tones if tone.frequency < natural_frequency]
    nearest = below[-1:] + list(tones[len(below) :][:1])
    return " and ".join(f"{named(tone)} at r = {tone.frequency / natural_frequency:.2f}" for tone in nearest)


def watch(tones: tuple[Tone, ...], natural_frequency: float, length: float) -> Decision:
    """For a coupling that cannot or may not be moved: say how it stands."""
    state = state_of(tones, natural_frequency)
    if state is State.WATCHING:
        return Decision(length, state, "fixed: no lasting tone")
    warning = ", inside the band: the coupling amplifies it" if state is State.IN_BAND else ""
    return Decision(length, state, f"fixed: {standing(tones, natural_frequency)}{warning}")
