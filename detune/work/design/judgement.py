"""How a coupling fares over the whole duty: as it is set, under the controller, and at its best length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from controller import LENGTHS, State
from detune.stores.rigfile.table import MM, MPA, RPM
from detune.work.design.duty import Stretches
from detune.work.design.operating_point import OperatingPoint
from detune.work.design.settling import Settled, operating_points, permissible, settle
from detune.work.design.torques import Torques, rigid_mean_square, rigid_rms, torques
from mechanics.arrays import Floats
from mechanics.coupling import Coupling
from mechanics.drivetrain import BAND_EDGE, in_band

# A length that is held cannot make up for an error in the formula, so it clears the band by the first of
# these factors in r, unless that costs the last factor in torque, and then by the second.
_CLEARANCES, _CLEARANCE_COST = (1.12, 1.025), 1.25

Figures = dict[str, Any]

_POINTS = 24  # at most, of which the steady spells may take three in four


def verdict(ratio: float) -> str:
    return "in_band" if in_band(ratio) else "isolated" if ratio > 1 else "subcritical"


@dataclass(frozen=True)
class Judgement:
    point: OperatingPoint

    @cached_property
    def points(self) -> Stretches:
        """Those at which a tone acts."""
        points = operating_points(self.point.duty, _POINTS)
        return points.take(np.flatnonzero(points.amplitude.any(axis=0)))

    @cached_property
    def settled(self) -> Settled | None:
        if self.point.adjustable is None or not len(self.points):
            return None
        return settle(self.point.sheet, self.point.duty, self.points)

    @cached_property
    def best(self) -> OperatingPoint | None:
        """At the one length to leave the screw at. None if no length is safe and keeps every spell clear.

        It is the controller's own, if that is the same throughout. Otherwise it passes the least torque.
        """
        coupling, duty, settled = self.point.adjustable, self.point.duty, self.settled
        if coupling is None or settled is None:
            return None
        lengths = np.append(
            np.geomspace(coupling.min_length, coupling.max_length, LENGTHS), settled.lengths[0]
        )
        found = torques(duty, duty.stretches, duty.true_stiffness(coupling.stiffness(lengths)))
        strong = found.needed(self.point.sheet.peak_torque).max(axis=0) <= permissible(
            coupling, duty, lengths
        )
        if not np.ptp(settled.lengths) and strong[-1] and found.clear()[-1]:
            return self.point.at(lengths.item(-1))
        wide, narrow = (strong & found.clear(factor) for factor in _CLEARANCES)
        least = (found.rms[each].min(initial=np.inf) for each in (wide, narrow))
        allowed = wide if next(least) <= _CLEARANCE_COST * next(least) else narrow
        return (
            self.point.at(lengths.item(np.where(allowed, found.rms, np.inf).argmin()))
            if allowed.any()
            else None
        )

    def figures(self) -> Figures | None:
        """None if nothing excites the machine."""
        if not len(self.points):
            return None
        as_set = self._torques(self.point, self.points)
        return {
            "rigid_rms_torque_nm": rigid_rms(self.point.duty),
            "as_set": self._held(self.point),
            "best_length": self.best and self._held(self.best),
            "points": [self._point(place, as_set) for place in range(len(self.points))],
        }

    def _torques(self, setting: OperatingPoint, stretches: Stretches) -> Torques:
        duty = setting.duty
        return torques(duty, stretches, duty.true_stiffness(np.array([setting.stiffness])))

    def _held(self, setting: OperatingPoint) -> Figures:
        """Over the whole duty, with its ramps and steps."""
        found = self._torques(setting, setting.duty.stretches)
        worst, banded = int(found.peak.argmax()), found.nearness[:, 0] < BAND_EDGE
        return {
            "length_mm": setting.length and setting.length / MM,
            "rms_torque_nm": found.rms.item(),
            **_peak(setting.coupling, found.peak.item(worst), bool(found.clear()[0])),
            "peak_time_s": found.stretches.start.item(worst),
            "time_in_band_s": float(found.stretches.duration[banded].sum()),
        }

    def _point(self, place: int, as_set: Torques) -> Figures:
        points, duty, settled = self.points, self.point.duty, self.settled
        heard = points.amplitude[:, place] > 0
        tones = zip(
            duty.scenario.excitations, points.frequency[:, place], points.amplitude[:, place], strict=True
        )
        controlled = None
        if settled and self.point.adjustable:
            length, decision = settled.lengths.item(place), settled.decisions[place]
            controlled = _steady(self.point.adjustable.at(length), settled.torques, place, heard)
            controlled |= {"length_mm": length / MM, "state": decision.state.value, "reason": decision.reason}
            controlled["holds"] &= decision.state is not State.IN_BAND
        return {
            "speed_rpm": points.speed.item(place) / RPM,
            "load_nm": points.load.item(place),
            "share_of_time": points.duration.item(place) / duty.scenario.duration,
            "steady": points.steady.item(place),
            "tones": [
                {"order": tone.order or None, "frequency_rad_s": float(frequency), "side": tone.side}
                | {"excitation_nm": float(amplitude)}
                for tone, frequency, amplitude in tones
                if amplitude
            ],
            "rigid_rms_torque_nm": self._rigid.item(place),
            "as_set": _steady(self.point.coupling, as_set, place, heard),
            "controller": controlled,
        }

    @cached_property
    def _rigid(self) -> Floats:
        return np.sqrt(rigid_mean_square(self.point.duty, self.points))


def _steady(coupling: Coupling, found: Torques, place: int, heard: Any) -> Figures:
    ratios = found.ratios[heard, place, 0].tolist()
    return {
        "ratios": ratios,
        "verdicts": [*map(verdict, ratios)],
        "rms_torque_nm": found.mean_square.item(place) ** 0.5,
        **_peak(coupling, found.peak.item(place), bool(found.nearness.item(place) >= BAND_EDGE)),
    }


def _peak(coupling: Coupling, torque: float, clear: bool) -> Figures:
    stress = coupling.stress(torque)
    strong = bool(stress < coupling.allowable_stress)
    return {
        "peak_torque_nm": torque,
        "peak_stress_mpa": stress / MPA,
        "strong_enough": strong,
        "clear_of_band": clear,
        "holds": strong and clear,
    }
