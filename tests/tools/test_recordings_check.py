"""The check of generated recordings, and the cases in it that once went wrong."""

import pytest

from tools.campaign.__main__ import main
from tools.campaign.recordings.kinds import check

MENDED = {
    "a swing's harmonic is not learnt as spacing": ("sweep_estimate", 1011),
    "a resonance is not learnt as spacing": ("sweep_estimate", 2028),
    "an order under the spacing's floor is left out": ("zebra", 2027),
    "the middle of two peaks is not their flank": ("sweep_estimate", 2026),
    "ringing in the longest frame is a sweep's wake": ("sweep_estimate", 3007),
    "a step of the speed leaves no second tone": ("two_speeds", 4022),
    "rounded periods give no harmonic": ("zebra", 1014),
    "a large swing gives no harmonic": ("pickup", 2033),
    "the pitches at a gap give no low orders": ("pickup", 2047),
    "square edges do not beat with the samples": ("wav", 2003),
    "a burst is parted from the order beside it": ("bursts", 1012),
    "a brief burst is not measured by its flanks": ("bursts", 2038),
    "a burst that four frames show is listed": ("bursts", 3017),
    "an order's peak is not put in a step of the speed": ("two_speeds", 5019),
    "a frame that spans a step gives no frequency": ("two_speeds", 5020),
    "rounding that is locked to the samples does not raise a swing": ("counts", 9022),
    "nor is it listed as a harmonic": ("counts", 9029),
    "noise in a low speed does not hide a high order's number": ("two_speeds", 9010),
    "the last frame before a step does not make the peak": ("two_speeds", 21068),
    "a short lull parts two bursts": ("bursts", 9009),
    "bursts may fill half of a recording": ("bursts", 30013),
    "a fast sweep peaks well beyond a sharp resonance": ("sweep_identify", 50066),
    "an edge in a pickup's silence is passed over for the other": ("pickup", 40023),
    "a frame that overshoots makes no lull": ("bursts", 21072),
    "the edge on a gap's kink gives no half orders": ("pickup", 7012),
    "a harmonic just over the floor is given back": ("pickup", 20001),
    "the median of few orders is not trusted too far": ("zebra", 6007),
    "a joint of nearly two pitches is no gap": ("zebra", 21054),
    "a beat of the edges does not fall on the tone": ("wav", 5029),
    "a bend in the speed is no order": ("sweep_estimate", 7022),
    "a sweep's wake is faint for most of its time": ("sweep_estimate", 25006),
    "a side band takes no frames from its tone": ("two_speeds", 25024),
    "an order blurred by long frames is no second tone": ("two_speeds", 26062),
    "a tone that is too slow for the order map is no order": ("slow", 22053),
    "a strong order's skirt is no order": ("two_speeds", 60004),
    "the lowest line of the rounding's comb is left out too": ("pickup", 60014),
    "a burst as long as a frame is listed": ("bursts", 23030),
}
DOUBTED = {
    "a lightly damped ringing is no tone": ("ringing", 6008, "ringing"),
    "a few large jumps among many small ones are jitter": ("polled", 22050, "polled with jitter"),
    "a gust that rings on is no burst": ("ringing", 7017, "ringing"),
    "nor is another gust at its frequency": ("ringing", 26097, "ringing"),
    "random torque on a bare shaft is no tone": ("ringing", 27051, "ringing"),
    "nor on a slow mode": ("ringing", 28079, "ringing"),
    "one pure line in a hump is no burst": ("ringing", 20020, "ringing"),
    "two speeds with one mean are interleaved": ("interleaved", 6005, "alternates"),
    "no filter erases a beating jitter's lines": ("polled", 6024, "polled with jitter"),
    "a short recording's columns are compared too": ("polled", 6011, "polled with jitter"),
    "jitter shows below a tone that is as strong as it": ("polled", 60022, "polled with jitter"),
}


@pytest.mark.parametrize(("kind", "seed"), MENDED.values(), ids=MENDED)
def test_the_answer_is_right_and_undoubted(kind, seed, tmp_path):
    right, answer, truth = check(kind, seed, tmp_path)
    assert right, f"{truth}, but {answer}"
    assert not answer.doubts


@pytest.mark.parametrize(("kind", "seed", "words"), DOUBTED.values(), ids=DOUBTED)
def test_the_answer_is_right_and_says_what_is_amiss(kind, seed, words, tmp_path):
    right, answer, truth = check(kind, seed, tmp_path)
    assert right, f"{truth}, but {answer}"
    assert words in answer.doubts


def test_the_check_counts_what_is_right_and_names_a_miss(monkeypatch, capsys):
    assert main(["recordings", "--jobs", "1", "--cases", "1", "torque", "polled", "interleaved"]) == 0
    assert "3 of 3" in capsys.readouterr().out
    monkeypatch.setattr("tools.campaign.recordings.judge.FREQUENCY", 1e-12)
    assert main(["recordings", "--jobs", "1", "--first", "7", "--cases", "1", "torque"]) == 1
    assert 'torque 7 misses "the answer is right": 8 at' in capsys.readouterr().out


@pytest.mark.parametrize(
    "kind", ["engine", "large", "held", "limit_cycle", "steps", "nyquist", "from_rest", "gaps"]
)
@pytest.mark.parametrize("seed", range(2))
def test_an_awkward_recording_is_read_rightly(kind, seed, tmp_path):
    right, answer, truth = check(kind, seed, tmp_path)
    assert right, f"{truth}, but {answer}"
