"""An analysis in words, for the terminal and for the top of the report."""

import math
from typing import NamedTuple

from detune.work.design.figures import Figures

NAMES = {"adjustable": "Adjustable", "sleeve": "Spring-sleeve", "u_spring": "U-spring", "grid": "Grid"}
VERDICTS = {
    "isolated": "isolated",
    "in_band": "IN THE BAND, where the coupling amplifies",
    "subcritical": "below the band, so not isolated",
}


class Paragraph(NamedTuple):
    heading: str
    facts: list[tuple[str, str]]


def paragraphs(figures: Figures) -> list[Paragraph]:
    found = [_coupling(figures)]
    if figures["response"]:
        found.append(_response(figures["response"]))
    if figures["type"] == "adjustable":
        found.append(_retuning(figures["isolation"], figures["retune"]))
    return [*found, _load_cases(figures["load_cases"]), _barred_speeds(figures["barred_speeds"])]


def text(figures: Figures) -> str:
    found = paragraphs(figures)
    width = max(len(label) for paragraph in found for label, _ in paragraph.facts)
    blocks = [
        "\n".join([heading, *(f"  {label:<{width}}  {value}" for label, value in facts)])
        for heading, facts in found
    ]
    return "\n\n".join(blocks + [f"Warning: {warning}" for warning in figures["warnings"]])


def number(value: float) -> str:
    """Four significant digits, with no exponent where an engineer would write none."""
    return (
        f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}" if abs(value) < 0.01 else f"{value:.4g}"
    )


def _strength(figures: Figures) -> str:
    return "holds" if figures["holds"] else "OVERSTRESSED"


def _peak(case: Figures) -> str:
    if case["peak_torque_nm"] is None:
        return "unbounded: OVERSTRESSED"
    return f"{number(case['peak_torque_nm'])} N·m, {number(case['peak_stress_mpa'])} MPa: {_strength(case)}"


def _coupling(figures: Figures) -> Paragraph:
    natural, wind_up = figures["natural_frequency_rad_s"], figures["wind_up_rad"]
    stress, allowable = number(figures["stress_mpa"]), number(figures["allowable_stress_mpa"])
    facts = [
        ("Stiffness", f"{number(figures['stiffness_nm_rad'])} N·m/rad"),
        ("Natural frequency", f"{number(natural)} rad/s ({number(natural / math.tau)} Hz)"),
        ("Wind-up", f"{number(wind_up)} rad ({number(math.degrees(wind_up))}°)"),
        ("Stress", f"{stress} of {allowable} MPa: {_strength(figures)}"),
        ("Permissible torque", f"{number(figures['permissible_torque_nm'])} N·m"),
    ]
    if stresses := figures.get("sleeve_stresses_mpa"):
        facts.append(("Each sleeve", f"{', '.join(map(number, stresses))} MPa, inner to outer"))
    if "radial_deflection_mm" in figures:
        along, across = number(figures["tangential_deflection_mm"]), number(figures["radial_deflection_mm"])
        facts.append(("Deflection", f"{along} mm tangential, {across} mm radial"))
    if (cycle := figures.get("cycle")) and cycle["absorption"] is not None:
        energies = f"W = {number(cycle['loss_j'])} J, E = {number(cycle['stored_energy_j'])} J"
        facts.append(
            ("Friction", f"{energies}, ψ = {cycle['absorption']:.3g} at ±{cycle['amplitude_rad']:g} rad")
        )
    length = f" at {figures['length_mm']:g} mm" if figures["length_mm"] else ""
    return Paragraph(f"{NAMES[figures['type']]} coupling{length}, under {figures['torque_nm']:g} N·m", facts)


def _passed(response: Figures) -> str:
    if response["torque_amplitude_nm"] is None:
        return "unbounded, for lack of damping"
    share = f"{response['transmissibility']:.3g} times a rigid coupling's"
    return f"±{number(response['torque_amplitude_nm'])} N·m, {share}"


def _response(response: Figures) -> Paragraph:
    bound = f"k < {number(response['stiffness_bound_nm_rad'])} N·m/rad"
    facts = [
        ("The rule", f"{bound}: {'met' if response['rule_met'] else 'not met'}"),
        ("ω/ω0", f"{response['ratio']:.3g}: {VERDICTS[response['verdict']]}"),
        ("Dynamic torque", _passed(response)),
    ]
    if (twist := response["twist_amplitude_rad"]) is not None:
        motor, machine = number(response["motor_amplitude_rad"]), number(response["machine_amplitude_rad"])
        between = (
            f"twist {number(twist)} rad"
            if twist or not response["excitation_nm"]
            else "friction locks the grid"
        )
        facts += [("Amplitudes", f"motor {motor} rad, machine {machine} rad, {between}")]
        facts += [("Peak, with the load", _peak(response))]
    tone = f"±{response['excitation_nm']:g} N·m on the {response['side']} side"
    return Paragraph(f"At {number(response['frequency_rad_s'])} rad/s, with {tone}", facts)


def _retuning(limits: Figures | None, retune: Figures | None) -> Paragraph:
    heading = "Retuning under this load"
    if limits is None:
        return Paragraph(heading, [("Safe lengths", "none: even the shortest springs lack the strength")])
    lowest, at_ratio = (
        number(limits["lowest_frequency_rad_s"]),
        number(limits["lowest_frequency_at_ratio_rad_s"]),
    )
    facts = [
        ("Safe lengths", f"up to {number(limits['longest_safe_length_mm'])} mm"),
        ("Can isolate", f"from {lowest} rad/s up; at ω/ω0 = {limits['ratio']:g}, from {at_ratio} rad/s up"),
    ]
    if retune:
        response = retune["response"]
        verdict = f"ω/ω0 = {response['ratio']:.3g}: {VERDICTS[response['verdict']]}"
        facts += [("Best length", f"{number(retune['length_mm'])} mm, {verdict}")]
        facts += [("Dynamic torque there", _passed(response))]
    return Paragraph(heading, facts)


def _load_cases(cases: Figures) -> Paragraph:
    step, pulse, jam = cases["step"], cases["pulse"], cases["jam"]
    sudden = f"{step['step_nm']:g} N·m on top of {step['from_nm']:g}"
    periodic = _peak(cases["periodic"]) if cases["periodic"] else "needs --frequency-rad-s"
    return Paragraph(
        "Peak torque, with no damping",
        [
            ("Periodic", periodic),
            ("Step", f"{_peak(step)} ({sudden})"),
            ("Pulse", f"{_peak(pulse)} (that step, for {pulse['duration_s']:g} s)"),
            ("Jam", f"{_peak(jam)} (the machine stops dead from {number(jam['speed_rpm'])} rpm)"),
        ],
    )


def _barred_speeds(ranges: list[Figures]) -> Paragraph:
    facts = [
        (
            f"Order {barred['order']:g}",
            f"{number(barred['from_rpm'])} to {number(barred['to_rpm'])} rpm, "
            f"resonant at {number(barred['critical_rpm'])}",
        )
        for barred in ranges
    ]
    return Paragraph("Barred speeds", facts or [("Orders", "none listed in control.orders")])
