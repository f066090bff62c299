"""What became of one case, and what many of them add up to."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import fmean, median
from typing import NamedTuple

SETTLED_SHARE, COVERED_SHARE = 0.99, 0.9  # the targets


class Miss(StrEnum):
    FALSE_FAULT = "false fault"
    NEEDLESS_MOVE = "moved on a quiet rig"
    OVERSTRESS = "avoidable overstress"
    FALSELY_CONFIRMED = "confirmed clear while in the band"
    IN_BAND = "in the band"
    MOVING = "not at rest"
    STIFF = "stiff where it could isolate"


# These count against SETTLED_SHARE. Of the others, none is allowed.
UNSETTLED = frozenset({Miss.IN_BAND, Miss.MOVING, Miss.STIFF})


class Excuse(StrEnum):
    NO_SAFE_LENGTH = "no safe length outside the band"
    UNDER_NOISE = "a tone under the noise"
    UNDER_ERROR = "a whole order under twice the encoders' errors"


class Belief(NamedTuple):
    """A figure that the controller ended with, its stated standard error, and the truth."""

    name: str
    value: float
    error: float
    truth: float

    @property
    def covered(self) -> bool:
        return abs(self.value - self.truth) <= 2 * self.error


@dataclass(frozen=True)
class Outcome:
    number: int
    misses: tuple[tuple[Miss, str], ...]  # each with what was seen
    excuses: frozenset[Excuse]
    overstressed: bool
    moves: int
    beliefs: tuple[Belief, ...] = ()

    def has(self, *kinds: Miss) -> bool:
        return any(miss in kinds for miss, _ in self.misses)


def summary(outcomes: Sequence[Outcome]) -> tuple[list[str], bool]:
    """The lines to print, and whether every target was met. An excuse never covers another miss."""
    counted = [case for case in outcomes if case.has(*UNSETTLED) or not case.excuses]
    settled = sum(not case.has(*UNSETTLED) for case in counted)
    lines = [f"{sum(excuse in case.excuses for case in outcomes)} excused: {excuse}" for excuse in Excuse]
    lines.append(
        f"{settled} of the {len(counted)} that count end each steady spell well: "
        f"{settled / max(len(counted), 1):.1%}"
    )
    passed = settled >= SETTLED_SHARE * len(counted)
    for miss in Miss:
        numbers = [str(case.number) for case in outcomes if case.has(miss)]
        lines.append(f"{len(numbers)} {miss}" + (f": {','.join(numbers)}" if numbers else ""))
        passed &= miss in UNSETTLED or not numbers
    lines.append(f"{sum(case.overstressed for case in outcomes)} overstress in all")
    moves = [case.moves for case in outcomes]
    lines.append(f"{fmean(moves):.2f} moves on average, at most {max(moves)}")
    for same in zip(*(case.beliefs for case in outcomes), strict=True):
        share = fmean(belief.covered for belief in same)
        lines.append(
            f"{share:.1%} have the true {same[0].name} within two stated errors, "
            f"whose median is {median(belief.error for belief in same):.3g}"
        )
        passed &= share >= COVERED_SHARE
    return lines, passed
