"""A design under the names and in the units of `detune design --json`."""

import math
from dataclasses import asdict

import numpy as np

from detune.stores.rigfile.couplings import AdjustableTable
from detune.stores.rigfile.table import MM, RPM
from detune.work.design.judgement import Figures
from detune.work.design.parts import ORDINARY_ECCENTRICITY, ORDINARY_ERROR
from detune.work.design.sizing import WORTH_OF_LOAD, Design, Offer
from detune.work.design.tolerances import share_range


def answer(design: Design) -> Figures:
    offer, fixed, rigid = design.offer, design.fixed, design.rigid.rms_dynamic_torque_nm
    load = float(design.search.duty.stretches.load.max())
    return {
        "verdict": design.verdict,
        "share_of_rigid": offer.rms / rigid if offer and rigid else None,
        "share_of_fixed": offer.rms / fixed.rms if offer and fixed and 0 < fixed.rms < math.inf else None,
        "against_adjustable": design.against,
        "negligible_gain": bool(offer and rigid - offer.rms < WORTH_OF_LOAD * load),
        "load_nm": load,
        "adjustable": design.adjustable and _offer(design, design.adjustable),
        "adjustable_at_best_nm": design.hoped,
        "fixed": fixed and _offer(design, fixed),
        "rigid": asdict(design.rigid),
        "speed_range_rpm": [speed / RPM for speed in design.search.duty.speed_range],
        "simulated_s": design.simulated,
        "binds": list(design.binds),
        "warnings": list(design.warnings),
    }


def _offer(design: Design, offer: Offer) -> Figures:
    file, duty = offer.rig.file, design.search.duty
    table = AdjustableTable(**offer.choice.coupling)
    coupling, settled, points = table.build(), offer.choice.settled, design.search.points
    lengths = np.array([coupling.max_length, coupling.min_length if settled else coupling.max_length])
    stiffness = coupling.stiffness(lengths)
    share = offer.checked.rms_dynamic_torque_nm / design.rigid.rms_dynamic_torque_nm
    found: Figures = {
        "holds": offer.checked.problem is None,
        **asdict(offer.checked),
        "predicted_rms_torque_nm": offer.choice.rms,
        "share_range": share_range(share, offer.choice.shares, file.design),
        "coupling": offer.choice.coupling,
        "outer_diameter_mm": table.pitch_diameter_mm + table.spring_width_mm,
        "stiffness_range_nm_rad": stiffness.tolist(),
        "natural_frequency_range_rad_s": duty.natural_frequency(duty.true_stiffness(stiffness)).tolist(),
        "modes_rad_s": duty.drivetrain.modes(duty.true_stiffness(stiffness)).frequencies.tolist(),
        "peak_torque_nm": design.search.peak_torque,
        "permissible_torque_nm": coupling.at(coupling.max_length).permissible_torque(),
        "changes": offer.changes,
    }
    if settled and offer.thrust is not None:
        screw, sensors = file.screw, file.sensors
        found["screw"] = {
            "max_speed_mm_s": screw.max_speed_mm_s,
            "lead_mm": screw.lead_mm,
            "gear_ratio": screw.gear_ratio,
            "motor_rpm": screw.max_speed_mm_s / screw.lead_mm * screw.gear_ratio * 60,
            "travel_mm": table.max_length_mm - table.min_length_mm,
            "thrust_n": offer.thrust,
            "supply_v": screw.supply_v,
            "stall_current_a": screw.supply_v / screw.resistance_ohm,
            "current_v_per_a": file.pico.current_v_per_a,
            "motor_counts_per_rev": screw.motor_counts_per_rev,
        }
        names = "encoder_lines", "encoder_error_rad", "encoder_eccentricity_rad", "encoder_noise_rad"
        found["sensors"] = {name: getattr(sensors, name) for name in names} | {
            "kept": "sensors" not in offer.changes,
            "calibrate_first": file.scenario.calibrate_first and file.calibration.twist_zero_rad is None,
            "ordinary": (sensors.encoder_error_rad or 0) >= ORDINARY_ERROR
            and sensors.encoder_eccentricity_rad >= ORDINARY_ECCENTRICITY,
        }
        found["schedule"] = [
            {
                "speed_rpm": speed / RPM,
                "load_nm": load,
                "length_mm": length / MM,
                "state": decision.state.value,
            }
            for speed, load, length, decision, steady in zip(
                *(x.tolist() for x in (points.speed, points.load, settled.lengths)),
                settled.decisions,
                points.steady,
                strict=True,
            )
            if steady
        ]
    return found
