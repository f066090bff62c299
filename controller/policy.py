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
from controller.decision import Decision, State, state_of
from controller.estimate import Estimate, Tone
from controller.reasons import Limits, explain
from controller.strength import KEPT_RESERVE, RESERVE, LoadMemory, Outlook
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
WORSE_HARM = 1.3  # where the band cannot be avoided, it takes this much more vibration to cause a move
REACTION_S = 2.0  # allowed beyond the screw's travel for a sweep: the estimator's lag, and a margin
# Only a tone in the band is urgent. A crossing must have been possible for this long before it is paid for,
# and for twice as long after each one that had to be undone.
PATIENCE_S, MOST_PATIENCE_S = 1.0, 30.0
MOST_DOUBT = 0.1  # of a frequency, as a share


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
        # A new target must be clear even if the frequencies are two errors out. The old one gets the benefit.
        doubt = np.array([1 + min(2 * tone.error / max(tone.frequency, 1.0), MOST_DOUBT) for tone in tones])[
            :, None
        ]
        passage = outlook.passage(load.most, here)
        usage = outlook.usage(load.most, RESERVE)
        # A passage that is no worse than standing still is always open.
        reachable = passage <= max(RESERVE, 1.02 * passage[here])
        merits = self._merits(lowest / doubt, highest * doubt, CLEARANCE)
        best = self._best(merits, usage, reachable, outlook, here)

        # Once inside the band, turning back has a price too, so only the allowable itself is cause.
        bearable = passage[kept] <= max(1.0, 1.1 * passage[here])
        bearable &= outlook.usage(load.likely, KEPT_RESERVE)[kept] <= max(1.0, usage[best])
        present = self._merits(lowest[:, [kept]] * doubt, highest[:, [kept]] / doubt, KEPT_CLEARANCE)
        if not (bearable and self._good_enough(present, merits, best, kept, outlook, estimate.time)):
            target, kept = self._lengths.item(best), best
            self._commit(int(merits.isolated[best]), len(tones))
        stiffness = self._formula.item(kept) * estimate.stiffness.factor
        natural = self._sheet.drivetrain.natural_frequency(stiffness)
        state = state_of(tones, natural)
        waiting = self._bettered_since is not None
        limits = Limits(load.most, self._lengths, usage, passage, BAND_EDGE * CLEARANCE, SLACK, waiting)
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
        self, present: _Merits, merits: _Merits, best: int, kept: int, outlook: Outlook, now: float
    ) -> bool:
        since, self._bettered_since = self._bettered_since, None
        if not present.clear[0]:
            harm = self._harm(outlook)
            return not merits.clear[best] and bool(harm[kept] <= WORSE_HARM * harm[best])
        if not merits.clear[best] or present.isolated[0] > merits.isolated[best]:
            return True
        too_long = self._lengths[kept] > TOO_LONG * self._lengths[best]
        if present.isolated[0] < merits.isolated[best]:
            patience = self._patience
        elif present.shortfall[0] > merits.shortfall[best] + SLACK:
            return False
        elif present.isolated[0] and not merits.shortfall[best] and too_long:
            patience = min(self._patience, PATIENCE_S)
        else:
            return True
        self._bettered_since = now if since is None else since
        return now - self._bettered_since < patience

    def _commit(self, isolated: int, tones: int) -> None:
        if isolated < min(self._isolated, tones):
            self._patience = min(2 * self._patience, MOST_PATIENCE_S)
        self._isolated, self._bettered_since = isolated, None
