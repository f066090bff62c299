"""No slip and no measurement weakens the guard, and a run says what the springs went through."""

import math
import re
from dataclasses import replace

import pytest

import detune as api
from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.world import simulated_world
from hal.sim import SimRig
from sim.bench import Bench
from tools.campaign.slips import Slip, commission

RIG = """
[drivetrain]
motor_inertia_kgm2 = 0.03
machine_inertia_kgm2 = 0.5
[sensors]
encoder_eccentricity_rad = 5e-5
encoder_error_rad = 0
[scenario]
speed_rpm = 900
"""
TONE = '[[scenario.excitation]]\nside = "motor"\namplitude_nm = {}\nfrequency_rad_s = {}\n'
HALF_AS_STIFF = "[calibration]\nstiffness = [[10, 17719, 1], [80, 34.607, 1]]\n"


def test_a_saved_curve_under_the_formula_does_not_widen_the_limit(rig_file):
    """The springs are as the formula has them, and bear 1200/45 N·m."""
    ramp = "duration_s = 3\nstiffness_factor = 1.0\nstart_length_mm = 45\nload_nm = [[0.5, 0], [2.5, 40]]\n"
    result = api.simulate(rig_file(RIG + ramp + HALF_AS_STIFF), policy="fixed")
    assert result.fault == "overstress"
    assert result.events[-1].time_s == pytest.approx(0.5 + 1200 / 45 / 20, abs=0.1)
    assert result.truth.natural_frequency_rad_s == pytest.approx(math.sqrt(35_437_500 / 45**3 * 0.53 / 0.015))


def test_a_stiffness_that_the_run_has_established_tightens_the_devices_limit(rig_file):
    """The host has gone before the load comes."""
    world = "stiffness_factor = 3\nstart_length_mm = 22\nload_nm = [[9, 0], [12, 120]]\n" + TONE.format(
        0.5, 600
    )
    path, traces = rig_file(RIG + world), []
    bench = Bench(simulated_world(load_rig(path)), 0, traces.append)
    rig = SimRig(bench, 100)
    assert api.run(rig, path, duration_s=8, realtime=False).ok
    while bench.time < 12:
        rig.read()
    bench.flush()
    assert not bench.permit
    assert 700e6 < max(trace.stress[trace.permit].max(initial=0) for trace in traces) < 1050e6


def test_an_overstress_is_given_with_the_worst_of_the_coast_down(rig_file):
    """Order 4 lies above the resonance, and falls through it as the machine runs down."""
    world = 'duration_s = 8\nstart_length_mm = 30\nload_nm = [[1, 0], [1.2, 42]]\ndrive = "mains"\n'
    order = '[[scenario.excitation]]\nside = "motor"\namplitude_nm = 12\norder = 4\n'
    result = api.simulate(rig_file(RIG + world + order), policy="fixed")
    at_the_trip, at_the_end = (
        float(re.search(r"reads as (\d+) MPa", words)[1])
        for words in (result.events[-1].reason, result.reason)
    )
    assert at_the_end == pytest.approx(result.truth.peak_stress_mpa, rel=0.15)
    assert result.peak_stress_mpa == pytest.approx(at_the_end, abs=1)
    assert at_the_end > 1.05 * at_the_trip
    assert "The springs have passed their allowable" in " ".join(result.warnings)


def test_springs_of_unknown_stiffness_may_have_been_overstressed(rig_file):
    """The twist is half of what the formula permits, and nothing shows that they are three times as stiff."""
    result = api.simulate(
        rig_file(RIG + "duration_s = 2\nstiffness_factor = 3\nstart_length_mm = 30\nload_nm = 60")
    )
    assert (result.fault, result.truth.peak_stress_mpa > 800) == (None, True)
    assert "may have passed their allowable" in " ".join(result.warnings)


def test_a_shifted_encoder_is_named_beside_the_overstress(rig_file):
    class Shifted(SimRig):
        def read(self):
            samples = (reading := super().read()).samples
            return replace(
                reading, samples=replace(samples, motor_angle=(samples.motor_angle + 2e-3) % math.tau)
            )

    path = rig_file(RIG)
    result = api.run(Shifted(Bench(simulated_world(load_rig(path))), 100), path, duration_s=1, realtime=False)
    assert (result.fault, "an encoder has been shifted" in result.reason) == ("overstress", True)


@pytest.mark.parametrize(("share", "fault"), [(0.9, None), (1.25, "overstress")])
def test_the_setting_bears_the_sudden_torque_that_the_summary_gives(detune, rig_file, share, fault):
    world = RIG.replace("= 0.5", "= 0.003") + "duration_s = 2\nstart_length_mm = 40\n"
    sudden = api.simulate(path := rig_file(world + "load_nm = 10")).sudden_torque_nm
    assert f"bears a sudden {sudden:.3g} N·m" in " ".join(detune("simulate", path).stdout.split())
    stepped = rig_file(world + f"load_nm = [[1, 10], [1, {10 + share * sudden}]]")
    assert api.simulate(stepped, policy="fixed").fault == fault


@pytest.mark.parametrize(
    ("line", "slip"),
    [
        ("youngs_modulus_mpa = 210", "GPa"),
        ("youngs_modulus_mpa = 210e9", "Pa"),
        ("allowable_stress_mpa = 800e6", "Pa"),
        ("spring_thickness_mm = 0.0015", "metres"),
        ("pitch_diameter_mm = 0.1", "metres"),
    ],
)
@pytest.mark.parametrize("kind", ["adjustable", "u_spring", "grid"])
def test_a_figure_in_the_wrong_unit_is_refused_by_name(rig_file, kind, line, slip):
    with pytest.raises(api.InputError, match=f"{line.split()[0]}.*looks like {slip}"):
        load_rig(rig_file(f'[coupling]\ntype = "{kind}"\n{line}'))


@pytest.mark.system
@pytest.mark.parametrize(
    ("stated", "factor", "swapped", "knows_load", "words"),
    [
        ((0.015, 1.0), 1.0, "", False, "if the stated inertias were 0.50 times"),
        ((0.015, 1.0), 1.0, "", True, "motor_inertia_kgm2 is 0.015, and measures 0.03"),
        ((0.03, 1.0), 2.0, "", True, "The formula is wrong"),
        ((1.0, 0.03), 1.0, "inertias", False, "machine_inertia_kgm2 seem to be swapped"),
        ((0.03, 1.0), 1.0, "encoders", False, "encoders seem to be swapped"),
    ],
)
def test_identify_names_what_is_wrong(tmp_path, stated, factor, swapped, knows_load, words):
    found = commission(Slip((0.03, 1.0), stated, factor, swapped, knows_load), tmp_path / "rig.toml", 0, 3)
    (said,) = filter(None, (found.message, *found.warnings))
    assert words in said
    assert found.ok == bool(load_rig(tmp_path / "rig.toml").file.calibration.stiffness) == (not swapped)
