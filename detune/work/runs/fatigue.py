"""Counts a run's fatigue as it goes: from the plant's true torque, or from what the encoders vouch for."""

import math
from collections import deque

import numpy as np

from controller import DataSheet, FaultName, State, Tick
from detune.stores.rigfile.design import FatigueTable
from detune.work.runs.result import Fatigue
from hal.rig import Reading, Samples
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from sim.bench import Trace
from vibration.cycles import Rainflow, least_motion

# Samples are counted this many at a time, which bounds the work of one tick.
_BLOCK = 1000
# They first wait this long, s, so that those of a failing encoder are thrown away when its fault is raised.
_WAIT_S = 0.5
_TRACES = 4  # of a simulation are counted together, in half the time that they would take one by one
_BAD_ANGLES = (FaultName.ENCODER, FaultName.NAN)


class FatigueCount:
    """Miner's sum for the springs' stress, and Σ n·range^m for the torque."""

    def __init__(self, table: FatigueTable) -> None:
        self._table, self._curve = table, table.build()
        self._stress, self._torque = Rainflow(), Rainflow()
        self._damage = self._ranges = self._duration = 0.0
        self._held: list[tuple[Floats, Floats]] = []  # true torques and stresses, yet to be counted
        self._held_at = 1.0, 1.0  # their sample rate and their weight

    def add(self, torque: Floats, stress: Floats, duration: float, weight: float = 1.0) -> None:
        """Both are signed. A stretch that stands for a longer one counts `weight` times."""
        self._damage += weight * self._damage_of(self._stress.extend(stress))
        self._ranges += weight * self._ranges_of(self._torque.extend(torque))
        self._duration += weight * duration

    def add_truth(self, trace: Trace, rate: float, weight: float = 1.0) -> None:
        if (rate, weight) != self._held_at or len(self._held) == _TRACES:
            self._count_held()
        self._held.append((trace.torque, trace.stress))
        self._held_at = rate, weight

    def _count_held(self) -> None:
        if self._held:
            torque, stress = map(np.concatenate, zip(*self._held, strict=True))
            (rate, weight), self._held = self._held_at, []
            self.add(torque, np.copysign(stress, torque), len(torque) / rate, weight)

    def result(self, unseen_range: float | None = None) -> Fatigue | None:
        self._count_held()
        if not self._duration:
            return None
        table, damage = self._table, self._damage + self._damage_of(self._stress.unfinished())
        rate = (self._ranges + self._ranges_of(self._torque.unfinished())) / self._duration
        life = self._duration / 3600 / damage if damage else math.inf
        return Fatigue(
            spring_damage=damage,
            spring_life_h=life if math.isfinite(life) else None,
            equivalent_torque_range_nm=rate ** (1 / table.shaft_slope),
            counted_s=round(self._duration, 6),
            unseen_range_nm=unseen_range,
            knee_stress_mpa=table.knee_stress_mpa,
            knee_cycles=table.knee_cycles,
            slope=table.slope,
            tensile_strength_mpa=table.tensile_strength_mpa,
            shaft_slope=table.shaft_slope,
        )

    def _damage_of(self, cycles: Floats) -> float:
        return float(self._curve.damage(cycles[:, 0] / 2, cycles[:, 1]) @ cycles[:, 2])

    def _ranges_of(self, cycles: Floats) -> float:
        return float(cycles[:, 0] ** self._table.shaft_slope @ cycles[:, 2])


class MeasuredFatigue:
    """A lower bound. Stiff springs turn the encoders' error into a large torque, which must not count."""

    def __init__(self, sheet: DataSheet, table: FatigueTable) -> None:
        self._sheet, self._count = sheet, FatigueCount(table)
        self._waiting: deque[tuple[Tick, Samples, float]] = deque()  # each with its sample rate
        self._ready: list[tuple[Tick, Samples, float]] = []
        self._held = 0  # samples that are ready
        self._levels = [0.0, 0.0]  # the last torque and stress that were counted
        self._unseen = self._samples = 0.0  # the first is summed over the second

    def note(self, tick: Tick, reading: Reading) -> None:
        waiting = self._waiting
        if tick.fault and tick.fault.name in _BAD_ANGLES:
            waiting.clear()
        placed = tick.length is not None or not isinstance(self._sheet.coupling, AdjustableCoupling)
        known = placed and tick.estimate and tick.state is not State.NEEDS_CALIBRATION
        if known and reading.device and len(reading.samples):
            waiting.append((tick, reading.samples, reading.device.sample_rate))
        while waiting and waiting[0][0].time < tick.time - _WAIT_S:
            self._ready.append(waiting.popleft())
            self._held += len(self._ready[-1][1])
        if self._held >= _BLOCK:
            self._count_ready()

    def result(self) -> Fatigue | None:
        """For a run that has ended."""
        self._ready += self._waiting
        self._waiting.clear()
        self._count_ready()
        return self._count.result(self._unseen / max(self._samples, 1))

    def _count_ready(self) -> None:
        ready, self._ready, self._held = self._ready, [], 0
        if not ready:
            return
        sheet, ends = self._sheet, np.cumsum([len(samples) for _, samples, _ in ready])
        raw = np.concatenate([samples.motor_angle - samples.machine_angle for _, samples, _ in ready])
        zero = sheet.calibration.twist_zero if sheet.calibration else 0.0
        twist = (raw - zero + math.pi) % math.tau - math.pi
        estimate, coupling = ready[-1][0].estimate, sheet.coupling
        assert estimate is not None
        if isinstance(coupling, AdjustableCoupling):
            length = np.interp(np.arange(len(twist)), ends - 1, [tick.length or 0.0 for tick, _, _ in ready])
            stiffness, per_torque = coupling.stiffness(length), coupling.stress_per_torque(length)
            torque = stiffness * twist
        else:  # along the tangent at the mean, since a grid is not linear
            mean = float(np.nanmean(twist))
            level, ones = coupling.torque(mean), np.ones(len(twist))
            stiffness, size = coupling.stiffness(level) * ones, abs(level) or 1.0
            torque, per_torque = level + stiffness * (twist - mean), coupling.stress(size) / size * ones
        factor, sound = estimate.stiffness.factor, np.isfinite(torque)
        if not sound.any():
            return
        margin = stiffness * sheet.twist_allowance
        torque, stress = (
            least_motion(((torque - margin) * scale)[sound], ((torque + margin) * scale)[sound], level)
            for scale, level in zip(
                (np.full_like(torque, factor), factor * per_torque), self._levels, strict=True
            )
        )
        self._levels = [torque.item(-1), stress.item(-1)]
        self._count.add(torque, stress, len(torque) / ready[-1][2])
        self._unseen += 2 * factor * float(margin.sum())
        self._samples += len(margin)
