"""The streaming estimator: blocks of samples in, an `Estimate` out ten times a second."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from controller.datasheet import DataSheet
from controller.estimate import Estimate, Tone
from controller.estimator.candidates import Probation
from controller.estimator.crosscheck import CrossCheck
from controller.estimator.evidence import Evidence, Sighting, weigh
from controller.estimator.history import FEWEST_SAMPLES, RESPONSE, History, Source, Window
from controller.estimator.lines import Look, fit_lines
from controller.estimator.lookout import Lookout
from controller.estimator.spectrum import analyse, find_peaks, frame
from controller.estimator.stiffness import Setting, StiffnessEstimator
from controller.estimator.sweep import Sweep
from controller.estimator.tones import SAME_TONE, ToneBook
from hal.rig import Samples

# The short window is quick enough to leave a resonance within a second. The long one reaches 20 rad/s,
# and tones half as tall. Each is looked at five and four times in its own length.
SHORT_S, LONG_S = 0.5, 2.0
HOPS_IN_SHORT, HOPS_PER_LONG_LOOK = 5, 5
# A look is spread over ticks, so that none is slow: one step for this much time, or for this many samples.
STEP_S, STEP_SAMPLES = 0.01, 40
LENGTH_POINTS = 16  # at which the length is taken within a window
STILL = 0.01  # the screw counts as still if the length changes by less than this share in a window


class Estimator:
    def __init__(
        self,
        sheet: DataSheet,
        sample_rate: float,
        source: Source = Source.ENCODERS,
        stiffness: StiffnessEstimator | None = None,
    ) -> None:
        """`stiffness` carries what an earlier estimator learnt about the same coupling."""
        self._sheet, self._rate = sheet, sample_rate
        short = max(round(SHORT_S * sample_rate), 2 * FEWEST_SAMPLES)
        self._hop = short // HOPS_IN_SHORT
        self._short, self._long = (
            Lookout(samples, Probation(samples / sample_rate, sheet.drivetrain.decay_rate))
            for samples in (short, round(short * LONG_S / SHORT_S))
        )
        self._history = History(sheet, sample_rate, self._long.samples, source)
        self._crosscheck = CrossCheck()
        self._book = ToneBook(sheet, source)
        self._stiffness = stiffness or StiffnessEstimator(sheet.drivetrain)
        self._expected = {order: Sweep() for order in sheet.orders}
        self._blocks: list[Samples] = []
        self._next_hop: int | None = None
        self._hops = 0
        # Time, length and the tachometer's speed at each hop.
        self._trail: deque[tuple[float, float | None, float]] = deque(
            maxlen=self._long.samples // self._hop + 2
        )
        self.estimate: Estimate | None = None

    @property
    def look(self) -> Look | None:
        """The newest through the short window."""
        return self._short.look

    def update(self, samples: Samples, length: float | None) -> Estimate | None:
        """Take a block of finite samples and the springs' length at its end, if that is known.

        Returns the newest estimate: the same object until there is a new one.
        """
        if not len(samples):
            return self.estimate
        self._blocks.append(samples)
        end = samples.index.item(-1) + 1
        if self._next_hop is None:
            self._next_hop = samples.index.item(0) + self._hop
        steps = max(1, round(len(samples) / min(STEP_S * self._rate, STEP_SAMPLES)))
        if end >= self._next_hop:
            self._next_hop += self._hop * ((end - self._next_hop) // self._hop + 1)
            self._long.step()  # once a hop at least, however busy the short window is
            self._take_in(end / self._rate, length)
            steps -= 1
        while steps and (self._short.step() or self._long.step()):
            steps -= 1
        return self.estimate

    def _take_in(self, now: float, length: float | None) -> None:
        self._trail.append((now, length, self._history.extend(self._blocks)))
        self._blocks = []
        self._hops += 1
        stored = len(self._history)
        if stored >= max(FEWEST_SAMPLES, 2 * self._hop):
            self._start(self._short)
        if stored >= 2 * self._short.samples and self._hops % HOPS_PER_LONG_LOOK == 0 and not self._long.work:
            self._start(self._long)

    def _start(self, lookout: Lookout) -> None:
        while lookout.step():  # finish a look that has fallen behind
            pass
        window = self._history.window(min(lookout.samples, len(self._history)))
        lookout.work = self._work(lookout, window, self._setting(window))

    def _work(self, lookout: Lookout, window: Window, setting: Setting | None) -> Iterator[None]:
        spectrum = yield from analyse(window)
        peaks = find_peaks(spectrum)
        if lookout.nothing_new(spectrum, peaks, setting):
            return
        lookout.peaks = peaks
        look = yield from fit_lines(spectrum, peaks)
        if look.lines:
            yield
        check = self._crosscheck.short if lookout is self._short else self._crosscheck.long
        sightings = check(self._weigh(look, setting), window)
        if setting is not None:
            self._measure_stiffness(lookout, window, sightings, setting)
            setting = self._believed(setting)
        strangers = self._book.follow(look, sightings, setting)
        step = abs(spectrum.level - lookout.look.spectrum.level) if setting and lookout.look else 0.0
        natural = self._sheet.drivetrain.natural_frequency(setting.formula) if setting else 1.0
        for line, since in lookout.probation.review(window, strangers, step, natural):
            self._book.admit(line, since, look, setting)
        lookout.look, lookout.setting = look, setting
        if lookout is self._short:
            if look.lines:
                yield  # the policy runs in the tick that brings an estimate
            self.estimate = self._sum_up(look, setting)

    def _weigh(self, look: Look, setting: Setting | None) -> list[Sighting]:
        window, drivetrain, moving = look.window, self._sheet.drivetrain, bool(setting and setting.moving)
        sightings = []
        for line in look.lines:
            may_ring = setting is None or setting.may_ring(line.frequency, window)
            sightings.append(Sighting(line, weigh(line, window, drivetrain, may_ring, moving)))
        return sightings

    def _measure_stiffness(
        self, lookout: Lookout, window: Window, sightings: list[Sighting], setting: Setting
    ) -> None:
        short = self._short.look
        counted = [line.frequency for line in short.lines] if short and lookout is self._long else []
        for line, evidence in sightings:
            # A tone that fades or beats decays just as ringing does, and would pass for the natural
            # frequency.
            if evidence is Evidence.FADING and (
                self._book.track_of(line, window) or not setting.may_ring(line.frequency, window)
            ):
                continue
            if not any(math.isclose(line.frequency, other, rel_tol=0.1) for other in counted):
                self._stiffness.observe(line, evidence, setting)
        self._stiffness.conclude()

    def _setting(self, window: Window) -> Setting | None:
        start = window.end - window.duration - 1.01 * self._hop / self._rate
        trail = [(time, length) for time, length, _ in self._trail if time > start and length is not None]
        if not trail:
            return None
        times, lengths = zip(*trail, strict=True)
        shortest, longest = min(lengths), max(lengths)
        length = longest
        if shortest < longest:  # the one whose compliance, which goes as L³, is the window's tapered mean
            shares, _, taper = frame(LENGTH_POINTS)
            cubes = np.interp(window.centre + shares * window.duration, times, lengths) ** 3
            length = float(cubes @ taper / taper.sum()) ** (1 / 3)
        torque = self.estimate.torque if self.estimate else 0.0
        formula, softest, stiffest = (
            self._sheet.springs(x).stiffness(torque) for x in (length, longest, shortest)
        )
        low, high = self._stiffness.plausible
        natural = self._sheet.drivetrain.natural_frequency
        ringing = natural(low * softest), natural(high * stiffest)
        return self._believed(
            Setting(length, longest - shortest > STILL * length, formula, 0.0, 0.0, ringing)
        )

    def _believed(self, setting: Setting) -> Setting:
        adopted = self._stiffness.adopted
        return setting._replace(stiffness=setting.formula * adopted.factor, doubt=adopted.doubt)

    def _sum_up(self, look: Look, setting: Setting | None) -> Estimate:
        now, _, speed = self._trail[-1]
        tones = self._book.tones(now, speed)
        for order, sweep in self._expected.items():
            frequency = order * abs(speed)
            rate = sweep.rate(now, frequency)
            alike = (t for t in tones if math.isclose(t.frequency, frequency, rel_tol=SAME_TONE / 2))
            if not any(tone.order or tone.presence == "seen" for tone in alike):
                torque = self._unseen_torque(frequency)
                tones.append(Tone(frequency, torque=torque, order=order, rate=rate, presence="expected"))
        tones.sort(key=lambda tone: tone.frequency)
        torques = self._torques(look, setting) if setting else (0.0, 0.0, 0.0, 0.0)
        return Estimate(now, tuple(tones), speed, look.window.acceleration, self._stiffness.adopted, *torques)

    def _unseen_torque(self, frequency: float) -> float:
        """The most that a tone can carry and still lie within two standard deviations of the noise."""
        lookout = self._long if self._long.look else self._short
        if lookout.look is None or lookout.setting is None:
            return 0.0
        drivetrain, (twist, mean) = self._sheet.drivetrain, lookout.look.spectrum.noise
        link = complex(
            lookout.setting.stiffness - drivetrain.inertia * frequency**2, drivetrain.damping * frequency
        )
        heavier = max(drivetrain.motor_inertia, drivetrain.machine_inertia)
        return 2 * min(abs(link) * twist, heavier * frequency**2 * mean)

    def _torques(self, look: Look, setting: Setting) -> tuple[float, float, float, float]:
        """The mean, its error and offset, and the swing. Encoder error averages out as the shaft turns."""
        window, spectrum = look.window, look.spectrum
        torque = self._stiffness.adopted.factor * self._sheet.springs(setting.length).torque(spectrum.level)
        turns = window.speed / window.resolution
        leak = 1 / max(1.0, math.pi * turns * (turns**2 - 1))  # the envelope of the Hann taper's side lobes
        offset = setting.stiffness * leak * window.eccentricity[RESPONSE]
        noise = setting.stiffness * spectrum.noise[RESPONSE]
        twists = (line.phasors[RESPONSE] for line in look.lines)
        swing = setting.stiffness * sum(abs(twist.value) for twist in twists if twist.visible)
        return torque, math.hypot(noise, offset / 2, torque * setting.doubt / 2), offset, swing
