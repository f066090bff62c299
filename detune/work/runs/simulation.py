"""The closed loop on the simulated rig, as fast as it will go."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller import Tick
from detune.stores.logs.format import Header
from detune.stores.logs.parts import LogPlace
from detune.stores.logs.writing import LogWriter
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.world import simulated_world
from detune.stores.trace import SIMULATED, TraceWriter
from detune.work.runs.curves import RunCurves
from detune.work.runs.fatigue import FatigueCount
from detune.work.runs.journal import Journal
from detune.work.runs.policies import Policy, make_controller, name_of
from detune.work.runs.remembering import Keeper
from detune.work.runs.result import SimulationResult
from detune.work.runs.samples_csv import controller_cells
from detune.work.runs.truth import Judge
from hal.sim import SimRig
from sim.bench import Bench, Trace


def curves_for(rig: LoadedRig) -> RunCurves:
    """For `simulate_rig` to fill."""
    return RunCurves(data_sheet(rig), simulated_world(rig).scenario)


def simulate_rig(
    rig: LoadedRig,
    policy: Policy | str = "adaptive",
    seed: int = 0,
    csv: Path | None = None,
    log: LogPlace | None = None,
    curves: RunCurves | None = None,
    progress: Callable[[float], None] = lambda share: None,
    watch: Callable[[Trace], None] = lambda trace: None,
    memory: Path | None = None,
) -> SimulationResult:
    """`watch` is given the true state, about a second of it at a time."""
    setup, sheet = simulated_world(rig), data_sheet(rig)
    keeper = Keeper(memory, rig)
    controller = make_controller(sheet, policy, rig, keeper.memory)
    journal, judge = (
        Journal(sheet, rig.file.scenario.title or rig.name, controller.stress, controller),
        Judge(setup),
    )
    fatigue = FatigueCount(rig.file.fatigue)
    ticks = max(1, round(setup.scenario.duration * rig.file.control.tick_hz))

    with ExitStack() as stack:
        logger = log and stack.enter_context(
            LogWriter(log, Header.of(rig, "sim", name_of(policy), seed, keeper.text), wait=True)
        )
        stack.enter_context(keeper.saving(controller))
        table = _TraceTable(stack.enter_context(TraceWriter(csv, SIMULATED))) if csv else None

        def on_trace(trace: Trace) -> None:
            judge.note(trace)
            fatigue.add_truth(trace, setup.sensors.sample_rate)
            watch(trace)
            if table:
                table.write(trace)
            if curves:
                curves.add_truth(trace)
            progress(trace.time.item(-1) / setup.scenario.duration)

        bench = Bench(setup, seed, on_trace)
        backend = stack.enter_context(SimRig(bench, rig.file.control.tick_hz))
        for _ in range(ticks):
            reading = backend.read()
            tick = controller.tick(reading)
            backend.write(tick.command)
            journal.note(tick)
            keeper.note(controller, tick.time)
            if logger:
                logger.add(reading, tick)
            if table:
                table.note(tick, bench.sample_count)
            if curves:
                curves.add(tick, reading)
        bench.flush()

    seen = replace(
        journal.result(keeper.problems + (logger.problems if logger else ())), fatigue=fatigue.result()
    )
    return SimulationResult(**vars(seen), policy=name_of(policy), seed=seed, truth=judge.truth())


class _TraceTable:
    """Gives each sample of the trace the estimate and the state that were in force when it was taken."""

    def __init__(self, writer: TraceWriter) -> None:
        self._writer = writer
        self._written = 0
        self._changes: list[tuple[int, tuple[str, str]]] = [(0, ("", "starting"))]  # from which sample on

    def note(self, tick: Tick, samples: int) -> None:
        if (cells := controller_cells(tick)) != self._changes[-1][1]:
            self._changes.append((samples, cells))

    def write(self, trace: Trace) -> None:
        index = np.arange(self._written, self._written + len(trace.time))
        places = np.searchsorted([start for start, _ in self._changes], index, side="right") - 1
        estimates, states = zip(*(self._changes[place][1] for place in places.tolist()), strict=True)
        self._writer.write(trace, estimates, states)
        self._written, self._changes = self._written + len(index), self._changes[places.item(-1) :]
