import numpy as np
import pytest

from vibration.encoder_error import ErrorBounds
from vibration.frame import Frame
from vibration.line_search import find_lines
from vibration.steps import finish


class Shaft:
    """Frames of one encoder on a steadily turning shaft, with white noise."""

    rate, noise, speed = 4000, 1e-6, 157.0

    def time(self, seconds=0.5):
        """From the frame's centre."""
        count = round(seconds * self.rate)
        return (np.arange(count) - (count - 1) / 2) / self.rate

    def frame(self, signal, seed=0, speed=None, end=None):
        seconds = len(signal) / self.rate
        angle = (self.speed if speed is None else speed) * self.time(seconds)
        noise = np.random.default_rng(seed).normal(0, self.noise, len(signal))
        return Frame((angle + signal + noise)[None], angle, self.rate, end or seconds)

    def analysis(self, signal, seed=0, error=0.0, known=(), **frame):
        """`error` bounds the encoder's at every order."""
        bounds = ErrorBounds((1.0,), (self.noise / 4,), (error,), error, angles=True)
        return finish(find_lines(self.frame(signal, seed, **frame), bounds, known))


@pytest.fixture(scope="session")
def shaft():
    return Shaft()
