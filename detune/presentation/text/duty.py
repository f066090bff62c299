"""The part of an analysis that covers the whole duty, in words."""

from detune.presentation.text.quantities import frequency, number
from detune.presentation.text.terminal import Facts
from detune.work.design.judgement import Figures

_MOST_RAMP_POINTS = 5
_RAMP_SHARE = 0.4  # ramps are listed beside the spells if they take this share of the time


def duty_heading(speeds_rpm: list[float]) -> str:
    slowest, fastest = (f"{speed:.0f}" for speed in speeds_rpm)
    speeds = f"at {fastest}" if slowest == fastest else f"from {slowest} to {fastest}"
    return f"Every tone over the whole duty, {speeds} rpm"


def duty_facts(duty: Figures, adjustable: bool) -> Facts:
    rigid = duty["rigid_rms_torque_nm"]
    rows = [("Rigid coupling", f"{number(rigid, 3)} N·m rms"), ("As set", _held(duty["as_set"], rigid))]
    if adjustable:
        none = "none: no one length is strong enough and keeps every steady spell out of the band"
        rows.append(("Best fixed length", _held(duty["best_length"], rigid) if duty["best_length"] else none))
    return rows


def _held(held: Figures, rigid: float) -> str:
    length = f"{number(held['length_mm'])} mm: " if held["length_mm"] else ""
    passing = f", {held['time_in_band_s']:.3g} s in the band on the way" * bool(
        held["holds"] and held["time_in_band_s"]
    )
    return length + _outcome(held, rigid) + passing


def _outcome(found: Figures, rigid: float) -> str:
    rms = found["rms_torque_nm"]
    share = f" ({rms / rigid:.2f} of rigid)" if rigid else ""
    faults = ["OVERSTRESSED"] * (not found["strong_enough"]) + ["IN THE BAND"] * (not found["clear_of_band"])
    verdict = " and ".join(faults) or "holds"
    return f"{number(rms, 3)} N·m rms{share}, peak {found['peak_stress_mpa']:.0f} MPa: {verdict}"


def listed_points(duty: Figures) -> list[Figures]:
    """The steady spells, and a few points of the ramps where those matter. The JSON has them all."""
    ramps = [point for point in duty["points"] if not point["steady"]]
    matter = len(ramps) == len(duty["points"]) or sum(x["share_of_time"] for x in ramps) > _RAMP_SHARE
    shown = ramps[:: -(len(ramps) // _MOST_RAMP_POINTS + 1)] if matter else []
    return [point for point in duty["points"] if point["steady"] or point in shown]


def point_heading(point: Figures) -> str:
    share = f"for {point['share_of_time']:.0%} of the time" if point["steady"] else "on a ramp"
    return f"At {point['speed_rpm']:.0f} rpm under {point['load_nm']:.3g} N·m, {share}"


def point_facts(point: Figures) -> Facts:
    tones = (
        (f"order {tone['order']:g} at " if tone["order"] else "") + frequency(tone["frequency_rad_s"])
        for tone in point["tones"]
    )
    rigid, controlled = point["rigid_rms_torque_nm"], point["controller"]
    rows = [
        ("Tones", "; ".join(tones)),
        ("As set", f"{_ratios(point['as_set'])}; {_outcome(point['as_set'], rigid)}"),
    ]
    if controlled:
        where = f"{number(controlled['length_mm'])} mm, {_ratios(controlled)}"
        rows.append(("Controller's length", f"{where}; {_outcome(controlled, rigid)}"))
        rows.append(("Because", controlled["reason"]))
    return rows


def _ratios(found: Figures) -> str:
    return "ω/ω0 = " + ", ".join(f"{ratio:.2f}" for ratio in found["ratios"])


def falls_short(duty: Figures) -> bool:
    """Whether some tone of a spell is left unisolated, whatever is done with this coupling."""
    points = [point for point in duty["points"] if point["steady"]] or duty["points"][-1:]
    best = (point["controller"] or point["as_set"] for point in points)
    return any(not found["holds"] or set(found["verdicts"]) != {"isolated"} for found in best)
