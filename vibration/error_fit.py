"""Calibrating two encoders in place: each one's error map, and bounds on what it leaves.

Averaging against the shaft's angle (Resor, Trethewey and Maynard, 2005) would take real whole-order vibration
for error. So the low orders are read at each speed by `sine_fit` and parted by `error_parting`, and the rest
is left to `error_fine`. A frame here has the two encoders' raw, unwrapped readings as its channels.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from mechanics.arrays import Bools, Complexes, Floats
from vibration.encoder_error import BESIDE, ErrorMap, difference_gain, power_beside
from vibration.error_fine import NO_FINE_ERROR, FineError, Stretch, fit_fine
from vibration.error_parting import BOUND_SIGMAS, Parted, Responses, part
from vibration.frame import Frame
from vibration.sine_fit import Fit, background, fit_sinusoids
from vibration.spectrum import MEDIAN_PER_SIGMA, PEAK_SIGMAS, Spectrum, residual_spectrum
from vibration.tuning import FITTED_ORDERS

MOST_ORDERS = 64  # that are fitted one by one
# They stay under this share of the sample rate. The orders above them show what folds onto a whole order.
HIGHEST_SHARE = 0.35
# However well the fit does, temperature and play are taken to change the error by this share.
DRIFT = 0.02
_MOST_ELEMENTS = 2**23  # samples times orders, which bounds the memory that a fit takes
_EMPTIED_BINS = 8.0  # on either side of a fitted order: the side lobes of what folds onto it went with it
_MISS_MARGIN = 1.8  # on one random miss: it is only a sample, and round speeds share their angles
_LEAST_CHANGE = 2e-4  # share of the speed, from one sixth of a changing frame to the next
_ROUGH = 6  # differences, which leave white noise and under 0.2 % of a tone below a tenth of the sample rate
_LEAST_NOISE = 1e-10  # rad
# The pairs of channels in which the orders are read: the twist and the mean angle, the two encoders, and what
# their fine maps may miss.
_MIXED, _ENCODERS, _MISSES = slice(0, 2), slice(2, 4), slice(4, 6)


@dataclass(frozen=True)
class EncoderFit:
    """The channels are the twist, which is the first encoder less the second, and their weighted mean."""

    zero: float  # the mean twist
    maps: tuple[ErrorMap, ErrorMap]
    low_orders: int  # of the maps, beyond which none was significant by itself
    left: Floats  # by channel and order, a bound on what the maps leave
    each_left: Floats  # by order, the same in either encoder
    fine_left: float  # in either encoder, all higher orders together
    all_left: float  # in either encoder, all orders above the first together
    noise: Floats  # of each encoder, rms per sample
    torques: Floats  # by order, of the real vibration
    vibrating: Bools  # the orders at which that stands above the noise


class _Orders(NamedTuple):
    """At one speed."""

    phasors: Complexes  # by channel and order, against the shaft's angle
    spreads: Floats
    folded: Floats  # for each encoder, the rms of all that is left at higher whole orders
    noise: Floats  # of each encoder


def order_count(frames: Sequence[Frame]) -> int:
    """How many orders can be fitted one by one in all of these."""
    resolved = min(int(HIGHEST_SHARE * len(frame) / frame.turns) for frame in frames)
    return min(MOST_ORDERS, resolved, max(_MOST_ELEMENTS // max(map(len, frames)), FITTED_ORDERS))


def whole_orders(frame: Frame, mixing: Floats) -> tuple[Complexes, Floats]:
    """At one speed, where error and vibration are one: for the twist and for each encoder, two things.

    They are the orders that stand above the noise, and the rms per sample of the roughness that is left.
    """
    angles = _corrected(frame, (ErrorMap(), ErrorMap()), _mean_twist([frame])).channels
    own = Frame(np.vstack((mixing[0] @ angles, angles)), mixing[1] @ angles, frame.rate)
    fit, spectrum, places = _fit_orders(own, order_count([frame]))
    stands_out = np.abs(fit.orders) > PEAK_SIGMAS * spectrum.floor(places)
    rough = np.linalg.norm(np.diff(fit.residual, _ROUGH), axis=1) / np.linalg.norm(fit.background.root)
    return fit.orders * stands_out, rough / difference_gain(_ROUGH)


def fit_encoders(
    steady: Sequence[Frame],
    changing: Sequence[Frame],
    mixing: Floats,
    respond: Callable[[Floats], Responses],
    lines: int | None = None,
) -> EncoderFit:
    """`steady` frames are at two or more speeds. `changing` ones visit the angles that round speeds skip.

    `respond` is given the frequencies, by speed and order, signed as the speeds are.
    """
    count, unmixing = order_count(steady), np.linalg.inv(mixing)
    orders = np.arange(1, count + 1)
    responses = respond(np.outer([frame.velocity for frame in steady], orders))
    encoders = _Encoders(mixing, _mean_twist(steady), np.zeros((2, count), complex))
    for _ in range(2):  # the second pass follows a shaft angle that the first has corrected
        encoders, _, _ = encoders.improved(steady, responses)
    stretches = [encoders.stretches(frame, group, count) for group, frame in enumerate(steady)]
    stretches += [encoders.stretches(frame, len(steady), 0) for frame in changing if _changes(frame)]
    fine = tuple(fit_fine(own, count + 1, lines) for own in zip(*stretches, strict=True))
    encoders, parted, read = replace(encoders, fine=fine).improved(steady, responses)

    # The orders beyond the last significant one are left out of the map, and count as left over.
    noise = np.sqrt(np.square(unmixing) @ np.square(parted.noise))
    kept = int(np.flatnonzero((np.abs(encoders.low) > noise).any(axis=0)).max(initial=0)) + 1
    dropped = encoders.low * (orders > kept)
    encoders = replace(encoders, low=encoders.low - dropped)
    drift, maps = DRIFT * np.abs(encoders.low), encoders.maps()
    scatter = parted.noise + np.abs(mixing @ (dropped / encoders.turning()))
    each_scatter, each_doubt = np.abs(unmixing) @ scatter, np.abs(unmixing) @ parted.doubt + drift
    fine_left = max(
        BOUND_SIGMAS * float(np.max([one.folded for one in read])),
        *(_MISS_MARGIN * _map(one.miss).peak + DRIFT * _map(one.harmonics).peak for one in fine),
    )
    return EncoderFit(
        zero=_mean_twist([_corrected(frame, maps, 0.0) for frame in steady]),
        maps=maps,
        low_orders=kept,
        left=np.hypot(scatter + parted.doubt, np.abs(mixing) @ drift),
        each_left=(each_scatter + each_doubt).max(axis=0),
        fine_left=fine_left,
        all_left=fine_left
        + float((np.linalg.norm(each_scatter[:, 1:], axis=1) + each_doubt[:, 1:].sum(axis=1)).max()),
        noise=np.mean([one.noise for one in read], axis=0),
        torques=np.abs(parted.torques),
        vibrating=parted.vibrating,
    )


@dataclass(frozen=True)
class _Encoders:
    """What is known so far."""

    mixing: Floats
    zero: float
    low: Complexes  # by encoder and order, against its own reading
    fine: tuple[FineError, ...] = (NO_FINE_ERROR, NO_FINE_ERROR)

    def maps(self) -> tuple[ErrorMap, ErrorMap]:
        first, second = (
            _map(np.append(low, fine.harmonics[len(low) :]))
            for low, fine in zip(self.low, self.fine, strict=True)
        )
        return first, second

    def turning(self) -> Complexes:
        """From the shaft's angle to each encoder's reading."""
        return np.exp(-1j * np.outer((self.zero, 0.0), np.arange(1, self.low.shape[1] + 1)))

    def improved(
        self, steady: Sequence[Frame], responses: Responses
    ) -> tuple["_Encoders", Parted, list[_Orders]]:
        read = [self._read(frame) for frame in steady]
        phasors, spreads = np.array([one.phasors for one in read]), np.array([one.spreads for one in read])
        parted = part(phasors, spreads, responses)
        correction = np.linalg.solve(self.mixing, parted.errors) * self.turning()
        return replace(self, low=self.low + correction), parted, read

    def stretches(self, frame: Frame, group: int, count: int) -> list[Stretch]:
        """For each encoder, with so many orders fitted."""
        fit = fit_sinusoids(background(self._frame(frame), count))
        bins = np.arange(len(frame) // 2 + 1)
        slowest, fastest = np.array(frame.speed_range) / frame.resolution
        below = np.minimum((bins + _EMPTIED_BINS) // max(slowest, 1e-9), count)
        usable = bins > below * fastest + _EMPTIED_BINS
        taper = fit.background.root * (1.0 if frame.present is None else frame.present)
        return [
            Stretch(reading, residual, taper, usable, group)
            for reading, residual in zip(frame.channels, fit.residual, strict=True)
        ]

    def _frame(self, frame: Frame) -> Frame:
        corrected = _corrected(frame, self.maps(), self.zero)
        return replace(corrected, shaft=self.mixing[1] @ corrected.channels)

    def _read(self, frame: Frame) -> _Orders:
        """What the maps so far leave at each low order, and how well that is known."""
        own, count = self._frame(frame), self.low.shape[1]
        misses = [_map(fine.miss).at(row) for fine, row in zip(self.fine, frame.channels, strict=True)]
        channels = np.vstack((self.mixing @ own.channels, own.channels, misses))
        fit, spectrum, places = _fit_orders(replace(own, channels=channels), count)
        unsteady = np.sqrt(power_beside(spectrum, places) / (2 * len(BESIDE)))
        noise = np.maximum(spectrum.floor(places), unsteady)[_MIXED]

        variance = _folded_variance(spectrum, own, count)
        missed = np.square(_MISS_MARGIN * np.abs(fit.orders[_MISSES])).mean(axis=1) / 2
        folded = np.square(self.mixing) @ (variance + missed)

        spreads = np.sqrt(noise**2 + folded[:, None] + _products(fit) ** 2)
        phasors = fit.orders[_MIXED] if own.velocity > 0 else fit.orders[_MIXED].conj()
        white = np.array(spectrum.white[_ENCODERS]) / spectrum.noise_gain
        return _Orders(phasors, spreads, np.sqrt(variance * len(own) / 2 / own.turns), white)


def _fit_orders(frame: Frame, count: int) -> tuple[Fit, Spectrum, Floats]:
    """The fit, the spectrum of what it leaves, and the orders' positions in that."""
    fit = fit_sinusoids(background(frame, count))
    spectrum = residual_spectrum(fit, (_LEAST_NOISE,) * len(frame.channels))
    return fit, spectrum, np.arange(1, count + 1, dtype=float) * frame.turns


def _folded_variance(spectrum: Spectrum, frame: Frame, count: int) -> Floats:
    """At a round speed, an encoder's high orders fold onto whole ones. Those above the fit show how much."""
    higher = np.arange(count + 1, len(frame) / 2 / frame.turns) * frame.turns
    if not len(higher):
        return np.zeros(2)
    heights = spectrum.around(higher, np.zeros(1, np.int64))[_ENCODERS, :, 0]
    excess = (heights / MEDIAN_PER_SIGMA) ** 2 - spectrum.floor(higher)[_ENCODERS] ** 2
    return np.asarray(np.maximum(np.median(excess, axis=1), 0.0))


def _changes(frame: Frame) -> bool:
    """Whether its speed changes throughout. A steady part would fold the high orders onto the low ones."""
    steps = np.diff(frame.shaft[:: (len(frame) - 1) // 6][:7])
    changes = np.diff(steps) * np.sign(steps[-1] - steps[0])
    return bool(changes.min() > max(changes.max() / 4, _LEAST_CHANGE * abs(steps.mean())))


def _products(fit: Fit) -> Floats:
    """The orders that a vibration makes of itself, because the angle that the fit follows vibrates too."""
    count = fit.orders.shape[1]
    padded = np.pad(fit.orders[_MIXED], ((0, 0), (1, 0)))
    mean, slopes = irfft(padded[1], 4 * count), irfft(1j * np.arange(count + 1) * padded, 4 * count)
    return np.asarray(np.abs(rfft(mean * slopes)[:, 1 : count + 1]) * 2 * count)


def _map(harmonics: Complexes) -> ErrorMap:
    return ErrorMap(tuple(np.trim_zeros(harmonics, "b").tolist()))


def _corrected(frame: Frame, maps: Sequence[ErrorMap], zero: float) -> Frame:
    angles = np.array([row - error.at(row) for row, error in zip(frame.channels, maps, strict=True)])
    angles[0] -= zero + math.tau * round((angles.item(0, 0) - angles.item(1, 0) - zero) / math.tau)
    if frame.present is not None:
        # Gaps would scatter the shaft's wander over the whole spectrum, so lost samples are bridged.
        kept = np.flatnonzero(frame.present)
        angles = np.array([np.interp(np.arange(len(frame)), kept, row[kept]) for row in angles])
    return replace(frame, channels=angles, present=None)


def _mean_twist(frames: Sequence[Frame]) -> float:
    """Within ±π. The taper keeps the orders out of it."""
    means = [np.average(f.channels[0] - f.channels[1], weights=np.hanning(len(f))) for f in frames]
    return float(np.angle(np.exp(1j * np.array(means)).sum()))
