"""What a coupling transmits between any two sides, in the Laplace variable s = iω. All of it broadcasts.

Seen from its disc, each side is a dynamic stiffness Z and a torque F. With the coupling's K = k + c·s:

    (Z1 + K)·θ1 − K·θ2 = F1          twist = T/(K − Kr)
    −K·θ1 + (Z2 + K)·θ2 = F2         Kr = −Z1·Z2/(Z1 + Z2)        T = (Z2·F1 − Z1·F2)/(Z1 + Z2)

T is the torque that a rigid coupling carries, and Kr the stiffness that resonates. For two free inertias
Z = J·s², so Kr = Js·Jm·ω²/(Js + Jm), and the rule of Kołodziej and Boryga (eq. 13) is k < Kr/2.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanics.arrays import Bools, Complexes, Floats

# Swept through resonance at ω̇, an undamped oscillator peaks at this times ω/√ω̇ its static deflection: the
# largest value of the Fresnel integral (Lewis, 1932).
SWEEP_GAIN = 1.17 * math.sqrt(math.pi / 2)
# The band: within this factor of the resonant stiffness, or carrying this many times what rigid bodies would.
BAND = 2.0

Real = Floats | float


class Link(NamedTuple):
    """A shaft, and the disc to which it leads."""

    stiffness: Real  # N·m/rad
    damping: Real  # N·m·s/rad
    inertia: Real  # kg·m²


class End(NamedTuple):
    """One side of the coupling, seen from its own disc."""

    stiffness: Complexes  # Z, N·m/rad
    passed: Complexes | float  # the share of a torque further out that reaches this one


def end(
    s: Complexes, inertia: Real, links: Sequence[Link] = (), ground: Complexes | float = 0.0, depth: int = 0
) -> End:
    """A disc with a chain of `links` beyond it, by Holzer's recursion.

    `ground` holds the outermost disc, and the torque acts `depth` discs inside that one.
    """
    square, beyond = s * s, ground
    passed: Complexes | float = 1.0
    for number, link in enumerate(reversed(links)):
        shaft, disc = link.stiffness + link.damping * s, link.inertia * square + beyond
        share = shaft / (shaft + disc)
        beyond, passed = share * disc, share * passed if number >= depth else 1.0
    return End(inertia * square + beyond, passed)


def drive_stiffness(s: Complexes, damping: Real, lag: Real, stiffness: Real = 0.0) -> Complexes:
    """Of a motor whose torque opposes its slip after a lag. A governor's integral term is the `stiffness`."""
    return np.asarray((damping * s + stiffness) / (1 + lag * s))


class Transmission:
    """The two sides at one s."""

    def __init__(self, motor: End, machine: End) -> None:
        self.motor, self.machine = motor, machine
        self._free = 1 / (motor.stiffness + machine.stiffness)
        self._share = machine.stiffness * self._free
        self.resonant: Complexes = -motor.stiffness * self._share  # Kr

    def rigid_shares(self) -> Complexes:
        """T for each N·m on the motor's side, and on the machine's, along a new first axis."""
        return np.array((self._share * self.motor.passed, (self._share - 1) * self.machine.passed))

    def receptances(self, link: Complexes) -> tuple[Complexes, Complexes]:
        """The twist θ1 − θ2 and the machine's angle θ2, for each N·m on either side. `link` is K."""
        twist = self.rigid_shares() / (link - self.resonant)
        whole = np.array((self._free * self.motor.passed, self._free * self.machine.passed))
        return twist, whole - (1 - self._share) * twist


def amplifies(stiffness: Real, resonant: Floats, torque: Floats, rigid: Real) -> Bools:
    """Whether a tone lies in the band, by the undamped Kr and T. Wholly rigid bodies would pass `rigid`.

    The first term is 1/√2 < r < √2. The second finds a mode of the machine, which a rigid coupling has too.
    """
    near = (resonant * BAND > stiffness) & (resonant < BAND * stiffness)
    return np.asarray(near | (stiffness * np.abs(torque) > BAND * rigid * np.abs(stiffness - resonant)))
