"""One rig for each way in which a plant can mislead a controller, judged on the plant's true state."""

import pytest

from detune import simulate

RIG = """
[drivetrain]
motor_inertia_kgm2 = 0.024
machine_inertia_kgm2 = 0.18
[sensors]
encoder_lines = 2500
encoder_eccentricity_rad = 3e-4
encoder_error_rad = 1.6e-4
[scenario]
random_torque_nm = 0.08
encoder_harmonics_rad = 1.8e-4
encoder_line_error_rad = 8e-6
"""
MAINS, GOVERNED = 'drive = "mains"\nspeed_rpm = 1500\n', 'drive = "governor"\nspeed_rpm = 1020\n'


def tones(side="machine", **torques):
    """As `at_2_5=1` for 1 N·m at order 2.5."""
    return "".join(
        f'[[scenario.excitation]]\nside = "{side}"\n'
        f"order = {name[3:].replace('_', '.')}\namplitude_nm = {torque}\n"
        for name, torque in torques.items()
    )


@pytest.fixture
def run(rig_file):
    def run(scenario, rig=RIG, policy="adaptive"):
        result = simulate(rig_file(rig + scenario), policy=policy)
        assert result.fault is None
        assert result.truth.peak_stress_mpa < 800
        return result

    return run


@pytest.mark.parametrize(("order", "torque"), [(9, 5), (11, 8), (16, 6)])
def test_a_strong_order_under_the_encoders_error_is_found_before_it_is_crossed(run, order, torque):
    scenario = (
        f"{MAINS}duration_s = 10\nload_nm = 12\n{tones(at_2=9)}{tones('motor', **{f'at_{order}': torque})}"
    )
    result = run(scenario)
    assert order in [tone.order for tone in result.tones]
    assert f"crossing order {order}" in result.reason


@pytest.mark.parametrize("factor", [2.2, 4])
def test_clamped_springs_are_isolated_and_the_errors_cover_the_truth(run, factor):
    result = run(
        f"{GOVERNED}duration_s = 20\nstart_length_mm = 36\nload_nm = 7\n"
        f"stiffness_factor = {factor}\n{tones(at_3=7)}"
    )
    assert result.truth.ratios[0] > 1.8
    assert abs(result.mean_torque_nm - 7) < 2 * result.mean_torque_error_nm


def test_stiffer_springs_are_stiffened_in_time_for_a_rising_load(run):
    run(
        f"{MAINS}duration_s = 12\nstart_length_mm = 21\nstiffness_factor = 2\n"
        f"load_nm = [[3, 14], [10, 58]]\n{tones(at_4=5)}"
    )


def test_an_engines_strong_order_is_isolated_though_weak_ones_then_lie_in_the_band(run):
    halves = tones(
        at_0_5=0.3, at_1=0.3, at_1_5=0.5, at_2=0.4, at_2_5=0.4, at_3=5, at_3_5=0.5, at_4_5=0.3, at_6=1
    )
    scenario = f"{GOVERNED}duration_s = 25\nload_nm = 5\n{halves}"
    result = run(scenario)
    assert result.truth.vibration_after_nm < result.truth.vibration_before_nm / 3


def test_a_mode_of_the_machine_is_in_the_band_at_the_stiff_end_and_is_left(run):
    """With a rigid coupling, 0.135 kg·m² swing against 0.069 at 427 rad/s, which is order 4."""
    mode = (
        "third_inertia_share = 0.75\nthird_shaft_stiffness_nm_rad = 8330\nthird_shaft_damping_ratio = 0.015\n"
    )
    scenario = f"{GOVERNED}duration_s = 15\nload_nm = 10\n{mode}{tones(at_4=1.5)}"
    held, result = run(scenario, policy="fixed"), run(scenario)
    assert (held.truth.in_band, result.truth.in_band) == (True, False)
    assert result.truth.vibration_after_nm < held.truth.vibration_after_nm / 10


@pytest.mark.parametrize("omitted", ["encoder_error_rad", "encoder_e"])
def test_an_unstated_error_makes_no_tone_and_no_trip_and_the_unguarded_lengths_are_named(run, omitted):
    rig = "\n".join(line for line in RIG.split("\n") if not line.startswith(omitted))
    orders = "motor_encoder_orders_rad = [4.5e-4, 7e-5, 3e-5]\n" * (omitted == "encoder_e")
    result = run(f"{MAINS}duration_s = 10\nload_nm = 25\n{orders}", rig)
    assert (result.tones, result.moves) == ((), 0)
    assert "mm that much error can hide an overstress" in result.warnings[0]


def test_the_host_trips_on_whole_turns_where_no_single_sample_is_over_the_limit(rig_file):
    """At 5 mm the springs bear 240 N·m, and an ordinary encoder's error reads as 425 more."""
    orders = "motor_encoder_orders_rad = [4.5e-4, 1e-4]"
    result = simulate(rig_file(f"[scenario]\nduration_s = 2\nload_nm = 280\n{orders}"))
    assert (result.fault, "the mean twist alone" in result.reason) == ("overstress", True)


def test_until_the_stiffness_is_measured_the_loads_error_covers_clamped_ends(run):
    result = run(f"{MAINS}duration_s = 3\nstart_length_mm = 12\nload_nm = 30\nstiffness_factor = 3.3\n")
    assert (result.stiffness_factor, result.confirmed, result.moves) == (None, False, 0)
    assert abs(result.mean_torque_nm - 30) < 2 * result.mean_torque_error_nm


def test_the_summary_says_that_a_state_is_not_confirmed(detune):
    assert "Not confirmed" in detune("simulate", "laboratory").stdout
    assert "Not confirmed" not in detune("simulate", "too-slow").stdout


def test_a_step_that_has_been_seen_is_planned_for(run):
    """The tone asks for 61 mm, and the step's 26 N·m allow 46."""
    step = "load_nm = [[1.5, 2], [1.5, 26], [3.5, 26], [3.5, 2]]\n"
    tone = "[[scenario.excitation]]\nfrequency_rad_s = 170\namplitude_nm = [[6, 0], [6.3, 1]]\n"
    assert run(f"{GOVERNED}duration_s = 14\nstart_length_mm = 20\n{step}{tone}").truth.length_mm < 46


def test_the_side_band_of_a_probing_move_does_not_stand_in_for_its_order(run):
    """A long frame that spans the moves has a weak line beside order 12, which is far too strong to cross."""
    scenario = f"{MAINS}duration_s = 10\nload_nm = 15\n{tones(at_2=8)}{tones('motor', at_12=6)}"
    rig = RIG.replace("0.024", "0.02").replace("0.18", "0.15")
    assert run(scenario, rig).truth.length_mm < 8


@pytest.mark.parametrize("seed", [5, 7])
def test_a_tone_that_grows_with_the_load_is_not_taken_for_a_mode_of_the_machine(rig_file, seed):
    """The screw shortens as the ramp ends, so the two settings are read under different torques."""
    text = """
[drivetrain]
machine_inertia_kgm2 = 0.04
damping_nms_rad = 0.15
[coupling]
type = "adjustable"
springs = 12
pitch_diameter_mm = 69
spring_width_mm = 16
spring_thickness_mm = 2.2
youngs_modulus_mpa = 210000
allowable_stress_mpa = 800
min_length_mm = 9
max_length_mm = 106
[screw]
max_speed_mm_s = 60
gear_ratio = 1.67
lead_mm = 2
[control]
ratio = 3
orders = [3, 6]
[sensors]
encoder_eccentricity_rad = 2.5e-4
encoder_error_rad = 1.5e-4
[scenario]
duration_s = 40
random_torque_nm = 0.05
drive = "governor"
speed_rpm = [[0, 0], [8, 1450], [32, 1450], [44, 800]]
load_nm = [[14, 8], [26, 32]]
"""
    ripple = tones(at_3=[[0, 0], [8, 1], [14, 1], [26, 3.8]], at_6=[[0, 0], [8, 0.4], [14, 0.4], [26, 1.6]])
    result = simulate(rig_file(text + ripple), seed=seed)
    later = [event for event in result.events if event.time_s > 10]
    assert "in_band" not in {event.state for event in later}
    assert min(event.length_mm for event in later) > 60
