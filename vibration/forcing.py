"""The one test that tells a forced tone from ringing and from noise.

Near a resonance that decays at the rate σ, a line's envelope z obeys z' + σ·z = f, where f is the force at
the line's own frequency. Free ringing needs no force: f = 0. Blows and random torque keep a ringing up, but
their force is as strong beside the line as on it. A random force of the power W² in each bin raises skirts
W²/(Δ² + σ²) at the distance Δ. Only a tone has a force of its own, far above what the skirts show.

The test is a likelihood ratio between two explanations. In both, each bin beside the line has a power P that
is exponential about E, the floor plus the skirt. Without a tone, f is normal about zero, with a variance V
from the noise and the random force. A tone explains any f. Up to a constant, minus the log-likelihoods are

    with a tone:  Σ (P/E + ln E) + (ln V)/2
    without one:  Σ (P/E + ln E) + (ln V)/2 + f²/2V

Each is made least over W, over σ and over the force's colour, which is how it falls with frequency. The
evidence is the difference, but never more than there is against the slowest free decay. A *channel* is one
of the signals of a frame, such as the twist or the mean angle.
"""

import math
from collections import deque
from functools import cache

import numpy as np
from scipy.special import ndtri

from mechanics.arrays import Floats, Ints
from vibration.lines import Analysis, Line
from vibration.spectrum import PEAK_SIGMAS
from vibration.tuning import (
    APART_BINS,
    FADING,
    FALSE_ALARM,
    FEWEST_CYCLES,
    MOST_FADING,
    MOST_LINES,
    SIGNIFICANT,
)

_REACH = 14  # bins on each side: about a dozen independent ones in all, which give their level to a third
# The doubt about that level caps the evidence. So a whole order takes up to twice as many, as far as they lie
# within this distance, rad/s. Any other line is the tallest of a hump's many peaks, and needs that cap.
_REACH_RAD_S = 44.0
_BINS_PER_SAMPLE = 1.94  # neighbouring bins under a Hann taper are correlated: so many count as one
# The null hypothesis is searched over these shapes: a decay rate, in bins beyond the slowest, and the power
# of the frequency by which the skirts fall besides. That is 0 for blows and 3 for load steps. A wandering
# speed gives 6, and a hump that is never narrow, since only the trend cuts it off.
_SHAPES = np.array([(0, 0), (0, 3), (1, 0), (1, 3), (1, 6), (3, 0), (3, 6), (30, 0), (30, 6)], dtype=float)
# The search is done at once, in arrays with the axes (shape, level, bin).
_FASTER, _COLOURS = _SHAPES[:, 0, None, None], _SHAPES[:, 1, None, None]
_LEVELS = np.geomspace(1e-4, 30, 20)[:, None]  # of W², over a first guess, in steps of two


@cache
def threshold(false_alarm: float) -> float:
    """Only a force that feeds the line counts, so twice the evidence is a one-sided normal, squared."""
    return float(ndtri(false_alarm)) ** 2 / 2


def forced(
    analysis: Analysis, line: Line, slowest_decays: tuple[float | None, ...], false_alarm: float = FALSE_ALARM
) -> Line | None:
    """The line as the channels that pass the test measure it, or None if none does.

    `slowest_decays` gives, for each channel, the slowest that any ringing like this line can decay, 1/s. A
    channel with None is not tested.
    """
    for channel in sorted(range(len(line.phasors)), key=lambda channel: line.phasors[channel].rate_error):
        phasor, decay = line.phasors[channel], slowest_decays[channel]
        if not phasor.visible or decay is None or not _beyond_noise(analysis, line, channel, false_alarm):
            continue
        if evidence(analysis, line, channel, decay) > threshold(false_alarm):
            return line._replace(frequency=line.carrier.frequency + phasor.offset, error=phasor.rate_error)
    return None


class Corroboration:
    """The evidence of two frames. If they share no sample, their chances of a false alarm multiply."""

    def __init__(self) -> None:
        self._earlier: deque[tuple[float, Line]] = deque(maxlen=MOST_LINES)  # with their frames' ends

    def forced(self, analysis: Analysis, line: Line, slowest_decays: tuple[float | None, ...]) -> Line | None:
        """As `forced`, for a line that passes at the root of the rate now, and did so shortly before."""
        # The rate holds for one ringing. A hump of noise has many low peaks, each with a chance of its own.
        tall = any(abs(phasor.value) > 2 * PEAK_SIGMAS * phasor.error for phasor in line.phasors)
        if not tall or (tone := forced(analysis, line, slowest_decays, math.sqrt(FALSE_ALARM))) is None:
            return None
        frame, start = analysis.frame, analysis.frame.end - analysis.frame.duration
        self._earlier.append((frame.end, tone))
        for end, other in self._earlier:
            agree = abs(tone.frequency - other.frequency) < SIGNIFICANT * math.hypot(tone.error, other.error)
            if agree and start - frame.duration < end <= start:
                return tone
        return None


def _beyond_noise(analysis: Analysis, line: Line, channel: int, false_alarm: float) -> bool:
    """A line is the tallest of thousands of bins, so each bin of noise gets only its share of the chance.

    Beyond what the encoders can fake, it must also stand above the misfit under it.
    """
    spectrum, bins, phasor = analysis.spectrum, len(analysis.frame) / 2, line.phasors[channel]
    spread = analysis.fit.spreads.item(analysis.fit.sinusoids.index(line.carrier), 0) / spectrum.noise_gain
    sigmas = math.sqrt(2 * math.log(bins / false_alarm))
    return abs(phasor.value) > max(
        sigmas * spread * spectrum.white[channel], phasor.bound + SIGNIFICANT * phasor.error
    )


def is_side_band(analysis: Analysis, line: Line) -> bool:
    """Whether a taller line is so near that this one could be its modulation."""
    reach = _REACH / 2 * analysis.frame.resolution
    near = (other for other in analysis.lines if abs(other.frequency - line.frequency) < reach)
    return any(abs(other.phasors[0].value) > abs(line.phasors[0].value) for other in near)


def evidence(analysis: Analysis, line: Line, channel: int, slowest_decay: float) -> float:
    """The logarithm of the likelihood ratio in favour of a forced tone."""
    phasor, frame, spectrum = line.phasors[channel], analysis.frame, analysis.spectrum
    if phasor.growth < -max(SIGNIFICANT * phasor.rate_error, min(FADING * slowest_decay, MOST_FADING)):
        return 0.0  # whatever it is, it is dying away
    # From here on, frequencies are in bins and amplitudes in units of the white floor.
    white, resolution = spectrum.white[channel], frame.resolution
    decay = slowest_decay / resolution + _FASTER
    # The encoders' error does not decay, and beats with a ringing beside it.
    beat = abs(phasor.offset) * phasor.bound if line.carrier.whole else 0.0
    rise = (phasor.growth * abs(phasor.value) - beat) / resolution
    force = np.maximum(rise + decay * (abs(phasor.value) - phasor.bound), 0.0) / white
    if not force.item(0):
        return 0.0
    spreads = analysis.fit.spreads[analysis.fit.sinusoids.index(line.carrier)] / spectrum.noise_gain
    value_error, slope_error = spreads  # that the white floor gives to z and to z'
    noise = (decay * value_error) ** 2 + (slope_error / resolution) ** 2

    position = line.frequency / resolution
    bins, squares = _skirts(analysis, line, channel)
    powers = squares / (2 * white**2)
    shapes = (position / bins) ** _COLOURS / ((bins - position) ** 2 + decay**2)
    # W² is tried around two guesses: the one that would explain the line's force, and the skirts' own.
    own = (powers / shapes).sum(axis=-1, keepdims=True) / max(len(bins), 1)
    levels = np.concatenate((_LEVELS * force**2, _LEVELS[1::2] * own), axis=1)
    expected, variance = 1 + levels * shapes, noise + levels * value_error**2  # E and V
    skirts = (powers / expected + np.log(expected)).sum(axis=-1, keepdims=True) / _BINS_PER_SAMPLE
    cost_with_tone = skirts + np.log(variance / noise) / 2
    cost_without = cost_with_tone + force**2 / (2 * variance)
    # The skirts may belong to something else, such as a load step, beside a ringing that needs no force.
    free_decay = force.item(0) ** 2 / (2 * noise.item(0))
    return min(float(cost_without.min() - cost_with_tone.min()), float(free_decay))


@cache
def _beside(reach: int) -> Ints:
    """Bins from a line. The fit has emptied the nearer ones."""
    return np.concatenate((np.arange(1 - reach, -1), np.arange(2, reach)))


def _skirts(analysis: Analysis, line: Line, channel: int) -> tuple[Floats, Floats]:
    """The bins beside a line, and their squared amplitudes.

    Whole orders and the tallest other line are taken for tones, and their bins are left out. Any further
    lines are put back: a row of them is what regular blows, or a hump of noise, look like.
    """
    frame, fit = analysis.frame, analysis.fit
    reach = min(
        max(round(_REACH_RAD_S / frame.resolution), _REACH), 2 * _REACH if line.carrier.whole else _REACH
    )
    bins = round(line.frequency / frame.resolution) + _beside(reach)
    bins = bins[(bins > FEWEST_CYCLES) & (bins < len(frame) / 2)]
    squares = analysis.spectrum.amplitudes[channel, bins] ** 2
    orders = np.arange(1, fit.background.orders + 1) * frame.turns
    free = np.abs(bins[:, None] - orders).min(axis=1, initial=np.inf) > APART_BINS / 2
    others = sorted(
        (abs(value), sinusoid.whole, sinusoid.frequency / frame.resolution)
        for sinusoid, value in zip(fit.sinusoids, fit.values[channel].tolist(), strict=True)
        if sinusoid != line.carrier and abs(sinusoid.frequency - line.frequency) < reach * frame.resolution
    )
    for rank, (height, whole, position) in enumerate(reversed(others)):
        distance = np.abs(bins - position)
        if whole or not rank:
            free &= distance > APART_BINS
        else:
            squares += (height * np.cos(np.pi / 4 * np.minimum(distance, 2)) ** 2) ** 2  # a main lobe
    return bins[free].astype(float), squares[free]
