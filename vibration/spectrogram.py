"""A spectrogram of any length, in bounded memory: neighbouring cells merge and keep their peak."""

import math

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy.fft import next_fast_len, rfft

from mechanics.arrays import Floats

MOST_COLUMNS = 400
_MOST_ROWS = 260
_FIRST_BIN = 2  # lower ones hold the frame's trend
_SIZES = 64, 1 << 16  # the fewest and the most samples in a frame
_BATCH = 1 << 19  # samples transformed at once


class Spectrogram:
    """Frames last about `duration` s, and overlap by three quarters at first and by half later."""

    def __init__(self, rate: float, duration: float) -> None:
        self._rate = rate
        self._size = size = next_fast_len(min(max(round(duration * rate), _SIZES[0]), _SIZES[1]), real=True)
        edges = np.unique(np.geomspace(_FIRST_BIN, size // 2, _MOST_ROWS).astype(int))
        self._edges = edges[:-1]
        self.frequency: Floats = (edges[:-1] + edges[1:] - 1) / 2 * math.tau * rate / size  # rad/s
        self._waiting = np.empty(0)
        self._columns: list[tuple[float, Floats, int]] = []  # the mean time, the peaks, and how many frames
        self._frames_per_column = 1

    def extend(self, samples: Floats, end: float) -> None:
        """`end` is the time of the last sample, s."""
        for start in range(0, len(samples), _BATCH):
            later = max(len(samples) - start - _BATCH, 0)
            self._take(
                np.concatenate((self._waiting, samples[start : start + _BATCH])), end - later / self._rate
            )

    def interrupt(self) -> None:
        """The next samples do not follow on from the last."""
        self._waiting = np.empty(0)

    def cells(self) -> tuple[Floats, Floats]:
        """Each column's time, and the amplitude of a sinusoid by frequency and column."""
        peaks = np.array([column[1] for column in self._columns]).reshape(-1, len(self.frequency))
        return np.array([column[0] for column in self._columns]), peaks.T

    def _take(self, signal: Floats, end: float) -> None:
        size, self._waiting = self._size, signal
        if len(signal) < size:
            return
        hop = size // (4 if self._frames_per_column == 1 else 2)
        frames = np.lib.stride_tricks.sliding_window_view(signal, size)[::hop]
        amplitudes = np.abs(rfft(scipy.signal.detrend(frames) * np.hanning(size + 1)[:-1]))[
            :, : size // 2
        ] * (4 / size)
        first = end - (len(signal) - 1 - size / 2) / self._rate
        for number, peaks in enumerate(np.maximum.reduceat(amplitudes, self._edges, axis=1)):
            self._add(first + number * hop / self._rate, peaks, 1)
            if len(self._columns) > MOST_COLUMNS:
                columns, self._columns = self._columns, []
                self._frames_per_column *= 2
                for column in columns:
                    self._add(*column)
        self._waiting = signal[len(frames) * hop :]

    def _add(self, time: float, peaks: Floats, count: int) -> None:
        if self._columns and self._columns[-1][2] < self._frames_per_column:
            earlier, held, number = self._columns.pop()
            time = (earlier * number + time * count) / (number + count)
            peaks, count = np.maximum(held, peaks), number + count
        self._columns.append((time, peaks, count))
