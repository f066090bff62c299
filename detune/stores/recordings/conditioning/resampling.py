"""Putting samples on an even grid without spoiling the tones in them."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import solve_toeplitz, solveh_banded

from mechanics.arrays import Bools, Floats, Ints

_BLOCK = 1 << 14  # samples worked on at once: bounds the memory, and lets the signal change along the file
_MARGIN = 128  # samples either side of a block, over which a spline forgets its ends
_DEGREE = 11  # a spline of degree n leaves (f/(1−f))^(n+1) of a tone at f times the rate: 0.8 % at 0.4
_GUARD = 4  # samples beside an end or a gap, where a spline of that degree swings
_WIDE_STEP = 2.5  # steps: a spline is not trusted across more
_CLOSE_STEP = 0.25  # steps: samples any closer would turn their noise into a steep slope
_ERRATIC_SHARE = 0.02  # of steps that wide or that close, past which only a cubic is safe
_ORDER = 32  # of the autoregressive model: room for a dozen tones
_PASSES = 5  # of fitting that model and filling the gaps from it
ERRATIC_BAND = 0.1  # share of the rate up to which a cubic through erratic samples holds


def is_erratic(position: Floats) -> bool:
    steps = np.diff(position)
    return bool(np.count_nonzero((steps > _WIDE_STEP) | (steps < _CLOSE_STEP)) > _ERRATIC_SHARE * len(steps))


def grid_for(position: Floats) -> range:
    """The whole positions that `resample` gives values for."""
    return range(int(np.ceil(position[_GUARD])), int(position[-1 - _GUARD]) + 1)


def resample(position: Floats, values: Floats) -> Floats:
    """Values at `grid_for(position)`, from values at uneven, rising positions about 1 apart."""
    erratic, grid = is_erratic(position), grid_for(position)
    even = np.empty(len(grid))
    for start in range(0, len(grid), _BLOCK):
        wanted = np.arange(grid[start], min(grid[start] + _BLOCK, grid.stop), dtype=np.float64)
        first, last = np.searchsorted(position, wanted[[0, -1]])
        near = slice(max(first - _MARGIN, 0), last + _MARGIN)
        x, y = position[near], values[near]
        apart = np.diff(np.floor(x / _CLOSE_STEP) if erratic else x, prepend=-np.inf) >= _CLOSE_STEP
        x, y = x[apart], y[apart]
        degree = min(3 if erratic else _DEGREE, len(x) - 1)
        block = make_interp_spline(x, y - y[0], degree)(wanted) + y[0]
        wide, guard = (2 * _WIDE_STEP, 0) if erratic else (_WIDE_STEP, _GUARD)
        for row in np.flatnonzero(np.diff(x) > wide):
            low, high = np.searchsorted(wanted, [x[row] - guard, x[row + 1] + guard])
            block[low:high] = np.nan
        even[start : start + _BLOCK] = block
    for end in (0, -1):  # `bridge` needs a sample on both sides
        if np.isnan(even[end]):
            even[end] = np.interp(grid[end], position, values)
    return bridge(even)


def spread(position: Floats, values: Floats) -> Floats:
    """Values at every whole position, from values at some of them."""
    even = np.full(int(position[-1]) + 1, np.nan)
    for start in range(0, len(values), _BLOCK):
        even[position[start : start + _BLOCK].astype(np.int64)] = values[start : start + _BLOCK]
    return bridge(even)


def bridge(values: Floats) -> Floats:
    """Fill each NaN, in place, with what the tones around it predict. The first and last must be known.

    The method is Janssen, Veldhuis and Vries's (1986): fit an autoregressive model, choose the unknown
    samples that make its prediction error least, and repeat.
    """
    lost = np.isnan(values)
    for start in range(0, len(values), _BLOCK):
        if lost[start : start + _BLOCK].any():
            first = _known_from(lost, max(start - _BLOCK // 8, 0), -1)
            last = _known_from(lost, min(start + _BLOCK + _BLOCK // 8, len(values) - 1), 1)
            block = _fill(values[first : last + 1], lost[first : last + 1])
            values[start : start + _BLOCK] = block[start - first : start - first + _BLOCK]
    return values


def _known_from(lost: Bools, row: int, direction: int) -> int:
    return row + direction * int(np.argmin(lost[row::direction][:_BLOCK]))


def _fill(values: Floats, lost: Bools) -> Floats:
    unknown, known = np.flatnonzero(lost), np.flatnonzero(~lost)
    line = np.linspace(values[0], values[-1], len(values))  # an angle's ramp would drown its vibration
    rest = np.interp(np.arange(len(values)), known, (values - line)[known])
    order = min(_ORDER, len(known) // 4)
    taper = np.hanning(len(values) + 1)[1:-1]
    for _ in range(_PASSES):
        # The model is of the increments, so that a drifting level or speed needs none of its order.
        increments = np.diff(rest)
        tapered = increments * taper
        lags = np.array([tapered[lag:] @ tapered[: len(tapered) - lag] for lag in range(order + 1)])
        if lags[0] == 0:
            break
        lags[0] *= 1 + 1e-9  # keeps the model of a noiseless tone solvable
        model = np.append(1.0, -solve_toeplitz(lags[:-1], lags[1:])) if order else np.ones(1)
        whitener = np.convolve(model, [1.0, -1.0])
        gradient = np.correlate(np.convolve(increments, model), whitener, "full")[order : order + len(rest)]
        rest[unknown] -= solveh_banded(_normal_matrix(whitener, unknown), gradient[unknown], lower=True)
    return np.where(lost, rest + line, values)


def _normal_matrix(whitener: Floats, unknown: Ints) -> Floats:
    """How the unknown samples interact in the squared prediction error, as a lower band."""
    reach = len(whitener)
    overlap = np.append(np.correlate(whitener, whitener, "full")[reach - 1 :], 0.0)
    band = np.zeros((min(reach, len(unknown)), len(unknown)))
    for offset, row in enumerate(band):
        count = len(unknown) - offset
        row[:count] = overlap[np.minimum(unknown[offset:] - unknown[:count], reach)]
    band[0] *= 1 + 1e-13
    return band
