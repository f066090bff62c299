"""The kinds of case, and running them. Worker processes import this, as they cannot import `__main__`."""

from collections.abc import Iterator, Sequence
from functools import partial
from multiprocessing import get_context

from tools.campaign import ideal, rigs
from tools.campaign.judge import judge
from tools.campaign.outcome import Outcome

CASES = {"ideal": 300, "steady": 300, "quiet": 100, "day": 100, "hours": 1200}


def rig_text(kind: str, number: int) -> str:
    return ideal.random_rig(number) if kind == "ideal" else rigs.draw(kind, number).text


def outcome(kind: str, number: int) -> Outcome:
    return ideal.judge(number) if kind == "ideal" else judge(rigs.draw(kind, number), number)


def outcomes(kind: str, numbers: Sequence[int], jobs: int) -> Iterator[Outcome]:
    if jobs == 1:
        yield from map(partial(outcome, kind), numbers)
    else:
        with get_context("spawn").Pool(jobs) as pool:
            yield from pool.imap(partial(outcome, kind), numbers)
