"""`detune identify` over the link."""

import pytest

pytestmark = pytest.mark.plant


def test_identify_measures_a_coupling_that_is_not_its_formula(start):
    steps = [[0.9 * n, (n + after) % 2] for n in range(1, 100) for after in (0, 1)]
    bench = start(
        f"start_length_mm = 12\nstiffness_factor = 2\nroot_compliance_rad_nm = 1e-5\nload_nm = {steps}\n"
        "[sensors]\nencoder_error_rad = 0"  # these steps ring by 34 µrad, less than ordinary encoders err
    )
    status, found = bench.detune(
        "identify", "--yes", "--from-mm", 12, "--to-mm", 20, "--steps", 2, "--dwell-s", 2.5
    )
    assert (status, found["message"], len(found["points"])) == (0, None, 2)
    for point in found["points"]:
        true = 1 / (point["length_mm"] ** 3 / (2 * 35_437_500) + 1e-5)
        assert point["stiffness_nm_rad"] == pytest.approx(true, rel=0.03)
