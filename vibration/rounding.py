"""Sines in a signal that was rounded to whole counts, with no noise or drift to dither it."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from mechanics.arrays import Floats


def amplitudes_in_counts(counts: Floats, frequencies: Sequence[float]) -> tuple[Floats, Floats]:
    """Each sine's amplitude after rounding, and before. `frequencies` are in rad a sample.

    Least squares fits the staircase, whose fundamental is 12 % too high for a swing of 1.2 counts. A reading
    says only that the signal lay within half a count of it, so the second fit counts no smaller miss.
    """
    rows = np.arange(len(counts))
    phases = np.outer(rows, frequencies)
    basis = np.column_stack([np.cos(phases), np.sin(phases), np.vander(rows / len(rows), 3)])
    plain = np.linalg.lstsq(basis, counts - counts[0])[0]
    rest = counts - counts[0] - basis @ plain

    def misses(change: Floats) -> Floats:
        off = basis @ change - rest
        return np.asarray(off - off.clip(-0.5, 0.5))

    change = least_squares(misses, 0 * plain, lambda x: basis * (misses(x) != 0)[:, None]).x
    after, before = (np.hypot(*x[: 2 * len(frequencies)].reshape(2, -1)) for x in (plain, plain + change))
    return after, before
