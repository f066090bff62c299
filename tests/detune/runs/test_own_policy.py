import math

import pytest

from detune import simulate

LOADED = "[scenario]\nduration_s = 12\nload_nm = 30\n"


def test_the_papers_rule_goes_to_its_own_figure():
    """k = J·(578/1.5)², and L³ = 35 437 500/k."""
    length = (35_437_500 / (0.03 * 10 / 10.03 * (578 / 1.5) ** 2)) ** (1 / 3)
    assert simulate("resonance", policy="paper").length_mm == pytest.approx(length, abs=0.15)


def test_a_reckless_policy_passes_through_the_envelope(rig_file):
    result = simulate(rig_file(LOADED), policy=lambda estimate, length_m: 0.105)
    assert (result.ok, result.truth.peak_stress_mpa < 800, result.length_mm > 6) == (True, True, True)
    assert result.reason.startswith("held back from 105.0 mm")


@pytest.mark.parametrize(
    "answer", [lambda: 1 / 0, lambda: math.nan, lambda: "0.03", lambda: None, lambda: 30, lambda: -1]
)
def test_one_that_raises_or_returns_nonsense_holds_the_screw_and_is_named(rig_file, answer):
    def careless(estimate, length_m):
        return answer()

    result = simulate(rig_file("[scenario]\nduration_s = 1\nstart_length_mm = 20"), policy=careless)
    assert (result.truth.screw_travel_mm, result.policy) == (0, "careless")
    assert "the policy careless" in result.reason
    assert any("the policy careless" in warning for warning in result.warnings)
