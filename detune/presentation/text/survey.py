"""What `detune estimate` found, in words."""

import math

from detune.presentation.text.mode import remarks
from detune.presentation.text.terminal import Facts
from detune.stores.rigfile.table import RPM
from detune.work.surveys.advice import Advice, Tone
from detune.work.surveys.survey import Survey

_MOST_SPANS = 4
_UNSTEADY = 1.5  # times a tone's usual amplitude, past which its peak is given too
_ONE_WAY = 0.9  # share of the range of speed that lies between the ends of a run-up or coast-down


def facts(advice: Advice, survey: Survey) -> Facts:
    rows = [("Shaft", _shaft_words(advice, survey))]
    rows += [("" if n else "Tones", _tone_words(tone, survey)) for n, tone in enumerate(advice.tones)]
    if not advice.tones:
        rows.append(("Tones", "none that lasts, so the screw would stay still"))
    low, high = advice.searched_rad_s
    rows.append(
        ("Searched", f"{low:.3g} to {high:.0f} rad/s ({low / math.tau:.2g} to {high / math.tau:.4g} Hz)")
    )
    if advice.stiffness_nm_rad is not None:
        rows.append(("The rule", f"stiffness under {advice.stiffness_bound_nm_rad:.4g} N·m/rad"))
        stiffness = f"stiffness {advice.stiffness_nm_rad:.4g} N·m/rad"
        if advice.length_mm is None:
            rows.append(("Coupling", stiffness))
        else:
            rows.append(("Would set", f"{stiffness}, at a length of {advice.length_mm:.1f} mm"))
        rows.append(("Because", advice.reason))
    return rows + remarks(advice.warnings, advice.notes)


def _shaft_words(advice: Advice, survey: Survey) -> str:
    if (mean := advice.shaft_speed_rad_s) is None:
        return "its speed was not recorded, so no tone has an order"
    if advice.speed_range_rad_s is None:
        return f"{mean:z.2f} rad/s ({mean / RPM:z.0f} rpm)"
    low, high = advice.speed_range_rad_s
    assert survey.motion is not None
    first, last = survey.motion.speed(survey.motion.angle.x[[0, -1]])
    if abs(last - first) > _ONE_WAY * (high - low):
        first, last = (low, high) if last > first else (high, low)
        return f"goes from {first:z.4g} to {last:z.4g} rad/s ({first / RPM:z.0f} to {last / RPM:z.0f} rpm)"
    return f"varies between {low:z.4g} and {high:z.4g} rad/s ({low / RPM:z.0f} and {high / RPM:z.0f} rpm)"


def _tone_words(tone: Tone, survey: Survey) -> str:
    size = (
        f"{tone.amplitude_nm:.3g} N·m" if survey.in_torque else f"{tone.amplitude_rad_s:.3g} rad/s in speed"
    )
    where = f"{tone.frequency_rad_s:.1f} rad/s ({tone.frequency_rad_s / math.tau:.1f} Hz)"
    if tone.sweeps and tone.peak_speed_rad_s:
        words = (
            f"order {tone.order:.4g}: peaks at {size}, at {tone.peak_speed_rad_s / RPM:.0f} rpm and {where}"
        )
        words += "; within 3 dB of that from {:.1f} to {:.1f} s".format(*tone.peak_span_s)
    else:
        words = where + ("" if tone.order is None else f", order {tone.order:.3g}") + f": {size}"
        peak, usual = (
            (tone.peak_amplitude_nm, tone.amplitude_nm)
            if survey.in_torque
            else (tone.peak_amplitude_rad_s, tone.amplitude_rad_s)
        )
        if peak and usual and peak > _UNSTEADY * usual:
            words += f", but {peak:.3g} at {tone.peak_time_s:.1f} s"
    if tone.spans_s == ((survey.start, survey.start + survey.duration),):
        return words
    spans = ", ".join(f"{start:.1f} to {end:.1f}" for start, end in tone.spans_s[:_MOST_SPANS])
    more = len(tone.spans_s) - _MOST_SPANS
    return f"{words}; there from {spans} s" + (f", and {more} more times" if more > 0 else "")
