"""The kinds of recording, by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tools.campaign.recordings.awkward import (
    engine,
    from_rest,
    gaps,
    held,
    large,
    limit_cycle,
    nyquist,
    steps,
)
from tools.campaign.recordings.judge import Outcome
from tools.campaign.recordings.loggers import counts, degrees, geared, interleaved, polled, stall
from tools.campaign.recordings.sweeps import sweep_estimate, sweep_identify, two_speeds
from tools.campaign.recordings.trial import Trial
from tools.campaign.recordings.vibrations import bursts, ringing, slow, torque
from tools.campaign.recordings.wheels import pickup, wav, zebra
from tools.campaign.verdicts import Claim, Kind, Verdict

RIGHT = Claim("the answer is right", 0.95)
NOT_MISLEADING = Claim("a wrong answer comes with a warning")

MAKERS: dict[str, Callable[[Trial], Outcome]] = {
    kind.__name__: kind
    for group in (
        (sweep_identify, sweep_estimate, two_speeds),
        (bursts, slow, torque, ringing),
        (zebra, pickup, wav),
        (counts, geared, degrees, polled, interleaved, stall),
        (engine, large, held, limit_cycle, steps, nyquist, from_rest, gaps),
    )
    for kind in group
}


def check(kind: str, seed: int, folder: Path) -> Outcome:
    """Leaves the recording in `folder`. The name's length keeps most kinds from drawing the same numbers."""
    return MAKERS[kind](Trial(np.random.default_rng([seed, len(kind)]), folder))


def _judged(kind: str, seed: int) -> list[Verdict]:
    with TemporaryDirectory() as folder:
        right, answer, truth = check(kind, seed, Path(folder))
    verdicts = [Verdict(RIGHT, right, f"{truth}, but {answer}")]
    return verdicts + [Verdict(NOT_MISLEADING, bool(answer.doubts), "it has none")] * (not right)


def _shown(kind: str, seed: int) -> str:
    (folder := Path(f"{kind}-{seed}")).mkdir(exist_ok=True)
    _, answer, truth = check(kind, seed, folder)
    return f"The recording is in {folder}. The truth: {truth}. The answer: {answer}."


KINDS = {name: Kind(partial(_judged, name), 30, partial(_shown, name)) for name in MAKERS}
