"""Choosing the springs' length. Every length is judged against every tone, by these rules in order:

1. The springs must be strong enough there, and on the way there.
   A tone that will fall again is isolated only while the way back is open.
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
from controller.decision import Decision, State, state_of
from controller.estimate import Estimate, Tone
from controller.reasons import Limits, explain
from controller.strength import KEPT_RESERVE, RESERVE, Load, LoadMemory, Outlook
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Bools, Floats, Ints
from mechanics.drivetrain import BAND_EDGE

LENGTHS = 300  # evenly spaced in logarithm: about 1.5 % apart in ω0
# A new target keeps this factor in r clear of the band, and the one in force the second.
CLEARANCE, KEPT_CLEARANCE = 1.025, 1.005
GRAZING = 0.95  # a tone no deeper in the band than this is not yet urgent
STIFF_RATIO = 0.43  # the aim below the band: still under ½ after the slack below
# The target in force may fall short of the aim by this much more than the best, in logarithms of r.
# It is more than a wander of ±3 %, from one extreme to the other.
SLACK = 0.09
TOO_LONG = 1.16  # times the best length; it takes r from 2 to 2.5, and only costs wind-up and stress
WORSE_HARM = 1.3  # where the band cannot be avoided, it takes this much more vibration to cause a move
REACTION_S = 2.0  # allowed beyond the screw's travel for a sweep: the estimator's lag, and a margin
# Only a tone in the band is urgent. Any other cause must last this long, which gives slower tones time to
# show. For a crossing it doubles after each one that had to be undone.
PATIENCE_S, MOST_PATIENCE_S = 1.0, 30.0
MOST_DOUBT = 0.1  # of a frequency, as a share


class _Span(NamedTuple):
    """The range of r, with a row for each tone and a column for each length."""

    lowest: Floats
    highest: Floats


class _Merits(NamedTuple):
    """Of each length."""

    clear: Bools  # no tone in the band
    isolated: Ints  # how many tones are above it
    shortfall: Floats  # of the tone farthest from its aim


class Policy:
    def __init__(self, sheet: DataSheet, patience: float = PATIENCE_S) -> None:
        assert isinstance(sheet.coupling, AdjustableCoupling)
        self._sheet, self._coupling = sheet, sheet.coupling
        self._lengths: Floats = np.geomspace(sheet.coupling.min_length, sheet.coupling.max_length, LENGTHS)
        self._formula = sheet.coupling.stiffness(self._lengths)
        self._load = LoadMemory(sheet.drivetrain.machine_inertia)
        self._decision: Decision | None = None
        self._patience = patience
        self._bettered_since: float | None = None  # while the target in force is merely not the best
        self._isolated = 0  # by that target

    def decide(self, estimate: Estimate, length: float) -> Decision:
        """`length` is where the screw is now. The target is always within the coupling's range."""
        load, tones = self._load.update(estimate), estimate.tones
        outlook = Outlook(self._sheet, estimate, self._lengths, self._formula * estimate.stiffness.factor)
        target = self._decision.target if self._decision else length
        target = min(max(target, self._coupling.min_length), self._coupling.max_length)
        here, kept = self._place(length), self._place(target)
        if not tones and outlook.usage(load.likely, KEPT_RESERVE)[max(here, kept)] <= 1:
            self._bettered_since = None
            self._decision = Decision(target, State.WATCHING, "holding: no lasting tone")
            return self._decision

        lowest, highest = self._span(tones, outlook, length)
        one_way = self._one_way(tones, outlook, load, kept)
        lowest = np.where(one_way[:, None], 0.0, lowest)  # so that only their stiff side counts as clear
        # A new target must be clear even if the frequencies are two errors out. The old one gets the benefit.
        doubt = 1 + np.array([min(2 * t.error / max(t.frequency, 1.0), MOST_DOUBT) for t in tones])[:, None]
        merits = self._merits(_Span(lowest / doubt, highest * doubt), CLEARANCE)
        usage = outlook.usage(load.most, RESERVE)
        passage, escape = outlook.passage(load.most, here), outlook.passage(load.present, here)
        # A passage that is no worse than standing still is always open.
        best = self._best(merits, usage, passage <= max(RESERVE, 1.02 * passage[here]), outlook, here)
        if not (merits.clear[best] and usage[best] <= 1):  # getting out is worth the reserve
            best = self._best(merits, usage, escape <= max(1.0, 1.02 * escape[here]), outlook, here)

        # Once inside the band, turning back has a price too, so only the allowable itself is cause.
        bearable = escape[kept] <= max(1.0, 1.1 * escape[here])
        bearable &= outlook.usage(load.likely, KEPT_RESERVE)[kept] <= max(1.0, usage[best])
        span = _Span(lowest[:, [kept]] * doubt, highest[:, [kept]] / doubt)
        patience = self._patience_with(kept, span, merits, best, outlook) if bearable else 0.0
        since = estimate.time if self._bettered_since is None else self._bettered_since
        self._bettered_since = since if patience < math.inf else None
        if estimate.time - since >= patience:
            target, kept = self._lengths.item(best), best
            self._commit(int(merits.isolated[best]), len(tones))
        stiffness = self._formula.item(kept) * estimate.stiffness.factor
        natural = self._sheet.drivetrain.natural_frequency(stiffness)
        state = state_of(tones, natural)
        waiting = self._bettered_since is not None
        limits = Limits(
            load.most, self._lengths, usage, passage, BAND_EDGE * CLEARANCE, SLACK, waiting, one_way
        )
        reason = explain(self._sheet, estimate, natural, limits)
        self._decision = Decision(target, state, reason)
        return self._decision

    def forget(self) -> None:
        """The loads of the recent past are still planned for."""
        self._decision, self._bettered_since, self._isolated = None, None, 0

    def _place(self, length: float) -> int:
        share = math.log(max(length, 1e-9) / self._lengths[0]) / math.log(
            self._lengths[-1] / self._lengths[0]
        )
        return min(max(round(share * (LENGTHS - 1)), 0), LENGTHS - 1)

    def _span(self, tones: tuple[Tone, ...], outlook: Outlook, length: float) -> _Span:
        """From now until the screw could be at each length, and react again."""
        if not any(tone.rate for tone in tones):
            return _Span(outlook.ratios, outlook.ratios)
        horizon = np.abs(self._lengths - length) / self._sheet.screw.max_speed + REACTION_S
        pace = np.array([[tone.rate / max(tone.frequency, 1.0)] for tone in tones])
        # A falling tone is taken to fall by a constant share, so that it never reaches zero.
        later = outlook.ratios * np.where(pace > 0, 1 + pace * horizon, np.exp(np.minimum(pace, 0) * horizon))
        return _Span(np.minimum(outlook.ratios, later), np.maximum(outlook.ratios, later))

    @staticmethod
    def _one_way(tones: tuple[Tone, ...], outlook: Outlook, load: Load, kept: int) -> Bools:
        """The tones not to isolate, because they will fall and the way back through resonance would be shut.

        Every order falls when the machine stops, and the slower the tone, the longer and weaker the springs
        at which it is crossed. One that is isolated is therefore given up while that can still be done.
        """
        falls = np.array([tone.order is not None or tone.rate < 0 for tone in tones], dtype=bool)
        if not falls.any():
            return falls
        now = outlook.way_back(load.present)
        pace = np.array([min(tone.rate, 0.0) / max(tone.frequency, 1.0) for tone in tones])
        soon = now * np.exp(np.minimum(-pace, 1.0) * 2 * REACTION_S) ** (
            2 / 3
        )  # the stress goes as L, and L as ω^−⅔
        closing = (soon > KEPT_RESERVE) & (now <= 1)
        shut = outlook.way_back(load.most) > RESERVE
        return np.asarray(falls & np.where(outlook.ratios[:, kept] > 1, closing, shut))

    def _merits(self, span: _Span, clearance: float) -> _Merits:
        (lowest, highest), edge = span, BAND_EDGE * clearance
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

    def _patience_with(self, kept: int, span: _Span, merits: _Merits, best: int, outlook: Outlook) -> float:
        """How long the target in force may stand although `best` is another: for ever if it will do."""
        present, brief = self._merits(span, KEPT_CLEARANCE), min(self._patience, PATIENCE_S)
        if not present.clear[0]:
            harm = self._harm(outlook)
            if not merits.clear[best] and harm[kept] <= WORSE_HARM * harm[best]:
                return math.inf
            return brief if self._merits(span, GRAZING).clear[0] else 0.0
        if not merits.clear[best] or present.isolated[0] > merits.isolated[best]:
            return math.inf
        if present.isolated[0] < merits.isolated[best]:
            return self._patience
        short = present.shortfall[0] > merits.shortfall[best] + SLACK
        too_long = self._lengths[kept] > TOO_LONG * self._lengths[best] and not merits.shortfall[best]
        return brief if short or (too_long and present.isolated[0]) else math.inf

    def _commit(self, isolated: int, tones: int) -> None:
        if isolated < min(self._isolated, tones):
            self._patience = min(2 * self._patience, MOST_PATIENCE_S)
        self._isolated, self._bettered_since = isolated, None
