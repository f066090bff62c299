"""The posterior, as samples: each is one plant, with the torques that would make it read as this one does."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mechanics.arrays import Complexes, Floats
from mechanics.drivetrain import Side
from mechanics.transmission import Link, Transmission, drive_stiffness, end


@dataclass(frozen=True, eq=False)
class Plants:
    """Each array has an element for each sample, and the samples are the last axis of every result."""

    factor: Floats  # the springs' stiffness over the data sheet's
    root: Floats  # a compliance in series with them, rad per N·m
    drift: Floats  # the factor goes as this power of the data sheet's stiffness over `middle`
    middle: float
    motor: Floats  # each whole side's inertia, kg·m²
    machine: Floats
    damping: Floats  # across the coupling, N·m·s/rad
    drive: tuple[Floats, Floats, Floats]  # as `drive_stiffness` takes them
    mode: tuple[Floats, Floats, Floats]  # a `Link` to the far part of the machine's last disc
    lines: tuple[tuple[Link, ...], tuple[Link, ...]] = ((), ())  # the stated discs beyond each encoder's

    @property
    def inertia(self) -> Floats:
        return self.motor * self.machine / (self.motor + self.machine)

    def stiffness(self, formula: Floats | float) -> Floats:
        """Where the data sheet gives `formula`."""
        return _in_series(formula, self.factor, self.root, self.drift, self.middle)

    def curves(self, formula: Floats) -> Floats:
        """The same by sample and by each of `formula`, in that array's precision."""
        factor, root, drift = (x.astype(formula.dtype)[:, None] for x in (self.factor, self.root, self.drift))
        return _in_series(formula, factor, root, drift, self.middle)

    def dashpot(self, s: Complexes) -> Complexes:
        """What damping adds to the stiffness: K = k + c·s."""
        return np.asarray(self.damping * s)

    def at(self, s: Complexes, driven: bool = True) -> Transmission:
        (before, beyond), far = self.lines, Link(*self.mode)
        drive = drive_stiffness(s, *self.drive) if driven else 0.0
        last = [link._replace(inertia=link.inertia - far.inertia) for link in beyond[-1:]]
        sides = (self.motor, before, drive), (self.machine, (*beyond[:-1], *last, far), 0.0)
        ends = [
            end(s, whole - sum(x.inertia for x in links), links, ground) for whole, links, ground in sides
        ]
        # A torque may act on any disc of a stated line, and its shafts do not hide them all from the encoder.
        motor, machine = (
            each._replace(passed=np.maximum(np.abs(each.passed), 1) + 0j) if stated else each
            for each, stated in zip(ends, self.lines, strict=True)
        )
        return Transmission(motor, machine)

    def unit_forces(self, side: Side) -> Complexes:
        """On that side alone, such that wholly rigid bodies would pass 1 N·m."""
        whole, none = self.motor + self.machine + 0j, 0j * self.motor
        return np.array((whole / self.machine, none) if side == "motor" else (none, whole / self.motor))

    def rigid_torque(self, forces: Complexes) -> Floats:
        """What wholly rigid bodies would pass of `forces`, whose first axis is the side."""
        return np.asarray(
            np.abs(forces[0] * self.machine - forces[1] * self.motor) / (self.motor + self.machine)
        )


def _in_series(formula: Floats | float, factor: Floats, root: Floats, drift: Floats, middle: float) -> Floats:
    springs = formula * factor * np.exp(drift * np.log(formula / middle))
    return np.asarray(springs / (1 + springs * root))


class Source(NamedTuple):
    """A periodic torque that is known to act, or that the readings leave room for."""

    frequency: float  # rad/s
    rate: float  # of its sweep, rad/s²
    order: float | None
    forces: Complexes  # on the motor's side and on the machine's, by sample, N·m


@dataclass(frozen=True, eq=False)
class Belief:
    plants: Plants
    tones: tuple[Source, ...] = ()  # one for each of the estimate's tones that has been sized
    possible: tuple[Source, ...] = ()  # the other whole orders, and lines that may yet prove to be tones
    listened: float = 0.0  # the longest frame that has been read at the present length, s
    settings: int = 0  # the most at which one tone has been read
    sweeping: bool = False  # the shaft's speed is
    recalled: tuple[float, ...] = ()  # the data sheet's stiffnesses at which earlier runs read the tones
