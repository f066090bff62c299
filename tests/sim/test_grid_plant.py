import numpy as np
import pytest

from tools.validation.experiments import UNDAMPED, build, grid_loop, run, shaken
from tools.validation.references import PAPER_RIG

GRID, FRICTIONLESS = {"type": "grid"}, UNDAMPED["grid"]
FORMULA = build(GRID)


def twist(trace):
    return trace.motor_angle - trace.machine_angle


@pytest.mark.parametrize(("mean", "amplitude"), [(32, 7), (40, 2), (40, 18), (-36, 7), (10, 20)])
def test_the_loop_of_torque_against_twist_encloses_w(mean, amplitude):
    swing, area = grid_loop(mean, amplitude)
    assert area == pytest.approx(FORMULA.cycle(mean, swing).loss, rel=0.03)


def test_free_ringing_loses_w_in_each_cycle():
    """Judged by the motion alone, so it holds even if the trace's torque were wrong."""
    ringing = twist(run(GRID, 0.1, load_nm=[[0.001, 30], [0.001, 40]])) - FORMULA.twist(40)
    tops = np.flatnonzero((ringing[1:-1] > ringing[:-2]) & (ringing[1:-1] >= ringing[2:])) + 1
    first, second = ringing[tops[:2]]
    lost = FORMULA.cycle(40, first).stored - FORMULA.cycle(40, second).stored
    assert lost == pytest.approx(FORMULA.cycle(40, (first + second) / 2).loss, rel=0.03)


def test_friction_holds_a_small_tone_and_passes_it_on_like_a_rigid_coupling():
    trace = shaken(GRID, 40, 0.3, 395)
    assert np.ptp(twist(trace)) < 1e-12
    assert np.ptp(trace.torque) / 2 == pytest.approx(0.3 * PAPER_RIG.rigid_share("motor"), rel=0.01)


@pytest.mark.parametrize("step", [20, 150])
def test_there_is_no_numerical_damping(step):
    trace = run(FRICTIONLESS, 6, load_nm=[[0.01, 0], [0.01, step]])
    assert np.ptp(twist(trace)[-4000:]) == pytest.approx(np.ptp(twist(trace)[:4000]), rel=1e-3)


@pytest.mark.parametrize("load", [0, 0.01, -40, 900, 5000])
def test_it_starts_at_rest_on_the_formulas_curve(load):
    trace = run(GRID, 0.02, block=80, load_nm=load)
    assert twist(trace) == pytest.approx(FORMULA.twist(load), rel=1e-4, abs=1e-15)
    assert trace.torque == pytest.approx(load)
    assert trace.stiffness == pytest.approx(FORMULA.stiffness(load), rel=0.01)
    assert trace.stress == pytest.approx(FORMULA.stress(load))


def test_the_scenario_can_stiffen_the_grid_and_soften_its_root():
    trace = run(GRID, 0.1, load_nm=40, stiffness_factor=2, root_compliance_rad_nm=1e-4)
    assert twist(trace) == pytest.approx(FORMULA.twist(20) + 40e-4, rel=1e-5)
    assert trace.stiffness == pytest.approx(1 / (1 / (2 * FORMULA.stiffness(20)) + 1e-4), rel=1e-3)


def test_a_compliant_root_takes_its_share_of_the_twist_without_loss():
    swing, area = grid_loop(40, 7, root_compliance_rad_nm=2e-4)
    in_the_grid = swing / (1 + 2e-4 * FORMULA.stiffness(40))
    assert area == pytest.approx(FORMULA.cycle(40, in_the_grid).loss, rel=0.03)


def test_the_size_of_a_block_does_not_matter():
    tone = [{"side": "motor", "frequency_rad_s": 300}]
    small, large = (
        run(GRID, 0.1, block, load_nm=[[0, 10], [0.1, 40]], excitation=tone) for block in (1, 400)
    )
    assert small.torque == pytest.approx(large.torque)
