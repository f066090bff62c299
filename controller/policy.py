"""Choosing the springs' length. Every length is judged against every tone, by these rules in order:

1. The springs must be strong enough there, and on the way there.
2. No tone may lie in the band, now or by the time the screw could react to its sweep.
3. As many tones as possible lie above the band: the rule, k < J·ω²/2.
4. Each is as near as possible to its aim: `ratio` above the band, and well under ½ below it.
5. Of those, the stiffest if it isolates a tone, and otherwise the nearest.

The target in force is kept for as long as it passes a looser form of the same rules.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.datasheet import DataSheet
from controller.decision import Decision, State, named, standing, state_of
from controller.estimate import Estimate, Tone
from controller.strength import KEPT_RESERVE, RESERVE, Load, LoadMemory, Outlook
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Bools, Floats, Ints
from mechanics.drivetrain import BAND_EDGE

LENGTHS = 300  # evenly spaced in logarithm: about 1.5 % apart in ω0
# A new target keeps this factor in r clear of the band, and the one in force the second.
CLEARANCE, KEPT_CLEARANCE = 1.025, 1.005
STIFF_RATIO = 0.43  # the aim below the band: still under ½ after the slack below
# The target in force may fall short of the aim by this much more than the best, in logarithms of r.
# It is more than a wander of ±3 %, from one extreme to the other.
SLACK = 0.09
TOO_LONG = 1.16  # times the best length; it takes r from 2 to 2.5, and only costs wind-up and stress
REACTION_S = 2.0  # allowed beyond the screw's travel for a sweep: the estimator's lag, and a margin
# Only a tone in the band is urgent. For a better setting, a new tone must first last this long.
LASTING_S = 1.5


class _Merits(NamedTuple):
    """Of each length."""

    clear: Bools  # no tone in the band
    isolated: Ints  # how many tones are above it
    shortfall: Floats  # of the tone farthest from its aim


class Policy:
    def __init__(self, sheet: DataSheet) -> None:
        assert isinstance(sheet.coupling, AdjustableCoupling)
        self._sheet, self._coupling = sheet, sheet.coupling
        self._lengths: Floats = np.geomspace(sheet.coupling.min_length, sheet.coupling.max_length, LENGTHS)
        self._formula = sheet.coupling.stiffness(self._lengths)
        self._load = LoadMemory(sheet.drivetrain.machine_inertia)
        self._decision: Decision | None = None

    def decide(self, estimate: Estimate, length: float) -> Decision:
        """`length` is where the screw is now. The target is always within the coupling's range."""
        load, tones = self._load.update(estimate), estimate.tones
        outlook = Outlook(self._sheet, estimate, self._lengths, self._formula * estimate.stiffness.factor)
        target = self._decision.target if self._decision else length
        target = min(max(target, self._coupling.min_length), self._coupling.max_length)
        here, kept = self._place(length), self._place(target)
        if not tones and outlook.usage(load.likely, KEPT_RESERVE)[max(here, kept)] <= 1:
            self._decision = Decision(target, State.WATCHING, "holding: no lasting tone")
            return self._decision

        span = self._span(tones, outlook, length)
        passage = outlook.passage(load.most, here)
        usage = outlook.usage(load.most, RESERVE)
        # A passage that is no worse than standing still is always open.
        reachable = passage <= max(RESERVE, 1.02 * passage[here])
        merits = self._merits(*span, CLEARANCE)
        best = self._best(merits, usage, reachable, outlook, here)

        # Once inside the band, turning back has a price too, so only the allowable itself is cause.
        bearable = passage[kept] <= max(1.0, 1.1 * passage[here])
        bearable &= outlook.usage(load.likely, KEPT_RESERVE)[kept] <= max(1.0, usage[best])
        present = self._merits(span[0][:, kept, None], span[1][:, kept, None], KEPT_CLEARANCE)
        if not (bearable and self._good_enough(present, merits, best, kept, outlook, estimate)):
            target, kept = self._lengths.item(best), best
        natural = self._sheet.drivetrain.natural_frequency(
            self._formula.item(kept) * estimate.stiffness.factor
        )
        state = state_of(tones, natural)
        reason = self._explain(state, estimate, natural, load, usage, passage)
        self._decision = Decision(target, state, reason)
        return self._decision

    def _place(self, length: float) -> int:
        share = math.log(max(length, 1e-9) / self._lengths[0]) / math.log(
            self._lengths[-1] / self._lengths[0]
        )
        return min(max(round(share * (LENGTHS - 1)), 0), LENGTHS - 1)

    def _span(self, tones: tuple[Tone, ...], outlook: Outlook, length: float) -> tuple[Floats, Floats]:
        """The lowest and highest r of each tone at each length, until the screw could be there and react."""
        if not any(tone.rate for tone in tones):
            return outlook.ratios, outlook.ratios
        horizon = np.abs(self._lengths - length) / self._sheet.screw.max_speed + REACTION_S
        pace = np.array([[tone.rate / max(tone.frequency, 1.0)] for tone in tones])
        # A falling tone is taken to fall by a constant share, so that it never reaches zero.
        later = outlook.ratios * np.where(pace > 0, 1 + pace * horizon, np.exp(np.minimum(pace, 0) * horizon))
        return np.minimum(outlook.ratios, later), np.maximum(outlook.ratios, later)

    def _merits(self, lowest: Floats, highest: Floats, clearance: float) -> _Merits:
        edge = BAND_EDGE * clearance
        above = lowest > edge
        short = np.where(above, self._sheet.ratio / np.maximum(lowest, edge), highest / STIFF_RATIO)
        clear = np.asarray((above | (highest < 1 / edge)).all(axis=0))
        return _Merits(clear, above.sum(axis=0), np.log(short.max(axis=0, initial=1.0)))

    def _best(self, merits: _Merits, usage: Floats, reachable: Bools, outlook: Outlook, here: int) -> int:
        safe = reachable & (usage <= 1)
        if not safe.any():
            return int(np.where(reachable, usage, np.inf).argmin())
        choice = safe & merits.clear
        if not choice.any():
            return int(np.where(safe, self._harm(outlook), np.inf).argmin())
        isolated = merits.isolated[choice].max()
        choice &= merits.isolated == isolated
        places = (choice & (merits.shortfall <= merits.shortfall[choice].min() + 1e-9)).nonzero()[0]
        return int(places[0] if isolated else places[np.abs(places - here).argmin()])

    @staticmethod
    def _harm(outlook: Outlook) -> Floats:
        """For when the band cannot be avoided. Tones of unknown strength count as equal."""
        if outlook.dynamic_torque.any():
            return outlook.dynamic_torque
        return np.asarray((1 / (np.abs(1 - outlook.ratios**2) + 1e-3)).sum(axis=0))

    def _good_enough(
        self, present: _Merits, merits: _Merits, best: int, kept: int, outlook: Outlook, estimate: Estimate
    ) -> bool:
        if not present.clear[0]:
            harm = self._harm(outlook)
            return not merits.clear[best] and bool(harm[kept] <= 1.3 * harm[best])
        if not merits.clear[best] or present.isolated[0] > merits.isolated[best]:
            return True
        if any(tone.presence == "seen" and estimate.time - tone.since < LASTING_S for tone in estimate.tones):
            return True
        if (
            present.isolated[0] < merits.isolated[best]
            or present.shortfall[0] > merits.shortfall[best] + SLACK
        ):
            return False
        return not present.isolated[0] or bool(self._lengths[kept] <= TOO_LONG * self._lengths[best])

    def _explain(
        self, state: State, estimate: Estimate, natural: float, load: Load, usage: Floats, passage: Floats
    ) -> str:
        """Where the tones stand, and what keeps the slowest from being isolated at the full ratio."""
        tones, coupling = estimate.tones, self._coupling
        burden = max(load.most, RESERVE * (load.most + 2 * self._sheet.peak_torque))
        longest = RESERVE * coupling.allowable_stress / coupling.stress_per_torque(1.0) / max(burden, 1e-9)
        sudden = f" and a sudden {self._sheet.peak_torque:g} N·m" if self._sheet.peak_torque else ""
        limit = f"{load.most:.3g} N·m{sudden} allows at most {longest * 1e3:.0f} mm"
        if not tones:
            return f"stiff: {limit}"
        where = standing(tones, natural)
        below = [tone for tone in tones if tone.frequency < BAND_EDGE * natural]
        tone, aim = (below[-1], BAND_EDGE * CLEARANCE) if below else (tones[0], self._sheet.ratio)
        if not below and tone.frequency / natural > aim * math.exp(-SLACK):
            return f"soft: {where}"
        stiffness = self._sheet.drivetrain.inertia * (max(tone.frequency, 1e-3) / aim) ** 2
        needed = coupling.length(stiffness / estimate.stiffness.factor)
        if needed > coupling.max_length:
            cause = (
                f"{named(tone)} is too slow for the longest spring"
                if below
                else "the spring is at its longest"
            )
        elif needed > longest:
            cause = limit
        elif usage[self._place(needed)] > 1:
            cause = f"the vibration would overstress the springs at {needed * 1e3:.0f} mm"
        elif (peak := passage[self._place(needed)]) > RESERVE:
            cause = f"crossing would peak at {peak * coupling.allowable_stress / 1e6:.0f} MPa"
        elif tone.rate:
            cause = f"{named(tone)} is sweeping"
        elif estimate.time - tone.since < LASTING_S:
            cause = "waiting to see whether the tone lasts"
        else:
            cause = "no safe length that is softer is clear of every tone"
        return f"{_HEADINGS[state]}: {cause}; {where}"


_HEADINGS = {
    State.SUPERCRITICAL: "soft",
    State.STRADDLING: "between tones",
    State.SUBCRITICAL: "stiff",
    State.IN_BAND: "no safe length is outside the band",
}
