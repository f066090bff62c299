"""Where the resonance lies, from the way in which a tone's response sets in.

Near a resonance, the response's envelope z obeys z' = λ·z + f, with λ = −σ + i·Δ. σ is the rate of decay, Δ
the resonance's distance above the tone, and f the force. While f changes, z turns towards the resonance and
beats with it. So the envelope shows λ long before a spectrum can part the tone from its ringing. An encoder's
error only adds a constant to the envelope of a whole order, and masks none of this.

The force is taken to rise evenly for an unknown time, and then to stay. Any ringing may be there already,
which also covers a force that starts at once. Each Δ, σ, time of rise and frequency of the tone is fitted by
least squares, and weighted by its likelihood. An envelope of another shape fits none of them, and gives no
answer.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mechanics.arrays import Complexes, Floats
from vibration.envelope import REACH, envelope_of, level_shift, tallest_near
from vibration.frame import Frame
from vibration.lines import Analysis
from vibration.sine_fit import Sinusoid
from vibration.tuning import APART_BINS, ONSET_MISFIT, SIGNIFICANT

_FEWEST_POINTS, _MOST_POINTS = 8, 32  # of an envelope
_CYCLES_PER_POINT = 0.6  # at least, so that each point's taper rejects the tone's mirror image
_MOST_TURN = 2.5  # of a ringing from one point to the next, rad
# The search is done at once, in arrays with the axes (detuning, decay, rise, point or frequency).
_DETUNINGS = np.sinh(np.linspace(-3, 3, 61)) / math.sinh(3)  # shares of the reach, finest near the tone
_DECAYS = np.array([1.0, 4.0])  # multiples of the expected rate
_RISES = np.linspace(1, 1 / 8, 15)  # shares of the frame. With the first, the force is still rising
_RISE_ODDS = np.where(_RISES == 1, len(_RISES), 1).astype(np.float32)  # which is as likely as not
_OFFSETS = np.linspace(-0.75, 0.75, 41)  # of a tone that is no whole order, in bins from the tallest peak
_SHAPES = 3  # in each fit: a constant, a ringing, and the response to the rise
_MODEL_ERROR = 0.007  # of the envelope's height: no fit is trusted further, since the grids are coarse
_ERROR_WEIGHT = 0.1  # of the error at the nearest order, against a misfit: it keeps that error small
_TAIL = 0.025  # the chance that the resonance lies beyond either end of its range


class Onset(NamedTuple):
    carrier: Sinusoid  # the tone
    resonance: tuple[float, float]  # the range in which it lies, rad/s
    height: float  # of the response at the frame's end, without the encoders' error
    rate: complex  # z'/z there, 1/s: the height's growth, and the frequency's offset from the tone's
    decay: float  # σ
    rising: bool  # the force may still be

    def force(self, resonance: float) -> float:
        """At the frame's end, if the resonance lies there: the height that it adds in a second."""
        return self.height * abs(self.rate + self.decay - 1j * (resonance - self.carrier.frequency))


class _Search(NamedTuple):
    """For a whole order, or for a tone between the orders."""

    misfits: Floats  # the sum of squares, by detuning, decay, rise and frequency
    detunings: Floats  # rad/s
    frequencies: Floats
    onset: Callable[[tuple[int, ...]], Onset]  # by one of those fits


def find_onset(
    analysis: Analysis, channel: int, natural: float, spread: float, decay: float, least: float
) -> Onset | None:
    """Of the tallest vibration near the resonance, if it is taller than `least`.

    The resonance is expected at `natural`, with the standard error `spread` as a share, and to decay at the
    rate `decay`.
    """
    frame = analysis.frame
    if not (tallest := tallest_near(analysis, channel, natural, least)):
        return None
    points = min(int(frame.duration * tallest / math.tau / _CYCLES_PER_POINT) - 1, _MOST_POINTS)
    if points < _FEWEST_POINTS:
        return None
    carriers = [Sinusoid(tallest)]
    # The tallest may be an order's ringing, or a lobe that the fit left of a growing order, on either side.
    below = math.floor(tallest / max(frame.speed, frame.resolution / APART_BINS))
    for order in (below, below + 1):
        if abs(order * frame.speed - tallest) < REACH * tallest / 2:
            carriers.append(Sinusoid(order * frame.speed, order, whole=True))
    envelopes = [envelope_of(analysis, channel, each, points) for each in carriers]
    detunings = min(REACH * tallest, _MOST_TURN * (points + 1) / frame.duration) * _DETUNINGS
    errors = [
        analysis.bounds.gains[channel] * analysis.faked(each) if each.whole else 0.0 for each in carriers
    ]
    tried = list(zip(envelopes, carriers, errors, strict=True))
    searches = [_search(frame, *each, decay, detunings) for each in tried]
    if len(carriers) > 1:  # a force that starts at once leaves a ringing so tall that the grid is too coarse
        best = min(range(1, len(carriers)), key=lambda number: searches[number].misfits.min())
        searches.append(_search(frame, *tried[best], decay, _finer(searches[best])))

    onset = _likeliest(searches, envelopes[0], natural, spread)
    if onset is None or _is_an_order(onset, analysis, channel):
        return None
    # A step in the load rings by as much as it shifts the level. Late in the frame, that looks like a rise.
    return onset if onset.height > SIGNIFICANT * level_shift(analysis, channel, onset.carrier) else None


def _likeliest(searches: list[_Search], envelope: Complexes, natural: float, spread: float) -> Onset | None:
    """The best fit, with the range that all of them give the resonance. None if it is no onset."""
    # The points overlap by half, and random torque errs alike in neighbours, so two count as one.
    points, heights = len(envelope), np.abs(envelope)
    freedom, floor = (points - _SHAPES) / 2, points * (_MODEL_ERROR * float(heights.max())) ** 2 + 1e-30
    best = min(search.misfits.min() for search in searches)
    chances, places = [], []
    for search in searches:
        place = search.detunings[:, None, None, None] + search.frequencies
        prior = np.exp(-((np.log(place / natural) / spread) ** 2) / 2) / len(search.frequencies)
        prior = prior * np.gradient(search.detunings)[:, None, None, None] * _RISE_ODDS[:, None]
        chances.append(prior * np.exp(freedom * np.log((best + floor) / (search.misfits + floor))))
        places.append(place.ravel())
    search, chance = max(zip(searches, chances, strict=True), key=lambda pair: pair[1].sum())
    likeliest = tuple(map(int, np.unravel_index(chance.argmax(), chance.shape)))
    fitted = search.onset(likeliest)
    steady = not fitted.carrier.whole and np.ptp(heights) < fitted.height / 3
    if steady or not search.misfits[likeliest] < (points - _SHAPES) * (ONSET_MISFIT * fitted.height) ** 2:
        return None
    weights = np.concatenate([each.sum(axis=(1, 2)).ravel() for each in chances])
    rising = fitted.rising and bool(chance[:, :, 0].sum() > 2 * _TAIL * chance.sum())
    return fitted._replace(resonance=_range(np.concatenate(places), weights), rising=rising)


def _is_an_order(onset: Onset, analysis: Analysis, channel: int) -> bool:
    """Whether the ringing that was fitted may only be the encoders' error at a neighbouring order."""
    frame, bounds, ringing = analysis.frame, analysis.bounds, sum(onset.resonance) / 2
    order = round(ringing / max(frame.speed, frame.resolution))
    apart = abs(ringing - onset.carrier.frequency)
    near = abs(order * frame.speed - ringing) < frame.resolution / 2 < apart / 2
    beat = onset.height / max(apart * frame.duration, 1.0)  # the ringing that an even rise leaves
    return bool(order and near and beat < bounds.in_channel(channel, order))


def _finer(search: _Search) -> Floats:
    """Detunings around its best."""
    detunings, best = search.detunings, int(search.misfits.min(axis=(1, 2, 3)).argmin())
    before, after = detunings[max(best - 1, 0)], detunings[min(best + 1, len(detunings) - 1)]
    return np.linspace(before, after, 16)


def _search(
    frame: Frame, envelope: Complexes, carrier: Sinusoid, faked: float, decay: float, detunings: Floats
) -> _Search:
    """`faked` is the most of the envelope that can be the encoders' error."""
    step = frame.duration / (len(envelope) + 1)
    time = step * np.arange(len(envelope) + 2)  # with the frame's two ends
    decay = min(max(decay * frame.duration, 0.1), 20) / frame.duration  # beyond which the shapes degenerate
    poles = (1j * detunings[:, None] - decay * _DECAYS)[:, :, None, None]
    ringing, rises = np.exp(poles * time), frame.duration * _RISES[:, None]
    # The response to a ramp from rest, less that to the same ramp from the end of the rise.
    stopped = (ringing * np.exp(-poles * rises) - 1 - poles * (time - rises)) * (time > rises)
    forced = (ringing - 1 - poles * time - stopped) / poles**2

    offsets = np.zeros(1) if carrier.whole else _OFFSETS * frame.resolution
    beat = math.remainder(carrier.frequency, frame.speed or math.inf)
    turning = np.exp(-1j * time[:, None] * offsets)
    error = np.exp(-1j * beat * time)[:, None] * turning * (not carrier.whole)  # at the nearest order
    misfits = _misfits(envelope[:, None] * turning[1:-1], ringing[..., 1:-1], forced[..., 1:-1], error[1:-1])

    def onset(index: tuple[int, ...]) -> Onset:
        own = np.column_stack((ringing[index[:2]][0], forced[index[:3]], np.ones(len(time))))
        shapes = np.vstack((np.column_stack((own, error[:, index[3]]))[1:-1], [0, 0, 0, _ERROR_WEIGHT]))
        weights = np.linalg.lstsq(shapes, np.append(envelope * turning[1:-1, index[3]], 0))[0]
        fitted, pole = own @ weights[:3], poles[index[:2]].item()
        # An order is counted from rest, as far as the error can explain its start. The rest is a ringing.
        steady = carrier.whole and np.abs(fitted - fitted[0]).max() < abs(fitted[0]) / 3
        start = fitted[0] if steady or abs(fitted[0]) <= faked else fitted[0] / abs(fitted[0]) * faked
        before, last = (fitted[-2:] - start).tolist()
        middle, slope = (last + before) / 2 or 1e-30, (last - before) / step
        tone = carrier._replace(frequency=carrier.frequency + offsets.item(index[3]))
        rose = abs(weights.item(1)) * rises.item(index[2]) > abs(slope - pole * middle) / 4  # not all at once
        return Onset(tone, (tone.frequency + pole.imag,) * 2, abs(middle), slope / middle, -pole.real, rose)

    return _Search(misfits, detunings, carrier.frequency + offsets, onset)


def _misfits(data: Complexes, ringing: Complexes, forced: Complexes, error: Complexes) -> Floats:
    """What is left of each column of `data` by a constant, both shapes, and the same column of `error`."""
    ringing, forced = (shape - shape.mean(axis=-1, keepdims=True) for shape in (ringing, forced))
    ringing = _unit(ringing)
    forced = _unit(forced - ringing * (ringing.conj() * forced).sum(axis=-1, keepdims=True))
    # With the shapes at right angles, each takes its own part. Single precision is then enough, and quicker.
    data, error = ((columns - columns.mean(axis=0)).astype(np.complex64) for columns in (data, error))
    left, of_error = _power(data).sum(axis=0), _power(error).sum(axis=0)
    shared = (error.conj() * data).sum(axis=0)
    for shape in (ringing, forced):
        rows = shape.conj().astype(np.complex64)
        in_data, in_error = np.tensordot(rows, data, 1), np.tensordot(rows, error, 1)
        left, of_error = left - _power(in_data), of_error - _power(in_error)
        shared = shared - in_error.conj() * in_data
    return np.asarray(np.maximum(left - _power(shared) / (of_error + _ERROR_WEIGHT**2), 0.0))


def _power(values: Complexes) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)


def _unit(shapes: Complexes) -> Complexes:
    return np.asarray(shapes / np.sqrt(_power(shapes).sum(axis=-1, keepdims=True) + 1e-300))


def _range(places: Floats, weights: Floats) -> tuple[float, float]:
    order = places.argsort()
    below = weights[order].cumsum() - weights[order] / 2
    low, high = np.interp(np.array([_TAIL, 1 - _TAIL]) * weights.sum(), below, places[order]).tolist()
    return low, high
