"""`detune identify` on a rig: plan the lengths, visit them, and fit k(L)."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace

from controller import DataSheet
from detune.errors import InputError
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.table import MM
from detune.work.commissioning.curve import fit_curve
from detune.work.commissioning.inertias import checked
from detune.work.commissioning.result import IdentificationResult, Recommendation
from detune.work.commissioning.stepping import Stepper, Stop, plan
from detune.work.device.ticker import Halted, Ticker
from detune.work.runs.priority import real_time
from mechanics.adjustable import AdjustableCoupling

MOST_STEPS, DWELLS_S = 40, (1.0, 60.0)
NOTHING = "Nothing could be measured. Step the load once or twice in every dwell, or raise --dwell-s."


@dataclass(frozen=True)
class Steps:
    shortest_mm: float | None
    longest_mm: float | None
    count: int
    dwell_s: float
    load_nm: float | None = None


def planned_stops(sheet: DataSheet, steps: Steps, name: str) -> list[Stop]:
    if not isinstance(coupling := sheet.coupling, AdjustableCoupling):
        raise InputError(
            f"{name}: this coupling has no length to step through. Record it with `detune run --log F`, "
            "then run `detune identify F`."
        )
    if not (1 <= steps.count <= MOST_STEPS and DWELLS_S[0] <= steps.dwell_s <= DWELLS_S[1]):
        raise InputError(
            f"Give 1 to {MOST_STEPS} steps, and a dwell of {DWELLS_S[0]:g} to {DWELLS_S[1]:g} s."
        )
    if steps.load_nm is not None and not 0 < abs(steps.load_nm) < math.inf:
        raise InputError(
            "--load-nm must be the mean torque in the coupling, and not zero. Otherwise leave it out."
        )
    low, high = coupling.min_length / MM, coupling.max_length / MM
    shortest, longest = steps.shortest_mm or low, steps.longest_mm or high
    count = steps.count
    if steps.shortest_mm is steps.longest_mm is None:  # the whole range, which may have room for fewer
        count = min(count, 1 + int(math.log(high / low, 1.05)))
    if not (low <= shortest + 1e-9 and shortest * 1.05 ** (count - 1) <= longest <= high + 1e-9):
        raise InputError(
            f"--from-mm and --to-mm must rise, within {low:g} to {high:g}, and leave 5 % between the --steps."
        )
    return plan(shortest * MM, longest * MM, count)


def identify(
    ticker: Ticker,
    rig: LoadedRig,
    stops: list[Stop],
    dwell: float,
    say: Callable[[str], None],
    progress: Callable[[str], None],
    load: float | None = None,
) -> Recommendation[IdentificationResult]:
    """If it is halted, the result holds what was measured until then. `load` is the mean torque, if known."""
    sheet = data_sheet(rig)
    halt: BaseException | None = None
    assert isinstance(sheet.coupling, AdjustableCoupling)
    try:
        with real_time() if ticker.realtime else nullcontext():  # a stall in a move would end the visit
            Stepper(ticker, sheet, say).visit(stops, dwell, progress)
    except (Halted, KeyboardInterrupt) as cause:
        halt = cause
    failure = None if halt is None else str(halt) or "Interrupted. The motor is off."
    ticker.rig.close()  # stops the motor, which must not wait for the fit
    formula = replace(sheet, coupling=replace(sheet.coupling, measured=()))
    curve = fit_curve(stops, formula, ticker.device.sample_rate, rig.file.screw.backlash_mm * MM)
    curve = checked(curve, stops, formula, ticker.device.sample_rate, load)
    table = _table(curve) if curve.done else {}
    failure = failure or curve.message or (None if table else NOTHING)
    return Recommendation(replace(curve, done=not failure, message=failure), table, halt)


def _table(curve: IdentificationResult) -> dict[str, object]:
    """Empty if nothing was measured."""
    rows = [
        [round(p.length_mm, 3), float(f"{p.stiffness_nm_rad:.5g}"), float(f"{p.stiffness_error_nm_rad:.2g}")]
        for p in curve.points
        if p.stiffness_nm_rad
    ]
    digits = {"damping_nms_rad": 3, "motor_inertia_kgm2": 5, "machine_inertia_kgm2": 5}
    others = {key: float(f"{x:.{n}g}") for key, n in digits.items() if (x := getattr(curve, key))}
    return {"stiffness": rows, **others} if rows else {}
