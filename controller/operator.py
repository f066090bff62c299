"""What an operator or a test sequence may ask while the controller runs. The envelope has the last word."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from controller import reasons
from controller.decision import Decision
from controller.envelope import Outlook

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
        self._wanted: float | None = None  # the manual length, until it has been given up
        self._overridden = ""  # why the envelope has moved the screw since the last request

    def set_mode(self, mode: Operation, length: float | None = None) -> None:
        self.mode, self._wanted, self._overridden = mode, length, ""

    def give_up(self) -> None:
        """A reset must not resume the move that a fault cut short."""
        self._wanted = None

    def decide(self, outlook: Outlook) -> Decision:
        if not outlook.may_go_on and outlook.target is None:
            self._wanted, self._overridden = None, reasons.danger(outlook, outlook.here)
        if self._overridden:
            target = outlook.target or outlook.length
            return reasons.chosen(outlook, target, f"{self.mode} overridden: {self._overridden}")
        return reasons.chosen(outlook, self._wanted or outlook.length, self.mode)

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
