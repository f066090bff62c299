"""The free ring-downs in a dwell, each fitted as a damped sine."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from controller import TWIST
from vibration.frame import Frame
from vibration.modal_fits import Root, fit_ring_down

SHORTEST_PIECE_S, PIECE_CYCLES = 0.4, 3.0
OVERLAP = 2  # pieces over each moment; one of them is likely to begin soon after a blow
# A piece with a blow in it leaves more than this many times the noise, and this share of the ringing.
NOISE_MARGIN, MOST_MISFIT = 1.2, 0.02


def ring_downs(frame: Frame, tones: Sequence[float], slowest: float, noise: float) -> Iterator[Root]:
    """`tones` are frequencies to leave out, and `slowest` the lowest natural one to expect, in rad/s.

    `noise` is the twist's, rms per sample.
    """
    size = round(max(SHORTEST_PIECE_S, PIECE_CYCLES * math.tau / slowest) * frame.rate)
    time = np.arange(size) / frame.rate
    steady = [np.ones(size), time, *(wave(tone * time) for tone in tones for wave in (np.cos, np.sin))]
    for start in range(0, len(frame.shaft) - size + 1, size // OVERLAP):
        rows = slice(start, start + size)
        kept = np.ones(size, bool) if frame.present is None else frame.present[rows] > 0
        turning = frame.speed * size / frame.rate > math.pi
        errors = [wave(frame.shaft[rows]) for wave in (np.cos, np.sin)] if turning else []
        twist, others = frame.channels[TWIST, rows][kept], np.array(steady + errors).T[kept]
        if 2 * len(twist) > size and (found := fit_ring_down(twist, time[kept], others)):
            root, left, whole = found
            if left < math.hypot(NOISE_MARGIN * noise, MOST_MISFIT * whole):
                yield root
