"""The tones of a drivetrain: the tracker says which there are, and the posterior how strong."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from controller.belief import Belief, Plants, Source
from controller.datasheet import DataSheet
from controller.estimate import Presence, Tone
from controller.estimator import ringing
from controller.estimator.encoders import EncoderErrors
from controller.estimator.frames import Due, Kind
from controller.estimator.history import MEAN, TWIST, mixing
from controller.estimator.observations import line_row, order_rows, silent_row
from controller.estimator.posterior import Posterior
from controller.estimator.setting import Setting
from controller.estimator.table import Row, Series
from controller.tuning import MEDIUM_S, MODELLED_ORDERS
from mechanics.arrays import Complexes
from vibration.error_learning import ErrorLearner
from vibration.lines import Analysis, Line
from vibration.sweep import Sweep
from vibration.tracker import Paired, Track, Tracker
from vibration.tuning import SAME_TONE


@dataclass
class _Heard:
    """A track, as its last line showed it."""

    key: Hashable  # of its series: a whole order, or else the track itself
    amplitude: tuple[float, float] = (0.0, 0.0)  # of the speed of the disc that swings most, and its error
    sized: tuple[float, Plants, Complexes] | None = None  # the frequency and the posterior at that time
    sweep: Sweep = field(default_factory=Sweep)


class Tones:
    def __init__(self, sheet: DataSheet, posterior: Posterior, errors: EncoderErrors) -> None:
        self._sheet, self._drivetrain, self._posterior = sheet, sheet.drivetrain, posterior
        self._table, self._errors = posterior.table, errors
        for key in list(self._table.open):  # the torques may have changed since the last connection
            self._table.close(key)
        self.tracker, self.learner = Tracker(sheet.orders), ErrorLearner(mixing(sheet.drivetrain))
        self._heard: dict[Track, _Heard] = {}
        self._shaft = Sweep()
        self._test, self._decays = ringing.ToneTest(sheet.drivetrain), ringing.FreeDecays(sheet.drivetrain)

    def update(self, analysis: Analysis, due: Due, setting: Setting | None, danger: bool) -> bool:
        """Returns whether the frame has a line that is neither a tone nor dying away.

        `danger` says that a growing vibration is about to overstress the springs.
        """
        frame, tracker = analysis.frame, self.tracker
        natural = self._natural_range(frame.resolution, setting)
        paired = tracker.update(
            analysis, partial(self._test.tone, analysis, natural, setting, danger), due.search
        )
        for line, track in paired:
            if track:
                self._hear(track, line)
        tracker.drop_stopped(analysis, lambda track: self._least(track, frame.speed, setting))
        for track in [track for track in self._heard if track not in tracker.tracks]:
            del self._heard[track]
            self._table.close(track)
        if setting:
            self._tabulate(analysis, setting, paired, due.settled)
        if setting and not setting.moving and due.search:
            self._tabulate_undecided(analysis, setting, paired, natural)
        if setting and not setting.moving:
            decay = ringing.slowest_decay(sum(natural) / 2, self._drivetrain, natural)
            self.learner.learn(analysis, setting.wind_up, decay)
            for line in self._decays.update(paired) if due.kind is Kind.SHORT else ():
                self._table.archive(Series((line_row(analysis, setting, line, line.frequency),), free=True))
        return any(track is None and line.lasts for line, track in paired)

    def sum_up(self, now: float, speed: float, listened: float) -> tuple[tuple[Tone, ...], Belief]:
        """The tones by rising frequency, with the declared orders that have not been seen."""
        plants, forces, speed = self._posterior.plants, dict(self._posterior.forces), abs(speed)
        rate, found = self._shaft.rate(now, speed), list[tuple[Tone, Complexes | None]]()

        def add(key: Hashable, order: float, presence: Presence) -> None:
            """Beside a tracked tone, which may be only its side band, an order stays among the possible."""
            if not any(math.isclose(t.frequency, order * speed, rel_tol=SAME_TONE / 2) for t, _ in found):
                tone = Tone(order * speed, order=order, rate=order * rate, presence=presence)
                found.append((tone, forces.pop(key, None)))

        for track, heard in self._heard.items():
            frequency, force = track.frequency(speed), forces.pop(heard.key, None)
            series = self._table.open.get(heard.key)
            if (
                force is not None
                and series
                and (row := series.rows[-1]).seen
                and row.still
                and (row.s.real >= 0 or row.steady)
            ):
                heard.sized = series.rows[-1].s.imag, plants, force
            sweep = track.order * rate if track.order else heard.sweep.rate(now, frequency)
            presence: Presence = "seen" if track.seen(now) else "hidden"
            tone = Tone(frequency, track.best.error, *heard.amplitude, 0.0, track.order, sweep, presence)
            found.append((tone, force))
        for order in self._sheet.orders:
            add(order, order, "expected")
        for key, series in self._table.open.items():  # an order that changes with the length is vibration
            if key in forces and series.order and series.weight and _is_sized(plants, forces[key]):
                add(key, series.order, "hidden")
        found.sort(key=lambda pair: pair[0].frequency)
        others = ((self._table.open.get(key), force) for key, force in forces.items())
        possible = (
            Source(s.order * speed or s.rows[-1].s.imag, s.order * rate, s.order or None, force)
            for s, force in others
            if s
        )
        tones = tuple(t if f is None else t.carrying(_median(plants.rigid_torque(f))) for t, f in found)
        sources = tuple(Source(t.frequency, t.rate, t.order, f) for t, f in found if f is not None)
        rows = [series.rows for heard in self._heard.values() if (series := self._table.open.get(heard.key))]
        if listened < MEDIUM_S and not all(each[0].steady for each in rows if each[-1].seen):
            listened = 0.0  # a move now would leave nothing to compare the next setting with
        recalled = tuple(row.formula for each in rows for row in each if row.is_recalled)
        settings = max(map(len, rows), default=0)
        return tones, Belief(plants, sources, tuple(possible), listened, settings, bool(rate), recalled)

    def _hear(self, track: Track, line: Line) -> None:
        whole = track.order in range(1, MODELLED_ORDERS + 1) and not track.beside_its_order
        key = round(track.order) if track.order and whole else track
        heard = self._heard.setdefault(track, _Heard(key))
        if heard.key is track and key is not track:
            self._table.close(track)
        twist, mean = line.phasors
        share = self._drivetrain.rigid_share("motor")
        swing, part = max((abs(mean.value + x * twist.value), abs(x)) for x in (share, share - 1))
        error = math.hypot(mean.error, part * twist.error, (mean.bound + part * twist.bound) / 2)
        heard.key, heard.amplitude = key, (line.frequency * swing, line.frequency * error)

    def _tabulate(self, analysis: Analysis, setting: Setting, paired: Paired, settled: bool) -> None:
        frame, bounds = analysis.frame, analysis.bounds
        owners = {heard.key: heard for heard in self._heard.values()}
        rows: dict[Hashable, Row | None] = {}
        if not setting.moving:
            rows |= dict(order_rows(analysis, setting, settled and not setting.ramping, self._table.open))
            for order in (x for x in self._sheet.orders if not float(x).is_integer()):
                rows[order] = silent_row(analysis, setting, order * frame.speed, order)
            for tone in (tone for tone in self._heard if tone in owners):
                rows[tone] = silent_row(analysis, setting, tone.frequency(frame.speed), tone.order)
        for line, track in paired:
            if track and track in self._heard:
                key = self._heard[track].key
                order = key if isinstance(key, int) else 0
                rows[key] = line_row(
                    analysis, setting, line, order * frame.speed or track.frequency(frame.speed), order
                )
            elif line.carrier.whole and not setting.moving:
                order = round(line.carrier.order)
                rows[order] = line_row(analysis, setting, line, line.carrier.frequency, order)
        parted = (track for line, track in paired if track in owners and not line.carrier.whole)
        for track in filter(None, parted) if frame.speed and not setting.moving else ():
            # Until a frame was long enough to part them, this line was put down to the order beside it.
            beside = round(track.frequency(frame.speed) / frame.speed)
            if (
                beside not in owners
                and (series := self._table.open.get(beside))
                and any(row.seen for row in series.rows)
            ):
                del self._table.open[beside]
        for key, row in rows.items():
            if row is None:
                continue
            order, heard = key if isinstance(key, int) else 0, owners.get(key)
            error = (bounds.in_channel(TWIST, order), bounds.in_channel(MEAN, order)) if order else (0.0, 0.0)
            likely = self._errors.likely(order, error, None if heard else rows) if order else error
            expected = _expected(heard, row) if heard and not (row.seen and row.still) else None
            self._table.add(
                key, Series((row,), order, error, likely, forced=heard is not None, expected=expected)
            )

    def _tabulate_undecided(
        self, analysis: Analysis, setting: Setting, paired: Paired, natural: tuple[float, float]
    ) -> None:
        """A line that may yet prove to be a tone is a possible one, unless it may be a ringing."""
        for key in [key for key in self._table.open if isinstance(key, Line)]:
            self._table.close(key)
        for line, track in paired:
            if not (track or line.carrier.whole or natural[0] < line.frequency < natural[1]) and line.lasts:
                self._table.add(line, Series((line_row(analysis, setting, line, line.frequency),)))

    def _least(self, track: Track, speed: float, setting: Setting | None) -> tuple[float, float]:
        """The least that each channel would show here, if the tone were as it was last seen."""
        if setting is None or setting.moving or not (sized := self._heard[track].sized):
            return 0.0, 0.0
        (then, plants, forces), s = sized, np.array(1j * max(track.frequency(speed), 1.0))
        twist, machine = plants.at(s).receptances(plants.stiffness(setting.formula) + plants.dashpot(s))
        channels = np.array((twist, machine + self._drivetrain.rigid_share("machine") * twist))
        heights = np.sort(np.abs((channels * forces).sum(axis=1)))[:, forces.shape[1] // 20]
        weaker = min(s.imag / then, then / s.imag) ** 2  # an order's strength may go with the speed
        return weaker * heights.item(TWIST), weaker * heights.item(MEAN)

    def _natural_range(self, resolution: float, setting: Setting | None) -> tuple[float, float]:
        """Where the coupling may have rung during the frame. A blow shifts its line by up to a bin."""
        if setting is None:
            return 0.0, math.inf
        low, high = self._posterior.stiffness(setting.formula).tuning
        natural, springs = self._drivetrain.natural_frequency, self._sheet.springs
        return (
            natural(low / 1.3 * springs(max(setting.parts)).stiffness()) - resolution,
            natural(high * 1.3 * springs(min(setting.parts)).stiffness()) + resolution,
        )


def _expected(heard: _Heard, row: Row) -> tuple[float, float] | None:
    """The torque that a tone had when it was last seen at rest, or that times the speed's ratio squared."""
    if not heard.sized:
        return None
    then, plants, forces = heard.sized
    torque, growth = _median(plants.rigid_torque(forces)), (row.s.imag / then) ** 2
    return torque * min(growth, 1), torque * max(growth, 1)


def _is_sized(plants: Plants, forces: Complexes) -> bool:
    torques = np.sort(plants.rigid_torque(forces))
    return bool(torques[len(torques) // 20] > torques[len(torques) // 2] / 2)


def _median(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) // 2])
