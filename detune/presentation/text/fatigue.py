"""Fatigue in words."""

from detune.presentation.text.quantities import number
from detune.presentation.text.terminal import Facts
from detune.work.runs.result import Fatigue

# No S–N curve is known well enough to promise more than this, which is over a century.
LONGEST_LIFE_H = 1e6


def life_words(hours: float | None) -> str:
    return "over 1e6 h" if hours is None or hours > LONGEST_LIFE_H else f"{float(f'{hours:.2g}'):g} h"


def curve_words(fatigue: Fatigue) -> str:
    cycles = f"{fatigue.knee_cycles:.3g}".replace("e+0", "e").replace("e+", "e")
    return f"S–N curve: ±{fatigue.knee_stress_mpa:g} MPa at {cycles} cycles, slope {fatigue.slope:g}"


def fatigue_facts(fatigue: Fatigue) -> Facts:
    least = "" if fatigue.unseen_range_nm is None else "at least "
    springs = f"damage {least}{fatigue.spring_damage:.2g}, where 1 is failure"
    if not least or (fatigue.spring_life_h or LONGEST_LIFE_H) < LONGEST_LIFE_H:
        springs += f": {'at most ' * bool(least)}{life_words(fatigue.spring_life_h)} of such runs"
    shafts = (
        f"{least}{number(fatigue.equivalent_torque_range_nm, 3)} N·m (1 Hz, slope {fatigue.shaft_slope:g})"
    )
    if fatigue.unseen_range_nm is not None:
        shafts += f"; {number(fatigue.unseen_range_nm, 2)} N·m is taken off each swing as encoder error"
    return [
        ("Fatigue", f"springs: {springs} ({curve_words(fatigue)})"),
        ("", f"shafts: equivalent torque range {shafts}"),
    ]
