"""Parting the encoders' error from real vibration, at each whole order, by readings at several speeds.

A reading is the error, which is the same at every speed, plus a torque times the drivetrain's response, which
is not. The response is not known exactly, so several are tried, and the bounds cover all that fit.
"""

from typing import NamedTuple

import numpy as np

from mechanics.arrays import Bools, Complexes, Floats

# A complex figure is further out than this many standard errors with a chance of 3e-4.
BOUND_SIGMAS = 4.0
# Differences in χ². A response that fits so much worse than the best is ruled out (a chance of 1e-3). A
# torque must explain so much to be real: noise does at one order of 64 in one calibration of a hundred.
RULED_OUT, REAL_TORQUE = 14.0, 20.0


class Responses(NamedTuple):
    """What a unit torque at each order may do. The first of them is the presumed one."""

    phasors: Complexes  # by response, speed, channel and order
    penalties: Floats  # for each response, the χ² by which it must fit better than the first to be chosen


class Parted(NamedTuple):
    """Phasors and bounds are by channel and order."""

    errors: Complexes
    noise: Floats  # a bound on what noise has put into them
    doubt: Floats  # and on the vibration that another response would have left in, or taken out
    torques: Complexes  # by order
    vibrating: Bools  # the orders whose torque stands above the noise


def part(readings: Complexes, spreads: Floats, responses: Responses) -> Parted:
    """`readings` and their standard errors are by speed, channel and order. The first channel is the twist.

    A vibration too faint to be noticed counts as error. The twist's bound leaves it out, since far below
    resonance a torque twists a coupling alike at all speeds, and no bound would then be of any use.
    """
    weights = spreads**-2
    total = weights.sum(axis=0)
    level = (weights * readings).sum(axis=0) / total
    mean_response = (weights * responses.phasors).sum(axis=1) / total
    changes, response_changes = readings - level, responses.phasors - mean_response[:, None]
    information = (weights * np.abs(response_changes) ** 2).sum(axis=(1, 2)) + 1e-300
    torques = (weights * response_changes.conj() * changes).sum(axis=(1, 2)) / information
    unexplained = (weights * np.abs(changes) ** 2).sum(axis=(0, 1))
    misfits = unexplained - np.abs(torques) ** 2 * information
    errors = level - mean_response * torques[:, None]

    # Where no response fits, the readings were worse than their spreads say.
    freedom = 2 * (readings.shape[1] * (len(readings) - 1) - 1)
    worse = np.maximum(misfits.min(axis=0) / (2 * freedom), 1.0)
    variances = (1 / total + np.abs(mean_response) ** 2 / information[:, None]) * worse
    costs = misfits / worse + responses.penalties[:, None]
    best, orders = costs.argmin(axis=0), np.arange(readings.shape[2])
    vibrating = unexplained - misfits[best, orders] - responses.penalties[best] > REAL_TORQUE
    best = np.where(vibrating, best, 0)

    chosen = np.where(vibrating, errors[best, :, orders].T, level)
    plausible = (costs <= costs.min(axis=0) + RULED_OUT) & vibrating
    plausible[best, orders] = True
    reach = np.abs(errors - chosen) + BOUND_SIGMAS * np.sqrt(variances)
    noise = BOUND_SIGMAS * np.sqrt(np.where(vibrating, variances[best, :, orders].T, worse / total))
    doubt = np.maximum((reach * plausible[:, None]).max(axis=0) - noise, 0.0)
    doubt[0] *= vibrating
    return Parted(chosen, noise, doubt, torques[best, orders], vibrating)
