"""The free ring-downs in a dwell, each fitted as a damped sine."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from controller import TWIST
from vibration.encoder_error import difference_gain
from vibration.frame import Frame
from vibration.lines import Analysis
from vibration.modal_fits import Root, fit_ring_down
from vibration.sine_fit import TREND_TERMS, background

SHORTEST_PIECE_S, PIECE_CYCLES = 0.4, 3.0
OVERLAP = 2  # pieces over each moment; one of them is likely to begin soon after a blow
# A piece with a blow in it leaves more than this many times the noise, and this share of the ringing.
NOISE_MARGIN, MOST_MISFIT = 1.2, 0.02
FAINT_ORDER = 0.3  # an order under this share of the noise in a sample is not worth its place in the fit


def ring_downs(analysis: Analysis, tones: Sequence[float], slowest: float) -> Iterator[Root]:
    """`tones` are frequencies to leave out, and `slowest` the lowest natural one to expect, in rad/s."""
    frame, bounds = analysis.frame, analysis.bounds
    size = round(max(SHORTEST_PIECE_S, PIECE_CYCLES * math.tau / slowest) * frame.rate)
    time, noise = np.arange(size) / frame.rate, twist_noise(analysis)
    steady = [np.ones(size), time, *(wave(tone * time) for tone in tones for wave in (np.cos, np.sin))]
    # The orders at which the encoders may err are fitted afresh in each piece, since wind-up turns them.
    read = np.abs(analysis.fit.orders[TWIST])
    erring = np.minimum(read, bounds.at_orders(len(read))[TWIST]) > FAINT_ORDER * noise
    erring &= frame.speed * size / frame.rate > math.pi
    faked = analysis.folded[1].item(TWIST) + bounds.gains[TWIST] * bounds.tallest_rounding
    for start in range(0, len(frame) - size + 1, size // OVERLAP):
        rows = slice(start, start + size)
        piece = Frame(frame.channels[:, rows], frame.shaft[rows], frame.rate)
        orders = background(piece, len(erring), tapered=False).rows[TREND_TERMS:][erring.repeat(2)]
        kept = np.ones(size, bool) if frame.present is None else frame.present[rows] > 0
        twist, others = piece.channels[TWIST, kept], np.array([*steady, *orders]).T[kept]
        if 2 * len(twist) > size and (found := fit_ring_down(twist, time[kept], others)):
            root, left, whole = found
            amplitude = math.sqrt(2 * max(whole**2 - left**2, 0.0))
            if left < math.hypot(NOISE_MARGIN * noise, MOST_MISFIT * whole) and amplitude > faked:
                yield root


def twist_noise(analysis: Analysis) -> float:
    """Rms per sample. Coarse counts and folded orders count too, though a spectrum shows them as lines."""
    spectrum, bounds = analysis.spectrum, analysis.bounds
    rough = float(np.diff(analysis.frame.channels[TWIST], 4).std()) / difference_gain(4)
    most = bounds.gains[TWIST] * (bounds.beyond + bounds.count)
    return max(spectrum.white[TWIST] / spectrum.noise_gain, min(rough, most))
