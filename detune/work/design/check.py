"""Checking a design in the closed loop, on a duty that is shortened where nothing happens."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.scenario import ScenarioTable
from detune.stores.rigfile.schema import RigFile
from detune.stores.rigfile.table import MM
from detune.stores.rigfile.world import simulated_world
from detune.work.design.duty import Duty, profiles
from detune.work.design.rehearsal import rehearsed
from detune.work.design.torques import rigid_gain, rigid_rms
from detune.work.runs.fatigue import FatigueCount
from detune.work.runs.result import Fatigue
from detune.work.runs.simulation import simulate_rig
from detune.work.runs.truth import held_still
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.drivetrain import BAND_EDGE
from mechanics.twist_limit import NEVER_UNDER
from sim.bench import Trace

# A duty is shortened towards the first, and no more than the second is simulated, s at 4 kHz.
WHOLE_S, MOST_S = 150.0, 900.0
# A long spell is cut to the first of these that is short enough, s. Its last seconds stand for all the rest.
_SPELLS_S, _SAMPLE_S = (30.0, 24.0, 18.0, 14.0), 3.0
_RAMP_S = 30.0  # a longer ramp is hastened to this,
_HASTE_SHARE = 0.02  # unless it would then take more than this share of the peak load to accelerate
_END_S = 1.0  # of a spell, in which no tone may be in the band
_RATE = 4000


@dataclass(frozen=True, kw_only=True)
class Checked:
    """Over the whole duty. Its fields are keys of `--json`."""

    problem: str | None  # None if it holds
    rms_dynamic_torque_nm: float
    peak_dynamic_torque_nm: float
    fatigue: Fatigue | None
    peak_stress_mpa: float | None = None  # a rigid coupling has none of these
    peak_windup_rad: float | None = None
    time_in_band_s: float | None = None
    screw_travel_mm: float | None = None


class Trial:
    """The duty as it is simulated."""

    def __init__(self, file: RigFile, duty: Duty) -> None:
        self._file, self._duty = file, duty
        self._real, self._short = _shortened(duty)
        most = MOST_S * min(max(_RATE / file.sensors.sample_rate_hz, 0.1), 1.0)
        self.duration = min(self._short.item(-1), most)
        self.is_whole = self.duration == self._short[-1]
        # If it is still too long, the part around the heaviest load is taken.
        heaviest = duty.stretches.start[duty.stretches.static.argmax()]
        start = np.interp(heaviest, self._real, self._short) - self.duration / 2
        self._short = self._short - min(max(start, 0.0), self._short[-1] - self.duration)

    def run(self, rig: LoadedRig, fixed: bool, progress: Callable[[float], None]) -> tuple[Checked, Floats]:
        """Also gives rows of the real time, the rms dynamic torque and the length in mm, once a second."""
        rig = rig if fixed else rehearsed(rig)
        rig = replace(rig, file=rig.file.model_copy(update={"scenario": self._scenario(rig.file.scenario)}))
        rate, fatigue = rig.file.sensors.sample_rate_hz, FatigueCount(rig.file.fatigue)
        tones = rig.file.scenario.build(0.0, self._duty.drivetrain).excitations
        rows: list[tuple[float, float, float, float]] = []
        banded: list[Floats] = [np.empty(0)]

        def watch(trace: Trace) -> None:
            start, lasting = trace.time.item(0), len(trace.time) / rate
            begin, end = self._when(np.array([start, start + lasting])).tolist()
            fatigue.add_truth(trace, rate, (end - begin) / lasting)
            rms = math.sqrt(np.mean((trace.torque - trace.static_torque) ** 2))
            rows.append(((begin + end) / 2, rms, trace.length.item(-1) / MM, end - begin))
            for tone in tones:
                ratio = trace.frequency_of(tone) / trace.natural_frequency
                banded.append(trace.time[(ratio > 1 / BAND_EDGE) & (ratio < BAND_EDGE) & trace.feels(tone)])

        changes, chosen = (
            [0.0],
            [False],
        )  # whether the controller knows of a tone in the band, from each time on
        if fixed:
            setup = simulated_world(rig)
            assert isinstance(setup.coupling, AdjustableCoupling)
            truth, fault = held_still(setup, setup.coupling.max_length, watch=watch), None
        else:
            result = simulate_rig(rig, progress=progress, watch=watch)
            truth, fault = result.truth, None if result.ok else result.reason
            changes += [event.time_s for event in result.events]
            chosen += [event.state == "in_band" for event in result.events]
        course, in_band = np.array(rows), np.unique(np.concatenate(banded))
        # A tone that it leaves there to isolate a stronger one is judged by the torque, like any other.
        unknown = ~np.array(chosen)[np.searchsorted(changes, in_band, "right") - 1]
        problem = self._spell_in_band(in_band[unknown], rate)
        if truth.peak_windup_rad > rig.file.design.max_windup_rad:
            problem = f"it winds up by {truth.peak_windup_rad:.3g} rad, past design.max_windup_rad"
        if truth.peak_stress_mpa > NEVER_UNDER * truth.allowable_stress_mpa:
            problem = f"the springs reach {truth.peak_stress_mpa:.0f} of {truth.allowable_stress_mpa:.0f} MPa"
        elif fault:
            problem = f"the run ends in a fault ({fault})"
        checked = Checked(
            problem=problem,
            rms_dynamic_torque_nm=math.sqrt(np.average(course[:, 1] ** 2, weights=course[:, 3])),
            peak_dynamic_torque_nm=truth.peak_dynamic_torque_nm,
            fatigue=fatigue.result(),
            peak_stress_mpa=truth.peak_stress_mpa,
            peak_windup_rad=truth.peak_windup_rad,
            time_in_band_s=float((self._when(in_band + 1 / rate) - self._when(in_band)).sum()),
            screw_travel_mm=truth.screw_travel_mm,
        )
        return checked, course[:, :3]

    def rigid(self) -> tuple[Checked, Floats]:
        """The same for a rigid coupling, which needs no simulation. Random torque counts only in its rms."""
        duty, fatigue, rows, peak = self._duty, FatigueCount(self._file.fatigue), [], 0.0
        tones, rate = duty.scenario.excitations, max(_RATE, 2 * float(duty.stretches.high.max()))
        phases = np.zeros((len(tones), 1))
        for start in np.arange(0, self.duration, 1.0).tolist():
            lasting = min(1.0, self.duration - start)
            time = self._when(start + np.arange(math.ceil(lasting * rate)) / rate)
            begin, end = self._when(np.array([start, start + lasting])).tolist()
            frequencies, middle = duty.frequencies(time), slice(len(time) // 2, len(time) // 2 + 1)
            phases = phases[:, -1:] + np.cumsum(frequencies, axis=1) / rate
            gains = np.array(
                [rigid_gain(duty, f[middle], x) for x, f in zip(tones, frequencies, strict=True)]
            )
            swing = (duty.amplitudes(time) * np.abs(gains) * np.sin(phases + np.angle(gains))).sum(axis=0)
            segment = (duty.corners.searchsorted(time, "right") - 1).clip(0, len(duty.accelerating) - 1)
            torque = swing + duty.load(time) + duty.accelerating[segment]
            fatigue.add(torque, torque[:0], lasting, (end - begin) / lasting)
            rows.append(((begin + end) / 2, math.sqrt(np.mean(swing**2)), math.nan, end - begin))
            peak = max(peak, float(np.abs(swing).max()))
        course = np.array(rows)
        rms = (
            rigid_rms(duty)
            if self.is_whole
            else math.sqrt(np.average(course[:, 1] ** 2, weights=course[:, 3]))
        )
        found = Checked(
            problem=None, rms_dynamic_torque_nm=rms, peak_dynamic_torque_nm=peak, fatigue=fatigue.result()
        )
        return found, course[:, :3]

    def _when(self, time: Floats) -> Floats:
        """In the real duty."""
        return np.asarray(np.interp(time, self._short, self._real))

    def _spell_in_band(self, in_band: Floats, rate: float) -> str | None:
        for spell in self._duty.spells:
            start, end = np.interp(spell, self._real, self._short).tolist()
            if start < 0 or end > self.duration + 1e-6:
                continue
            first, late, last = in_band.searchsorted([start, max(end - _END_S, start), end - 0.01])
            if last > late or (last - first) / rate > (end - start) / 2:
                return f"a tone stays in the band in the spell from {spell.start:g} to {spell.end:g} s"
        return None

    def _scenario(self, table: ScenarioTable) -> ScenarioTable:
        def retimed(part: Any) -> Any:
            changes = {}
            for name in ("speed_rpm", "load_nm", "amplitude_nm", "frequency_rad_s"):
                if isinstance(points := getattr(part, name, None), list):
                    times, values = np.array(points).T
                    inside = times.clip(0, self._real[-1])
                    times += np.interp(inside, self._real, self._short) - inside
                    changes[name] = list(
                        zip(np.maximum.accumulate(times).tolist(), values.tolist(), strict=True)
                    )
            return part.model_copy(update=changes)

        rest = {"duration_s": self.duration, "excitation": [*map(retimed, table.excitation)], "fault": []}
        shortened: ScenarioTable = retimed(table).model_copy(update=rest)
        return shortened


def _shortened(duty: Duty) -> tuple[Floats, Floats]:
    """Times in the real duty, and the same moments in the shortened one."""
    corners, scenario = duty.corners, duty.scenario
    if scenario.duration <= WHOLE_S:
        return corners, corners
    begin, end = np.nextafter(corners[:-1], math.inf), np.nextafter(corners[1:], -math.inf)
    still = np.all([np.isclose(x(begin), x(end), rtol=1e-6) for x in profiles(scenario)], axis=0)
    lasting = np.diff(corners)
    gentle = (
        lasting * np.abs(duty.accelerating) / max(_HASTE_SHARE * float(duty.stretches.static.max()), 1e-9)
    )
    for spell in _SPELLS_S:
        kept = np.minimum(lasting, np.where(still, spell, np.maximum(gentle, _RAMP_S)))
        if kept.sum() <= WHOLE_S:
            break
    short, cut = np.append(0.0, np.cumsum(kept)), still & (kept < lasting)
    real, short = (
        np.sort(np.append(times, times[:-1][cut] + spell - _SAMPLE_S)) for times in (corners, short)
    )
    return real, short
