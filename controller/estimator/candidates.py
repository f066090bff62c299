"""Lines on probation. A line becomes a tone when it has lasted longer than anything else could."""

import math
from dataclasses import dataclass

from controller.estimator.evidence import DECAY_SHARE, Evidence, Sighting
from controller.estimator.history import RESPONSE, Window
from controller.estimator.lines import Line

# A tone may move this far from one look to the next: the larger of these bins and this share.
GATE_BINS, GATE_SHARE = 1.5, 0.03
# A tone holds its frequency, or sweeps evenly. A hump of noise jerks about by more than these, from look to
# look.
SMOOTH_BINS, SMOOTH_SHARE = 0.15, 0.003
TOWERING = 150  # times the twist's spectrum beside it: such a line is no hump, however it moves
# What a look takes off the count of strong ones. A tone that beats with its own ringing, or wanders through
# resonance, is strong and fading by turns.
FADING_COST, DISTURBED_COST = 0.25, 0.5
# Decisive evidence must come in this many looks running, and strong evidence in as many in all.
LOOKS_RUNNING = 3
# A faint line may be missed for this share of a window without starting again.
PATIENCE = 0.65
# A line with only weak evidence starts again if it sags to this share of its height, and is watched for at
# least this long.
SAG, WATCH_S = 0.85, 1.5
STEP_SHARE = 0.5  # of its height: a larger step in the static twist also starts it again
# Once the natural frequency has changed by the first share, a line that followed less than the second of that
# is forced.
RETUNED, FOLLOWING = 0.1, 0.2


def gate(frequency: float, window: Window) -> float:
    return max(GATE_BINS * window.resolution, GATE_SHARE * frequency)


@dataclass(slots=True)
class _Candidate:
    frequency: float
    first_seen: float
    last_seen: float
    origin: tuple[float, float]  # its frequency, and the natural frequency, when it was first seen
    change: float = 0.0  # of the frequency, at the last look
    sure: bool = False  # when last seen. One that was not may not be missed even once
    strong_looks: float = 0
    decisive_looks: int = 0
    undisturbed_since: float = math.inf
    tallest: float = 0.0  # the least that the amplitude has been at its highest since then
    reference: tuple[float, float] | None = None  # a time, and the most that the amplitude then was

    def doubt(self, looks: float) -> None:
        self.strong_looks, self.decisive_looks = max(self.strong_looks - looks, 0), 0
        self.undisturbed_since, self.reference = math.inf, None


class Probation:
    """The candidates of one length of window."""

    def __init__(self, span: float, decay_rate: float) -> None:
        self._span = span  # the full length of the window, s
        self._slowest_decay = DECAY_SHARE * decay_rate
        self._candidates: list[_Candidate] = []

    @property
    def pending(self) -> bool:
        return bool(self._candidates)

    def review(
        self, window: Window, lines: list[Sighting], step: float, natural: float
    ) -> list[tuple[Line, float]]:
        """The lines that have now passed, each with the time when it was first seen.

        `step` is how far the static twist has moved since the last look. A step rings by as much.
        `natural` is the natural frequency at the window's centre, or any constant if it is not known.
        """
        waiting = [c for c in self._candidates if window.end - c.last_seen <= PATIENCE * self._span]
        kept, passed = [], []
        for sighting in lines:
            line, evidence = sighting
            candidate = min(waiting, key=lambda c: abs(c.frequency - line.frequency), default=None)
            if candidate and abs(candidate.frequency - line.frequency) < gate(line.frequency, window):
                waiting.remove(candidate)
            else:
                candidate = _Candidate(line.frequency, window.end, window.end, (line.frequency, natural))
            if evidence is Evidence.FADING:
                if candidate.strong_looks > 0:
                    candidate.doubt(FADING_COST)
                    candidate.frequency, candidate.last_seen = line.frequency, window.end
                    kept.append(candidate)
                continue
            if evidence is Evidence.WEAK and step > STEP_SHARE * abs(line.phasors[RESPONSE].value):
                evidence = Evidence.DISTURBED
            if self._passes(candidate, line, evidence, window) or (
                sighting.lasting and self._unmoved(candidate, natural)
            ):
                passed.append((line, candidate.first_seen))
            else:
                kept.append(candidate)
        for missed in waiting:
            missed.decisive_looks = 0
        self._candidates = kept + [missed for missed in waiting if missed.sure]
        return passed

    def _passes(self, candidate: _Candidate, line: Line, evidence: Evidence, window: Window) -> bool:
        now, change = window.end, line.frequency - candidate.frequency
        jerk = min(abs(change), abs(change - candidate.change))
        smooth = jerk < max(SMOOTH_BINS * window.resolution, SMOOTH_SHARE * line.frequency)
        smooth |= abs(line.phasors[RESPONSE].value) > TOWERING * line.phasors[RESPONSE].skirt
        candidate.frequency, candidate.change, candidate.last_seen = line.frequency, change, now
        candidate.sure = any(phasor.sure for phasor in line.phasors)
        if smooth:
            candidate.strong_looks += evidence >= Evidence.STRONG
        else:
            candidate.strong_looks, candidate.decisive_looks = max(candidate.strong_looks - 1, 0), 0
        candidate.decisive_looks = candidate.decisive_looks + 1 if evidence is Evidence.DECISIVE else 0
        if evidence is Evidence.DISTURBED:
            candidate.doubt(DISTURBED_COST)
            return False
        if candidate.decisive_looks >= LOOKS_RUNNING:
            return True
        # Whatever happens only once has left the window after one span.
        if candidate.strong_looks >= LOOKS_RUNNING and now - candidate.first_seen >= 0.99 * self._span:
            return True
        return self._outlives_ringing(candidate, line, now)

    def _unmoved(self, candidate: _Candidate, natural: float) -> bool:
        """The test for a moving screw: ringing follows the natural frequency, and a forced tone does not."""
        retuned = abs(math.log(natural / candidate.origin[1]))
        followed = abs(math.log(candidate.frequency / candidate.origin[0]))
        lasted = candidate.last_seen - candidate.first_seen >= 1.5 * self._span
        return candidate.sure and lasted and retuned > RETUNED and followed < FOLLOWING * retuned

    def _outlives_ringing(self, candidate: _Candidate, line: Line, now: float) -> bool:
        """The slow test for weak evidence: is the line still taller than ringing would have become?"""
        shown = next(phasor for phasor in line.phasors if phasor.visible)
        if abs(shown.value) + 2 * shown.error < SAG * candidate.tallest:  # ringing, between two blows
            candidate.undisturbed_since, candidate.reference, candidate.tallest = now, None, 0.0
        candidate.tallest = max(candidate.tallest, abs(shown.value) - 2 * shown.error)
        candidate.undisturbed_since = min(candidate.undisturbed_since, now)
        if candidate.reference is None:
            if now - candidate.undisturbed_since >= self._span:  # its onset has left the window
                candidate.reference = now, abs(shown.value) + 2 * shown.error
            return False
        then, ceiling = candidate.reference
        if now - then < max(self._span, WATCH_S):
            return False
        return abs(shown.value) - 2 * shown.error > ceiling * math.exp(-self._slowest_decay * (now - then))
