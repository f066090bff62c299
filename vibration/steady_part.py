"""The part of an order that stays as it is, under whatever comes and goes beside it."""

import numpy as np

from mechanics.arrays import Complexes

_PASSES = 40


def steady_part(phasors: Complexes) -> Complexes:
    """The geometric median along the first axis, by Weiszfeld's iteration. A burst would pull the mean."""
    middle: Complexes = phasors.mean(axis=0)
    least = 1e-9 * float(np.abs(phasors).max()) + 1e-300
    for _ in range(_PASSES):
        pull = least / (np.abs(phasors - middle) + least)
        middle = (pull * phasors).sum(axis=0) / pull.sum(axis=0)
    return middle
