"""The kinds of recording, by name."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from tools.recordings_check.judge import Outcome
from tools.recordings_check.loggers import counts, degrees, geared, interleaved, polled, stall
from tools.recordings_check.sweeps import sweep_estimate, sweep_identify, two_speeds
from tools.recordings_check.trial import Trial
from tools.recordings_check.vibrations import bursts, ringing, slow, torque
from tools.recordings_check.wheels import pickup, wav, zebra

KINDS: dict[str, Callable[[Trial], Outcome]] = {
    kind.__name__: kind
    for group in (
        (sweep_identify, sweep_estimate, two_speeds),
        (bursts, slow, torque, ringing),
        (zebra, pickup, wav),
        (counts, geared, degrees, polled, interleaved, stall),
    )
    for kind in group
}


def check(kind: str, seed: int, folder: Path) -> Outcome:
    """Leaves the recording in `folder`. The name's length keeps most kinds from drawing the same numbers."""
    return KINDS[kind](Trial(np.random.default_rng([seed, len(kind)]), folder))
