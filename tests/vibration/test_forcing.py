"""The test for a forced tone, on the closed forms of one damped oscillator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from vibration.forcing import Corroboration, evidence, forced, threshold

NATURAL, DECAY = 600.0, 3.0


def tones(analysis):
    return [tone.frequency for line in analysis.lines if (tone := forced(analysis, line, (0.6 * DECAY,)))]


def test_the_threshold_is_that_of_a_one_sided_normal():
    assert threshold(0.00135) == pytest.approx(3**2 / 2, rel=1e-3)


@pytest.mark.parametrize("seconds", [0.15, 0.5, 2.0])
def test_a_resonance_that_grows_from_nothing_is_forced_and_one_that_starts_at_its_peak_is_not(shaft, seconds):
    time = shaft.time(seconds) + seconds / 2
    ringing = 1e-4 * np.exp(-DECAY * time) * np.sin(NATURAL * time)
    growing = 1e-4 * np.sin(NATURAL * time) - ringing
    assert tones(shaft.analysis(growing)) == pytest.approx([NATURAL], abs=1)
    assert shaft.analysis(ringing).lines
    assert tones(shaft.analysis(ringing)) == []


def test_a_ringing_that_random_torque_keeps_up_is_not_forced_however_tall(shaft):
    pole = np.exp(complex(-DECAY, NATURAL) / shaft.rate)
    torque = np.random.default_rng(1).normal(0, 1e-6, 60 * shaft.rate)
    frames = lfilter([1], np.poly([pole, pole.conjugate()]).real, torque).reshape(-1, shaft.rate // 2)
    analyses = [shaft.analysis(signal, seed) for seed, signal in enumerate(frames)]
    assert np.mean([bool(analysis.lines) for analysis in analyses]) > 0.5
    assert not any(map(tones, analyses))


def test_a_faint_tone_needs_a_longer_frame(shaft):
    short, long = (shaft.analysis(3e-7 * np.sin(NATURAL * shaft.time(seconds))) for seconds in (0.5, 8))
    assert (tones(short), tones(long)) == ([], pytest.approx([NATURAL], abs=0.1))


@pytest.mark.parametrize(("end", "shift", "confirmed"), [(16, 0, True), (12, 0, False), (16, 2, False)])
def test_two_frames_confirm_what_one_cannot_if_they_agree_and_share_no_sample(shaft, end, shift, confirmed):
    evidence, found = Corroboration(), []
    for seed, (time, frequency) in enumerate([(8, NATURAL), (end, NATURAL + shift)]):
        analysis = shaft.analysis(2.5e-7 * np.sin(frequency * shaft.time(8)), seed, end=time)
        (line,) = analysis.lines
        assert forced(analysis, line, (0.5,)) is None
        found.append(evidence.forced(analysis, line, (0.5,)) is not None)
    assert found == [False, confirmed]


def test_the_skirts_of_a_load_step_are_no_evidence_against_a_free_decay_beside_them(shaft):
    """The line is so faint that its decay is within the noise of the slowest that a ringing can have."""
    time = shaft.time(0.2)
    analysis = shaft.analysis(1e-6 * np.exp(-0.3 * time) * np.sin(515 * time))
    (line,), spectrum = analysis.lines, analysis.spectrum
    bins = np.arange(1, spectrum.amplitudes.shape[1] + 1)
    skirts = replace(spectrum, amplitudes=spectrum.amplitudes + 1e-3 / bins**4.0)
    assert 0 < evidence(replace(analysis, spectrum=skirts), line, 0, slowest_decay=3.5) < threshold(0.01)
