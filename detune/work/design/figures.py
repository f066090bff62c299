"""Every figure of an analysis, under the names and in the units of `detune analyze --json`.

A figure that does not exist, or is unbounded, is None.
"""

import math

import numpy as np

from detune.stores.rigfile.table import MM, MPA, RPM
from detune.work.design import line
from detune.work.design.judgement import Figures, Judgement, verdict
from detune.work.design.operating_point import OperatingPoint
from detune.work.design.settling import longest_safe_length
from detune.work.design.torques import RESERVE
from detune.work.design.vibration import vibration
from mechanics import load_cases
from mechanics.barred_speeds import barred_range
from mechanics.drivetrain import BAND_EDGE, SIDES
from mechanics.grid import MAX_TWIST, GridCoupling
from mechanics.sleeve import SleeveCoupling
from mechanics.transmission import BAND
from mechanics.u_spring import USpringCoupling

# The grid's W, E and ψ are given at this amplitude of twist, rad. Its paper's ψ of 0.5 to 0.8 belongs to it.
GRID_AMPLITUDE = 1e-3
# The linear couplings' papers take tan φ as φ, which is 3 % out at this twist, rad.
SMALL_TWIST = 0.3
# A jump in torque of this share of the permissible overshoots by as much as the controller keeps in reserve.
SUDDEN_SHARE = (1 - RESERVE) / 2


def figures(judgement: Judgement, pulse_duration: float) -> Figures:
    point, after = judgement.point, judgement.best
    coupling, torque, frequency = point.coupling, point.torque, point.tone.frequency
    shafts = line.shafts(judgement)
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
        "retune": _setting(after)
        | {"response": _response(after, frequency), "barred_speeds": _barred_speeds(after)}
        if after and frequency
        else None,
        "isolation": _isolation(point),
        "duty": judgement.figures(),
        "load_cases": _load_cases(point, pulse_duration),
        "speed_range_rpm": [speed / RPM for speed in point.duty.speed_range],
        "barred_speeds": _barred_speeds(point),
        "critical_speeds": line.critical_speeds(judgement),
        "shafts": shafts,
        "warnings": _warnings(point) + line.overloads(shafts),
    }


def _setting(point: OperatingPoint) -> Figures:
    return {
        "length_mm": point.length and round(point.length / MM, 12),
        "stiffness_nm_rad": point.stiffness,
        "natural_frequency_rad_s": point.natural_frequency,
        "modes_rad_s": point.modes,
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
    ratio = math.sqrt(point.drivetrain.resonant_stiffness(frequency) / point.stiffness)
    steady, rigid = (
        vibration(point, frequency),
        point.drivetrain.rigid_share(point.tone.side) * point.tone.amplitude,
    )
    on_a_mode = point.drivetrain.is_a_line and (not steady or steady.torque > BAND * rigid)
    peak = abs(point.torque) + steady.torque if steady else math.inf
    return {
        "frequency_rad_s": frequency,
        "side": point.tone.side,
        "excitation_nm": point.tone.amplitude,
        "ratio": ratio,
        "stiffness_bound_nm_rad": point.drivetrain.stiffness_bound(frequency),
        "rule_met": ratio > BAND_EDGE,
        "verdict": "in_band" if on_a_mode else verdict(ratio),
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
    coupling, ratio = point.adjustable, point.rig.control.ratio
    if coupling is None or (longest := longest_safe_length(point.sheet, point.torque)) is None:
        return None
    softest, stiffest = (point.at(length).natural_frequency for length in (longest, coupling.min_length))
    return {
        "longest_safe_length_mm": longest / MM,
        "lowest_frequency_rad_s": BAND_EDGE * softest,
        "ratio": ratio,
        "lowest_frequency_at_ratio_rad_s": ratio * softest,
        "stiffest_isolates_from_rad_s": BAND_EDGE * stiffest,
    }


def _load_cases(point: OperatingPoint, pulse_duration: float) -> Figures:
    coupling, drivetrain, tone, mean = point.coupling, point.drivetrain, point.tone, abs(point.torque)
    periodic = None
    if tone.frequency:
        sides = drivetrain.undamped(np.array(tone.frequency), tone.depth)
        rigid = abs(sides.rigid_shares()[SIDES.index(tone.side)].item()) * tone.amplitude
        periodic = _peak(
            point, mean + load_cases.periodic_peak(rigid, sides.resonant.real.item() / point.stiffness)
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


def _barred_speeds(point: OperatingPoint) -> list[Figures]:
    return [_barred(point, order) for order in point.orders]


def _barred(point: OperatingPoint, order: float) -> Figures:
    _, low, critical, high = barred_range(point.natural_frequency, order)
    return {
        "order": order,
        "from_rpm": low / RPM,
        "critical_rpm": critical / RPM,
        "to_rpm": high / RPM,
    }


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
            "The figures for one tone are the formula's. The scenario's stiffness_factor and "
            "root_compliance_rad_nm act only in a simulation, and in the figures for the whole duty."
        )
    if point.adjustable and (sudden := point.duty.sudden_torque) > max(
        1.05 * point.rig.drivetrain.peak_torque_nm,
        SUDDEN_SHARE * point.adjustable.at(point.adjustable.max_length).permissible_torque(),
    ):
        found.append(
            f"The duty's load or acceleration jumps by {sudden:.3g} N·m, which the controller cannot "
            "foresee. State that as drivetrain.peak_torque_nm, so that strength is kept for it."
        )
    return found
