"""Forced tones, which must be taken out of a response before they are mistaken for a resonance."""

import math

from mechanics.arrays import Floats
from vibration.encoder_error import ErrorBounds
from vibration.forcing import forced
from vibration.frame import Frame
from vibration.line_search import find_lines
from vibration.sine_fit import background, fit_sinusoids
from vibration.steps import finish

MIN_DECAY = 4.0  # time constants in the record; with fewer, a free mode cannot be told from a tone
_FALSE_TONE = 1e-3  # the chance of taking out a line of noise, which costs a mode's fit little
_ORDERS = 4  # an encoder's own error lies in the first few
_MIN_TURNS = 10  # with fewer, an order cannot be told from the motion itself


def without_orders(speed: Floats, angle: Floats, rate: float) -> Floats:
    """Subtract what is locked to the shaft's angle."""
    if abs(angle[-1] - angle[0]) < _MIN_TURNS * math.tau:
        return speed
    frame = Frame(speed[None], angle, rate)
    return speed - fit_sinusoids(background(frame, _ORDERS)).predict(0, frame)


def without_tones(signal: Floats, rate: float) -> Floats:
    """Subtract each line that passes the test of a forced tone. A multisine's do not: they are broadband."""
    frame = Frame(signal[None], 0 * signal, rate)
    found = finish(find_lines(frame, ErrorBounds((1.0,), (1e-6 * float(signal.std()) + 1e-30,))))
    tones = [x for x in found.lines if forced(found, x, (MIN_DECAY / frame.duration,), _FALSE_TONE)]
    carriers = [x.carrier._replace(frequency=x.frequency) for x in tones]
    return signal - fit_sinusoids(found.fit.background, carriers).predict(0, frame)
