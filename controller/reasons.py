"""Decisions in words: where the tones stand, and what keeps them from standing better."""

import math

import numpy as np

from controller.datasheet import DataSheet
from controller.decision import Decision, State, state_of
from controller.envelope import Outlook
from controller.estimate import Tone
from controller.tuning import LEAD_S, RESERVE, RISK, STANDSTILL, WORTH
from mechanics.drivetrain import BAND_EDGE

_HEADINGS = {
    State.SUPERCRITICAL: "soft",
    State.STRADDLING: "between tones",
    State.SUBCRITICAL: "stiff",
    State.IN_BAND: "in the band",
}


def explained(outlook: Outlook, place: int, aim: int) -> Decision:
    """For going to `place`, where `aim` would be best if the springs were strong enough for anything."""
    forecast, tones = outlook.forecast, outlook.estimate.tones
    target, state, natural = outlook.lengths.item(place), forecast.state(place), forecast.natural(place)
    if not _turning(tones):
        calm = "the shaft is at rest, or nearly" if tones else "no lasting tone"
        idle = place == outlook.here and outlook.may_go_on
        return Decision(target, state, calm if idle or tones else f"stiff: {_load_limit(outlook)}")
    obstacle = _obstacle(outlook, place, aim, state)
    return Decision(
        target, state, f"{_HEADINGS[state]}: {obstacle}{'; ' * bool(obstacle)}{standing(tones, natural)}"
    )


def chosen(outlook: Outlook, target: float, by: str) -> Decision:
    """For a length that the planner did not choose for the present tones."""
    forecast, place = outlook.forecast, outlook.place(target)
    where = standing(outlook.estimate.tones, forecast.natural(place))
    return Decision(target, forecast.state(place), f"{by}; {where}" if where else by)


def measuring(outlook: Outlook, place: int) -> Decision:
    forecast = outlook.forecast
    where = standing(outlook.estimate.tones, forecast.natural(place))
    reason = f"measuring: a better length is not yet known to be safe; {where}"
    return Decision(outlook.lengths.item(place), forecast.state(place), reason)


def _obstacle(outlook: Outlook, place: int, aim: int, state: State) -> str:
    """The tone and the limit that bar a better length, if there is one."""
    forecast, tones = outlook.forecast, outlook.estimate.tones
    if state is State.IN_BAND and state_of(tones, forecast.natural(place)) is not state:
        return "the readings suggest that a mode of the machine amplifies a tone"
    if forecast.cost[place] - forecast.cost[aim] > math.log(WORTH):
        return "a better length is not sure to be so" if outlook.allowed[aim] else danger(outlook, aim)
    below = [tone for tone in tones if tone.frequency < BAND_EDGE * forecast.natural(place)]
    if state is State.IN_BAND and len(tones) > 1:
        strongest = max(tones, key=lambda tone: tone.torque)
        return f"{_briefly(strongest)} is the strongest, and no length passes less in all"
    if below and below[-1].frequency < WORTH**0.5 * BAND_EDGE * forecast.natural(-1):
        return f"{_briefly(below[-1])} is too slow for the longest spring"
    if below:
        return "no length passes much less"
    return "the spring is at its longest" if place == len(outlook.lengths) - 1 else ""


def danger(outlook: Outlook, aim: int) -> str:
    """The tone or the load for which the envelope does not allow that length."""
    forecast, lengths = outlook.forecast, outlook.lengths
    if aim != outlook.here and outlook.risks[aim] <= RISK:
        return "unforeseen vibration bars the way"
    allowable = forecast.coupling.allowable_stress / 1e6
    if lengths[aim] > longest_length(forecast.sheet, _planned_load(outlook)) or _is_rising(outlook):
        return _load_limit(outlook)
    way, there = (np.quantile(x[:, aim], 1 - RISK) for x in (forecast.passing, outlook.staying))
    if there >= way or aim == outlook.here:
        return f"{_culprit(outlook, aim)} could overstress the springs at {lengths[aim] * 1e3:.0f} mm"
    crossed = sorted(forecast.natural(place) for place in (outlook.here, aim))
    on_the_way = [tone for tone in outlook.estimate.tones if crossed[0] < tone.frequency < crossed[1]]
    tone = _briefly(max(on_the_way, key=lambda tone: tone.torque)) if on_the_way else "a hidden order"
    return f"crossing {tone} could peak at {way * allowable:.0f} MPa"


def _culprit(outlook: Outlook, aim: int) -> str:
    forecast = outlook.forecast
    known = forecast.staying(LEAD_S, possible=False)[:, aim]
    if np.quantile(known, 1 - RISK) <= RESERVE < np.quantile(outlook.staying[:, aim], 1 - RISK):
        return "an order that the encoders may hide"
    nearest = _nearest(outlook.estimate.tones, forecast.natural(aim))
    if nearest and np.quantile(forecast.shaking[:, aim], 1 - RISK) > 1 - RESERVE:
        return _briefly(nearest)
    return f"{_load_words(outlook)}, with the random vibration,"


def _planned_load(outlook: Outlook) -> float:
    return float(np.quantile(outlook.forecast.load, 1 - RISK))


def _is_rising(outlook: Outlook) -> bool:
    estimate = outlook.estimate
    return estimate.torque_rate * estimate.torque > 0 and abs(estimate.torque_rate) * LEAD_S > (
        1 - RESERVE
    ) * abs(estimate.torque)


def _load_limit(outlook: Outlook) -> str:
    if _is_rising(outlook):
        return f"the load is rising by {abs(outlook.estimate.torque_rate):.2g} N·m a second"
    longest = longest_length(outlook.forecast.sheet, _planned_load(outlook))
    return f"{_load_words(outlook)} allows at most {longest * 1e3:.0f} mm"


def _load_words(outlook: Outlook) -> str:
    sudden = outlook.forecast.sheet.peak_torque
    return f"up to {_planned_load(outlook):.3g} N·m" + f" and a sudden {sudden:g} N·m" * bool(sudden)


def longest_length(sheet: DataSheet, torque: float) -> float:
    """That the envelope allows under `torque` and the stated sudden torque alone. It may be out of range."""
    burden = (torque + 2 * sheet.peak_torque) / RESERVE
    return sheet.springs(1.0).permissible_torque() / burden if burden else math.inf


def _turning(tones: tuple[Tone, ...]) -> tuple[Tone, ...]:
    """Without the orders of a shaft that has all but stopped."""
    return tuple(tone for tone in tones if tone.frequency > STANDSTILL * 2 * (tone.order or 1))


def _nearest(tones: tuple[Tone, ...], natural: float) -> Tone | None:
    return min(_turning(tones), key=lambda tone: abs(math.log(tone.frequency / natural)), default=None)


def _briefly(tone: Tone) -> str:
    """For a tone that the rest of the reason names in full."""
    return f"{tone.frequency:.0f} rad/s" if tone.order is None else f"order {tone.order:.3g}"


def named(tone: Tone) -> str:
    radians, hertz = f"{tone.frequency:.0f} rad/s", f"{tone.frequency / math.tau:.1f} Hz"
    return f"{radians} ({hertz})" if tone.order is None else f"order {tone.order:.3g} ({radians}, {hertz})"


def standing(tones: tuple[Tone, ...], natural_frequency: float) -> str:
    """Where the tones nearest to the natural frequency stand. `tones` is sorted by frequency."""
    tones = _turning(tones)
    below = [tone for tone in tones if tone.frequency < natural_frequency]
    nearest = below[-1:] + list(tones[len(below) :][:1])
    return " and ".join(f"{named(tone)} at r = {tone.frequency / natural_frequency:.2f}" for tone in nearest)


def watch(tones: tuple[Tone, ...], natural_frequency: float, length: float) -> Decision:
    """For a coupling that cannot or may not be moved: say how it stands."""
    state = state_of(tones, natural_frequency)
    if not _turning(tones):
        return Decision(length, state, "fixed: no lasting tone")
    warning = ", inside the band: the coupling amplifies it" if state is State.IN_BAND else ""
    return Decision(length, state, f"fixed: {standing(tones, natural_frequency)}{warning}")
