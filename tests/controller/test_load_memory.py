"""Which loads of the recent past the policy still plans for."""

import pytest

from controller.estimate import Estimate
from controller.policy.load import LoadMemory


@pytest.mark.parametrize(("error", "planned"), [(1.375, 11.0), (2.4, 6.0)])
def test_a_fall_in_the_reading_is_a_lifted_load_only_if_noise_cannot_explain_it(error, planned):
    """An unmeasured stiffness alone makes an error of 12.5 %, or 1.375 N·m, common to all readings."""
    memory = LoadMemory(machine_inertia=1.0)
    for tenth in range(100):
        torque = 11.0 if tenth < 10 else 6.0
        load = memory.update(Estimate(tenth / 10, torque=torque, torque_error=error * torque / 11), 0.005)
    assert load.likely == pytest.approx(planned)


def test_a_load_is_remembered_only_as_far_as_it_stood_above_the_noise():
    """Raw counts on stiff springs read 8 N·m as anything from 2 to 18, with an error of 3."""
    memory = LoadMemory(machine_inertia=1.0)
    for tenth in range(100):
        torque, error = ((18.0, 2.0, 8.0)[tenth % 3], 3.75) if tenth < 10 else (8.0, 1.0)
        load = memory.update(Estimate(tenth / 10, torque=torque, torque_error=error), 0.005)
    assert 8 <= load.likely <= 18 - 3 * 3 + 1e-6
