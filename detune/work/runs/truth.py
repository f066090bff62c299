"""Judging a simulated run on the plant's true state."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from detune.stores.rigfile.table import MM, MPA
from detune.work.runs.result import Truth
from mechanics.arrays import Bools, Floats
from mechanics.transmission import amplifies
from sim.bench import Bench, Setup, Trace


class Judge:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._rate = setup.sensors.sample_rate
        self._last: Trace | None = None
        self._swings: Floats = np.empty(0)  # the dynamic torque's magnitude over the last second
        self._first_second: float | None = None
        self._before_move: float | None = None
        self._left_band: float | None = None
        self._samples = self._samples_in_band = 0
        self._squares = self._peak = self._stress = self._windup = self._travel = 0.0

    def note(self, trace: Trace) -> None:
        swing = np.abs(trace.torque - trace.static_torque)
        self._samples += len(swing)
        self._squares += float(swing @ swing)
        self._peak = max(self._peak, float(swing.max()))
        self._stress = max(self._stress, float(trace.stress.max()))
        self._windup = max(self._windup, float(np.abs(trace.motor_angle - trace.machine_angle).max()))
        if (in_band := self._in_band(trace).nonzero()[0]).size:
            self._samples_in_band += len(in_band)
            self._left_band = trace.time.item(in_band[-1])

        second, swings = round(self._rate), np.concatenate((self._swings, swing))
        if self._first_second is None:
            self._first_second = float(swing[:second].max())
        lengths = np.concatenate((self._last.length[-1:] if self._last else trace.length[:1], trace.length))
        steps = np.abs(lengths[1:] - lengths[:-1])
        if (travel := float(steps.sum())) > 0:  # never for a fixed coupling, whose length is NaN
            self._travel += travel
            if self._before_move is None:
                start = len(self._swings) + int((steps > 0).argmax()) + 1
                self._before_move = float(swings[max(start - second, 0) : start].max())
        self._swings, self._last = swings[-second:], trace

    def truth(self) -> Truth:
        assert self._last is not None
        assert self._first_second is not None
        end = self._last.rows(slice(-1, None))
        natural = self._setup.drivetrain.natural_frequency(end.stiffness.item())
        scenario = self._setup.scenario
        return Truth(
            length_mm=None if math.isnan(end.length.item()) else end.length.item() / MM,
            natural_frequency_rad_s=natural,
            modes_rad_s=tuple(self._setup.drivetrain.modes(end.stiffness.item()).frequencies.tolist()),
            ratios=tuple(self._ratio(end.frequency_of(tone), end) for tone in scenario.excitations),
            in_band=bool(self._in_band(end).item()),
            time_in_band_s=self._samples_in_band / self._rate,
            left_band_s=self._left_band,
            vibration_before_nm=self._first_second if self._before_move is None else self._before_move,
            vibration_after_nm=float(self._swings.max()),
            rms_dynamic_torque_nm=math.sqrt(self._squares / self._samples),
            peak_dynamic_torque_nm=self._peak,
            peak_stress_mpa=self._stress / MPA,
            allowable_stress_mpa=self._setup.coupling.allowable_stress / MPA,
            peak_windup_rad=self._windup,
            screw_travel_mm=self._travel / MM,
        )

    def _ratio(self, frequency: Floats, end: Trace) -> float:
        """r² = |Kr|/k, which for two inertias is (ω/ω0)²."""
        return math.sqrt(self._setup.drivetrain.resonant_stiffness(frequency.item()) / end.stiffness.item())

    def _in_band(self, trace: Trace) -> Bools:
        inside = np.zeros(len(trace.time), dtype=bool)
        for tone in self._setup.scenario.excitations:
            frequency, stiffness = np.maximum(trace.frequency_of(tone), 1e-6), trace.stiffness
            if frequency.min() == frequency.max():
                frequency = frequency[:1]
            sides = self._setup.drivetrain.undamped(frequency, tone.depth)
            torque = np.abs(sides.rigid_shares()[int(tone.side == "machine")])
            rigid = self._setup.drivetrain.rigid_share(tone.side)
            inside |= amplifies(stiffness, sides.resonant.real, torque, rigid) & trace.feels(tone)
        return inside


def held_still(
    setup: Setup, length: float, seed: int = 0, watch: Callable[[Trace], None] = lambda trace: None
) -> Truth:
    """The same scenario with no controller, and the screw at one length from the start."""
    setup = replace(setup, scenario=replace(setup.scenario, start_length=length))
    judge = Judge(setup)

    def on_trace(trace: Trace) -> None:
        judge.note(trace)
        watch(trace)

    bench = Bench(setup, seed, on_trace)
    for _ in range(math.ceil(setup.scenario.duration)):
        bench.advance(0.0, round(setup.sensors.sample_rate))
    return judge.truth()
