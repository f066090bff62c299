"""What an operator or a test sequence may ask while the controller runs. The envelope has the last word."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from controller import reasons
from controller.decision import Decision
from controller.envelope import Outlook
from controller.tuning import MEDIUM_S, WORTH

Operation = Literal["auto", "hold", "manual"]


@dataclass(frozen=True, slots=True)
class Request:
    kind: Operation | Literal["speed", "reset"]
    length: float = 0.0  # for "manual", m
    speed: float = 0.0  # for "speed": the one that is coming, rad/s,
    lead: float = 0.0  # and how soon it will have been reached, s


class Answer(NamedTuple):
    taken: bool
    reason: str


class Operator:
    """Decides in place of the policy, unless the mode is "auto"."""

    def __init__(self) -> None:
        self.mode: Operation = "auto"
        self._wanted: float | None = None  # the manual length, until it is reached or given up
        self._origin = 0.0  # where the screw was when that was asked for
        self._given_up = ""  # why it was
        self._overridden = ""  # why the envelope has moved the screw since the last request

    def set_mode(self, mode: Operation, length: float | None = None, origin: float = 0.0) -> None:
        self.mode, self._wanted, self._origin = mode, length, origin
        self._given_up = self._overridden = ""

    def give_up(self, why: str) -> None:
        """A move that was cut short must not go on later by itself."""
        if self._wanted is not None:
            self._wanted, self._given_up = None, self._given_up or why

    def decide(self, outlook: Outlook) -> Decision:
        if not outlook.may_go_on and outlook.target is None:
            self._wanted, self._overridden = None, reasons.danger(outlook, outlook.here)
        if self._overridden:
            target = outlook.target or outlook.length
            return reasons.chosen(outlook, target, f"{self.mode} overridden: {self._overridden}")
        if self._wanted is not None and outlook.target is None:
            self._review(outlook, self._wanted)
        words = f"{self.mode} move given up: {self._given_up}" if self._given_up else self.mode
        return reasons.chosen(outlook, self._wanted or outlook.length, words)

    def _review(self, outlook: Outlook, wanted: float) -> None:
        """At rest. If measuring has not opened the way, the screw must not stay on the peak that bars it."""
        if outlook.is_here(wanted):
            self._wanted = None
        elif outlook.forecast.belief.listened >= MEDIUM_S and outlook.nearest_allowed(wanted) == outlook.here:
            cost, returning = outlook.forecast.cost, bool(self._given_up)
            self.give_up(reasons.danger(outlook, outlook.place(wanted, beyond=True)))
            if not returning and cost[outlook.here] - cost[outlook.place(self._origin)] > math.log(WORTH):
                self._wanted = self._origin

    def worded(self, admitted: Decision, wanted: Decision) -> Decision:
        """An override keeps its reason while the envelope moves the screw."""
        return replace(admitted, reason=wanted.reason) if self._overridden else admitted


def weigh(outlook: Outlook, of_known_tones: Outlook, length: float) -> Answer:
    """An order that may only be hiding refuses nothing. The readings on the way show whether it is there."""
    if outlook.admits(length):
        return Answer(True, f"Moving to {length * 1e3:.1f} mm.")
    if of_known_tones.admits(length):
        return Answer(
            True, f"Moving towards {length * 1e3:.1f} mm, as far as measurement shows it to be safe."
        )
    why = reasons.danger(of_known_tones, of_known_tones.place(length, beyond=True))
    return Answer(False, f"{length * 1e3:.1f} mm is not sure to be safe: {why}.")
