"""What the planner would do about a recording's tones."""

import math
from dataclasses import dataclass

import controller
from controller import DataSheet, Estimate, settled, watch
from detune.work.runs.journal import millimetres
from detune.work.surveys.findings import Finding
from detune.work.surveys.logged import LoggedRun
from detune.work.surveys.presence import Span
from detune.work.surveys.survey import Survey
from mechanics.adjustable import AdjustableCoupling
from vibration.tuning import SAME_TONE

# A recording shows how the tones' torques compare, but not their size. They are taken for slight, N·m.
_SLIGHT = 1e-6
_MINOR_SHARE = 0.3  # of the strongest: a weaker tone is planned for only if it is an order


@dataclass(frozen=True)
class Tone:
    """As in a run's result, and more. Amplitudes are in speed, or in torque where that is the signal."""

    frequency_rad_s: float
    frequency_error_rad_s: float
    amplitude_rad_s: float | None
    amplitude_error_rad_s: float | None
    order: float | None
    presence: str
    amplitude_nm: float | None
    amplitude_error_nm: float | None
    sweeps: bool  # an order under a varying speed, whose frequency and amplitude are those at its peak
    peak_amplitude_rad_s: float | None
    peak_amplitude_nm: float | None
    peak_speed_rad_s: float | None  # the shaft's, at that peak
    peak_time_s: float  # in the file's own time, as the spans are
    peak_span_s: Span  # around the peak, within 3 dB of it
    spans_s: tuple[Span, ...]  # from when to when it is there


@dataclass(frozen=True)
class Advice:
    """The keys of `detune estimate --json`. What depends on a tone is None without one."""

    frequency_rad_s: float | None
    order: float | None
    shaft_speed_rad_s: float | None  # the mean; None if only a torque was recorded
    speed_range_rad_s: tuple[float, float] | None  # None where the speed is steady
    searched_rad_s: tuple[float, float]
    tones: tuple[Tone, ...]
    stiffness_bound_nm_rad: float | None  # the rule, for the strongest tone
    stiffness_nm_rad: float | None
    length_mm: float | None
    load_nm: float | None  # that the length is strong enough for; known only from a run's log
    state: str
    reason: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def advise(survey: Survey, sheet: DataSheet, run: LoggedRun | None) -> Advice:
    main, notes = survey.tones[0] if survey.tones else None, list(survey.notes)
    if any(tone.sweeps for tone in survey.tones):
        notes.append(
            "The speed varies, and the advice holds for the speed of each order's peak. `detune identify` "
            "finds the resonance and its damping from a sweep."
        )
    estimate = _estimate(survey, run)
    if isinstance(sheet.coupling, AdjustableCoupling):
        start = (run.length if run else None) or sheet.coupling.min_length
        decision = settled(sheet, estimate, start)
        length = decision.target if main else None
        if main and not run:
            notes.append(
                "A recording does not show the load: check the length's strength with `detune analyze`."
            )
    else:
        natural = sheet.drivetrain.natural_frequency(sheet.coupling.stiffness())
        decision, length = watch(estimate.tones, natural, 0.0), None
    if run:
        source = "rig file says" if run.stated else "run measured"
        notes.append(f"The load is {run.load:.3g} N·m, as the log's {source}.")
    if estimate.stiffness.factor != 1:
        notes.append(
            f"The stiffness is {estimate.stiffness.factor:.2f} of the rig file's, as the run measured."
        )
    return Advice(
        frequency_rad_s=main.frequency if main else None,
        order=main.order if main else None,
        shaft_speed_rad_s=survey.speed,
        speed_range_rad_s=survey.speeds,
        searched_rad_s=survey.searched,
        tones=tuple(_shown(tone, survey) for tone in survey.tones),
        stiffness_bound_nm_rad=sheet.drivetrain.stiffness_bound(main.frequency) if main else None,
        stiffness_nm_rad=sheet.springs(decision.target).stiffness() * estimate.stiffness.factor
        if main
        else None,
        length_mm=millimetres(length),
        load_nm=run.load if run else None,
        state=decision.state.value,
        reason=decision.reason,
        notes=tuple(notes),
        warnings=survey.warnings,
    )


def _estimate(survey: Survey, run: LoggedRun | None) -> Estimate:
    """The planner's view. A log adds the load, the measured stiffness, and the torque behind each tone."""
    known = run.estimate if run and run.estimate else Estimate(0.0)
    tones, strongest = [], max((x.amplitude for x in survey.tones), default=1.0)
    major = (x for x in survey.tones if run or x.order or x.amplitude > _MINOR_SHARE * strongest)
    for x in sorted(major, key=lambda x: x.frequency):
        same = (
            tone.torque
            for tone in known.tones
            if (x.order and tone.order == x.order)
            or math.isclose(tone.frequency, x.frequency, rel_tol=SAME_TONE)
        )
        torque = max(same, default=_SLIGHT * x.amplitude / strongest)
        tones.append(controller.Tone(x.frequency, x.error, x.amplitude, x.amplitude_error, torque, x.order))
    return Estimate(0.0, tuple(tones), stiffness=known.stiffness, torque=run.load if run else 0.0)


def _shown(tone: Finding, survey: Survey) -> Tone:
    figures = tone.amplitude, tone.amplitude_error, tone.peak
    in_speed, in_torque = ((None,) * 3, figures) if survey.in_torque else (figures, (None,) * 3)
    return Tone(
        frequency_rad_s=tone.frequency,
        frequency_error_rad_s=tone.error,
        amplitude_rad_s=in_speed[0],
        amplitude_error_rad_s=in_speed[1],
        order=tone.order,
        presence="seen",
        amplitude_nm=in_torque[0],
        amplitude_error_nm=in_torque[1],
        sweeps=tone.sweeps,
        peak_amplitude_rad_s=in_speed[2],
        peak_amplitude_nm=in_torque[2],
        peak_speed_rad_s=None if survey.speed is None else tone.peak_speed,
        peak_time_s=survey.start + tone.peak_time,
        peak_span_s=(survey.start + tone.peak_span[0], survey.start + tone.peak_span[1]),
        spans_s=tuple((survey.start + start, survey.start + end) for start, end in tone.spans),
    )
