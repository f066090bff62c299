"""What the policy would do about a recording's tones."""

from dataclasses import dataclass

from controller import DataSheet, Estimate, Policy, watch
from detune.work.runs.journal import millimetres, shown_tone
from detune.work.runs.result import Tone
from detune.work.surveys.survey import Survey
from mechanics.adjustable import AdjustableCoupling

# A recording does not tell the torques behind its tones. Those under this share of the strongest, in
# speed, are listed but not planned for: a real machine has a faint tone at every order.
MINOR_SHARE = 0.3


@dataclass(frozen=True)
class Advice:
    """The keys of `detune estimate --json`. What depends on a tone is None without one."""

    frequency_rad_s: float | None
    order: float | None
    shaft_speed_rad_s: float
    tones: tuple[Tone, ...]
    stiffness_bound_nm_rad: float | None  # the rule, for the strongest tone
    stiffness_nm_rad: float | None
    length_mm: float | None
    state: str
    reason: str
    notes: tuple[str, ...]


def advise(survey: Survey, sheet: DataSheet, notes: tuple[str, ...]) -> Advice:
    main = survey.tones[0] if survey.tones else None
    major = [tone for tone in survey.tones if main and tone.amplitude >= MINOR_SHARE * main.amplitude]
    tones = tuple(sorted(major, key=lambda tone: tone.frequency))
    if len(major) < len(survey.tones):
        notes += (f"Tones under {MINOR_SHARE:.0%} of the strongest are not planned for.",)
    if isinstance(sheet.coupling, AdjustableCoupling):
        decision = Policy(sheet, hold_off=0).decide(Estimate(0.0, tones), sheet.coupling.min_length)
        length = decision.target if main else None
        notes += (
            "A recording does not show the load: check the length's strength with `detune analyze`.",
        ) * bool(main)
    else:
        decision, length = (
            watch(tones, sheet.drivetrain.natural_frequency(sheet.coupling.stiffness()), 0.0),
            None,
        )
    return Advice(
        frequency_rad_s=main.frequency if main else None,
        order=main.order if main else None,
        shaft_speed_rad_s=survey.speed,
        tones=tuple(map(shown_tone, survey.tones)),
        stiffness_bound_nm_rad=sheet.drivetrain.stiffness_bound(main.frequency) if main else None,
        stiffness_nm_rad=sheet.springs(decision.target).stiffness() if main else None,
        length_mm=millimetres(length),
        state=decision.state.value,
        reason=decision.reason,
        notes=notes,
    )
