"""Two sides joined by a coupling: a disc each, or a whole shaft line.

Equation numbers are those of Kołodziej and Boryga.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, cast

import numpy as np

from mechanics import shaft_line
from mechanics.arrays import Complexes, Floats, Value
from mechanics.shaft_line import Disc, Modes
from mechanics.transmission import End, Link, Real, Transmission, end

Side = Literal["motor", "machine"]
SIDES: tuple[Side, Side] = "motor", "machine"

# Between 1/BAND_EDGE and BAND_EDGE times ω0 lies the band, where the coupling amplifies (eq. 12).
BAND_EDGE = math.sqrt(2)


class Response(NamedTuple):
    """Complex amplitudes of the two discs, rad."""

    motor: complex
    machine: complex

    @property
    def twist(self) -> complex:
        return self.motor - self.machine


@dataclass(frozen=True)
class Drivetrain:
    """All is referred to the coupling's speed. Where a `depth` is asked, 0 is a side's outermost disc."""

    motor_inertia: float  # Js, of the whole side, kg·m²
    machine_inertia: float  # Jm, likewise
    damping: float  # c, N·m·s/rad
    motor_side: tuple[Disc, ...] = ()  # those of its discs that follow outward from the encoder's
    machine_side: tuple[Disc, ...] = ()

    @property
    def is_a_line(self) -> bool:
        return bool(self.motor_side or self.machine_side)

    def discs(self, side: Side) -> tuple[Disc, ...]:
        return self.motor_side if side == "motor" else self.machine_side

    def own_inertia(self, side: Side) -> float:
        """Of the disc that carries the encoder."""
        whole = self.motor_inertia if side == "motor" else self.machine_inertia
        return whole - sum(disc.inertia for disc in self.discs(side))

    def scaled(self, motor: float, machine: float) -> "Drivetrain":
        """With every inertia of each side larger by its factor, and the same damping ratios in its shafts."""
        sides = (
            tuple(disc._replace(inertia=disc.inertia * x, damping=disc.damping * x**0.5) for disc in discs)
            for discs, x in ((self.motor_side, motor), (self.machine_side, machine))
        )
        return Drivetrain(self.motor_inertia * motor, self.machine_inertia * machine, self.damping, *sides)

    @cached_property
    def inertias(self) -> Floats:
        """Of every disc, from the motor's far end to the machine's."""
        own = self.own_inertia("motor"), self.own_inertia("machine")
        return np.array(
            [*(x.inertia for x in self.motor_side[::-1]), *own, *(x.inertia for x in self.machine_side)]
        )

    @cached_property
    def shafts(self) -> tuple[Disc, ...]:
        """Between those, in the same order. The coupling is among them, and has no stiffness here."""
        return *self.motor_side[::-1], Disc(0.0, self.damping, 0.0), *self.machine_side

    @property
    def turns(self) -> list[float]:
        return [shaft.turns for shaft in self.shafts]

    @property
    def shaft_names(self) -> list[str]:
        motor, machine = (
            [
                f"the shaft to {disc.name or f'disc {n} on the {side} side'}"
                for n, disc in enumerate(self.discs(side), 1)
            ]
            for side in SIDES
        )
        return [*motor[::-1], "the coupling", *machine]

    def place(self, side: Side, depth: int = 0) -> int:
        """A disc's, among `inertias`."""
        return depth if side == "motor" else len(self.inertias) - 1 - depth

    def end(self, side: Side, s: Complexes, ground: Complexes | float = 0.0, depth: int = 0) -> End:
        links = [Link(disc.stiffness, disc.damping, disc.inertia) for disc in self.discs(side)]
        return end(s, self.own_inertia(side), links, ground, depth)

    def undamped(self, frequency: Floats, depth: int = 0) -> Transmission:
        """The two sides as the resonance band is defined. `depth` is that of a torque, on whichever side."""
        bare = (tuple(x._replace(damping=1e-9 * x.damping) for x in self.discs(side)) for side in SIDES)
        line = replace(self, motor_side=next(bare), machine_side=next(bare))
        return Transmission(*(line.end(side, np.asarray(1j * frequency), depth=depth) for side in SIDES))

    def modes(self, stiffness: Real) -> Modes:
        return shaft_line.modes(self.inertias, self._stiffnesses(stiffness))

    def shapes(self, stiffness: float) -> Floats:
        return shaft_line.shapes(self.inertias, self._stiffnesses(stiffness))

    def shaft_torques(
        self, stiffness: Real, s: Complexes, side: Side, depth: int = 0, drive: Complexes | float = 0.0
    ) -> Complexes:
        """In each shaft's spring for one N·m on a disc, on a new first axis. `drive` holds the first disc."""
        springs = [shaft.stiffness or stiffness for shaft in self.shafts]
        angles = self._angles(springs, s, self.place(side, depth), drive)
        return np.array(
            [spring * twist for spring, twist in zip(springs, angles[:-1] - angles[1:], strict=True)]
        )

    def _angles(self, springs: list[Real], s: Complexes, forced: int, drive: Complexes | float) -> Complexes:
        grounds = [inertia * s * s for inertia in self.inertias.tolist()]
        grounds[0] = grounds[0] + drive
        shafts = [spring + shaft.damping * s for spring, shaft in zip(springs, self.shafts, strict=True)]
        return shaft_line.angles(grounds, shafts, forced)

    def _stiffnesses(self, stiffness: Real) -> Floats:
        return np.stack(
            np.broadcast_arrays(*(shaft.stiffness or stiffness for shaft in self.shafts)), axis=-1
        )

    @cached_property
    def total_inertia(self) -> float:
        return self.motor_inertia + self.machine_inertia

    @cached_property
    def inertia(self) -> float:
        """J = Js·Jm/(Js+Jm), the inertia that the twist feels, kg·m²."""
        return self.motor_inertia * self.machine_inertia / self.total_inertia

    @cached_property
    def decay_rate(self) -> float:
        """Free ringing dies as exp(−rate·t), whatever the stiffness, 1/s."""
        return self.damping / (2 * self.inertia)

    def natural_frequency(self, stiffness: Value) -> Value:
        """ω0 in rad/s (eq. 11). Of a line's modes, it is the one that strains the coupling most."""
        if not self.is_a_line:
            frequency: Value = (stiffness / self.inertia) ** 0.5
            return frequency
        frequencies, strains = self.modes(stiffness)
        own = np.abs(strains[..., len(self.motor_side), :]).argmax(axis=-1)[..., None]
        found = np.take_along_axis(frequencies, own, axis=-1)[..., 0]
        return cast("Value", found if found.ndim else found.item())

    def resonant_stiffness(self, frequency: float) -> float:
        """|Kr|, so that r² = |Kr|/k. For two discs it is J·ω²."""
        if not (self.is_a_line and frequency):
            return self.inertia * frequency**2
        return abs(self.undamped(np.array(frequency)).resonant.real.item())

    def stiffness_bound(self, frequency: float) -> float:
        """The rule: a coupling softer than this isolates `frequency`, N·m/rad (eq. 13)."""
        return self.resonant_stiffness(frequency) / 2

    def rigid_share(self, side: Side) -> float:
        """The share of a torque on `side` that a rigid coupling would carry."""
        return (self.machine_inertia if side == "motor" else self.motor_inertia) / self.total_inertia

    def response(
        self, stiffness: float, frequency: float, torque: float, side: Side = "machine", depth: int = 0
    ) -> Response:
        """The damped steady state of the encoders' discs under torque·exp(iωt) (eq. 4)."""
        springs: list[Real] = [shaft.stiffness or stiffness for shaft in self.shafts]
        angles = torque * self._angles(springs, np.array(1j * frequency), self.place(side, depth), 0.0)
        return Response(*angles[len(self.motor_side) :][:2].tolist())


def in_band(ratio: float) -> bool:
    """Whether r = ω/ω0 lies in the band."""
    return 1 / BAND_EDGE < ratio < BAND_EDGE
