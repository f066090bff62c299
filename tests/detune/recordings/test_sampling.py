"""Time bases, angles and toothed wheels, against signals known in closed form."""

import math

import numpy as np
import pytest
from scipy.io import savemat

from detune.errors import InputError
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals

ROWS = np.arange(6000)


@pytest.fixture
def read(tmp_path):
    def read(columns, **flags):
        savemat(tmp_path / "run.mat", columns)
        return read_signals(tmp_path / "run.mat", Selection(**flags))

    return read


def times(signals):
    return signals.start + np.arange(len(signals)) / signals.rate


def angle(time):
    return 157 * time + 1e-6 * np.sin(578 * time)


@pytest.mark.parametrize(
    ("rate", "stamp"),
    [
        (3000, lambda t: t.round(6)),
        (1024, lambda t: t.round(4)),
        (1024, lambda t: t.round(3)),
        (4000, lambda t: np.floor(t * 1000) / 1000),
        (1000, lambda t: np.floor(t)),
        (3000, lambda t: t.astype(np.float32)),
        (3000, lambda t: np.array([float(f"{x:g}") for x in t])),
        (4000, lambda t: t + 1.7e9),
    ],
)
@pytest.mark.parametrize("role", ["motor_angle", "speed"])
def test_rounded_stamps_leave_the_samples_alone(read, rate, stamp, role):
    signals = read({"time": stamp(ROWS / rate), role: angle(ROWS / rate)})
    assert signals.rate == pytest.approx(rate, rel=1e-5)
    np.testing.assert_array_equal(getattr(signals, role), angle(ROWS / rate))


def test_an_encoder_shows_that_only_the_stamps_are_late(read):
    late = np.random.default_rng(1).uniform(0, 0.8e-3, len(ROWS))
    signals = read({"time": ROWS / 1000 + late, "angle": angle(ROWS / 1000) % math.tau})
    np.testing.assert_allclose(signals.motor_angle, angle(ROWS / 1000), atol=1e-10, rtol=0)


@pytest.mark.parametrize("share", [0.05, 0.25, 0.4])
@pytest.mark.parametrize("jitter", [0.02, 0.3])
def test_true_jitter_is_resampled_without_spoiling_a_tone(read, share, jitter):
    def truth(t):
        return 157 * t + 1e-6 * np.sin(math.tau * share * 1000 * t)

    time = (ROWS + np.random.default_rng(2).uniform(-jitter, jitter, len(ROWS))) / 1000
    signals = read({"time": time, "angle": truth(time) % math.tau})
    error = signals.motor_angle - truth(times(signals))
    assert np.std(error) < 0.02e-6
    assert "uneven" in " ".join(signals.notes)


@pytest.mark.parametrize("burst", [1, 8, 60])
@pytest.mark.parametrize("jitter", [0, 0.1])
def test_lost_samples_are_bridged_with_the_tone_and_the_turns(read, burst, jitter):
    def truth(t):
        return 157 * t + 1e-5 * np.sin(1900 * t) + 5e-5 * np.sin(157 * t)

    rng = np.random.default_rng(3)
    lost = rng.choice(np.arange(100, 5800, 2 * burst + 10), 150 // burst, replace=False)
    time = np.delete(ROWS + rng.uniform(-jitter, jitter, len(ROWS)), lost[:, None] + np.arange(burst)) / 1000
    signals = read({"time": time, "angle": truth(time) % math.tau})
    assert signals.rate == pytest.approx(1000, rel=1e-3)
    assert np.abs(signals.motor_angle - truth(times(signals))).max() < 1e-6


def test_one_lost_row_is_not_taken_for_rounding(read):
    time = np.delete(ROWS, 3000) / 1000
    signals = read({"time": time, "speed": np.sin(200 * time)})
    assert (signals.rate, len(signals)) == (1000, len(ROWS))
    assert "before sample 3001" in " ".join(signals.notes)


def test_erratic_steps_state_their_bandwidth(read):
    time = np.cumsum(np.random.default_rng(4).exponential(1e-3, len(ROWS)))
    signals = read({"time": time, "speed": np.sin(100 * time)})
    assert 100 < signals.bandwidth < 1000
    assert np.std(signals.speed - np.sin(100 * times(signals))) < 0.01


def test_stamps_in_bursts_are_refused(read):
    with pytest.raises(InputError, match=r"bursts.*--rate"):
        read({"time": ROWS // 10 * 0.01 + ROWS % 10 * 1.3e-6, "speed": np.sin(ROWS)})


@pytest.mark.parametrize(("unit", "turn"), [("rad", math.tau), ("deg", 360), ("rev", 1)])
@pytest.mark.parametrize(
    "wrap", [lambda x: x, lambda x: x % 1, lambda x: (x + 0.5) % 1 - 0.5, lambda x: x % 16]
)
@pytest.mark.parametrize("direction", [1, -1])
def test_angles_are_unwrapped(read, unit, turn, wrap, direction):
    truth = direction * angle(ROWS / 1000)
    signals = read({f"angle_{unit}": wrap(truth / math.tau) * turn}, rate=1000)
    np.testing.assert_allclose(signals.motor_angle - signals.motor_angle[0], truth, atol=1e-9, rtol=0)


@pytest.mark.parametrize("turn", [360, 1])
def test_wrapped_degrees_and_revolutions_do_not_pass_for_radians(read, turn):
    with pytest.raises(InputError, match="--angle-unit"):
        read({"angle": angle(ROWS / 1000) / math.tau % 1 * turn}, rate=1000)


def test_sensors_are_checked_against_each_other(read):
    truth = angle(ROWS / 1000)
    signals = read({"motor_angle": truth, "load_angle": -truth, "speed": 1499 + 0 * truth}, rate=1000)
    np.testing.assert_array_equal(signals.machine_angle, truth)
    assert "The speed gives a mean of 1499" in signals.warnings[0]
    assert "in rpm" in signals.warnings[0]


def wheel_speed(t):
    return 100 + 20 * t + 2 * np.cos(250 * t)


def wheel_edges(teeth, missing):
    """Each tooth's leading and trailing edge, in rows of two."""
    t = np.linspace(0, 2, 200_001)
    turned = (100 * t + 10 * t**2 + 2 / 250 * np.sin(250 * t)) * teeth / math.tau
    slots = np.arange(1, int(turned[-1]) - 1)
    slots = slots[slots % teeth >= missing]
    return np.interp(slots[:, None] + [0, 0.5], turned, t)


def levels(changes):
    return {"time": changes, "wheel": np.arange(1, len(changes) + 1) % 2}


@pytest.mark.parametrize(("teeth", "missing"), [(60, 0), (60, 2), (36, 1)])
def test_a_wheel_gives_the_speed_despite_gaps_and_glitches(read, teeth, missing):
    edges = wheel_edges(teeth, missing).ravel()
    spikes = edges[50::37] + 1.7e-4
    bounces = edges[60::41]
    changes = np.sort(np.concatenate([edges, spikes, spikes + 2.5e-7, bounces + 1e-6, bounces + 2e-6]))
    signals = read(levels(changes), teeth=teeth)
    assert np.abs(signals.speed - wheel_speed(times(signals))).max() < 0.03
    assert signals.bandwidth == pytest.approx(teeth * 100 / 4, rel=0.03)
    assert f"Glitches removed: {len(spikes) + len(bounces)}." in signals.notes[-1]


@pytest.mark.parametrize(("spoilt", "used"), [(0, "falling"), (1, "rising")])
def test_the_polarity_with_whole_gaps_is_used(read, spoilt, used):
    edges = wheel_edges(36, 2)
    edges[33::34, spoilt] -= 2e-4
    signals = read(levels(edges.ravel()), edges="wheel", teeth=36)
    assert f"{used} edges" in signals.notes[-1]


def test_a_list_of_edge_times_is_a_wheel_too(read):
    signals = read({"edges_ms": wheel_edges(60, 2)[:, 0] * 1000}, teeth=60)
    assert np.abs(signals.speed - wheel_speed(times(signals))).max() < 0.03


def test_a_sampled_pickup_shares_the_grid_of_an_encoder(read):
    t = np.arange(40_000) / 20_000
    turned = 100 * t + 10 * t**2 + 2 / 250 * np.sin(250 * t)
    signals = read(
        {"v": 5 * np.sin(24 * turned), "a": turned}, rate=20_000, edges="v", teeth=24, motor_angle="a"
    )
    assert len(signals.speed) == len(signals.motor_angle)
    assert np.abs(signals.speed - wheel_speed(times(signals))).max() < 0.05


def test_a_count_that_leaves_out_the_missing_teeth_is_refused(read):
    with pytest.raises(InputError, match="--teeth 60"):
        read(levels(wheel_edges(60, 2).ravel()), teeth=58)


def test_a_wheel_that_falls_silent_is_refused(read):
    with pytest.raises(InputError, match="gap of"):
        read(levels(np.delete(wheel_edges(60, 0), slice(500, 600), 0).ravel()), teeth=60)
