"""What a rig's true plant would do at each length, by closed forms that share nothing with the controller."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Bools, Floats
from mechanics.drivetrain import BAND_EDGE, Side
from sim.bench import Setup

Complexes = NDArray[np.complex128]

LENGTHS = 400  # that are tried, under 1 % apart
# A tone is above the noise when it stands this many standard deviations tall in a window this long.
VISIBLE_SIGMAS, WINDOW_S = 8.0, 2.0
RIGID = 1e10  # N·m/rad
RANDOM_SIGMAS = 4.0  # the peak of the ringing under random torque
SAFE_SHARE = 0.9  # of the allowable stress, for a length to count as safe
# Isolating is demanded only with room for what the controller cannot know: every tone this factor clear of
# the band's edges, and the stress within this share of the allowable on the way there, there and back.
CLEARANCE, AMPLE_SHARE = 1.2, 0.7
# Swept through resonance at ω̇, an undamped oscillator peaks at this times ω/√ω̇ its static deflection: the
# largest value of the Fresnel integral.
SWEEP_GAIN = 1.17 * math.sqrt(math.pi / 2)


class Tone(NamedTuple):
    frequency: float  # rad/s
    amplitude: float  # N·m
    side: Side
    order: float  # zero if it does not follow the shaft


def true_stiffness(setup: Setup, length: Floats) -> Floats:
    assert isinstance(setup.coupling, AdjustableCoupling)
    springs = setup.coupling.stiffness(length) * setup.scenario.stiffness_factor
    return springs / (1 + springs * setup.scenario.root_compliance)


def receptances(
    setup: Setup, stiffness: Floats, frequency: Floats, side: Side
) -> tuple[Complexes, Complexes]:
    """The two discs' angles for each N·m on `side`, with the drive and any third inertia. It broadcasts."""
    drivetrain, drive, third, s = setup.drivetrain, setup.scenario.drive, setup.scenario.third, 1j * frequency
    link: Complexes = np.asarray(stiffness + drivetrain.damping * s, complex)
    motor, machine, passed = drivetrain.motor_inertia * s**2, drivetrain.machine_inertia * s**2, 1 + 0 * s
    if drive:
        motor = motor + (drive.damping * s + drive.stiffness) / (1 + drive.lag * s)
    if third:
        shaft = third.stiffness + third.damping * s
        passed = shaft / (shaft + third.inertia * s**2)  # the share of its torque that reaches the disc
        machine = machine + (passed - 1) * third.inertia * s**2
    determinant = motor * machine + link * (motor + machine)
    if side == "motor":
        return (machine + link) / determinant, link / determinant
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
    def ratios(self) -> Floats:
        frequencies = np.array([tone.frequency for tone in self.tones]).reshape(-1, 1)
        return np.asarray(frequencies / self.setup.natural_frequency(self.stiffness))

    def clear(self, factor: float = 1.0) -> Bools:
        """Outside the band, widened by `factor`."""
        return np.abs(np.log(self.ratios)) >= math.log(BAND_EDGE * factor)

    @cached_property
    def twists(self) -> Floats:
        rows = [tone.amplitude * self._channels(tone.frequency, tone.side)[0] for tone in self.tones]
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
            seen = tone.amplitude * self._channels(tone.frequency, tone.side) > np.maximum(
                VISIBLE_SIGMAS * sigma, rounding
            )
            rows.append(seen.any(axis=0))
        return np.reshape(rows, (-1, len(self.lengths)))

    def staying(self) -> Floats:
        """The peak stress, as a share of the allowable."""
        return self._stress(self.stiffness * self.twists.sum(axis=0))

    def has_safe_length(self) -> bool:
        return bool((self.clear().all(axis=0) & (self.staying() < SAFE_SHARE)).any())

    def isolating_length(self, which: Bools, sudden: float) -> float | None:
        """The shortest that isolates one of the tones in `which`, with ample room. `sudden` is in N·m.

        The screw comes from the stiff end. An order must also be able to go back, before the machine stops.
        """
        there = self.staying() + 2 * sudden * self._stress_per_torque
        way = np.maximum.accumulate(self._stress(self._crossing.sum(axis=0)))
        good = self.clear(CLEARANCE).all(axis=0) & (self.ratios[which] > 1).any(axis=0)
        # The device limits the twist by the formula's stiffness, so softer springs may carry less.
        ample = AMPLE_SHARE * min(self.setup.scenario.stiffness_factor, 1.0)
        good &= np.maximum(there, way) < ample
        if any(tone.order for tone in self.tones):
            for ratios, back in zip(self.ratios, self._ways_back(), strict=True):
                good &= (ratios < 1) | (back < ample)
        return self.lengths[good].item(0) if good.any() else None

    @cached_property
    def _crossing(self) -> Floats:
        """Each tone's torque as the screw goes by: its steady one, or less where the sweep is too quick."""
        natural = self.setup.natural_frequency(self.stiffness)
        sweep = 1.5 * natural * self.setup.screw.max_speed / self.lengths  # ω0 goes as L^−1.5
        rigid = [self._rigid_torque(tone) for tone in self.tones]
        swept: Floats = np.outer(rigid, SWEEP_GAIN * natural / np.sqrt(sweep))
        return np.asarray(np.minimum(self.stiffness * self.twists, swept))

    def _rigid_torque(self, tone: Tone) -> float:
        """That a rigid coupling would carry, which a third inertia or the drive can raise."""
        motor, machine = receptances(self.setup, np.array(RIGID), np.array(tone.frequency), tone.side)
        return float(tone.amplitude * RIGID * abs(motor - machine))

    def _ways_back(self) -> list[float]:
        """Each tone's peak stress while stiffening, which pumps its ringing as k^¾ while that decays."""
        decay = self.setup.drivetrain.decay_rate / self.setup.screw.max_speed
        peaks = []
        for ratios, torque in zip(self.ratios, self._crossing, strict=True):
            at = int(np.abs(ratios - 1).argmin())
            past = np.maximum(self.lengths[at] - self.lengths, 0)
            ringing = torque.max() * (self.stiffness / self.stiffness[at]) ** 0.75 * np.exp(-decay * past)
            others = self._crossing.sum(axis=0) - torque
            peaks.append(float(self._stress(others + ringing)[: at + 1].max()))
        return peaks

    def _channels(self, frequency: float, side: Side) -> Floats:
        """The amplitudes of the twist and of the mean angle, for each N·m."""
        motor, machine = receptances(self.setup, self.stiffness, np.array(frequency), side)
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
        away = np.geomspace(1e-5, 4, 150)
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
        return coupling.stress_per_torque(self.lengths) / coupling.allowable_stress

    def _stress(self, dynamic: Floats) -> Floats:
        return (abs(self.load) + dynamic + self._random_peak) * self._stress_per_torque
