"""For how long a crossing must have been the better choice. That grows each time that one is undone."""

import math

from controller.tuning import HOLD_OFF_GROWTH, MOST_HOLD_OFF_S
from vibration.tuning import SWEEP_SHARE


class CrossingHoldOff:
    def __init__(self, plain: float) -> None:
        """`plain` is the hold-off of any move that is not urgent, s."""
        self._plain, self._speed = plain, 0.0
        self.afresh()

    def afresh(self) -> None:
        self.time = self._plain
        self.turned_back = False  # a crossing was given up on the way, so even an urgent one must wait

    def note_undone(self, speed: float, on_the_way: bool) -> None:
        self.time, self._speed = min(HOLD_OFF_GROWTH * self.time, MOST_HOLD_OFF_S), speed
        self.turned_back |= on_the_way

    def note_speed(self, speed: float) -> None:
        """What failed at another speed may work at this one."""
        if not math.isclose(speed, self._speed, rel_tol=SWEEP_SHARE):
            self.afresh()
