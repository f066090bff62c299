"""The torque through a coupling of any stiffness in each stretch of a duty, by closed forms."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detune.work.design.duty import Duty, Stretches
from mechanics.arrays import Bools, Floats
from mechanics.drivetrain import BAND_EDGE, SIDES, Side
from mechanics.transmission import BAND, SWEEP_GAIN
from sim.scenario import Excitation

RESERVE = 0.9  # the share of the allowable stress that a design may use
Complexes = NDArray[np.complex128]

RANDOM_SIGMAS = 4.5  # the peak of the ringing under random torque
_SLOWEST = 0.1  # rad/s; a slower tone is taken to be this fast, which keeps the formulas finite


class Torques(NamedTuple):
    """N·m, with a row for each stretch and a column for each stiffness. `ratios` has a page for each tone."""

    stretches: Stretches
    stiffness: Floats
    mean_square: Floats  # of the dynamic torque
    swing: Floats  # its peak, once any ringing has died
    peak: Floats  # of the whole torque, with the ringing
    ratios: Floats
    nearness: Floats  # of the tone nearest to resonance, as a factor in r: under √2 it is in the band

    @property
    def rms(self) -> Floats:
        """Over the whole duty."""
        return np.asarray(np.sqrt(np.average(self.mean_square, axis=0, weights=self.stretches.duration)))

    def clear(self, factor: float = 1.0) -> Bools:
        """Whether every steady spell lies outside the band, widened by `factor`."""
        return np.asarray((self.nearness[self.stretches.steady] >= BAND_EDGE * factor).all(axis=0))

    def needed(self, sudden: float) -> Floats:
        """The permissible torque that leaves the controller's reserve, and room for a `sudden` torque."""
        return np.maximum(self.peak / RESERVE, self.stretches.load[:, None] + self.swing + 2 * sudden)


def torques(duty: Duty, stretches: Stretches, stiffness: Floats) -> Torques:
    """`stiffness` is the true one: one row of them, or a row for each stretch."""
    shape = np.broadcast_shapes((len(stretches), 1), stiffness.shape)
    random = _random_mean_square(duty, stiffness)
    mean_square, swing = np.zeros(shape) + random, np.zeros(shape) + RANDOM_SIGMAS * np.sqrt(random)
    ringing, nearness, ratios = np.zeros(shape), np.full(shape, math.inf), []
    for number, tone in enumerate(duty.scenario.excitations):
        low, high, rate, amplitude, onset = (
            getattr(stretches, name)[number, :, None]
            for name in ("low", "high", "rate", "amplitude", "onset")
        )
        low = np.maximum(low, _SLOWEST)
        high = np.maximum(high, low * (1 + 1e-6))
        squared, largest = _gains(duty, stiffness, low, high, rate, tone.side, tone.depth)
        mean_square += amplitude**2 / 2 * squared
        swing += amplitude * largest
        resonant = [
            duty.drivetrain.undamped(x).resonant.real / stiffness for x in (low, (low + high) / 2, high)
        ]
        slowest, middle, fastest = np.sqrt(np.abs(resonant))
        ratios.append(np.broadcast_to(middle, shape))
        # A tone that is switched on starts the coupling ringing, the more so the softer it is.
        ringing += onset * amplitude * largest * np.maximum(ratios[-1], 1.0)
        away = np.maximum(np.maximum(np.minimum(slowest, fastest), 1 / np.maximum(slowest, fastest)), 1.0)
        if duty.drivetrain.is_a_line:  # where no length resonates, a mode of the machine still may
            amplified = largest > BAND * duty.drivetrain.rigid_share(tone.side)
            away = np.where(amplified, 1.0, np.where(resonant[1] > 0, away, math.inf))
        nearness = np.minimum(nearness, np.where(amplitude > 0, away, math.inf))
    peak = (stretches.static + stretches.ringing)[:, None] + swing + ringing
    return Torques(stretches, stiffness, mean_square, swing, peak, np.reshape(ratios, (-1, *shape)), nearness)


def rigid_gain(duty: Duty, frequency: Floats, tone: Excitation) -> Complexes:
    """The torque through a rigid coupling for each N·m of `tone`."""
    force, _, per_stiffness = _terms(duty, np.maximum(frequency, _SLOWEST), tone.side, tone.depth)
    return force / per_stiffness


def rigid_amplitudes(duty: Duty, stretches: Stretches) -> Floats:
    """With a row for each tone."""
    tones = zip(duty.scenario.excitations, stretches.frequency, stretches.amplitude, strict=True)
    rows = [amplitude * np.abs(rigid_gain(duty, frequency, tone)) for tone, frequency, amplitude in tones]
    return np.reshape(rows, (-1, len(stretches)))


def rigid_mean_square(duty: Duty, stretches: Stretches) -> Floats:
    random = duty.scenario.random_torque
    floor = (random.rms * duty.drivetrain.rigid_share(random.side)) ** 2 if random else 0.0
    return np.asarray((rigid_amplitudes(duty, stretches) ** 2).sum(axis=0) / 2 + floor)


def rigid_rms(duty: Duty) -> float:
    return math.sqrt(np.average(rigid_mean_square(duty, duty.stretches), weights=duty.stretches.duration))


def _terms(duty: Duty, frequency: Floats, side: Side, depth: int) -> tuple[Complexes, Complexes, Complexes]:
    """F, A and B, where the twist for each N·m is F/(A + k·B). None of them has a pole.

    For two free inertias they are the rigid share, icω − Jω² and 1.
    """
    drivetrain = duty.drivetrain
    s: Complexes = np.asarray(1j * frequency, complex)
    grounds = {"motor": duty.scenario.drive_stiffness(s), "machine": 0.0}
    ends = [drivetrain.end(each, s, grounds[each]) for each in SIDES]
    # Each side is taken for a unit swing of its outermost disc, which is never still.
    motor, machine = (each.stiffness / each.passed / s**2 for each in ends)
    swing = drivetrain.end(side, s, grounds[side], depth).passed / ends[SIDES.index(side)].passed
    both = (motor / ends[1].passed + machine / ends[0].passed) / drivetrain.total_inertia
    # Nothing rings for longer than the duty lasts, so a little damping is always allowed for.
    damping = max(drivetrain.damping, drivetrain.inertia / duty.scenario.duration)
    free = motor * machine / drivetrain.total_inertia * s**2 + damping * s * both
    return (machine if side == "motor" else -motor) * swing / drivetrain.total_inertia, free, both


def _gains(
    duty: Duty, stiffness: Floats, low: Floats, high: Floats, rate: Floats, side: Side, depth: int = 0
) -> tuple[Floats, Floats]:
    """The mean square and the peak of the torque for each N·m, as a tone goes from `low` to `high`.

    The denominator moves along a straight line in the complex plane, so both follow from its ends, however
    sharp a resonance between them. A quick sweep has a lower peak, but by Parseval the same energy.
    """
    (_, *at_low), (_, *at_high) = _terms(duty, low, side, depth), _terms(duty, high, side, depth)
    first, last = (free + stiffness * both for free, both in (at_low, at_high))
    force = np.abs(_terms(duty, (low + high) / 2, side, depth)[0]) * stiffness
    turn, way = last * first.conj(), last - first
    squared = 1 / (np.abs(turn) * np.maximum(np.sinc(np.angle(turn) / np.pi), 1e-12))
    along = (-(first * way.conj()).real / np.maximum(np.abs(way) ** 2, 1e-300)).clip(0, 1)
    swept = np.abs(way) / (high - low) * np.sqrt(rate) / (2 * SWEEP_GAIN)
    return force**2 * squared, force / np.maximum(np.abs(first + along * way), swept)


def _random_mean_square(duty: Duty, stiffness: Floats) -> Floats:
    if (random := duty.scenario.random_torque) is None:
        return np.zeros(stiffness.shape)
    natural = duty.natural_frequency(stiffness)
    edges = natural * np.geomspace(1e-2, 20, 150).reshape(-1, *[1] * stiffness.ndim)
    low, high = edges[:-1], edges[1:]
    power = np.diff(np.arctan(edges / random.bandwidth), axis=0) * 2 / np.pi * random.rms**2
    return np.asarray((power * _gains(duty, stiffness, low, high, 0 * low, random.side)[0]).sum(axis=0))
