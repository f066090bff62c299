"""A design in words, for the terminal and for the top of the report."""

import json
import math

from detune.presentation.text.fatigue import curve_words, life_words
from detune.presentation.text.quantities import number
from detune.presentation.text.terminal import Facts
from detune.work.design.judgement import Figures
from detune.work.runs.result import Fatigue

_STATES = {"supercritical": "isolated", "straddling": "between tones", "subcritical": "stiff"}
_SHORT_LIFE_H = 20_000
_EXAMPLE_BRIDGE_A = 13
_NO_GAIN = 0.9  # of a rigid coupling's torque
_NAMES = {"rigid": "Rigid", "fixed": "Best fixed", "adjustable": "Adjustable"}
_HARDWARE = ("coupling", "screw", "sensors")
_CALIBRATE = (
    "these encoders will do once calibrated, and were checked so. Until then their error can hide a tone. "
    "Run `detune calibrate` on the rig, unloaded, at two speeds: see docs/commissioning.md"
)
_SUDDEN = ", for the steps in this duty alone (raise it for a clutch or a brake)"
# Each row's label, its key, and how many digits it gets. A rigid coupling has only the first three.
_ROWS = (
    ("Dynamic torque, N·m rms", "rms_dynamic_torque_nm", 3),
    ("Dynamic torque, N·m peak", "peak_dynamic_torque_nm", 3),
    ("Shafts' equivalent range, N·m", "equivalent_torque_range_nm", 3),
    ("Time in the band, s", "time_in_band_s", 2),
    ("Wind-up, rad", "peak_windup_rad", 2),
    ("Springs' peak stress, MPa", "peak_stress_mpa", 3),
    ("Springs' damage in one duty", "spring_damage", 2),
)


def verdict_facts(found: Figures) -> Facts:
    rows = [("Answer", _verdict(found))]
    if offer := found.get(found["verdict"]):
        words = "Over those of [design], expect {:.2f} to {:.2f}.".format(*offer["share_range"])
        doubt = " One needless crossing of resonance can double that." * (found["verdict"] == "adjustable")
        rows.append(("Tolerances", words + doubt))
        if found["negligible_gain"] and found["share_of_rigid"] < 1:
            small = f"Hardly: it saves under 1 % of the {found['load_nm']:.3g} N·m load."
            rows.append(("Worth it?", small))
        peak, rigid = (x["peak_dynamic_torque_nm"] for x in (offer, found["rigid"]))
        if peak > rigid / _NO_GAIN:
            rows.append(("The price", f"The peak dynamic torque rises from {rigid:.3g} to {peak:.3g} N·m."))
    rows += [("" if n else "What binds", sentence) for n, sentence in enumerate(found["binds"])]
    for kind in ("fixed", "adjustable"):
        if (offer := found[kind]) and not offer["holds"]:
            rows.append(("Rejected", f"The best {kind} coupling fails its check: {offer['problem']}."))
    return rows + [("Warning", warning) for warning in found["warnings"]]


def _verdict(found: Figures) -> str:
    rigid, fixed, adjustable = found["share_of_rigid"], found["share_of_fixed"], found["adjustable"]
    if found["verdict"] == "none":
        return "No coupling within the limits of [design] can do this duty."
    gain = f"It passes {rigid:.2f} of a rigid coupling's rms dynamic torque"
    if found["verdict"] == "adjustable":
        other = f"{fixed:.2f} of the best fixed one's" if fixed else "no fixed one within the limits holds"
        if found["against_adjustable"]:
            return f"The adjustable coupling is sized, but not worth building. {gain}, and {other}."
        return f"Build the adjustable coupling. {gain}, and {other}."
    if rigid > _NO_GAIN:
        return f"A stiff fixed coupling will do, since nothing within the limits does much better. {gain}."
    words, whole = f"A fixed coupling will do, with no screw or controller. {gain}", found["rigid"]
    if adjustable and adjustable["holds"]:
        share = adjustable["rms_dynamic_torque_nm"] / whole["rms_dynamic_torque_nm"]
        return f"{words}. An adjustable one passes {share:.2f}, but {found['against_adjustable']}."
    if not adjustable and found["adjustable_at_best_nm"]:
        share = found["adjustable_at_best_nm"] / whole["rms_dynamic_torque_nm"]
        return f"{words}. An adjustable one would pass {share:.2f} at best: --adjustable sizes it anyway."
    return f"{words}."


def comparison(found: Figures) -> list[list[str]]:
    """A table, with its headings first."""
    columns = [["", *(label for label, _, _ in _ROWS), "Springs' life at this duty", "Holds"]]
    for kind, name in _NAMES.items():
        if checked := found[kind]:
            figures, springs = checked | checked["fatigue"], kind != "rigid"
            cells = [number(figures[key], digits) for _, key, digits in _ROWS[: None if springs else 3]]
            if springs:
                cells += [life_words(figures["spring_life_h"]), "yes" if checked["holds"] else "NO"]
            columns.append([name, *cells, *"–" * (len(columns[0]) - 1 - len(cells))])
    return [list(row) for row in zip(*columns, strict=True)]


def comparison_note(found: Figures) -> str:
    curve = curve_words(Fatigue(**found["rigid"]["fatigue"]))
    loop = ", the adjustable coupling in closed loop" * bool(found["adjustable"])
    return f"Simulated for {found['simulated_s']:.0f} s{loop}. The rigid coupling is calculated. {curve}."


def parts_facts(offer: Figures) -> Facts:
    """What to buy."""
    coupling = offer["coupling"]
    springs = (
        "{springs} flat springs of {spring_width_mm:g} × {spring_thickness_mm:g} mm, {max_length_mm:g} mm "
        "long beyond their clamps, in spring steel that allows {allowable_stress_mpa:g} MPa"
    )
    discs = "a pitch circle of {pitch_diameter_mm:g} mm, and {0:g} mm over the springs"
    rows = [
        ("Springs", springs.format(**coupling)),
        ("Discs", discs.format(offer["outer_diameter_mm"], **coupling)),
    ]
    rows += _adjustable(offer) if "screw" in offer else _fixed(offer)
    if len((modes := offer["modes_rad_s"])[0]) > 1:
        soft, stiff = (", ".join(number(mode, 3) for mode in each) for each in modes)
        ends = (
            f"{soft} rad/s" if soft == stiff else f"{stiff} rad/s at the stiffest, and {soft} at the softest"
        )
        rows.append(("All modes", ends))
    if (hours := offer["fatigue"]["spring_life_h"]) is not None and hours < _SHORT_LIFE_H:
        short = (
            f"Repeated without pause, this duty wears the springs out in {life_words(hours)}, mostly by its "
            "starts and changes. Give the spells their real durations, or lower allowable_stress_mpa."
        )
        rows.append(("Warning", short))
    return rows


def _fixed(offer: Figures) -> Facts:
    stiffness, natural = offer["stiffness_range_nm_rad"][0], offer["natural_frequency_range_rad_s"][0]
    resonance = f"{number(natural, 3)} rad/s ({number(natural / math.tau, 3)} Hz)"
    strength = f"{number(offer['permissible_torque_nm'], 3)} N·m"
    return [
        ("Stiffness", f"{number(stiffness, 3)} N·m/rad, with resonance at {resonance}"),
        ("Or instead", f"any coupling of that stiffness that bears {strength}"),
    ]


def _adjustable(offer: Figures) -> Facts:
    soft, stiff = (number(stiffness, 3) for stiffness in offer["stiffness_range_nm_rad"])
    coupling, screw, naturals = offer["coupling"], offer["screw"], offer["natural_frequency_range_rad_s"]
    radians, hertz = (" to ".join(number(x / unit, 3) for x in naturals[::-1]) for unit in (1, math.tau))
    travel = (
        f"{coupling['min_length_mm']:g} to {coupling['max_length_mm']:g} mm of spring, which is {stiff} to "
        f"{soft} N·m/rad, with resonance at {radians} rad/s ({hertz} Hz)"
    )
    drive = (
        "self-locking, {lead_mm:g} mm lead, {travel_mm:g} mm of travel at {max_speed_mm_s:g} mm/s against "
        "{thrust_n:.0f} N, with a switch at each end"
    )
    motor = (
        "{supply_v:g} V DC, {motor_rpm:.0f} rpm, {stall_current_a:.3g} A at stall, geared {gear_ratio:g} to "
        "1, with an encoder of {motor_counts_per_rev} counts"
    )
    rows = [
        ("Range", travel),
        ("Lead screw", drive.format(**screw)),
        ("Its motor", motor.format(**screw)),
        ("Encoders", _encoders(offer["sensors"])),
        *[("Calibration", _CALIBRATE)] * offer["sensors"]["calibrate_first"],
        ("Electronics", _electronics(screw)),
    ]
    where = "{length_mm:.0f} mm at {speed_rpm:.0f} rpm under {load_nm:.3g} N·m: "
    spells = (where.format(**x) + _STATES.get(x["state"], x["state"]) for x in offer["schedule"])
    return rows + [("" if n else "Settings", words) for n, words in enumerate(dict.fromkeys(spells))]


def _electronics(screw: Figures) -> str:
    words = "a Raspberry Pi Pico, a motor driver, slip rings and a PC: see docs/pico.md"
    if screw["stall_current_a"] <= _EXAMPLE_BRIDGE_A:
        return words
    return (
        f"{words}. Its example bridge gives {_EXAMPLE_BRIDGE_A} A, so take one, and slip rings, for "
        f"{screw['stall_current_a']:.0f} A, and a current sensor of {screw['current_v_per_a']:g} V/A"
    )


def _encoders(sensors: Figures) -> str:
    if sensors["kept"]:
        return "the two that the rig file describes"
    error, eccentricity = sensors["encoder_error_rad"], sensors["encoder_eccentricity_rad"]
    return (
        f"two {'ordinary ' * sensors['ordinary']}incremental ones, of {sensors['encoder_lines']} lines with "
        f"an index, accurate to {error * 1e6:.0f} µrad ({math.degrees(error) * 3600:.0f} arcseconds), and "
        f"mounted to within {eccentricity * 1e6:.0f} µrad once a turn"
    )


def change_words(offer: Figures) -> str:
    """What `--save` does."""
    more = [
        (f"removes {table}.{name}" if value is None else f"sets {table}.{name} to {json.dumps(value)}")
        + _SUDDEN * (name == "peak_torque_nm")
        for table, values in offer["changes"].items()
        for name, value in values.items()
        if table not in _HARDWARE
    ]
    tables = ", ".join(f"[{table}]" for table in _HARDWARE if table in offer["changes"])
    return "; ".join([f"writes {tables}", *more])
