"""Decisions in words: where the tones stand, and what keeps them from standing better."""

import math

from controller.decision import Decision, State, state_of
from controller.estimate import Tone
from controller.policy.load import Load
from controller.policy.ranking import Ranking
from controller.policy.response import longest_length
from controller.tuning import CLEARANCE, LEAD_S, RESERVE, SLACK
from mechanics.drivetrain import BAND_EDGE

_HEADINGS = {
    State.SUPERCRITICAL: "soft",
    State.STRADDLING: "between tones",
    State.SUBCRITICAL: "stiff",
    State.IN_BAND: "no safe length is outside the band",
}


def explain(ranking: Ranking, natural: float, waiting: bool) -> str:
    """For a target whose natural frequency is `natural`. `waiting` says that a better one is held off."""
    if not (tones := ranking.response.estimate.tones):
        return f"stiff: {_rising(ranking.load) or _load_limit(ranking)[1]}"
    state, below = state_of(tones, natural), [tone for tone in tones if tone.frequency < BAND_EDGE * natural]
    if not below and tones[0].frequency / natural > ranking.response.aim * math.exp(-SLACK):
        return soft(tones, natural)
    heading = "in the band" if waiting and state is State.IN_BAND else _HEADINGS[state]
    return f"{heading}: {_obstacle(ranking, below, waiting)}; {standing(tones, natural)}"


def soft(tones: tuple[Tone, ...], natural: float) -> str:
    return f"soft: {standing(tones, natural)}"


def measuring_the_damping(tones: tuple[Tone, ...], natural: float) -> str:
    return (
        f"in the band for a few seconds: measuring the damping before a crossing; {standing(tones, natural)}"
    )


def _obstacle(ranking: Ranking, below: list[Tone], waiting: bool) -> str:
    """To isolating the next tone down, or, if there is none, to giving the slowest the full ratio."""
    response, (longest, load_limit) = ranking.response, _load_limit(ranking)
    coupling, tones = response.coupling, response.estimate.tones
    tone, aim = (below[-1], BAND_EDGE * CLEARANCE) if below else (tones[0], response.aim)
    stiffness = response.sheet.drivetrain.inertia * (max(tone.frequency, 1e-3) / aim) ** 2
    needed = coupling.length(stiffness / response.estimate.stiffness.factor)
    if needed > coupling.max_length and below:
        return f"{_briefly(tone)} is too slow for the longest spring"
    if min(needed, longest) > coupling.max_length:
        return "the spring is at its longest"
    if waiting and ranking.is_a_gamble():
        return "measuring first, since the way out may lead over a peak that overstresses the springs"
    if waiting:
        return "waiting to see whether the tones last"
    if needed > longest:
        return load_limit
    place = min(int(response.lengths.searchsorted(needed)), len(response.lengths) - 1)
    if ranking.usage[place] > 1:
        return _rising(ranking.load) or f"the vibration would overstress the springs at {needed * 1e3:.0f} mm"
    if (peak := ranking.passage[place]) > RESERVE:
        return f"crossing would peak at {peak * coupling.allowable_stress / 1e6:.0f} MPa"
    if ranking.one_way[tones.index(tone)]:
        return "crossing back as it slows would overstress the springs"
    if tone.rate:
        return f"{_briefly(tone)} is sweeping"
    return "no safe length that is softer is clear of every tone"


def _rising(load: Load) -> str:
    matters = load.rate * LEAD_S > (1 - RESERVE) * load.most
    return f"the load is rising by {load.rate:.2g} N·m a second" if matters else ""


def _load_limit(ranking: Ranking) -> tuple[float, str]:
    load, peak = ranking.load.most, ranking.response.sheet.peak_torque
    longest = longest_length(ranking.response.coupling, load, peak)
    sudden = f" and a sudden {peak:g} N·m" if peak else ""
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
