"""The peak torque in a coupling under four kinds of load, with no damping.

Equations are those of Strilets, Fedoruk, Strilets and Herasymchuk. Theirs are for a linear coupling. The step
and the jam are found here from the balance of energy, which gives the same and holds for the grid too.
"""

import math

from scipy.integrate import quad
from scipy.optimize import brentq

from mechanics.coupling import Coupling


def periodic_peak(amplitude: float, ratio_squared: float) -> float:
    """The steady swing about the mean, M/|1 − (ω/p)²| (eq. 20). Infinite at resonance."""
    detuning = abs(1 - ratio_squared)
    return amplitude / detuning if detuning > 1e-12 else math.inf


def step_peak(coupling: Coupling, mean: float, step: float) -> float:
    """A load that rises by `step` and stays: mean + 2·step if the coupling is linear (eq. 26)."""
    return _turning_point(coupling, mean, mean + step, 0.0)


def pulse_peak(
    coupling: Coupling, mean: float, step: float, duration: float, natural_frequency: float
) -> float:
    """A step that ends after `duration`: mean + 2·step·sin(pT/2) until pT reaches π (eq. 29).

    For the grid this scales the step's peak in the same way, which is an estimate.
    """
    share = math.sin(min(natural_frequency * duration, math.pi) / 2)
    return mean + share * (step_peak(coupling, mean, step) - mean)


def longest_softened_pulse(natural_frequency: float) -> float:
    """A pulse shorter than this reaches the coupling smaller than it was, s.

    The paper's π/(2p) overlooks the swing that follows the pulse.
    """
    return math.pi / (3 * natural_frequency)


def jam_peak(coupling: Coupling, mean: float, inertia: float, speed: float) -> float:
    """One side stops dead while `inertia` is still driven: mean + J·Ω·p for a linear coupling (eq. 32)."""
    return _turning_point(coupling, mean, mean, inertia * speed**2 / 2)


def _turning_point(coupling: Coupling, start: float, held: float, energy: float) -> float:
    """The torque at which a swing turns back. It leaves `start` with `energy`, and `held` pushes it."""
    stiffness = coupling.stiffness(held)
    swing = math.hypot(held - start, math.sqrt(2 * energy * stiffness))  # that of a linear coupling
    if swing <= 1e-6 * abs(held):  # too small for the stiffness to change, or to integrate
        return held + swing

    def surplus(swings: float) -> float:
        """The work of the springs against `held`, less the energy. Integrated by parts, it has no jumps."""
        top = held + swings * swing
        top_twist, start_twist = coupling.twist(top), coupling.twist(start)
        area: float = quad(lambda torque: top_twist - coupling.twist(torque), start, top, epsrel=1e-7)[0]
        return area - (held - start) * (top_twist - start_twist) - energy

    most = 2.0
    while surplus(most) < 0:
        most *= 2
    return held + swing * float(brentq(surplus, 0.0, most))
