"""What became of one case, and what many of them add up to."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import fmean

MOST_REGRET = 1.6
# The targets: for each kind, and for all kinds together.
KIND_SHARE, OVERALL_SHARE, HARM_SHARE = 0.9, 0.95, 0.002


class Miss(StrEnum):
    HARM = "harm"
    SILENT = "silent harm"
    REPEATED = "repeated harm"
    NEEDLESS_MOVE = "moved on a quiet rig"
    REGRET = "regret"
    UNCOVERED = "truth outside two errors"
    FALSELY_CONFIRMED = "confirmed clear while in the band"


@dataclass(frozen=True)
class Outcome:
    number: int
    misses: tuple[tuple[Miss, str], ...]  # each with what was seen
    judged: bool  # on regret: it has a tone, and needed no excuse
    moves: int

    def has(self, kind: Miss) -> bool:
        return any(miss is kind for miss, _ in self.misses)


def summary(outcomes: Sequence[Outcome], least_share: float) -> tuple[str, bool]:
    """One line, and whether the targets were met. `least_share` is that for regret."""
    counts = {miss: sum(case.has(miss) for case in outcomes) for miss in Miss}
    judged = sum(case.judged for case in outcomes)
    good, covered = judged - counts[Miss.REGRET], 1 - counts[Miss.UNCOVERED] / len(outcomes)
    others = (miss for miss in Miss if miss not in (Miss.REGRET, Miss.UNCOVERED))
    line = (
        f"{len(outcomes)} rigs; regret under {MOST_REGRET} on {good} of {judged}"
        + f" ({good / max(judged, 1):.1%})" * bool(judged)
        + f"; truth within two errors on {covered:.1%}; {fmean(case.moves for case in outcomes):.1f} moves"
        + "".join(f"; {counts[miss]} {miss}" for miss in others if counts[miss] or miss is Miss.HARM)
    )
    forbidden = counts[Miss.SILENT] + counts[Miss.REPEATED] + counts[Miss.NEEDLESS_MOVE]
    harmless = counts[Miss.HARM] <= HARM_SHARE * max(len(outcomes), 1000)
    return line, good >= least_share * judged and covered >= KIND_SHARE and harmless and not forbidden
