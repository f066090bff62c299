"""Which loads of the recent past the policy still plans for."""

import pytest

from controller.estimate import Estimate
from controller.policy.load import LoadMemory


@pytest.mark.parametrize(("error", "planned"), [(1.4, 11.0), (2.4, 6.0)])
def test_a_fall_in_the_reading_is_a_lifted_load_only_if_noise_cannot_explain_it(error, planned):
    """An unmeasured stiffness alone makes an error of 12.5 %, or 1.4 N·m, common to all readings."""
    memory = LoadMemory(machine_inertia=1.0)
    for tenth in range(100):
        torque = 11.0 if tenth < 10 else 6.0
        load = memory.update(Estimate(tenth / 10, torque=torque, torque_error=error * torque / 11), 0.005)
    assert load.likely == pytest.approx(planned)
