"""Each stage of the modal fits, alone, against the closed form of a single mode."""

import math

import numpy as np
import pytest

from vibration.modal_driven import fit_antiresonance, fit_driven
from vibration.modal_fits import fit_ring_down, fit_root, root_of
from vibration.modal_free import fit_periodogram, fluctuation
from vibration.modal_spectra import candidate_peaks, smoothed_gain, smoothed_power
from vibration.modal_tones import without_orders, without_tones
from vibration.pitches import learn_spacing
from vibration.sweep_resonance import fit_transfer

TIME = np.arange(2000) / 1000
OMEGA = np.linspace(220, 420, 400)


def mobility(natural=300, damping=0.03):
    return 1j * OMEGA / (natural**2 - OMEGA**2 + 2j * damping * natural * OMEGA)


def figures(root):
    return root.frequency.value, root.damping_ratio.value


def test_a_root_is_found_from_a_poor_guess():
    root = fit_root(lambda *root: mobility(*root)[:, None], (2 - 5j) * mobility(), 270, 0.1)
    assert figures(root) == pytest.approx((300, 0.03), rel=1e-5)


def test_the_standard_error_of_a_mean_is_sigma_over_root_n():
    slopes = np.kron(np.eye(2), np.ones((100, 1)))
    root = root_of(1.0, 1.0, slopes, np.repeat([0.5, 2.0], 100))
    assert (root.frequency.uncertainty, root.damping_ratio.uncertainty) == pytest.approx((0.05, 0.2))


@pytest.mark.parametrize("damping", [0.002, 0.03, 0.06])
def test_a_ring_down_beside_a_tone_and_across_a_gap(damping):
    time = np.delete(TIME, slice(300, 340))
    ringing = np.exp(-damping * 120 * time) * np.cos(120 * math.sqrt(1 - damping**2) * time + 1)
    others = np.column_stack([np.cos(100 * time), np.sin(100 * time), np.ones(len(time))])
    root, left, whole = fit_ring_down(ringing + others @ [3, 1, 40], time, others)
    assert figures(root) == pytest.approx((120, damping), rel=1e-5)
    assert left < 1e-5 * whole


@pytest.mark.parametrize("growth", [0, 1])
def test_a_tone_that_does_not_decay_is_no_ring_down(growth):
    signal = np.exp(growth * TIME) * np.sin(120 * TIME) + np.random.default_rng(0).normal(0, 0.01, len(TIME))
    assert fit_ring_down(signal, TIME, np.ones((len(TIME), 1))) is None


def test_a_transfer_fit_parts_two_inputs_and_the_leakage():
    inputs = np.exp(1j * np.random.default_rng(1).uniform(0, math.tau, (2, len(OMEGA))))
    response = mobility() * (inputs[0] + 0.5j * inputs[1] + 2)
    peak, proved = fit_transfer(OMEGA, response, inputs, 310, 0.02)
    assert proved
    assert figures(peak) == pytest.approx((300, 0.03), rel=1e-5)
    assert peak.fitted.max() == pytest.approx(1 / (2 * 0.03 * 300), rel=1e-3)


def test_a_periodogram_gives_the_mode_and_the_floor():
    peak, floor, significant = fit_periodogram(OMEGA, np.abs(mobility()) ** 2 + 1e-5, 310, 0.01)
    assert (*figures(peak), floor) == pytest.approx((300, 0.03, 1e-5), rel=1e-3)
    assert significant
    assert not fit_periodogram(OMEGA, np.random.default_rng(2).exponential(size=len(OMEGA)), 310, 0.01)[2]


def test_a_decay_fluctuates_by_three_and_a_tone_by_one():
    assert fluctuation(np.fft.fft(np.exp((3000j - 4) * TIME))) == pytest.approx(3, rel=0.02)
    assert fluctuation(np.eye(50, dtype=complex)[20]) == pytest.approx(1)


def test_white_noise_has_its_density_and_a_gain_its_size():
    noise = np.random.default_rng(3).normal(0, 2, 20_000)
    assert smoothed_power(noise, 1000, 3000)[1].mean() == pytest.approx(4 / 500, rel=0.05)
    assert np.median(smoothed_gain(3 * noise, noise, 1000, 3000)[1]) == pytest.approx(3, rel=0.02)


def test_the_first_candidate_is_the_peak():
    omega = np.arange(1.0, 1000)
    power = 1 / np.abs(300**2 - omega**2 + 12j * omega) ** 2
    assert next(candidate_peaks(omega, power))[0] == pytest.approx(300, rel=0.02)


def test_pitches_are_averaged_by_tooth_through_a_run_up():
    lengths = np.tile([1.1, 0.9, 1.0], 8)
    time = np.sqrt(2000**2 + 2 * 50 * np.append(0, np.cumsum(np.tile(lengths, 40)))) / 50
    np.testing.assert_allclose(learn_spacing(time, np.arange(len(time)), 24).lengths, lengths, atol=1e-4)


def test_spacing_leaves_out_an_order_and_keeps_a_joint():
    lengths = np.where(np.arange(48) == 5, 1.3, 1.0)
    angle = np.append(0, np.cumsum(np.tile(lengths / lengths.sum(), 30))) * math.tau
    even = np.linspace(0, 31 * math.tau, 200_000)  # the time, in which order 3 swings the speed by 2 %
    time = np.interp(angle, even + 0.02 / 3 * np.sin(3 * even), even)
    found = learn_spacing(time, np.arange(len(time)), 48).lengths
    np.testing.assert_allclose(found, lengths / lengths.mean(), atol=1e-3)


def test_a_known_input_gives_the_pole_and_the_zero():
    drive = np.random.default_rng(4).normal(size=4000)
    s = 1j * math.tau * np.fft.rfftfreq(4000, 1e-3)[1:]
    gain = (s**2 + 8 * s + 200**2) / (s * (s**2 + 18 * s + 300**2))
    speed = np.fft.irfft(np.fft.rfft(drive) * np.append(0, gain))
    pole = fit_driven(speed, drive, 1000, 2800)
    assert figures(pole) == pytest.approx((300, 0.03), rel=2e-3)
    zero = fit_antiresonance(speed, drive, 1000, pole.frequency.value, False)
    assert zero.frequency.value == pytest.approx(200, rel=0.01)


def test_tones_and_orders_are_taken_out_and_a_ring_down_stays():
    ringing = np.exp(-6 * TIME) * np.sin(300 * TIME) + np.random.default_rng(5).normal(0, 1e-3, len(TIME))
    assert np.std(without_tones(ringing + np.sin(700 * TIME), 1000) - ringing) < 2e-3
    angle = 60 * TIME + TIME**2
    assert np.std(without_orders(ringing + np.sin(2 * angle), angle, 1000) - ringing) < 2e-3
