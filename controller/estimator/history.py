"""The last seconds of samples, on an even grid of time, and the windows cut from them."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from controller.datasheet import DataSheet
from hal.rig import Samples
from mechanics.arrays import Floats, Ints

# A window has one or two channels. The first rings with the coupling. The second does not.
RESPONSE, MEAN = 0, 1

FEWEST_SAMPLES = 64  # in any window; a slow recording gets longer windows
# Whole turns are taken off the stored angles beyond this, which keeps them exact to 2e-12 rad.
REBASE_RAD = 1e4
# Noise is measured, but never taken for less than this share of the data sheet's: the rounding in a
# noiseless signal repeats, and would show as tones.
LEAST_NOISE_SHARE = 0.25
# With too little noise, an encoder's rounding error is a sawtooth of amplitude count/π. Two can add up.
LARGEST_SPUR = 0.7  # counts
# The same floor for a speed signal is the encoders' noise differentiated at this frequency, rad/s.
SPEED_NOISE_RAD_S = 400.0


class Source(Enum):
    """What the tones are looked for in. A rig has both encoders; a recording may have less."""

    ENCODERS = auto()
    ONE_ENCODER = auto()  # given as the motor's
    TACHOMETER = auto()


@dataclass(frozen=True, slots=True)
class Window:
    channels: Floats  # the twist and the inertia-weighted mean angle, or the one signal that there is
    present: Floats | None  # 1 for a sample and 0 for a lost one; None if none was lost
    shaft: Floats  # the shaft's angle, rad
    rate: float  # Hz
    end: float  # s
    eccentricity: tuple[float, ...]  # the largest once-per-revolution error that each channel can hold
    least_noise: tuple[float, ...]  # rms per sample
    least_amplitude: float  # what the encoders could fake at any frequency
    side_band_share: float  # an eccentric encoder echoes every tone at ± the shaft's speed, by this share
    angle_error: float  # the most in one sample of `shaft`

    @property
    def duration(self) -> float:
        return len(self.shaft) / self.rate

    @property
    def centre(self) -> float:
        return self.end - self.duration / 2

    @property
    def resolution(self) -> float:
        """One bin of its spectrum, rad/s."""
        return math.tau / self.duration

    @property
    def speed(self) -> float:
        """The shaft's mean speed, rad/s, never negative."""
        return abs(self.shaft.item(-1) - self.shaft.item(0)) * self.rate / (len(self.shaft) - 1)

    @property
    def acceleration(self) -> float:
        """The shaft's, rad/s², signed, less all that the encoders could fake. The tachometer would ring."""
        half, shaft = (len(self.shaft) - 1) // 2, self.shaft
        bend = shaft.item(0) - 2 * shaft.item(half) + shaft.item(2 * half)
        return math.copysign(max(abs(bend) - 4 * self.angle_error, 0.0), bend) * (self.rate / half) ** 2


class History:
    def __init__(self, sheet: DataSheet, rate: float, capacity: int, source: Source) -> None:
        self._sheet, self._rate, self._source = sheet, rate, source
        self._capacity = capacity
        # Rows: both angles unwrapped, the tachometer, and presence. Twice the room makes moving rare.
        self._rows = np.zeros((4, 2 * capacity))
        self._used = 0
        self._next: int | None = None  # the index that follows the newest sample
        self._last_loss = -math.inf
        known = sheet.calibration
        self._known_error = max(abs(known.motor_error), abs(known.machine_error)) if known else 0.0
        share = sheet.drivetrain.rigid_share("machine")
        self._mixing = np.array([[1.0, -1.0], [share, 1 - share]])
        self._noise_gains = (math.sqrt(2), math.hypot(share, 1 - share))

    def __len__(self) -> int:
        return min(self._used, self._capacity)

    def extend(self, blocks: list[Samples]) -> float:
        """Store the blocks, and return the tachometer's mean over them."""
        index = np.concatenate([block.index for block in blocks])
        signals = (
            [b.motor_angle for b in blocks] + [b.machine_angle for b in blocks] + [b.speed for b in blocks]
        )
        fresh = np.concatenate(signals).reshape(3, -1)
        speed = float(fresh[2].sum()) / len(index)
        self._correct(fresh[:2])
        last = index.item(-1)
        if self._next is None or last - self._next >= self._capacity:
            keep = index > last - self._capacity
            index, fresh = index[keep], fresh[:, keep]
            self._used, self._next = 0, index.item(0)
        places = index - self._next
        self._unwrap(fresh, places)
        self._store(fresh, places)
        self._next = last + 1
        return speed

    def window(self, samples: int) -> Window:
        assert self._next is not None
        rows, sensors = self._rows[:, self._used - samples : self._used], self._sheet.sensors
        error, noise = sensors.eccentricity, LEAST_NOISE_SHARE * sensors.noise + 1e-10
        # Noise of a third of a count or more spreads the rounding evenly over the spectrum.
        spur = LARGEST_SPUR * sensors.count if sensors.noise < sensors.count / 3 else 0.0
        spur += 2 * (error + self._known_error) ** 2  # the error's echo of itself, at order 2
        errors: tuple[float, ...]
        if self._source is Source.ENCODERS:
            channels = self._mixing @ rows[:2]
            shaft, errors, noises = channels[MEAN], (2 * error, error), [noise * g for g in self._noise_gains]
        elif self._source is Source.ONE_ENCODER:
            channels = rows[:1].copy()
            shaft, errors, noises = channels[RESPONSE], (error,), [noise]
        else:
            channels, shaft, spur = rows[2:3].copy(), rows[0].copy(), 0.0
            errors, noises = (error * abs(float(rows[2].mean())),), [noise * SPEED_NOISE_RAD_S]
        return Window(
            channels=channels,
            present=rows[3].copy() if self._last_loss >= self._next - samples else None,
            shaft=shaft,
            rate=self._rate,
            end=self._next / self._rate,
            eccentricity=errors,
            least_noise=tuple(noises),
            least_amplitude=spur,
            side_band_share=2 * error,
            angle_error=error + 3 * sensors.noise + sensors.count / 2,
        )

    def _correct(self, angles: Floats) -> None:
        if (calibration := self._sheet.calibration) is not None:
            errors = np.array([[calibration.motor_error], [calibration.machine_error]])
            angles -= np.abs(errors) * np.cos(angles + np.angle(errors))
            angles[0] -= calibration.twist_zero

    def _unwrap(self, fresh: Floats, places: Ints) -> None:
        """The tachometer tells how many turns a step holds. For a gap, the other steps tell better."""
        angles = fresh[:2]
        steps = angles.copy()
        steps[:, 1:] -= angles[:, :-1]
        steps[:, 0] -= self._rows[:2, self._used - 1] if self._used else angles[0, 0]
        expected = fresh[2] / self._rate
        if places.item(-1) >= len(places):
            spans = np.diff(places, prepend=-1)
            if (single := spans == 1)[1:].any():
                single[0] = False
                errors = (steps[1, single] - expected[single] + math.pi) % math.tau - math.pi
                expected[:] = (expected[single] + errors).mean()
            expected *= spans
        if not self._used:
            expected[0] = 0.0
        angles += math.tau * np.rint((expected - steps) / math.tau).cumsum(axis=1)

    def _store(self, fresh: Floats, places: Ints) -> None:
        assert self._next is not None
        count = places.item(-1) + 1
        if self._used + count > self._rows.shape[1]:
            self._rows[:, : self._capacity] = self._rows[:, self._used - self._capacity : self._used]
            self._used = self._capacity
        room = self._rows[:, self._used : self._used + count]
        if count == len(places):
            room[:3], room[3] = fresh, 1.0
        else:
            # A lost sample gets no weight in any fit. Its values only keep the shaft's angle in step.
            known = np.append(-1, places) if self._used else places
            if self._used:
                fresh = np.hstack((self._rows[:3, self._used - 1 : self._used], fresh))
            room[:3] = [np.interp(np.arange(count), known, row) for row in fresh]
            room[3] = 0.0
            room[3].put(places, 1.0, mode="clip")
            self._last_loss = self._next + count
        self._used += count
        if abs(newest := room.item(0, -1)) > REBASE_RAD:
            self._rows[:2, : self._used] -= math.tau * round(newest / math.tau)
