"""Every figure of an analysis, under the names and in the units of `detune analyze --json`.

A figure that does not exist, or is unbounded, is None.
"""

import math
from typing import Any

from detune.stores.rigfile.table import MM, MPA, RPM
from detune.work.design.isolation import isolation, retuned
from detune.work.design.operating_point import OperatingPoint
from detune.work.design.vibration import vibration
from mechanics import load_cases
from mechanics.barred_speeds import barred_range
from mechanics.drivetrain import BAND_EDGE, in_band
from mechanics.grid import MAX_TWIST, GridCoupling
from mechanics.sleeve import SleeveCoupling
from mechanics.u_spring import USpringCoupling

Figures = dict[str, Any]

# The grid's W, E and ψ are given at this amplitude of twist, rad. Its paper's ψ of 0.5 to 0.8 belongs to it.
GRID_AMPLITUDE = 1e-3
# The linear couplings' papers take tan φ as φ, which is 3 % out at this twist, rad.
SMALL_TWIST = 0.3


def figures(point: OperatingPoint, pulse_duration: float) -> Figures:
    coupling, torque, frequency = point.coupling, point.torque, point.tone.frequency
    after = retuned(point, frequency) if frequency else None
    return {
        "type": point.rig.coupling.type,
        "torque_nm": torque,
        **_setting(point),
        "wind_up_rad": coupling.twist(torque),
        "allowable_stress_mpa": coupling.allowable_stress / MPA,
        "permissible_torque_nm": coupling.permissible_torque(),
        "holds": _holds(point, torque),
        **_particulars(point),
        "response": _response(point, frequency) if frequency else None,
        "retune": _setting(after) | {"response": _response(after, frequency)}
        if after and frequency
        else None,
        "isolation": _isolation(point),
        "load_cases": _load_cases(point, pulse_duration),
        "barred_speeds": [_barred(point, order) for order in sorted(set(point.rig.control.orders))],
        "warnings": _warnings(point),
    }


def _setting(point: OperatingPoint) -> Figures:
    return {
        "length_mm": point.length and round(point.length / MM, 12),
        "stiffness_nm_rad": point.stiffness,
        "natural_frequency_rad_s": point.natural_frequency,
        "stress_mpa": point.coupling.stress(point.torque) / MPA,
    }


def _holds(point: OperatingPoint, torque: float) -> bool:
    return point.coupling.stress(torque) < point.coupling.allowable_stress


def _particulars(point: OperatingPoint) -> Figures:
    """What only one type has."""
    torque = point.torque
    match point.coupling:
        case SleeveCoupling() as sleeve:
            return {"sleeve_stresses_mpa": [stress / MPA for stress in sleeve.sleeve_stresses(torque)]}
        case USpringCoupling() as spring:
            return {
                "tangential_deflection_mm": spring.tangential_deflection(torque) / MM,
                "radial_deflection_mm": spring.radial_deflection(torque) / MM,
            }
        case GridCoupling() as grid:
            cycle = grid.cycle(torque, GRID_AMPLITUDE)
            return {
                "cycle": {
                    "amplitude_rad": GRID_AMPLITUDE,
                    "loss_j": cycle.loss,
                    "stored_energy_j": cycle.stored,
                    "absorption": cycle.absorption if cycle.stored > 0 else None,
                }
            }
    return {}


def _response(point: OperatingPoint, frequency: float) -> Figures:
    ratio, steady = frequency / point.natural_frequency, vibration(point, frequency)
    peak = abs(point.torque) + steady.torque if steady else math.inf
    return {
        "frequency_rad_s": frequency,
        "side": point.tone.side,
        "excitation_nm": point.tone.amplitude,
        "ratio": ratio,
        "stiffness_bound_nm_rad": point.drivetrain.stiffness_bound(frequency),
        "rule_met": ratio > BAND_EDGE,
        "verdict": "in_band" if in_band(ratio) else "isolated" if ratio > 1 else "subcritical",
        "motor_amplitude_rad": steady and steady.motor,
        "machine_amplitude_rad": steady and steady.machine,
        "twist_amplitude_rad": steady and steady.twist,
        "torque_amplitude_nm": steady and steady.torque,
        "transmissibility": steady and steady.transmissibility,
        **_peak(point, peak),
    }


def _peak(point: OperatingPoint, torque: float) -> Figures:
    if math.isinf(torque):
        return {"peak_torque_nm": None, "peak_stress_mpa": None, "holds": False}
    stress = point.coupling.stress(torque)
    return {"peak_torque_nm": torque, "peak_stress_mpa": stress / MPA, "holds": _holds(point, torque)}


def _isolation(point: OperatingPoint) -> Figures | None:
    if (limits := isolation(point)) is None:
        return None
    return {
        "longest_safe_length_mm": limits.longest_safe_length / MM,
        "lowest_frequency_rad_s": limits.lowest,
        "ratio": point.rig.control.ratio,
        "lowest_frequency_at_ratio_rad_s": limits.lowest_at_ratio,
        "stiffest_isolates_from_rad_s": limits.stiffest_isolates_from,
    }


def _load_cases(point: OperatingPoint, pulse_duration: float) -> Figures:
    coupling, drivetrain, tone, mean = point.coupling, point.drivetrain, point.tone, abs(point.torque)
    periodic = None
    if tone.frequency:
        rigid = drivetrain.rigid_share(tone.side) * tone.amplitude
        periodic = _peak(
            point, mean + load_cases.periodic_peak(rigid, tone.frequency, point.natural_frequency)
        )

    # With no sudden torque stated, the load is switched on from idle; with no load either, the tone's is.
    sudden = point.rig.drivetrain.peak_torque_nm
    before, step = (mean, sudden) if sudden else (0.0, mean or tone.amplitude)
    ringing = drivetrain.natural_frequency(coupling.stiffness(before))
    jump = {"from_nm": before, "step_nm": step}
    return {
        "periodic": periodic,
        "step": jump | _peak(point, load_cases.step_peak(coupling, before, step)),
        "pulse": {
            **jump,
            "duration_s": pulse_duration,
            "softened_below_s": load_cases.longest_softened_pulse(ringing),
            **_peak(point, load_cases.pulse_peak(coupling, before, step, pulse_duration, ringing)),
        },
        "jam": {
            "speed_rpm": point.top_speed / RPM,
            **_peak(point, load_cases.jam_peak(coupling, mean, drivetrain.motor_inertia, point.top_speed)),
        },
    }


def _barred(point: OperatingPoint, order: float) -> Figures:
    _, low, critical, high = barred_range(point.natural_frequency, order)
    return {"order": order, "from_rpm": low / RPM, "critical_rpm": critical / RPM, "to_rpm": high / RPM}


def _warnings(point: OperatingPoint) -> list[str]:
    found, scenario = point.coupling.warnings(), point.rig.scenario
    limit = MAX_TWIST if isinstance(point.coupling, GridCoupling) else SMALL_TWIST
    if (twist := abs(point.coupling.twist(point.torque))) > limit:
        found.append(
            f"The wind-up is {math.degrees(twist):.3g}°, past the {math.degrees(limit):.3g}° up to which "
            "the formulas hold."
        )
    if scenario.stiffness_factor != 1 or scenario.root_compliance_rad_nm:
        found.append(
            "These figures are the formula's. The scenario's stiffness_factor and root_compliance_rad_nm "
            "act only in a simulation."
        )
    return found
