"""What one encoder gets wrong at the same place in every turn."""

import math
from dataclasses import dataclass

import numpy as np

from mechanics.arrays import Floats

# The error of a disc's printing and bearings falls as 1/n², and is lost in that of its lines past this order.
ORDINARY_ORDERS = range(2, 9)
# No line is further out than this many standard deviations, so that a data sheet can bound the error.
LINE_SIGMAS = 3.0
# The orders' sum is tabulated at this many angles, which keeps order 1000 right to 0.1 %.
MAP_POINTS = 2**16


@dataclass(frozen=True)
class EncoderError:
    orders: tuple[float, ...] = ()  # the amplitudes at orders 1, 2, 3 and so on, rad
    line_error: float = 0.0  # rms displacement of each line, rad
    seed: tuple[int, ...] = (0,)  # of the orders' phases and of the lines' displacements
    eccentric: bool = True  # whether the data sheet's once-per-revolution error comes on top


def ordinary_orders(scale: float) -> tuple[float, ...]:
    """Amplitudes of scale/n², with nothing at order 1."""
    return (0.0, *(scale / order**2 for order in ORDINARY_ORDERS))


class ErrorMap:
    """The error against the encoder's angle. Between two lines it is interpolated, as timed edges do."""

    def __init__(self, error: EncoderError, lines: int | None) -> None:
        phases, places = np.random.default_rng(error.seed).spawn(2)
        count = len(error.orders)
        phasors = np.array(error.orders) * np.exp(1j * phases.uniform(0, math.tau, count))
        self._tables = [np.fft.irfft(np.append(0, phasors), MAP_POINTS) * (MAP_POINTS / 2)]
        if lines and error.line_error:
            self._tables.append(
                error.line_error * places.standard_normal(lines).clip(-LINE_SIGMAS, LINE_SIGMAS)
            )
        self._slopes = [np.roll(table, -1) - table for table in self._tables]

    @property
    def order_one(self) -> complex:
        return complex(sum(2 * np.fft.rfft(table)[1] / len(table) for table in self._tables))

    def __call__(self, angle: Floats) -> Floats:
        error = np.zeros(len(angle))
        for table, slopes in zip(self._tables, self._slopes, strict=True):
            place = angle * (len(table) / math.tau)
            whole = np.floor(place)
            index = whole.astype(np.int64) % len(table)
            error += table[index] + slopes[index] * (place - whole)
        return error
