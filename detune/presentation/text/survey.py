"""What `detune estimate` found, in words."""

from detune.presentation.text.run import tone_words
from detune.presentation.text.terminal import Facts
from detune.stores.rigfile.table import RPM
from detune.work.surveys.advice import Advice


def facts(advice: Advice) -> Facts:
    rows = [("Shaft", f"{advice.shaft_speed_rad_s:z.2f} rad/s ({advice.shaft_speed_rad_s / RPM:z.0f} rpm)")]
    for number, tone in enumerate(advice.tones):
        rows.append(
            ("" if number else "Tones", f"{tone_words(tone)}: {tone.amplitude_rad_s:.3g} rad/s in speed")
        )
    if advice.stiffness_nm_rad is None:
        rows.append(("Tones", "none that lasts, so the screw would stay still"))
    else:
        rows.append(("The rule", f"stiffness under {advice.stiffness_bound_nm_rad:.4g} N·m/rad"))
        stiffness = f"stiffness {advice.stiffness_nm_rad:.4g} N·m/rad"
        if advice.length_mm is None:
            rows.append(("Coupling", stiffness))
        else:
            rows.append(("Would set", f"{stiffness}, at a length of {advice.length_mm:.1f} mm"))
        rows.append(("Because", advice.reason))
    return rows + [("" if number else "Notes", note) for number, note in enumerate(advice.notes)]
