"""Telling a frequency that sweeps from one that wanders or steps."""

from collections import deque

from vibration.tuning import STRETCH_S, SWEEP_S, SWEEP_SHARE


class Sweep:
    def __init__(self) -> None:
        self._past: deque[tuple[float, float]] = deque()

    def rate(self, now: float, frequency: float) -> float:
        """Note the frequency, and return its rate in rad/s², or zero if it is not sweeping."""
        past = self._past
        past.append((now, frequency))
        while past[0][0] < now - SWEEP_S:
            past.popleft()
        paces: list[float] = []
        mark, marked = now, frequency
        for then, earlier in reversed(past):
            if len(paces) < 2 and mark - then >= STRETCH_S:
                paces.append((marked - earlier) / (mark - then))
                mark, marked = then, earlier
            if len(paces) == 2 and abs(frequency - earlier) > SWEEP_SHARE * frequency:
                overall = (frequency - earlier) / (now - then)
                steady = all(pace * overall > 0 for pace in paces)
                return min(overall, 2 * paces[0], 2 * paces[1], key=abs) if steady else 0.0
        return 0.0
