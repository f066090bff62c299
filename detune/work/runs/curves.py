"""Gathers what a run's report will plot, in bounded memory, while the run goes."""

from collections import defaultdict

import numpy as np

from controller import DataSheet, Estimate, Tick
from detune.stores.rigfile.table import MM, MPA
from detune.work.runs.journal import millimetres, natural_frequency, peak_torque, springs_at
from detune.work.runs.thinning import Envelope, Scatter
from detune.work.runs.vibration_record import VibrationRecord
from hal.rig import Reading
from sim.bench import Trace
from sim.scenario import Scenario

# On a shaft that hardly turns, the encoders' error reads as a mean torque. Past this, that is not drawn.
MOST_OFFSET_NM = 1.0


class RunCurves:
    """Given a `scenario`, it plots the true state that `add_truth` brings; otherwise, what was measured."""

    def __init__(self, sheet: DataSheet, scenario: Scenario | None = None) -> None:
        self.sheet, self.scenario = sheet, scenario
        self.curves: defaultdict[str, Envelope] = defaultdict(Envelope)
        self.tones: defaultdict[str, Scatter] = defaultdict(Scatter)  # by their presence
        self.excitations = [Envelope() for _ in (scenario.excitations if scenario else ())]
        self.vibration = VibrationRecord()
        self._estimate: Estimate | None = None

    def add(self, tick: Tick, reading: Reading) -> None:
        time, estimate, curves = tick.time, tick.estimate, self.curves
        self.vibration.add_samples(reading, time)
        if estimate is not None and estimate is not self._estimate:
            self._estimate = estimate
            self.vibration.add_estimate(estimate)
            curves["speed"].add(time, estimate.speed)
            for presence in ("seen", "hidden", "expected"):
                self.tones[presence].add(
                    time, [t.frequency for t in estimate.tones if t.presence == presence]
                )
            curves["target"].add(time, millimetres(tick.target))
            if estimate.torque_offset < MOST_OFFSET_NM:
                curves["mean torque"].add(time, estimate.torque)
            if not self.scenario:
                curves["natural"].add(time, natural_frequency(self.sheet, tick))
        if not self.scenario and (springs := springs_at(self.sheet, tick)):
            curves["length"].add(time, millimetres(tick.length))
            if (torque := peak_torque(self.sheet, tick, tick.twist)) is not None:
                curves["peak torque"].add(time, torque)
                curves["stress"].add(time, springs.stress(torque) / MPA)

    def add_truth(self, trace: Trace) -> None:
        assert self.scenario is not None
        self.curves["torque"].extend(trace.time, trace.torque)
        self.curves["stress"].extend(trace.time, trace.stress / MPA)
        slow = slice(None, None, max(1, len(trace.time) // 50))
        time = trace.time[slow]
        self.curves["length"].extend(time, trace.length[slow] / MM)
        self.curves["natural"].extend(time, trace.natural_frequency[slow])
        for curve, tone in zip(self.excitations, self.scenario.excitations, strict=True):
            curve.extend(time, np.where(trace.feels(tone), trace.frequency_of(tone), 0.0)[slow])
