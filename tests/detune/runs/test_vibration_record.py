import math

import numpy as np
import pytest

from controller import Estimate, Tone
from detune.work.runs.vibration_record import VibrationRecord
from hal.rig import Device, Reading, Samples


def test_the_twist_shows_through_wraps_lost_samples_and_a_restart():
    record, index = VibrationRecord(), np.delete(np.arange(8000), slice(50, None, 97))
    for number, rows in enumerate(2 * np.array_split(index, 200), 1):
        shaft = 157 * rows / 4000
        motor = shaft + 1e-3 * np.sin(200 * math.pi * rows / 4000)
        samples = Samples(rows, motor % math.tau, shaft % math.tau, 157 + 0 * shaft)
        record.add_samples(Reading(Device(1, 4000.0, True), samples), number / 100)
    time, cells = (picture := record.spectrogram()).cells()
    assert (time[0], time[-1]) == pytest.approx((0.25, 3.75), abs=0.13)
    np.testing.assert_allclose(picture.frequency[cells.argmax(axis=0)], 200 * math.pi, rtol=0.02)
    np.testing.assert_allclose(cells.max(axis=0), 0.2 * math.pi, rtol=0.01)


def test_only_orders_that_are_seen_are_kept_and_the_strongest_comes_first():
    record = VibrationRecord()
    tones = Tone(100, amplitude=1, order=1), Tone(300, amplitude=2, order=3), Tone(50, amplitude=9)
    for speed in (100, 110):
        record.add_estimate(Estimate(0, (*tones, Tone(400, order=4, presence="expected")), speed))
    assert {k: [x.tolist() for x in v] for k, v in record.orders().items()} == {
        3: [[100, 110], [2, 2]],
        1: [[100, 110], [1, 1]],
    }
    assert list(record.orders()) == [3, 1]
