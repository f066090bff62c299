"""A stress that will pass the allowable before the rig's interlock could take the load off."""

from controller.datasheet import DataSheet
from controller.detectors.sensors import overtwisted
from controller.estimate import Estimate
from controller.supervisor import Fault, FaultName
from controller.tuning import HOP_S, SHORT_S
from mechanics.adjustable import AdjustableCoupling

# An estimate is this old by the time that the next one comes, s.
AGE_S = 3 * HOP_S


def coming_overload(
    sheet: DataSheet, estimate: Estimate, length: float, shortening: bool, stiffer: float
) -> Fault | None:
    """A trip stops the screw, so that helps only until the next estimate.

    The springs are surely `stiffer` than stated. Softer ones may not twist further, or the device trips.
    """
    mean, lead = estimate.certain_torque, sheet.interlock_delay + AGE_S
    rise = max(estimate.torque_rate if mean > 0 else -estimate.torque_rate, 0.0)
    # The encoders' error averages out over whole turns, so this sees what no single sample can.
    if abs(mean) - rise * SHORT_S / 2 > _most_torque(sheet, estimate, length, stiffer):
        return overtwisted("the mean twist alone is beyond its limit")
    if not sheet.interlock_delay or not (rise or estimate.swing_rate > 0):
        return None
    if shortening and isinstance(sheet.coupling, AdjustableCoupling):
        length = max(length - sheet.screw.max_speed * HOP_S, sheet.coupling.min_length)
    peak = abs(mean) + rise * lead + estimate.coming_swing(sheet.drivetrain.decay_rate, lead)
    if peak <= _most_torque(sheet, estimate, length, stiffer):
        return None
    cause = f"the load is rising by {rise:.2g} N·m a second" if rise else "the vibration is growing"
    return Fault(
        FaultName.OVERSTRESS,
        f"overstress: {cause}, faster than the screw can answer. The springs would pass their allowable "
        f"within the interlock's {sheet.interlock_delay:g} s, so the drive permit was dropped early. "
        "Find the cause.",
    )


def _most_torque(sheet: DataSheet, estimate: Estimate, length: float, stiffer: float) -> float:
    """What the estimate reads at the permissible twist."""
    springs = sheet.springs(length)
    return springs.torque(springs.permissible_twist(stiffer)) * estimate.stiffness.factor
