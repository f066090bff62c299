"""What `calibrate` and `identify` measured on a rig, in words."""

import math

from detune.presentation.text.terminal import Facts
from detune.work.commissioning.result import CalibrationResult, IdentificationResult, Point


def calibration_facts(found: CalibrationResult) -> Facts:
    if not (found.motor_error_rad and found.machine_error_rad):
        return []
    encoders = (
        ("Motor's encoder", found.motor_error_rad, found.motor_higher_error_rad, found.motor_noise_rad),
        (
            "Machine's encoder",
            found.machine_error_rad,
            found.machine_higher_error_rad,
            found.machine_noise_rad,
        ),
    )
    orders = ", ".join(map(str, found.vibrating_orders))
    vibration = f"at order{'s' * (len(found.vibrating_orders) > 1)} {orders}, which is not calibrated away"
    if 1 in found.vibrating_orders:
        vibration += f"; {found.order_one_torque_nm:.2f} N·m at order 1"
    return [
        ("Speeds", ", ".join(f"{speed:.0f}" for speed in found.speeds_rpm) + " rpm"),
        ("Twist's zero", f"{found.twist_zero_rad:z.7f} rad"),
        *(
            (
                name,
                f"{math.hypot(*first):.2e} rad once a revolution, {higher:.1e} above that, noise {noise:.2e}",
            )
            for name, first, higher, noise in encoders
        ),
        ("Maps", f"up to order {found.highest_order}"),
        (
            "Once corrected",
            f"each may keep up to {found.residual_eccentricity_rad:.1e} rad once a revolution, and "
            f"{found.residual_error_rad:.1e} above that",
        ),
        ("Real vibration", vibration if orders else "none at any whole order"),
    ]


def stiffness_facts(found: IdentificationResult) -> Facts:
    rows = [(f"{point.length_mm:5.1f} mm", _point(point)) for point in found.points]
    damping = (
        found.damping_nms_rad
        and f"{found.damping_nms_rad:#.3g} ± {found.damping_error_nms_rad:.1g} N·m·s/rad"
    )
    rows.append(("Damping", damping or "not measured"))
    if found.drive_stiffness_nm_rad:
        spring = f"{float(f'{found.drive_stiffness_nm_rad:.2g}'):g}"
        rows.append(
            ("Drive", f"acts as a spring of about {spring} N·m/rad, which is left out of those figures")
        )
    shares = [
        p.stiffness_error_nm_rad / k
        for p in found.points
        if (k := p.stiffness_nm_rad) and p.stiffness_error_nm_rad
    ]
    if found.motor_inertia_kgm2 and found.machine_inertia_kgm2:
        inertias = (
            f"{found.motor_inertia_kgm2:.3g} kg·m² on the motor's side and {found.machine_inertia_kgm2:.3g}"
        )
        rows.append(
            ("Inertias", f"{inertias} on the machine's. Each stiffness is good to ± {max(shares):.0%}.")
        )
    elif shares:
        words = (
            "Those errors hold for the stated inertias. If they are only estimates, each stiffness is good to"
        )
        rows.append(
            ("Inertias", f"{words} ± {max(shares):.0%}. The natural frequencies are right either way.")
        )
    return rows + [("Warning", warning) for warning in found.warnings]


def _point(point: Point) -> str:
    if not (point.stiffness_nm_rad and point.measurement_error_nm_rad):
        return f"not measured: {point.note}"
    return (
        f"{float(f'{point.stiffness_nm_rad:.4g}'):7g} N·m/rad ± "
        f"{point.measurement_error_nm_rad / point.stiffness_nm_rad:.1%}, "
        f"{point.stiffness_nm_rad / point.formula_nm_rad:.2f} of the formula, from {point.note}"
    )
