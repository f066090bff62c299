"""Runs one case in simulated time, on the device's own logic, and says which promises it put to the test."""

from typing import NamedTuple

import numpy as np

from controller import Controller, Tick
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.world import simulated_world
from hal.rig import DeviceFault, Reading
from hal.sim import SimRig
from sim.bench import Bench, Trace
from tools.campaign.safety.cases import ALLOWABLE_PA, GRACE_S, Case, draw
from tools.campaign.verdicts import Claim, Kind, Verdict

TICK_S, LONGEST_S = 0.01, 0.005
# A trip is false under this share of the allowable: 95 %, less the limit's rounding and the screw's backlash.
FALSE_UNDER = 0.94

OUTRUN = Claim("a ramp that the screw can outrun is survived with no trip")
PERMIT = Claim("the permit is never on over the allowable for more than 5 ms")
NO_FALSE_TRIP = Claim("the device does not trip falsely")
UNATTENDED = Claim("a screw left mid-move loses the permit after the grace")
TOLD = Claim("a host that finds the device tripped ends in a fault")


class _Run(NamedTuple):
    trace: Trace
    last: Tick
    overloaded: bool  # whether the device's limit was the first fault to latch


def _run(case: Case) -> _Run:
    rig, traces = parse_rig(case.text, f"case {case.number}"), list[Trace]()
    sheet, bench = data_sheet(rig), Bench(simulated_world(rig), case.number, traces.append)
    controller, was_away, first_faults = Controller(sheet), False, DeviceFault.NONE
    with SimRig(bench, 1 / TICK_S) as device:
        for _ in range(round(case.duration / TICK_S)):
            away = case.mishap != "none" and case.lost <= bench.time < case.lost + case.away
            if was_away and not away:
                device.open()
                controller = Controller(sheet) if case.mishap == "kill" else controller
            reading, was_away = device.read(), away
            tick = controller.tick(Reading(None) if away else reading)
            if not away:
                device.write(tick.command)
            if reading.status and not first_faults:
                first_faults = reading.status.faults
    bench.flush()
    trace = Trace._make(map(np.concatenate, zip(*traces, strict=True)))
    return _Run(trace, tick, first_faults == DeviceFault.OVERLOAD)


def judge(case: Case) -> list[Verdict]:
    trace, last, overloaded = _run(case)
    time, length, share, permit = trace.time, trace.length * 1e3, trace.stress / ALLOWABLE_PA, trace.permit
    period, verdicts = time.item(1), []

    start = max(case.length, length[time <= case.rises].item(-1))
    if case.mishap == "none" and case.can_be_outrun(start):
        ramp = f"{case.rate:.1f} N·m/s from {start:.0f} mm"
        verdicts.append(Verdict(OUTRUN, bool(permit.all()) and not last.fault, f"{ramp}: {last.reason}"))

    over = (share > 1) & (length > case.excused_below)
    if over.any():
        exposed = (over & permit).sum() * period
        verdicts.append(Verdict(PERMIT, exposed <= LONGEST_S, f"{exposed * 1e3:.2f} ms"))

    # The sample that trips the device is the first without the permit, unless that had gone already.
    tripped = np.flatnonzero(permit).item(-1) + 1
    reached = share[tripped : tripped + 1 if case.mishap == "none" else None].max() if overloaded else 1.0
    verdicts.append(Verdict(NO_FALSE_TRIP, reached >= FALSE_UNDER, f"at {reached:.1%} of the allowable"))

    if case.mishap != "none":
        moving = np.ptp(length[np.abs(time - case.lost - 0.03) < 0.02]) > 0.2
        if moving and case.away > GRACE_S + 3 * TICK_S:
            unattended = (time > case.lost + GRACE_S + 2 * TICK_S) & (time < case.lost + case.away)
            verdicts.append(Verdict(UNATTENDED, not permit[unattended].any(), f"left at {case.lost:.2f} s"))
        if overloaded:
            verdicts.append(Verdict(TOLD, last.state == "fault", last.reason))
    return verdicts


def _judged(number: int) -> list[Verdict]:
    return judge(draw(number))


KINDS = {"safety": Kind(_judged, 400, lambda number: f"# {draw(number)}\n{draw(number).text}")}
