"""Two encoders and a tachometer, with their errors and the ways they fail."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mechanics.arrays import Floats, Ints
from sim.encoder import EncoderError, ErrorMap
from sim.scenario import Scenario
from vibration import encoder_error

# What a failed tachometer reads, as a share of the speed.
FAILED_TACHOMETER_GAIN = 0.5
# Timing places a shaft between two edges only while they keep coming. Under this many lines a second, an
# incremental encoder gives whole counts, of which its two channels make four to a line.
SLOWEST_LINE_RATE, COUNTS_PER_LINE = 100.0, 4


@dataclass(frozen=True)
class SensorSpec:
    sample_rate: float = 4000.0  # Hz
    encoder_noise: float = 2e-6  # rms, rad
    encoder_eccentricity: float = 5e-5  # once per revolution, at a random phase, rad
    known_errors: tuple[complex, complex] = (0j, 0j)  # besides that: the motor's and the machine's
    encoder_counts: int = 2**26  # per revolution
    tachometer_ripple: float = 0.002  # rms, as a share of the speed
    tachometer_step: float = 0.01  # rad/s
    tachometer: bool = True  # without one, the speed reads zero
    encoder_lines: int | None = None  # of incremental encoders; counts finer than their edges are timed
    encoder_errors: tuple[EncoderError, EncoderError] | None = None  # the motor's and the machine's
    measured_errors: tuple[encoder_error.ErrorMap, ...] | None = None  # or these, against each one's reading


class Sensed(NamedTuple):
    index: Ints  # type: ignore[assignment]  # the sample count, less the samples that were lost
    motor_angle: Floats  # rad, 0 to 2π
    machine_angle: Floats
    speed: Floats  # of the motor, rad/s


class Sensors:
    def __init__(self, spec: SensorSpec, scenario: Scenario, seed: int) -> None:
        self._spec, self._scenario = spec, scenario
        self._random, self._losses = np.random.default_rng(seed).spawn(2)
        # An encoder's error is Re(E·exp(iθ)) at its own reading θ, which for the motor's holds the offset.
        errors = spec.encoder_eccentricity * np.exp(1j * self._random.uniform(0, math.tau, 2))
        errors += np.array(spec.known_errors) * np.exp(1j * np.array([scenario.twist_offset, 0.0]))
        self._maps = [ErrorMap(error, spec.encoder_lines) for error in spec.encoder_errors or ()]
        if spec.encoder_errors:
            # A known error was measured with the lines' own share of order 1 in it.
            errors -= [
                m.order_one * bool(e) for m, e in zip(self._maps, spec.known_errors, strict=True)
            ] * np.exp(1j * np.array([scenario.twist_offset, 0.0]))
            errors *= [error.eccentric for error in spec.encoder_errors]
        self._error_sizes, self._error_phases = np.abs(errors)[:, None], np.angle(errors)[:, None]
        self._counts_per_rad = spec.encoder_counts / math.tau
        self._noise_scale = np.array([[spec.encoder_noise], [spec.encoder_noise], [spec.tachometer_ripple]])
        self._noise_mean = np.array([[scenario.twist_offset], [0.0], [1.0]])
        self._noise: Floats = np.empty((3, 0))
        self._noise_from = 0
        self._frozen: dict[int, float] = {}  # by the fault's number

    def sense(self, first: int, angles: Floats, speed: Floats) -> Sensed:
        """`angles` has one row for each disc. `first` is the count of the first sample."""
        spec, count = self._spec, len(speed)
        noise = self._draw(first, count)
        turns = (angles + self._error_phases) * (1 / math.tau)
        turns -= np.rint(turns)  # an error is small, so within a turn single precision will do for it
        counts = np.cos(turns.astype(np.float32) * np.float32(math.tau)) * self._error_sizes
        counts += noise[:2]
        for row, error in enumerate(self._maps):
            counts[row] += error(angles[row] + self._noise_mean[row])
        for row, measured in enumerate(spec.measured_errors or ()):
            true = angles[row] + self._noise_mean[row]
            counts[row] += measured.at(true + measured.at(true + measured.at(true)))
        counts += angles
        if spec.encoder_lines and spec.encoder_counts > COUNTS_PER_LINE * spec.encoder_lines:
            pitch = math.tau / spec.encoder_lines
            if (slow := np.abs(speed) < SLOWEST_LINE_RATE * pitch).any():
                step = pitch / COUNTS_PER_LINE
                counts[:, slow] = np.rint(counts[:, slow] / step) * step
        counts *= self._counts_per_rad
        np.rint(counts, out=counts)
        read = (counts - spec.encoder_counts * np.floor(counts / spec.encoder_counts)) / self._counts_per_rad
        tachometer = np.rint(speed * noise[2] / spec.tachometer_step) * spec.tachometer_step
        if not spec.tachometer:
            tachometer = np.zeros(count)
        sensed = Sensed(np.arange(first, first + count, dtype=np.int64), read[0], read[1], tachometer)
        return self._spoil(sensed) if self._scenario.faults or self._scenario.sample_loss else sensed

    def _draw(self, first: int, count: int) -> Floats:
        """Drawn ahead and sample by sample, so that a seed gives the same noise for any size of block."""
        self._noise, self._noise_from = self._noise[:, first - self._noise_from :], first
        if self._noise.shape[1] < count:
            fresh = self._random.standard_normal((max(count, 4000), 3)).T.copy()
            fresh *= self._noise_scale
            fresh += self._noise_mean
            self._noise = np.hstack((self._noise, fresh)) if self._noise.size else fresh
        return self._noise[:, :count]

    def _spoil(self, sensed: Sensed) -> Sensed:
        time = sensed.index / self._spec.sample_rate
        kept = self._losses.random(len(time)) >= self._scenario.sample_loss
        for number, fault in enumerate(self._scenario.faults):
            during = (fault.start <= time) & (time < fault.end)
            if not during.any():
                continue
            angle = sensed.motor_angle if fault.side == "motor" else sensed.machine_angle
            match fault.kind:
                case "dead_encoder":
                    angle[during] = 0.0
                case "frozen_encoder":
                    angle[during] = self._frozen.setdefault(number, angle[during][0])
                case "nan":
                    angle[during] = math.nan
                case "tachometer":
                    sensed.speed[during] *= FAILED_TACHOMETER_GAIN
                case "gap":
                    kept &= ~during
        return Sensed(
            sensed.index[kept], sensed.motor_angle[kept], sensed.machine_angle[kept], sensed.speed[kept]
        )
