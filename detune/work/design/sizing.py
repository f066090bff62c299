"""`detune design`: search by closed forms, check in the closed loop, and say which coupling to build."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

import numpy as np

from detune.errors import InputError
from detune.stores.rigfile.changes import Changes, changed
from detune.stores.rigfile.couplings import AdjustableTable
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.table import MM
from detune.work.design import limits, parts
from detune.work.design.check import WHOLE_S, Checked, Trial
from detune.work.design.duty import Duty
from detune.work.design.rehearsal import CannotCalibrate, can_calibrate
from detune.work.design.search import Choice, Search
from detune.work.design.torques import torques
from mechanics.arrays import Floats

Verdict = Literal["adjustable", "fixed", "none"]

# A screw and its controller are worth having if they cut the best fixed coupling's rms torque to the first
# share, and by at least the second share of a rigid coupling's and the third of the largest load.
WORTH_SHARE, WORTH_OF_RIGID, WORTH_OF_LOAD = 0.8, 0.05, 0.01
# Strength beyond what the closed forms ask for: at the first try, and after a failed check.
_ADJUSTABLE_SPARES, _FIXED_SPARES = (1.3, 2.5), (1.0, 1.3, 2.0)
_DISAPPOINTING = 1.25  # a check that gives this many times the predicted torque earns another try
_MOST_ORDERS = 20
_STEEL_KG_M3 = 7850
_OWN_INERTIA_SHARE = 0.25  # of J: springs that weigh more than this get a warning
_NO_TONES = """\
{name}: nothing excites this machine, so there is nothing to design for. Give its speed_rpm and load_nm under
[scenario], and each of its vibrating torques like this:
[[scenario.excitation]]
side = "machine"
order = 2
amplitude_nm = 15"""


@dataclass(frozen=True)
class Offer:
    changes: Changes  # to the rig file
    rig: LoadedRig  # with them
    choice: Choice
    checked: Checked
    course: Floats  # rows of the time, the rms dynamic torque and the length in mm
    thrust: float | None  # of the screw, N; a fixed coupling has none

    @property
    def rms(self) -> float:
        """Infinite if it does not hold."""
        return math.inf if self.checked.problem else self.checked.rms_dynamic_torque_nm


@dataclass(frozen=True)
class Design:
    verdict: Verdict
    adjustable: Offer | None  # the best that was tried, even if it does not hold
    hoped: float | None  # its rms torque by closed forms, which leave out the crossings
    fixed: Offer | None
    rigid: Checked
    rigid_course: Floats
    encoders: parts.Encoders
    search: Search
    simulated: float  # s of each check
    against: str | None  # why an adjustable coupling that holds is not worth building
    binds: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def offer(self) -> Offer | None:
        return {"adjustable": self.adjustable, "fixed": self.fixed, "none": None}[self.verdict]


def design(
    rig: LoadedRig, progress: Callable[[float], None] = lambda share: None, insist: bool = False
) -> Design:
    """With `insist`, an adjustable coupling that holds is proposed however well a fixed one does."""
    sheet = data_sheet(rig)
    if not Duty(rig.file.scenario, sheet.drivetrain).stretches.amplitude.any():
        raise InputError(_NO_TONES.format(name=rig.name))
    sizing = _Sizing(rig, Search(rig.file, sheet), progress)
    search, (rigid, rigid_course) = sizing.search, sizing.trial.rigid()
    fixed = sizing.fixed()
    gain = max(WORTH_OF_RIGID * search.rigid, WORTH_OF_LOAD * search.duty.stretches.load.max())
    beaten = min(WORTH_SHARE * fixed.rms, fixed.rms - gain) if fixed else math.inf
    adjustable, hoped = sizing.adjustable(math.inf if insist else beaten)
    verdict: Verdict = "fixed" if beaten < math.inf else "none"
    against = None
    if adjustable and adjustable.rms < math.inf:
        against = _against(adjustable, fixed, beaten) if fixed and verdict == "fixed" else None
        verdict = "adjustable" if insist or not against else verdict
    found = Design(
        verdict,
        adjustable,
        hoped,
        fixed,
        rigid,
        rigid_course,
        sizing.encoders,
        search,
        sizing.trial.duration,
        against,
    )
    progress(1.0)
    binds = limits.too_weak(search) if verdict == "none" else []
    binds = binds or limits.unisolated(search, _ratios(search, found.offer))
    return replace(found, binds=tuple(dict.fromkeys(binds)), warnings=tuple(_warnings(found, sizing.trial)))


def _against(adjustable: Offer, fixed: Offer, beaten: float) -> str | None:
    if adjustable.rms >= beaten:
        return "it saves too little" if adjustable.rms < fixed.rms else "it passes more"
    if any(ours > theirs for ours, theirs in zip(adjustable.choice.shares, fixed.choice.shares, strict=True)):
        return "its gain is gone at one end of the tolerances"
    ours, theirs = (each.checked.fatigue for each in (adjustable, fixed))
    if ours and theirs and (ours.equivalent_torque_range_nm or 0) > (theirs.equivalent_torque_range_nm or 0):
        return "the peaks of its crossings wear the shafts more than the lower rms torque spares them"
    return None


class _Sizing:
    def __init__(self, rig: LoadedRig, search: Search, progress: Callable[[float], None]) -> None:
        self._rig, self.search, self._progress, self._runs = rig, search, progress, count()
        self.trial = Trial(rig.file, search.duty)
        self._calibrating = rig.file.calibration.twist_zero_rad is None and can_calibrate(search.duty)
        self.encoders = parts.encoders(rig.file, search.duty, search.points, self._calibrating)

    def fixed(self) -> Offer | None:
        offer = self._fixed_from(0.0)
        # The closed forms leave out the energy of the ringing after a change of load or of acceleration,
        # of which stiff springs may have far less.
        if offer and offer.rms > max(_DISAPPOINTING * offer.choice.rms, WORTH_SHARE * self.search.rigid):
            stiff = self._fixed_from(self.search.stiff)
            return stiff if stiff and stiff.rms < offer.rms else offer
        return offer

    def _fixed_from(self, softest: float) -> Offer | None:
        offer = None
        for spare in _FIXED_SPARES:
            choice = self.search.fixed(spare, softest=softest)
            if choice and not (offer and offer.choice == choice):
                offer = self._check(choice, self._completed(choice, {"sensors": self.encoders.table}), None)
                if not offer.checked.problem:
                    break
        return offer

    def adjustable(self, to_beat: float) -> tuple[Offer | None, float | None]:
        """And the least torque that was predicted. What cannot come under `to_beat` is not simulated."""
        offers: list[Offer] = []
        hoped = None
        for choice, sudden, speed in self._attempts():
            hoped = hoped or choice.rms
            if choice.rms >= min([to_beat, *(offer.rms / _DISAPPOINTING for offer in offers)]):
                break
            try:
                offers += self._new_offer(choice, sudden, speed, offers)
            except CannotCalibrate:
                self._calibrating = False
                offers += self._new_offer(choice, sudden, speed, offers)
            if len(offers) > 1 and min(offer.rms for offer in offers) < math.inf:
                break  # the last attempt only gives up isolation for safety
            if (len(offers) + 1) * self.trial.duration > 2.4 * WHOLE_S or self._went_as_planned(offers[-1]):
                break
        return min(offers, key=lambda offer: offer.rms, default=None), hoped

    def _new_offer(self, choice: Choice, sudden: float, speed: float, tried: list[Offer]) -> list[Offer]:
        """Empty if it has been tried. Every one but the first has fine encoders."""
        file, search = self._rig.file, self.search
        screw = parts.screw(file, AdjustableTable(**choice.coupling), speed, search.peak_torque)
        encoders = parts.encoders(file, search.duty, search.points, self._calibrating, fine=bool(tried))
        changes: Changes = {"screw": screw.table, "sensors": encoders.table, "pico": screw.pico}
        if sudden > file.drivetrain.peak_torque_nm:
            changes["drivetrain"] = {"peak_torque_nm": sudden}
        if encoders.calibrated and not file.scenario.calibrate_first:
            changes["scenario"] = {"calibrate_first": True}
        changes = self._completed(choice, changes)
        if any(offer.changes == changes for offer in tried):
            return []
        return [self._check(choice, changes, screw.thrust)]

    def _went_as_planned(self, offer: Offer) -> bool:
        """If the screw went where it should, other springs would not make the crossings much cheaper."""
        assert offer.choice.settled is not None
        if offer.checked.problem:
            return False
        points, (time, _, length) = self.search.points, offer.course.T
        for place in np.flatnonzero(points.steady).tolist():
            start = points.start[place]
            during = length[(time > start) & (time < start + points.duration[place] + 1)]
            if len(during) and _DISAPPOINTING * during.max() * MM < offer.choice.settled.lengths[place]:
                return offer.rms < _DISAPPOINTING * offer.choice.rms
        return True

    def _attempts(self) -> Iterator[tuple[Choice, float, float]]:
        """Springs, the sudden torque to plan for and the screw's speed in mm/s, ever more cautious."""
        search, file = self.search, self._rig.file
        duty, fastest = search.duty, file.design.max_screw_speed_mm_s
        least, most = _ADJUSTABLE_SPARES
        sudden = _rounded_up(max(file.drivetrain.peak_torque_nm, search.sudden_torque))
        if choice := search.adjustable(sudden, fastest * MM, least):
            assert choice.settled is not None
            coupling = AdjustableTable(**choice.coupling)
            speed = parts.screw_speed(file, duty, coupling, choice.settled)
            slower = search.predicted(choice.coupling, sudden, speed * MM, choice.ratio)
            yield choice, sudden, speed if slower and slower.worst <= 1.02 * choice.worst else fastest
        if choice := search.adjustable(sudden, fastest * MM, most):
            yield choice, sudden, fastest
        # If the screw cannot outrun the load, the springs must be ready for all of it at any moment.
        stretches = duty.stretches
        lightest = stretches.load[stretches.amplitude.any(axis=0)].min()
        sudden = _rounded_up(max(sudden, float((stretches.static + stretches.ringing).max() - lightest) / 2))
        if choice := search.adjustable(sudden, fastest * MM, most):
            yield choice, sudden, fastest

    def _completed(self, choice: Choice, changes: Changes) -> Changes:
        file = self._rig.file
        others = dict.fromkeys(sorted(file.coupling.model_fields_set - choice.coupling.keys()))
        changes = {"coupling": others | choice.coupling} | changes
        tones = self.search.duty.scenario.excitations  # their orders count the coupling's turns
        orders = {tone.order for tone in tones if tone.order} | {*file.control.orders}
        changes["control"] = {"ratio": choice.ratio} if choice.ratio > file.control.ratio else {}
        if len({*file.control.orders}) < len(orders) <= _MOST_ORDERS:
            changes["control"]["orders"] = sorted(orders)
        # These describe the old springs.
        if file.scenario.start_length_mm:
            changes["scenario"] = changes.get("scenario", {}) | {"start_length_mm": None}
        changes["calibration"] = {"stiffness": None} if file.calibration.stiffness else {}
        if file.pico.short_switch_mm:
            changes["pico"] = changes.get("pico", {}) | {"short_switch_mm": None}
        return {name: table for name, table in changes.items() if table}

    def _check(self, choice: Choice, changes: Changes, thrust: float | None) -> Offer:
        rig = parse_rig(changed(self._rig.text, changes), f"{self._rig.name}, with the design in it,")
        # One run in closed loop is usual. Each further one gets most of what is left of the bar.
        left = 1.0 if thrust is None else 0.3 ** next(self._runs)
        checked, course = self.trial.run(
            rig, thrust is None, lambda share: self._progress(1 - left * (1 - 0.7 * share))
        )
        return Offer(changes, rig, choice, checked, course, thrust)


def _rounded_up(torque: float) -> float:
    return torque if float(f"{torque:.2g}") == torque else float(f"{1.05 * torque:.2g}")


def _softest(choice: Choice) -> float:
    coupling = AdjustableTable(**choice.coupling).build()
    return coupling.stiffness(coupling.max_length)


def _ratios(search: Search, offer: Offer | None) -> Floats | None:
    """Of each tone at each operating point."""
    if offer is None:
        return None
    if offer.choice.settled:
        return offer.choice.settled.torques.ratios[..., 0]
    stiffness = search.duty.true_stiffness(np.array([_softest(offer.choice)]))
    return torques(search.duty, search.points, stiffness).ratios[..., 0]


def _warnings(found: Design, trial: Trial) -> Iterator[str]:
    search, offer = found.search, found.offer
    if found.verdict == "adjustable" and found.against:
        yield f"Without --adjustable a fixed coupling is proposed over this one, since {found.against}."
    if not trial.is_whole:
        yield (
            f"The duty is too varied to simulate whole. The springs are sized for all of it, but the figures "
            f"are those of the {trial.duration:.0f} s around its heaviest load."
        )
    if offer is None:
        return
    slowest, fastest = search.duty.speed_range
    ratios = _ratios(search, offer)
    if found.verdict == "fixed" and slowest > fastest / 10 and ratios is not None and (ratios > 1).any():
        yield (
            "The duty has no start or stop. These springs would pass through resonance in each, which is not "
            "checked: add them to scenario.speed_rpm and run `detune design` again."
        )
    if (
        found.verdict == "adjustable"
        and not found.against
        and (barred := search.fixed(clear=False))
        and barred.rms < WORTH_SHARE * offer.rms - WORTH_OF_RIGID * search.rigid
    ):
        yield (
            f"Fixed springs of {_softest(barred):.3g} N·m/rad would pass only {barred.rms:.3g} N·m rms, by "
            "closed forms. They leave a tone in the band for a steady spell and rely on damping to hold it "
            "down, so they are not proposed. If you are sure of the damping, they are the cheaper answer."
        )
    table = AdjustableTable(**offer.choice.coupling)
    steel = table.springs * table.spring_width_mm * table.spring_thickness_mm * table.max_length_mm * MM**3
    own = steel * _STEEL_KG_M3 * (table.pitch_diameter_mm * MM / 2) ** 2
    if own > _OWN_INERTIA_SHARE * search.duty.drivetrain.inertia:
        yield (
            f"The springs alone have an inertia of {own:.2g} kg·m², and their discs will add more. Include "
            "the coupling's halves in [drivetrain], and run `detune design` again."
        )
    sensors, needs = data_sheet(offer.rig).sensors, found.encoders
    masked = sensors.eccentricity > needs.eccentricity or sensors.error > needs.error
    if found.verdict == "adjustable" and masked and not offer.rig.file.scenario.calibrate_first:
        yield (
            f"To be seen at the band's edge, the weakest tone needs encoders that err by under "
            f"{min(needs.eccentricity, needs.error):.1g} rad. With these, only control.orders avoids it."
        )
