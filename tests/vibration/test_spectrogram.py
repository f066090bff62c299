import numpy as np
import pytest

from vibration.spectrogram import MOST_COLUMNS, Spectrogram


def test_a_sweep_is_where_it_should_be_with_its_amplitude():
    time = np.arange(20_000) / 1000
    picture = Spectrogram(1000, 0.5)
    for rows in np.array_split(np.arange(len(time)), 333):
        picture.extend(
            50 + 3 * time[rows] + 2 * np.sin(200 * time[rows] + 5 * time[rows] ** 2), time[rows[-1]]
        )
    when, cells = picture.cells()
    np.testing.assert_allclose(picture.frequency[cells.argmax(axis=0)], 200 + 10 * when, atol=13)
    np.testing.assert_allclose(cells.max(axis=0), 2, rtol=0.16)


def test_a_long_signal_fits_the_same_room_and_keeps_a_brief_burst():
    time = np.arange(1_200_000) / 200
    picture = Spectrogram(200, 0.5)
    picture.extend(np.sin(40 * np.pi * time) * (np.abs(time - 4000) < 1), time[-1])
    when, cells = picture.cells()
    assert MOST_COLUMNS / 2 <= len(when) <= MOST_COLUMNS
    assert (when[cells.max(axis=0).argmax()], cells.max()) == pytest.approx((4000, 1), rel=0.01)
