"""What a rig's true plant would do at each length, by closed forms that share nothing with the controller."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Bools, Floats
from mechanics.drivetrain import SIDES, Side
from sim.bench import Setup

Complexes = NDArray[np.complex128]

LENGTHS = 1500  # that are tried: close enough to find the sharpest peak
# A tone is above the noise when it stands this many standard deviations tall in a window this long.
VISIBLE_SIGMAS, WINDOW_S = 8.0, 2.0
RIGID = 1e10  # N·m/rad
RANDOM_SIGMAS = 4.0  # the peak of the ringing under random torque
LIMIT = 0.95  # of the allowable stress and twist: beyond it, the device may trip
# Swept through resonance at ω̇, an undamped oscillator peaks at this times ω/√ω̇ its static deflection: the
# largest value of the Fresnel integral.
SWEEP_GAIN = 1.17 * math.sqrt(math.pi / 2)


class Tone(NamedTuple):
    frequency: float  # rad/s
    amplitude: float  # N·m
    side: Side
    order: float  # zero if it does not follow the shaft
    depth: int = 0


def true_stiffness(setup: Setup, length: Floats) -> Floats:
    assert isinstance(setup.coupling, AdjustableCoupling)
    springs = setup.coupling.stiffness(length) * setup.scenario.stiffness_factor
    return springs / (1 + springs * setup.scenario.root_compliance)


def receptances(
    setup: Setup, stiffness: Floats, frequency: Floats, side: Side, depth: int = 0
) -> tuple[Complexes, Complexes]:
    """The encoders' angles for each N·m on a disc, with the drive and any shaft line. It broadcasts."""
    drivetrain, drive, s = setup.drivetrain, setup.scenario.drive, 1j * frequency
    link: Complexes = np.asarray(stiffness + drivetrain.damping * s, complex)
    held = (drive.damping * s + drive.stiffness) / (1 + drive.lag * s) if drive else 0 * s
    ends = {}
    for each, torque in zip(SIDES, (held, 0 * s), strict=True):
        angles = [1 + 0 * s]  # from the outermost disc inward, with the torque that they take
        for disc in drivetrain.discs(each)[::-1]:
            torque = torque + disc.inertia * s**2 * angles[-1]
            angles.append(angles[-1] + torque / (disc.stiffness + disc.damping * s))
        ends[each] = torque / angles[-1] + drivetrain.own_inertia(each) * s**2, angles
    (motor, _), (machine, _), angles = ends["motor"], ends["machine"], ends[side][1]
    passed = angles[depth] / angles[-1]
    determinant = motor * machine + link * (motor + machine)
    if side == "motor":
        return passed * (machine + link) / determinant, passed * link / determinant
    return passed * link / determinant, passed * (motor + link) / determinant


@dataclass(frozen=True)
class Duty:
    """A rig in steady running, at each of `lengths`. Arrays have a row for each tone."""

    setup: Setup
    tones: tuple[Tone, ...]
    load: float  # N·m
    lengths: Floats  # m, rising

    @staticmethod
    def over_the_range(setup: Setup, tones: tuple[Tone, ...], load: float) -> "Duty":
        coupling = setup.coupling
        assert isinstance(coupling, AdjustableCoupling)
        return Duty(setup, tones, load, np.geomspace(coupling.min_length, coupling.max_length, LENGTHS))

    @cached_property
    def stiffness(self) -> Floats:
        return true_stiffness(self.setup, self.lengths)

    @cached_property
    def twists(self) -> Floats:
        rows = [
            tone.amplitude * self._channels(tone.frequency, tone.side, tone.depth)[0] for tone in self.tones
        ]
        return np.reshape(rows, (-1, len(self.lengths)))

    @cached_property
    def above_noise(self) -> Bools:
        """In the twist or in the mean angle. Counts, lines and random torque are noise too."""
        sensors, random = self.setup.sensors, self.setup.scenario.random_torque
        lines = max((error.line_error for error in sensors.encoder_errors or ()), default=0.0)
        each = sensors.encoder_noise**2 + lines**2 + (math.tau / sensors.encoder_counts) ** 2 / 12
        share = self.setup.drivetrain.rigid_share("motor")
        # Rounding is no white noise at a steady speed: each encoder's makes false lines of count/π.
        rounding = 2 / sensors.encoder_counts * np.array([[2.0], [1.0]])
        rows = []
        for tone in self.tones:
            variance = each * np.array([[2.0], [share**2 + (1 - share) ** 2]])
            if random:
                density = math.tau * sensors.sample_rate * self._random_density(tone.frequency)
                variance = variance + density * self._channels(tone.frequency, random.side) ** 2
            sigma = np.sqrt(variance * 3 / (WINDOW_S * sensors.sample_rate))  # under a Hann taper
            seen = tone.amplitude * self._channels(tone.frequency, tone.side, tone.depth) > np.maximum(
                VISIBLE_SIGMAS * sigma, rounding
            )
            rows.append(seen.any(axis=0))
        return np.reshape(rows, (-1, len(self.lengths)))

    @cached_property
    def torques(self) -> Floats:
        """The springs' amplitude at each distinct frequency."""
        return np.asarray(self.stiffness * np.abs(self._added(self._twist_phasors(self.stiffness))))

    def rms(self) -> Floats:
        return np.asarray(np.sqrt(np.square(self.torques).sum(axis=0) / 2))

    def rigid_rms(self) -> float:
        """That a wholly rigid drivetrain, with no drive, would pass."""
        share = self.setup.drivetrain.rigid_share
        rows = [
            [tone.amplitude * share(tone.side) * (1 if tone.side == "motor" else -1)] for tone in self.tones
        ]
        return math.sqrt(np.square(np.abs(self._added(np.array(rows, complex)))).sum() / 2)

    def staying(self) -> Floats:
        """The peak stress or twist, as a share of what is allowed."""
        return self._stress(self.torques.sum(axis=0))

    def reachable(self, start: float) -> Bools:
        """From the length `start`, within the allowable stress and the twist limit, there and on the way."""
        way, here = self._stress(self._crossing().sum(axis=0)), int(np.abs(self.lengths - start).argmin())
        way[here:] = np.maximum.accumulate(way[here:])
        way[here::-1] = np.maximum.accumulate(way[here::-1])
        return np.asarray(np.maximum(way, self.staying()) < LIMIT)

    def _twist_phasors(self, stiffness: Floats) -> Complexes:
        pairs = (
            receptances(self.setup, stiffness, np.array(t.frequency), t.side, t.depth) for t in self.tones
        )
        rows = [tone.amplitude * (a - b) for tone, (a, b) in zip(self.tones, pairs, strict=True)]
        return np.reshape(rows, (-1, len(stiffness)))

    def _added(self, rows: Complexes) -> Complexes:
        """Tones of one frequency are in phase."""
        frequencies = [tone.frequency for tone in self.tones]
        return np.asarray(np.equal.outer(sorted(set(frequencies)), frequencies) @ rows)

    def _crossing(self) -> Floats:
        """Each frequency's torque as the screw goes by: its steady one, or less where the sweep is quick."""
        frequencies = np.reshape(sorted({tone.frequency for tone in self.tones}), (-1, 1))
        sweep = 1.5 * frequencies * self.setup.screw.max_speed / self.lengths  # ω0 goes as L^−1.5
        rigid = RIGID * np.abs(self._added(self._twist_phasors(np.array([RIGID]))))
        return np.asarray(np.minimum(self.torques, rigid * SWEEP_GAIN * frequencies / np.sqrt(sweep)))

    def _channels(self, frequency: float, side: Side, depth: int = 0) -> Floats:
        """The amplitudes of the twist and of the mean angle, for each N·m."""
        motor, machine = receptances(self.setup, self.stiffness, np.array(frequency), side, depth)
        share = self.setup.drivetrain.rigid_share("motor")
        return np.abs([motor - machine, (1 - share) * motor + share * machine])

    def _random_density(self, frequency: Floats | float) -> Floats:
        """Two-sided, (N·m)² for each rad/s."""
        random = self.setup.scenario.random_torque
        assert random is not None
        return random.rms**2 * random.bandwidth / math.pi / (random.bandwidth**2 + np.square(frequency))

    @cached_property
    def _random_peak(self) -> Floats:
        if not (random := self.setup.scenario.random_torque):
            return np.zeros(len(self.lengths))
        # The frequencies crowd about each resonance, however sharp it is.
        away = np.geomspace(1e-5, 4, 60)
        ratios = np.exp(np.concatenate((-away[::-1], away)))[:, None]
        frequency = ratios * self.setup.natural_frequency(self.stiffness)
        motor, machine = receptances(self.setup, self.stiffness, frequency, random.side)
        power = np.abs(motor - machine) ** 2 * self._random_density(frequency)
        rms: Floats = np.sqrt(2 * np.trapezoid(power, frequency, axis=0))
        return RANDOM_SIGMAS * self.stiffness * rms

    @cached_property
    def _stress_per_torque(self) -> Floats:
        coupling = self.setup.coupling
        assert isinstance(coupling, AdjustableCoupling)
        # The device limits the twist by the formula's stiffness, so softer springs may carry less.
        softer = np.maximum(coupling.stiffness(self.lengths) / self.stiffness, 1)
        return np.asarray(softer * coupling.stress_per_torque(self.lengths) / coupling.allowable_stress)

    def _stress(self, dynamic: Floats) -> Floats:
        return (abs(self.load) + dynamic + self._random_peak) * self._stress_per_torque
