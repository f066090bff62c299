"""What a campaign is made of, and what its cases add up to."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple


class Claim(NamedTuple):
    words: str
    share: float = 1.0  # of the cases that try it, in which it must be kept
    share_of_a_kind: float | None = None  # where one kind may do worse than all together


class Verdict(NamedTuple):
    claim: Claim
    kept: bool
    seen: str = ""


class Kind(NamedTuple):
    judge: Callable[[int], list[Verdict]]  # from a case's number, which is its seed
    cases: int
    show: Callable[[int], str]  # what is needed to run that case by hand
    apart: bool = False  # it is run only by its name


def tally(cases: Iterable[list[Verdict]], of_a_kind: bool) -> Iterator[tuple[str, bool]]:
    """A line for each claim, and whether its target was met. A case keeps a claim if it never breaks it."""
    kept = defaultdict[Claim, list[bool]](list)
    for verdicts in cases:
        for claim in dict.fromkeys(verdict.claim for verdict in verdicts):
            kept[claim].append(all(verdict.kept for verdict in verdicts if verdict.claim == claim))
    for claim, found in kept.items():
        share = sum(found) / len(found)
        least = claim.share_of_a_kind if of_a_kind and claim.share_of_a_kind is not None else claim.share
        missed = f", under the target of {least:.1%}" * (share < least)
        yield f"{sum(found)} of {len(found)} ({share:.1%}{missed}): {claim.words}", share >= least
