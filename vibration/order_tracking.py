"""Computed order tracking: a signal seen against the shaft's angle, in which an order is a steady tone.

Every function takes the signal without its slow part, and for each sample the `angle` that the shaft has
travelled (rad, never falling) or its `speed` (rad/s, never negative).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy.fft import next_fast_len
from scipy.ndimage import map_coordinates, median_filter

from mechanics.arrays import Bools, Complexes, Floats

_FRAMES = 12  # that follow one another in a record: the fewer, the finer the orders are resolved
_MOST_FRAMES = 96
_MOST_TURNS = 32.0  # in a frame
_MOST_SAMPLES = 1 << 16  # in a frame
_LOWEST_BIN = 3  # under it a line overlaps its mirror image, and its phase cannot tell an order from a tone
_FLOOR_BINS = 41
_DETECTED = 10.0  # times the median power: noise passes that in one bin of a thousand
_FEWEST_FRAMES = 6  # half overlapping, in which an order must stand out: noise does in 1 bin of 10⁹
_LEAST_TRAVEL = 6.0  # bins that a tone of fixed frequency would have moved by between those frames
_MOSTLY = 0.6  # share of the frames
_DYNAMIC_RANGE = 300.0  # in amplitude: below this share of a frame's strongest lie interpolation's errors
_MOST_ORDERS = 12
# A line whose height or phase changes within a frame has a skirt: up to these shares, at these bins from it.
_SKIRT_BINS = np.r_[-11:-2, 3:12]
_SKIRT = 0.4 / _SKIRT_BINS**2
_STEPS = 16  # of an envelope, in one window
_FEWEST_CYCLES = 4  # of an order in its window
_MOST_WINDOWS = 1 << 14  # in a record, which bounds a track's length
_BLOCK = 1 << 14  # samples, which fit the processor's cache
_NOISE_SHARE = 0.015  # of an order's peak: the window grows until the noise in it is no more


@dataclass(frozen=True)
class OrderMap:
    """Spectra of frames that span equal angles."""

    turns: float  # in each frame, so that bin k is order k / turns
    speed: Floats  # each frame's mean
    amplitude: Floats  # frame by bin; NaN outside the band


@dataclass(frozen=True)
class OrderTrack:
    """An order's complex amplitude along the record: the signal holds Re(phasor · exp(j · order · angle))."""

    order: float
    angle: Floats
    speed: Floats
    phasor: Complexes  # 0 where the order lies outside the band
    valid: Bools  # where it lies inside
    noise: float  # standard error of the amplitude
    turns: float  # in the window

    @property
    def peak(self) -> int:
        return int(np.argmax(np.abs(self.phasor) * self.valid))

    def waveform(self, angle: Floats) -> Floats:
        first, last = np.searchsorted(self.angle, angle[[0, -1]])
        near = slice(max(first - 1, 0), last + 1)
        phasor = np.interp(angle, self.angle[near], self.phasor[near])
        cosine, sine = _waves(self.order, angle)
        return np.asarray(phasor.real * cosine - phasor.imag * sine)


def order_map(signal: Floats, angle: Floats, rate: float, band: tuple[float, float]) -> OrderMap:
    """`band` is the range of frequency to trust, rad/s."""
    travel = float(angle[-1] - angle[0])
    span = min(travel / _FRAMES, math.tau * _MOST_TURNS, travel * _MOST_SAMPLES / len(signal))
    count = min(int(2 * travel / span) - 1, _MOST_FRAMES)
    speeds, rows = [], []
    for start in np.linspace(angle[0], angle[-1] - span, count):
        first, last = np.searchsorted(angle, [start, start + span]).clip(1, len(angle) - 1)
        size, near = min(int(last - first) + 2, 4 * _MOST_SAMPLES), slice(first - 1, last + 1)
        places = np.interp(start + span * np.arange(size) / size, angle[near], np.arange(last - first + 2))
        even = map_coordinates(signal[near], [places], order=5, mode="mirror")
        row = np.abs(np.fft.rfft((even - even.mean()) * np.hanning(size + 1)[:-1])) * 4 / size
        speeds.append(span * rate / size)
        frequency = np.arange(len(row)) * math.tau / span * speeds[-1]
        rows.append(np.where((frequency > band[0]) & (frequency < band[1]), row, np.nan)[:_MOST_SAMPLES])
    amplitude = np.full((count, max(map(len, rows))), np.nan)
    for place, row in zip(amplitude, rows, strict=True):
        place[: len(row)] = row
    return OrderMap(span / math.tau, np.array(speeds), amplitude)


def orders_in(spectra: OrderMap) -> list[tuple[float, float]]:
    """Each order that stands out over a range of speed, the strongest first, and the noise in its bin."""
    amplitude = np.nan_to_num(spectra.amplitude)
    floor = np.zeros_like(amplitude)
    for row, known, level in zip(amplitude, np.isfinite(spectra.amplitude), floor, strict=True):
        level[known] = median_filter(row[known], _FLOOR_BINS, mode="mirror")
    stands = amplitude**2 > _DETECTED * floor**2
    stands &= amplitude > amplitude.max(axis=1, keepdims=True) / _DYNAMIC_RANGE
    # A peak, or the bin beside it when the order lies halfway between two.
    stands[:, 1:-1] &= amplitude[:, 1:-1] > 0.75 * np.maximum(amplitude[:, :-2], amplitude[:, 2:])
    score = np.sum(stands * np.log1p(amplitude / np.maximum(floor, 1e-300)), axis=0)
    score[:_LOWEST_BIN] = 0
    found = []
    for k in scipy.signal.find_peaks(score, distance=2)[0]:
        skirts = amplitude.take(k + _SKIRT_BINS, axis=1, mode="clip") * _SKIRT
        speeds = np.sort(spectra.speed[stands[:, k] & (amplitude[:, k] > skirts.max(axis=1))])
        # Without the outermost two, which may be chance, or a fixed tone as it crosses.
        if len(speeds) >= _FEWEST_FRAMES and k * math.log(speeds[-2] / speeds[1]) > min(_LEAST_TRAVEL, k / 4):
            places = np.unique(np.rint(np.log(speeds) * max(k, 4 * _LEAST_TRAVEL) / 2))
            # Two fixed tones may cross one bin, but not at many speeds, nor for most of the time.
            if len(places) >= _FEWEST_FRAMES - 2 or len(speeds) > _MOSTLY * len(spectra.speed):
                noise = float(np.median(floor[stands[:, k], k])) / math.sqrt(2 * math.log(2))
                found.append((float(amplitude[stands[:, k], k].max()), k / spectra.turns, noise))
    return [(order, noise) for _, order, noise in sorted(found, reverse=True)[:_MOST_ORDERS]]


def envelope(
    signal: Floats, angle: Floats, speed: Floats, order: float, turns: float
) -> tuple[Floats, Complexes]:
    """Angles, and the order's complex amplitude around each, under a Hann window that spans `turns`."""
    step = math.tau * turns / _STEPS
    sums = np.zeros((3, int((angle[-1] - angle[0]) / step) + 2))  # of cosine, sine and weight
    for rows in _blocks(len(signal)):
        place = (angle[rows] - angle[0]) / step
        index = place.astype(np.int64)
        starts = np.flatnonzero(np.diff(index, prepend=-1))
        weighted = signal[rows] * speed[rows]
        for total, x in zip(
            sums, (*(weighted * x for x in _waves(order, angle[rows])), speed[rows]), strict=True
        ):
            later = np.add.reduceat(x * (place - index), starts)  # a sample is shared by two steps
            total[index[starts]] += np.add.reduceat(x, starts) - later
            total[index[starts] + 1] += later
    cosine, sine, weight = (np.convolve(x, np.hanning(_STEPS + 1))[_STEPS // 2 : -_STEPS // 2] for x in sums)
    return angle[0] + step * np.arange(len(weight)), 2 * (cosine - 1j * sine) / np.maximum(weight, 1e-300)


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


def _waves(order: float, angle: Floats) -> tuple[Floats, Floats]:
    """Cosine and sine of order · angle. Within one turn single precision will do, and is far faster."""
    cycles = angle * (order / math.tau)
    phase = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(phase).astype(np.float64), np.sin(phase).astype(np.float64)


def exact_order(signal: Floats, angle: Floats, speed: Floats, order: float, turns: float) -> float:
    """Refine an order from a map whose frames span `turns`, to a half or whole one if it may be that."""
    grid, phasor = envelope(signal, angle, speed, order, turns)
    # Through a resonance the phase turns by 180°, which squaring undoes.
    unit = phasor**2 / (np.abs(phasor) ** 2 + np.median(np.abs(phasor)) ** 2 + 1e-300)
    size = next_fast_len(16 * len(grid))
    offset = np.fft.fftfreq(size, grid[1] - grid[0])[np.abs(np.fft.fft(unit, size)).argmax()] * math.pi
    order += float(offset)
    half = round(2 * order) / 2
    travel = float(angle[-1] - angle[0]) * float(np.mean(np.abs(unit)))  # over which the order is there
    return half if half and abs(order - half) * travel < math.tau else order


def track_order(
    signal: Floats, angle: Floats, speed: Floats, order: float, turns: float, band: tuple[float, float]
) -> OrderTrack:
    """With a window that spans `turns`. The noise is left for the caller to fill in."""
    grid, phasor = envelope(signal, angle, speed, order, turns)
    pace = np.interp(grid, angle, speed)
    inside = (order * pace > band[0]) & (order * pace < band[1])
    whole = (grid > angle[0] + math.pi * turns / 2) & (grid < angle[-1] - math.pi * turns / 2)
    return OrderTrack(order, grid, pace, phasor * inside, inside & whole, 0.0, turns)


def track_orders(
    signal: Floats, angle: Floats, speed: Floats, rate: float, band: tuple[float, float]
) -> tuple[list[OrderTrack], Floats]:
    """Find the orders of a sweep and track each, the strongest first. Also returns what they leave."""
    spectra = order_map(signal, angle, rate, band)
    found = [(exact_order(signal, angle, speed, k, spectra.turns), noise) for k, noise in orders_in(spectra)]
    tracks, rest = list[OrderTrack](), signal.copy()
    for order, noise in found:
        if any(abs(order - x.order) * spectra.turns < 1 for x in tracks):
            continue
        # The window is as short as will part this order from the others, so that it resolves a sharp peak.
        gaps = [gap for other, _ in found if (gap := abs(other - order)) * spectra.turns >= 1]
        least = float(angle[-1] - angle[0]) / math.tau / _MOST_WINDOWS
        turns = min(max(_FEWEST_CYCLES / order, 2 / min(gaps, default=math.inf), least), spectra.turns)
        track = track_order(rest, angle, speed, order, turns, band)
        if not (peak := abs(track.phasor[track.peak])):  # it lies outside the band throughout
            continue
        quiet = spectra.turns * (noise / _NOISE_SHARE / peak) ** 2
        if quiet > turns:
            track = track_order(rest, angle, speed, order, min(quiet, spectra.turns), band)
        track = replace(track, noise=noise * math.sqrt(spectra.turns / track.turns))
        # In the map's lowest bins, a fixed tone moves too little to be told from an order.
        if track.valid.any() and (order * spectra.turns > 4 * _LEAST_TRAVEL or not _stays_put(track)):
            tracks.append(track)
            for rows in _blocks(len(rest)):
                rest[rows] -= track.waveform(angle[rows])
    return sorted(tracks, key=lambda x: -abs(x.phasor[x.peak])), rest


def _stays_put(track: OrderTrack) -> bool:
    """Whether the track's phase shows a fixed frequency, and not a fixed order."""
    rows = (track.valid & (np.abs(track.phasor) > 3 * track.noise))[1:]
    if not rows.any():
        return False
    order = track.order + np.angle(track.phasor[1:] * track.phasor[:-1].conj()) / np.diff(track.angle)
    as_order, as_frequency = (
        np.median(np.abs(x - np.median(x))) / np.median(x)
        for x in (order[rows], (order * track.speed[1:])[rows])
    )
    return bool(as_frequency < as_order / 2)
