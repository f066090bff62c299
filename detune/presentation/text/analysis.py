"""An analysis in words, for the terminal and for the top of the report."""

import math
from typing import NamedTuple

from detune.presentation.text.duty import (
    duty_facts,
    duty_heading,
    falls_short,
    listed_points,
    point_facts,
    point_heading,
)
from detune.presentation.text.quantities import frequency, number
from detune.work.design.judgement import Figures

NAMES = {
    "adjustable": "Adjustable",
    "sleeve": "Spring-sleeve",
    "u_spring": "U-spring",
    "grid": "Grid",
    "linear": "Catalogue",
}
VERDICTS = {
    "isolated": "isolated",
    "in_band": "IN THE BAND, where the coupling amplifies",
    "subcritical": "below the band, so not isolated",
}


class Paragraph(NamedTuple):
    heading: str
    facts: list[tuple[str, str]]


def paragraphs(figures: Figures) -> list[Paragraph]:
    found, duty, retune = [_coupling(figures)], figures["duty"], figures["retune"]
    adjustable, speeds = figures["type"] == "adjustable", figures["speed_range_rpm"]
    if len(figures["modes_rad_s"]) > 1:
        found += _line(figures)
    if duty:
        remedy = "`detune design` finds springs that isolate more of this duty, or says what prevents it"
        advice = [("To do better", remedy)] * falls_short(duty)
        found.append(Paragraph(duty_heading(speeds), duty_facts(duty, adjustable) + advice))
        found += [Paragraph(point_heading(point), point_facts(point)) for point in listed_points(duty)]
    found.append(_barred_speeds(figures, *speeds))
    if retune and retune["barred_speeds"] and number(retune["length_mm"]) != number(figures["length_mm"]):
        found.append(_barred_speeds(retune, *speeds))
    if adjustable:
        found.append(_retuning(figures))
    if figures["response"]:
        found.append(_response(figures["response"]))
    return [*found, _load_cases(figures["load_cases"])]


def text(figures: Figures) -> str:
    found = paragraphs(figures)
    width = max(len(label) for paragraph in found for label, _ in paragraph.facts)
    blocks = [
        "\n".join([heading, *(f"  {label:<{width}}  {value}" for label, value in facts)])
        for heading, facts in found
    ]
    return "\n\n".join(blocks + [f"Warning: {warning}" for warning in figures["warnings"]])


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
        ("Natural frequency", frequency(natural)),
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
    return Paragraph(
        f"{NAMES[figures['type']]} coupling{length}, under {figures['torque_nm']:.4g} N·m", facts
    )


def _line(figures: Figures) -> list[Paragraph]:
    def mode(place: int, natural: float) -> tuple[str, str]:
        met = [x for x in figures["critical_speeds"] if x["mode"] == place]
        orders = "".join(f"; order {x['order']:.3g} meets it at {number(x['speed_rpm'])} rpm" for x in met)
        own = ", the coupling's own" * math.isclose(natural, figures["natural_frequency_rad_s"])
        return f"Mode {place}", frequency(natural) + own + orders

    def shaft(place: int, each: Figures) -> tuple[str, str]:
        settings = {
            "as_set_nm": "as set",
            "stiffest_nm": "at the stiffest",
            "controller_nm": "under the controller",
        }
        swings = ", ".join(
            f"±{number(each[key])} {x}" for key, x in settings.items() if each[key] is not None
        )
        name = "".join(c if c.isprintable() else " " for c in each["name"])
        return f"Shaft {place}", f"{name}: {number(each['mean_torque_nm'])} N·m, {swings}"

    return [
        Paragraph("Modes, as set", [mode(*pair) for pair in enumerate(figures["modes_rad_s"], 1)]),
        Paragraph(
            "Torque in each shaft, at its own speed", [shaft(*x) for x in enumerate(figures["shafts"], 1)]
        ),
    ]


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
    tone = f"±{response['excitation_nm']:.4g} N·m on the {response['side']} side"
    return Paragraph(f"The strongest tone alone: {tone}, at {frequency(response['frequency_rad_s'])}", facts)


def _retuning(figures: Figures) -> Paragraph:
    heading, limits = f"Retuning under {figures['torque_nm']:.4g} N·m", figures["isolation"]
    if limits is None:
        return Paragraph(heading, [("Safe lengths", "none: even the shortest springs lack the strength")])
    lowest, at_ratio = (frequency(limits[f"lowest_frequency{x}_rad_s"]) for x in ("", "_at_ratio"))
    facts = [
        ("Safe lengths", f"up to {number(limits['longest_safe_length_mm'])} mm, before any vibration"),
        ("Can isolate", f"from {lowest} up; at ω/ω0 = {limits['ratio']:g}, from {at_ratio} up"),
    ]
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


def _barred_speeds(setting: Figures, slowest: float, fastest: float) -> Paragraph:
    def words(barred: Figures) -> str:
        critical = f"resonant at {number(barred['critical_rpm'])}"
        if fastest and not (barred["from_rpm"] < fastest and barred["to_rpm"] > slowest):
            return f"none that the machine runs at ({critical} rpm)"
        return f"{number(barred['from_rpm'])} to {number(barred['to_rpm'])} rpm, {critical}"

    facts = [(f"Order {barred['order']:g}", words(barred)) for barred in setting["barred_speeds"]]
    heading = "Barred speeds" + (f" at {number(setting['length_mm'])} mm" if setting["length_mm"] else "")
    return Paragraph(heading, facts or [("Orders", "none in control.orders or in the scenario")])
