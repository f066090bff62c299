"""Tones that are there all through a recording, but too rough for the loop to act on.

The loop distrusts a line whose height jumps about, because blows to the shaft give the same picture and
chasing them would run the screw to its end. With the whole recording in hand there is a better test:
ringing spends most of its time dying away, and a rough tone rises as often as it falls.
"""

import math

import numpy as np

from controller import Tone
from controller.estimator.candidates import gate
from controller.estimator.history import RESPONSE
from controller.estimator.lines import Look
from controller.estimator.tones import ToneBook

LEAST_PRESENCE = 0.6  # share of all looks
FEWEST_LOOKS = 5
LEAST_TROUGH = 0.5  # the tenth percentile of its height, over the median
LOOKS_PER_WINDOW = 3  # that overlap too much to count as more than one


class RoughLines:
    def __init__(self, book: ToneBook) -> None:
        self._book = book  # only to describe a line as a tone
        self._looks = 0
        self._lines: list[list[tuple[int, float, Tone]]] = []  # the look's number, the growth, and the line

    def note(self, look: Look) -> None:
        self._looks += 1
        for line in look.lines:
            sighting = self._looks, line.phasors[RESPONSE].growth, self._book.describe(line, look)
            near = (
                s
                for s in self._lines
                if abs(s[-1][2].frequency - line.frequency) < gate(line.frequency, look.window)
            )
            if known := next(near, None):
                known.append(sighting)
            else:
                self._lines.append([sighting])
        self._lines = [
            s for s in self._lines if len(s) > FEWEST_LOOKS or self._looks - s[-1][0] < FEWEST_LOOKS
        ]

    def enduring(self) -> list[list[Tone]]:
        """The sightings of each."""
        found = []
        for sightings in self._lines:
            if len(sightings) < max(FEWEST_LOOKS, LEAST_PRESENCE * self._looks):
                continue
            _, growths, tones = zip(*sightings, strict=True)
            low, growth, high = np.percentile(growths, [16, 50, 84])
            doubt = (high - low) / 2 / math.sqrt(len(growths) / LOOKS_PER_WINDOW)
            trough, height = np.percentile([tone.amplitude for tone in tones], [10, 50])
            if growth > -2 * doubt and trough > LEAST_TROUGH * height:
                found.append(list(tones))
        return found
