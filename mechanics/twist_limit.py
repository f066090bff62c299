"""The twist at which a device that reads only two raw angles must drop the drive permit."""

from dataclasses import dataclass

import numpy as np

from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.coupling import Coupling

POINTS = 16
# Shares of the permissible twist. No true twist under the first may trip the device, since the controller
# keeps a setting up to there. Any over the second must, which leaves 1 % for backlash and a moving screw.
NEVER_UNDER, ALWAYS_OVER = 0.95, 0.99
_CHECKS = 32  # of the curve between one point and the next

# The factors by which a coupling is surely stiffer than stated, at each of its `points`. Empty if it is not.
Stiffer = tuple[float, ...]


@dataclass(frozen=True)
class TwistLimit:
    """Between the points, the twist's square root is interpolated. With no points there is no limit."""

    grace: float  # how long the screw may be left where it is not safe to stay, s
    zero: float = 0.0  # what θ1 − θ2 reads with no torque, rad
    lengths: tuple[float, ...] = ()  # rising, m; all zero for a fixed coupling
    twists: tuple[float, ...] = ()  # the largest reading that is allowed at each, rad


def twist_limit(
    coupling: AdjustableCoupling | Coupling, error: float, zero: float, grace: float, stiffer: Stiffer = ()
) -> TwistLimit:
    """`error` is the most that the encoders can add to one sample of the twist, rad."""
    lengths = _lengths(coupling)
    permissible = _permissible(coupling, lengths, stiffer)
    # Where the error is too large for both shares to hold, the first wins, and the limit is widened.
    roots = np.sqrt(np.maximum(ALWAYS_OVER * permissible - error, NEVER_UNDER * permissible + error))
    places, knots = lengths[::_CHECKS], roots[::_CHECKS]
    # A measured stiffness bends the curve, so each point is lowered until no chord lies above it.
    excess = (np.interp(lengths, places, knots) / roots)[:-1].reshape(-1, _CHECKS).max(axis=1)
    knots = knots / np.maximum(np.append(excess, 1.0), np.append(1.0, excess))
    return TwistLimit(grace, zero, tuple(places.tolist()), tuple((knots**2).tolist()))


def widened_below(coupling: AdjustableCoupling | Coupling, error: float) -> float | None:
    """The length up to which the error can hide an overstress: None if at none; 0 for a fixed coupling."""
    lengths = _lengths(coupling)
    widened = 2 * error > (ALWAYS_OVER - NEVER_UNDER) * _permissible(coupling, lengths)
    return float(lengths[widened].max()) if widened.any() else None


def points(coupling: AdjustableCoupling | Coupling) -> Floats:
    """The lengths at which a limit is given."""
    return _lengths(coupling)[::_CHECKS]


def _lengths(coupling: AdjustableCoupling | Coupling) -> Floats:
    count = (POINTS - 1) * _CHECKS + 1
    if isinstance(coupling, AdjustableCoupling):
        return np.geomspace(coupling.min_length, coupling.max_length, count)
    return np.zeros(count)


def _permissible(coupling: AdjustableCoupling | Coupling, lengths: Floats, stiffer: Stiffer = ()) -> Floats:
    """`Coupling.permissible_twist` at each length."""
    factors = np.interp(lengths, points(coupling), stiffer).clip(min=1) if stiffer else np.ones(1)
    if not isinstance(coupling, AdjustableCoupling):
        return np.full_like(lengths, coupling.permissible_twist(factors.item(0)))
    stiffness = np.maximum(coupling.stiffness(lengths) * factors, coupling.formula(lengths))
    return np.asarray(coupling.allowable_stress / (coupling.stress_per_torque(lengths) * stiffness))
