"""The last seconds of samples, corrected, unwrapped and evenly spaced, and the frames cut from them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.datasheet import DataSheet
from controller.tuning import INERTIA_ERROR
from hal.rig import Samples
from mechanics.arrays import Floats, Ints
from mechanics.drivetrain import Drivetrain
from vibration.encoder_error import ErrorBounds
from vibration.frame import Frame

# A frame's channels. The twist rings with the coupling, and the inertia-weighted mean angle does not.
TWIST, MEAN = 0, 1

# Whole turns are taken off the stored angles beyond this, which keeps them exact to 2e-12 rad.
_REBASE_RAD = 1e4
_SPARE_SAMPLES = 2**18  # a minute at 4 kHz


def mixing(drivetrain: Drivetrain) -> Floats:
    """Turns the motor's and the machine's angle into the channels."""
    share = drivetrain.rigid_share("machine")
    return np.array([[1.0, -1.0], [share, 1 - share]])


def mean_leak(drivetrain: Drivetrain) -> float:
    """The standard error of the share of the twist that wrongly stated inertias put into the mean angle."""
    return math.sqrt(2) * INERTIA_ERROR * drivetrain.inertia / drivetrain.total_inertia


def channel_bounds(sheet: DataSheet) -> ErrorBounds:
    rows = mixing(sheet.drivetrain)
    bounds = sheet.sensors.bounds(tuple(np.abs(rows).sum(axis=1).tolist()), tuple(np.hypot(*rows.T).tolist()))
    return replace(bounds, left=sheet.sensors.left, heavier=float(rows[MEAN].max()))


class History:
    def __init__(self, sheet: DataSheet, rate: float, capacity: int) -> None:
        self._calibration, self._rate, self._capacity = sheet.calibration, rate, capacity
        self._mixing = mixing(sheet.drivetrain)
        # Rows: both angles, and 1 for a sample that was not lost. Spare room makes moving them rare.
        self._rows = np.zeros((3, capacity + max(capacity, _SPARE_SAMPLES)))
        self._used = 0
        self._next = 0  # the index that follows the newest sample
        self._last_loss = -math.inf
        self._step = 0.0  # the shaft's turn in one sample, lately, rad

    def __len__(self) -> int:
        return min(self._used, self._capacity)

    def extend(self, blocks: Sequence[Samples]) -> None:
        index = np.concatenate([block.index for block in blocks])
        rows = [block.motor_angle for block in blocks] + [block.machine_angle for block in blocks]
        angles = np.concatenate(rows).reshape(2, -1)
        if (known := self._calibration) is not None:
            angles[0] -= known.motor_error.at(angles[0]) + known.twist_zero
            angles[1] -= known.machine_error.at(angles[1])
        last = index.item(-1)
        if not self._used or last - self._next >= self._capacity:
            keep = index > last - self._capacity
            index, angles = index[keep], angles[:, keep]
            self._used, self._next = 0, index.item(0)
        places = index - self._next
        self._unwrap(angles, places)
        self._store(angles, places)
        self._next = last + 1

    def frame(self, samples: int) -> Frame:
        """Of the newest samples."""
        rows = self._rows[:, self._used - samples : self._used]
        channels = self._mixing @ rows[:2]
        present = rows[2].copy() if self._last_loss >= self._next - samples else None
        return Frame(channels, channels[MEAN], self._rate, self._next / self._rate, present)

    def _unwrap(self, angles: Floats, places: Ints) -> None:
        """One sample turns less than half a revolution. Such steps tell how many turns a gap holds."""
        steps, flat, first, last = np.empty(angles.shape), angles.ravel(), places.item(0), places.item(-1)
        np.subtract(flat[1:], flat[:-1], out=steps.ravel()[1:])  # both rows at once
        for row in (0, 1):
            before = self._rows.item(row, self._used - 1) if self._used else angles.item(0)
            steps[row, 0] = angles.item(row, 0) - before
        if last >= len(places):
            spans = np.diff(places, prepend=-1)
            if (single := spans[1:] == 1).any():
                self._step = float(((steps[1, 1:][single] + math.pi) % math.tau - math.pi).mean())
            steps -= self._step * (spans - 1)
        steps *= 1 / math.tau
        angles -= math.tau * np.add.accumulate(np.rint(steps, out=steps), axis=1, out=steps)
        if last > first:
            self._step = (angles.item(1, -1) - angles.item(1, 0)) / (last - first)

    def _store(self, angles: Floats, places: Ints) -> None:
        count = places.item(-1) + 1
        if self._used + count > self._rows.shape[1]:
            self._rows[:, : self._capacity] = self._rows[:, self._used - self._capacity : self._used]
            self._used = self._capacity
        room = self._rows[:, self._used : self._used + count]
        if count == len(places):
            room[:2], room[2] = angles, 1.0
        else:
            # A lost sample gets no weight in any fit. Its values only keep the shaft's angle in step.
            known = np.append(-1, places) if self._used else places
            if self._used:
                angles = np.hstack((self._rows[:2, self._used - 1 : self._used], angles))
            room[:2] = [np.interp(np.arange(count), known, row) for row in angles]
            room[2] = 0.0
            room[2].put(places, 1.0, mode="clip")
            self._last_loss = self._next + count
        self._used += count
        if abs(newest := room.item(0, -1)) > _REBASE_RAD:
            self._rows[:2, : self._used] -= math.tau * round(newest / math.tau)


def frame_of(sheet: DataSheet, sample_rate: float, blocks: Sequence[Samples]) -> Frame:
    """All of the blocks as one frame: corrected by the sheet's calibration, and with lost samples bridged."""
    blocks = [block for block in blocks if len(block)]
    span = blocks[-1].index.item(-1) - blocks[0].index.item(0) + 1
    history = History(sheet, sample_rate, span)
    history.extend(blocks)
    return history.frame(span)
