"""Telling a sweep, which the policy must get ahead of, from a wander, which it must not chase."""

from collections import deque

# A frequency that has moved by this share within this time is sweeping.
SWEEP_SHARE, SWEEP_S = 0.08, 3.0
RECENT_S = 0.6


class Sweep:
    def __init__(self) -> None:
        self._past: deque[tuple[float, float]] = deque()

    def rate(self, now: float, frequency: float) -> float:
        """Note the frequency, and return its rate in rad/s², or zero if it is not sweeping."""
        past = self._past
        past.append((now, frequency))
        while past[0][0] < now - SWEEP_S:
            past.popleft()
        recent = None
        for then, earlier in reversed(past):
            if recent is None and now - then >= RECENT_S:
                recent = (frequency - earlier) / (now - then)
            if recent is not None and abs(frequency - earlier) > SWEEP_SHARE * frequency:
                overall = (frequency - earlier) / (now - then)
                # A step has moved a long way too, but is no longer moving.
                return min(overall, 2 * recent, key=abs) if overall * recent > 0 else 0.0
        return 0.0
