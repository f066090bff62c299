"""From a frame to its lines: the sine fit, the spectrum, the search, and the encoders' bounds."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vibration.encoder_error import ErrorBounds, ErrorMap
from vibration.folding import sibling_heights
from vibration.frame import Frame
from vibration.line_search import find_lines
from vibration.lines import Analysis, measure_lines
from vibration.sine_fit import Sinusoid, background, fit_sinusoids
from vibration.spectrum import find_peaks, residual_spectrum
from vibration.steps import finish


def test_a_frame_gives_the_speed_and_acceleration_of_an_even_ramp():
    time = np.arange(2001) / 4000
    angle = -100 * time - 20 * time**2
    frame = Frame(angle[None], angle, 4000)
    assert (frame.velocity, frame.acceleration()) == pytest.approx((-110, -40))
    assert frame.speed_range == pytest.approx((100, 120))


def test_the_fit_parts_a_tone_from_a_trend_and_an_order_a_thousand_times_taller(shaft):
    time, value = shaft.time(), cmath.rect(1e-5, 0.7)
    signal = (value * np.exp(200j * time)).real + 1e-2 * np.cos(shaft.speed * time + 1) + 0.3 * time**3
    fit = fit_sinusoids(background(shaft.frame(signal), orders=1), [Sinusoid(200)])
    assert fit.values.item() == pytest.approx(value, abs=2e-7)
    assert fit.orders.item() == pytest.approx(cmath.rect(1e-2, 1), abs=2e-7)
    assert fit.variance(0) == pytest.approx(shaft.noise**2, rel=0.15)


def test_the_slope_gives_the_growth_and_corrects_the_frequency(shaft):
    time = shaft.time()
    frame = shaft.frame(1e-3 * np.exp(-0.5 * time) * np.cos(600.3 * time))
    fit = fit_sinusoids(background(frame, 0), [Sinusoid(600)])
    assert fit.slopes.item() / fit.values.item() == pytest.approx(-0.5 + 0.3j, abs=0.005)


@pytest.mark.parametrize(("tapered", "variance"), [(False, 2), (True, 3)])
def test_the_stated_error_of_an_amplitude_is_the_textbooks_and_the_true_one(shaft, tapered, variance):
    """2σ²/N for each part, and half as much again under a Hann taper."""
    fits = [
        fit_sinusoids(background(shaft.frame(np.zeros(400), seed), 0, tapered), [Sinusoid(3000)])
        for seed in range(200)
    ]
    assert fits[0].spreads.item(0) == pytest.approx(math.sqrt(variance / 400), rel=0.01)
    scatter = np.std([fit.values.item().real for fit in fits]) / shaft.noise
    assert scatter == pytest.approx(math.sqrt(variance / 400), rel=0.15)


def test_lost_samples_get_no_weight(shaft):
    present = np.ones(2000)
    present[900:1100] = 0
    frame = shaft.frame(1e-4 * np.cos(600 * shaft.time()) + 1e-2 * (1 - present))
    fit = fit_sinusoids(background(replace(frame, present=present), 0), [Sinusoid(600)])
    assert fit.values.item() == pytest.approx(1e-4, abs=3e-7)


def test_the_spectrum_reads_amplitudes_and_the_floor_and_places_a_peak_between_bins(shaft):
    time = shaft.time()
    signal = 1e-5 * np.cos(100 * 4 * math.pi * time) + 5e-6 * np.cos(200.3 * 4 * math.pi * time)
    spectrum = residual_spectrum(fit_sinusoids(background(shaft.frame(signal), 0)), (0.0,))
    assert spectrum.amplitudes[0, 100] == pytest.approx(1e-5, rel=0.02)
    assert spectrum.white[0] == pytest.approx(shaft.noise * math.sqrt(3 / 2000), rel=0.1)
    positions = [peak.position for peak in find_peaks(spectrum, 3, 800, np.zeros(1))]
    assert positions == pytest.approx([100, 200.3], abs=0.02)


def test_the_search_finds_each_tone_and_nothing_in_noise(shaft):
    time, tones = shaft.time(), {91.0: 3e-6, 533.3: 1e-3, 580.0: 1e-5, 7000.0: 1e-6}
    lines = shaft.analysis(sum(height * np.sin(w * time) for w, height in tones.items())).lines
    found = sorted((line.frequency, abs(line.phasors[0].value)) for line in lines)
    assert [frequency for frequency, _ in found] == pytest.approx(list(tones), abs=1)
    assert [height for _, height in found] == pytest.approx(list(tones.values()), rel=0.1)
    assert sum(len(shaft.analysis(0 * time, seed).lines) for seed in range(50)) <= 1


@pytest.mark.parametrize(("order", "height", "found"), [(3, 9e-5, 0), (3, 1.5e-4, 1), (3.5, 1e-6, 1)])
def test_a_whole_order_counts_beyond_the_encoders_error_and_any_other_tone_beyond_the_noise(
    shaft, order, height, found
):
    angle = shaft.speed * shaft.time()
    error = 8e-5 * np.sin(angle) + 5e-5 * np.sin(4 * angle)
    lines = shaft.analysis(error + height * np.sin(order * angle), error=1e-4).lines
    assert [line.frequency for line in lines] == pytest.approx([order * shaft.speed] * found, abs=1)


@given(st.floats(-1e4, 1e4))
def test_an_error_map_is_its_fourier_series(angle):
    expected = 2e-4 * math.cos(angle) - 3e-5 * math.sin(3 * angle)
    assert ErrorMap((2e-4, 0, 3e-5j)).at(np.array([angle])).item() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("eccentricity", [0, 2e-4, 4.5e-4])
def test_rounding_to_counts_makes_no_line_above_its_bound(shaft, eccentricity):
    count = math.tau / 4096
    bounds = ErrorBounds((1.0,), (0.0,), count=count)
    for speed in (6.2, 98.0, 157.08, 311.0):
        angle = speed * shaft.time()
        read = angle + eccentricity * np.cos(angle)
        frame = shaft.frame(count * np.floor(read / count) - read, speed=speed)
        heights = residual_spectrum(fit_sinusoids(background(frame, 0)), (0.0,)).amplitudes[0]
        shares = [height / bounds.rounding(n * frame.resolution, frame) for n, height in enumerate(heights)]
        assert 0.6 < max(shares) < 1


def test_a_load_step_does_not_pass_for_a_wander_that_smears_the_rounding():
    """The shaft falls back by 30 counts in mid-frame, and the sawtooth's third harmonic outlasts that."""
    count, time = math.tau / 4096, np.arange(32000) / 4000
    angle = 85.68 * time - 30 * count * (time - 4).clip(0, 0.3) / 0.3
    read = count * np.floor(angle / count)
    fit = fit_sinusoids(background(Frame(read[None], read, 4000), 0))
    spectrum, third = residual_spectrum(fit, (0.0,)), abs(math.remainder(3 * 4096 * 85.68, math.tau * 4000))
    bounds = ErrorBounds((1.0,), (0.0,), count=count, dithered_noise=0.0).given(fit, spectrum)
    at = round(third / fit.background.frame.resolution)
    height = spectrum.amplitudes[0, at - 2 : at + 3].max()
    assert count / math.pi / 6 < height < bounds.rounding(third, fit.background.frame)


def test_a_folded_order_has_siblings_and_a_tone_between_them_has_none(shaft):
    """Orders 100 to 500 err by about 1 µrad each, and those above 80 fold."""
    random, time = np.random.default_rng(1), np.arange(16000) / 4000
    angle = 157.3 * time
    error = sum(1e-6 * random.rayleigh() * np.cos(n * angle + random.uniform(0, 7)) for n in range(100, 501))
    frame = Frame((error + 1e-6 * random.normal(size=len(time)))[None], angle, 4000)
    spectrum = residual_spectrum(fit_sinusoids(background(frame, 0)), (0.0,))
    for order in range(140, 180):
        folded = abs(math.remainder(order * 157.3, math.tau * 4000))
        height = spectrum.amplitudes[0, round(folded / frame.resolution)]
        assert height < sibling_heights(spectrum, frame, folded).item()
    assert sibling_heights(spectrum, frame, 2.12 * 157.3).item() < 0.1 * spectrum.amplitudes.max()


@pytest.mark.parametrize(("order", "others"), [(50.4, 48), (14.4, 26)])
def test_a_folded_order_outgrows_few_siblings_as_rarely_as_many(order, others):
    """Those under order 12 do not count. Every sibling is 1 µrad tall, and most lie off a bin's middle."""
    time = np.arange(16000) / 4000
    angle = 100.3 * time
    error = sum(1e-6 * np.cos((order + n) * angle + n**2) for n in range(-24, 25) if order + n > 12)
    frame = Frame(error[None], angle, 4000)
    spectrum = residual_spectrum(fit_sinusoids(background(frame, 0)), (0.0,))
    factor = sibling_heights(spectrum, frame, order * 100.3).item() / 1e-6
    chance = math.exp(
        math.lgamma(others + 1) + math.lgamma(factor**2 + 1) - math.lgamma(others + factor**2 + 1)
    )
    assert chance == pytest.approx(2e-8, rel=0.3)


@pytest.mark.parametrize(("height", "lines"), [(0.0, 0), (3e-5, 1)])
def test_a_wandering_speed_makes_no_line_beside_an_order_of_the_encoders_error(shaft, height, lines):
    """The carrier follows the measured angle, whose error brings it to the frequency of the wander."""
    time, order = shaft.time(8), 4.025
    angle = shaft.speed * time + 0.03 * np.sin((order - 4) * shaft.speed * time)
    noise = np.random.default_rng(0).normal(0, shaft.noise, len(time))
    measured = angle + 5e-5 * np.sin(4 * angle) + height * np.sin(order * angle) + noise
    bounds = ErrorBounds((1.0,), (shaft.noise / 4,), (1e-4,), 1e-4, angles=True)
    known = [Sinusoid(order * shaft.speed, order)]
    found = finish(find_lines(Frame(measured[None], measured, shaft.rate), bounds, known, lowest=20.0)).lines
    assert sum(abs(line.frequency - order * shaft.speed) < 1 for line in found) == lines


def test_a_changing_wind_up_makes_no_line_beside_an_order_of_the_encoders_error(shaft):
    """The motor's encoder swings by 20 mrad against the machine's, and its error at order 2 with it."""
    time, beat = shaft.time(8), 4.0
    machine, twist = shaft.speed * time, 0.02 * np.sin(beat * time)
    noise = np.random.default_rng(0).normal(0, shaft.noise, (2, len(time)))
    channels = np.array([twist + 1e-4 * np.sin(2 * (machine + twist)), machine]) + noise
    bounds = ErrorBounds((2.0, 1.0), (shaft.noise / 4,) * 2, (1e-4,), 1e-4, angles=True)
    assert not finish(find_lines(Frame(channels, machine, shaft.rate), bounds, lowest=20.0)).lines


@pytest.mark.parametrize("bins", [0.6, 1.0])
def test_nor_does_a_wind_up_that_changes_so_slowly_that_the_trend_absorbs_it(shaft, bins):
    """A retune under load winds the springs up by 0.15 rad."""
    time = shaft.time(8)
    machine, twist = shaft.speed * time, 0.15 * (time / 8 + 0.5) ** 3
    noise = np.random.default_rng(0).normal(0, shaft.noise, (2, len(time)))
    channels = np.array([twist + 1e-4 * np.sin(2 * (machine + twist)), machine]) + noise
    bounds = ErrorBounds((2.0, 1.0), (shaft.noise / 4,) * 2, (1e-4,), 1e-4, angles=True)
    beside = [Sinusoid(2 * shaft.speed + bins * math.tau / 8)]
    fit, nothing = fit_sinusoids(background(Frame(channels, machine, shaft.rate), 3), beside), np.zeros(2)
    assert abs(fit.values.item(0)) > 1e-6
    assert not measure_lines(Analysis(fit, residual_spectrum(fit, (0, 0)), bounds, (nothing, nothing), None))


def test_rounding_that_is_locked_to_the_samples_stays_within_its_bound_on_the_orders():
    """Sixty counts pass between two samples, so the rounding turns a small error into a square wave."""
    count, speed = math.tau / 14_400, 60 * 4000 * math.tau / 14_400
    angle = 60 * count * np.arange(8000)
    error = 0.02 * count * np.cos(angle)
    frame = Frame((count * np.floor(error / count) - error)[None], angle, 4000)
    faked = abs(fit_sinusoids(background(frame, 1)).orders.item())
    assert faked == pytest.approx(2 * count / math.pi, rel=0.05)
    assert faked < ErrorBounds((1.0,), (0.0,), count=count).rounding(speed, frame)


@pytest.mark.parametrize(("height", "lines"), [(0.0, 0), (5e-4, 1)])
def test_a_vibration_gives_side_bands_to_an_order_that_has_no_line(shaft, height, lines):
    """Order 2 is fitted with the encoders' error, and a swing of 6 mrad modulates it."""
    time = shaft.time(2)
    swing = 6e-3 * np.sin(211 * time)
    angle = shaft.speed * time + swing
    tone = height * np.sin((2 * shaft.speed + 211) * time)
    frame = shaft.frame(swing + 1e-2 * np.sin(2 * angle) + tone)
    tones = [Sinusoid(211), *(Sinusoid(2 * shaft.speed + sign * 211) for sign in (-1, 1))]
    fit = fit_sinusoids(background(frame, 3), tones)
    bounds, nothing = ErrorBounds((1.0,), (0.0,), (1e-4,), 1e-4, angles=True), np.zeros(1)
    analysis = Analysis(fit, residual_spectrum(fit, (0.0,)), bounds, (nothing, nothing), None)
    assert np.abs(fit.values[0, 1:]).min() > 5e-5  # the order's height times half the depth
    assert len(measure_lines(analysis)) == 1 + lines


@pytest.mark.parametrize(("height", "tones"), [(0.0, [167.9]), (1e-4, [167.9, 480.0])])
def test_a_steady_vibration_spreads_the_rounding_into_side_bands_that_are_no_lines(height, tones):
    """The counts pass at 1207 rad/s once folded, and the vibration swings them by six radians."""
    count, time = math.tau / 14_400, np.arange(8000) / 4000
    angle = 41.9717 * time + 4e-4 * np.sin(167.9 * time) + height * np.sin(480 * time)
    read = count * np.floor((angle + np.random.default_rng(0).normal(0, 8e-6, len(time))) / count)
    bounds = ErrorBounds((1.0,), (0.0,), count=count, dithered_noise=0.0, angles=True)
    lines = finish(find_lines(Frame(read[None], read, 4000), bounds, [Sinusoid(167.9)])).lines
    assert sorted(line.frequency for line in lines) == pytest.approx(tones, abs=1)


def _two_encoders(shaft, motor, machine):
    """The lines at order 3, whose bound is 100 µrad. The machine has nine tenths of the inertia."""
    angle = shaft.speed * shaft.time()
    noise = np.random.default_rng(0).normal(0, shaft.noise, (2, len(angle)))
    angles = angle + np.outer([motor, machine], np.exp(3j * angle)).real + noise
    channels = np.array([[1, -1], [0.1, 0.9]]) @ angles
    bounds = ErrorBounds((2.0, 1.0), (shaft.noise / 4,) * 2, (1e-4,), 1e-4, angles=True, heavier=0.9)
    lines = finish(find_lines(Frame(channels, angle, shaft.rate), bounds)).lines
    return [line for line in lines if line.carrier.whole]


@given(motor=st.complex_numbers(max_magnitude=1e-4), machine=st.complex_numbers(max_magnitude=1e-4))
def test_no_two_errors_within_their_bound_make_a_line(shaft, motor, machine):
    assert not _two_encoders(shaft, motor, machine)


def test_a_resonance_shows_under_the_sum_of_both_errors_since_it_leaves_the_mean_angle_still(shaft):
    twist = 1.6e-4
    assert len(_two_encoders(shaft, 0.9 * twist, -0.1 * twist)) == 1
