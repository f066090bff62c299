"""The damped steady state under one tone, about the mean load."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from detune.work.design.operating_point import OperatingPoint
from mechanics.drivetrain import SIDES
from mechanics.grid import GridCoupling
from mechanics.transmission import Transmission

# A grid that twists by less than the first counts as stuck, and by more than the second as unbounded, rad.
LEAST_TWIST = 1e-12
MOST_TWIST = 1.0


class Vibration(NamedTuple):
    """Amplitudes, in rad and N·m."""

    motor: float
    machine: float
    twist: float  # zero where friction holds a grid fast
    lag: float | None  # of the twist behind the excitation, rad
    torque: float  # in the springs, with a grid's friction
    transmissibility: float  # that torque over a rigid coupling's


def vibration(point: OperatingPoint, frequency: float) -> Vibration | None:
    """None where nothing bounds it: at resonance, with too little damping."""
    drivetrain, side, amplitude = point.drivetrain, point.tone.side, point.tone.amplitude
    s, depth = np.array(1j * frequency), point.tone.depth
    sides = Transmission(*(drivetrain.end(each, s, depth=depth) for each in SIDES))
    share = abs(sides.rigid_shares()[SIDES.index(side)].item())
    friction = _friction_damping(point, frequency, share * amplitude)
    if friction is None:
        return None
    if math.isinf(friction):
        together = amplitude / (drivetrain.total_inertia * frequency**2)
        return Vibration(together, together, 0.0, None, share * amplitude, 1.0)

    damped = replace(drivetrain, damping=drivetrain.damping + friction)
    impedance = complex(point.stiffness, damped.damping * frequency) - sides.resonant.item()
    if abs(impedance) < 1e-12 * point.stiffness:
        return None
    discs = damped.response(point.stiffness, frequency, amplitude, side, depth)
    # Dry friction is π/4 of its viscous stand-in, but still at full strength when the springs' torque peaks.
    rubbing = friction * frequency
    passed = max(point.stiffness + math.pi / 4 * rubbing, rubbing) / abs(impedance)
    return Vibration(
        motor=abs(discs.motor),
        machine=abs(discs.machine),
        twist=share * amplitude / abs(impedance),
        lag=cmath.phase(impedance),
        torque=share * amplitude * passed,
        transmissibility=passed,
    )


def _friction_damping(point: OperatingPoint, frequency: float, force: float) -> float | None:
    """The viscous damping that loses a grid's W in each cycle. Infinite if the grid sticks."""
    grid, drivetrain = point.coupling, point.drivetrain
    if not isinstance(grid, GridCoupling) or not grid.friction_torque(point.torque):
        return 0.0
    elastic = point.stiffness - drivetrain.inertia * frequency**2

    def damping(twist: float) -> float:
        return grid.cycle(point.torque, twist).loss / (math.pi * frequency * twist**2)

    def surplus(log_twist: float) -> float:
        twist = math.exp(log_twist)
        return twist * math.hypot(elastic, (drivetrain.damping + damping(twist)) * frequency) - force

    low, high = math.log(LEAST_TWIST), math.log(MOST_TWIST)
    if surplus(low) >= 0:
        return math.inf
    if surplus(high) < 0:
        return None
    return damping(math.exp(brentq(surplus, low, high, xtol=1e-8)))
