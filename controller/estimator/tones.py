"""The tones that are believed in: taking new ones on, keeping faint ones, and dropping those that stop."""

import math

from controller.datasheet import DataSheet
from controller.estimate import Tone
from controller.estimator.candidates import gate
from controller.estimator.evidence import Evidence, Sighting
from controller.estimator.history import MEAN, RESPONSE, Source, Window
from controller.estimator.lines import LINE_SIGMAS, Line, Look
from controller.estimator.spectrum import FEWEST_CYCLES, HIGHEST_SHARE, LOWEST_RAD_S
from controller.estimator.stiffness import Setting, inertial_torque
from controller.estimator.track import Strength, Track

MOST_TONES = 12
# Tones closer than this share of their frequency are one to the policy, whose band is ±41 %.
SAME_TONE = 0.035
# A line farther from its tone than these may be passing ringing, and must go through probation again.
LEAP_BINS, LEAP_SHARE = 0.6, 0.03
# A tone has stopped when it should be twice as tall as is visible, and for this long shows under this share.
MISSING_S, MISSING_SHARE = 0.9, 0.4


class ToneBook:
    def __init__(self, sheet: DataSheet, source: Source) -> None:
        self._sheet, self._source = sheet, source
        self._tracks: list[Track] = []

    def track_of(self, line: Line, window: Window) -> Track | None:
        track = min(self._tracks, key=lambda t: t.distance(line.frequency, window), default=None)
        return (
            track
            if track and track.distance(line.frequency, window) <= gate(line.frequency, window)
            else None
        )

    def follow(self, look: Look, sightings: list[Sighting], setting: Setting | None) -> list[Sighting]:
        """Update the known tones from a look, and return the sightings that are of none of them."""
        window, strangers, present = look.window, [], set()
        for sighting in sightings:
            line = sighting.line
            if (track := self.track_of(line, window)) is None:
                strangers.append(sighting)
            elif track not in present:
                present.add(track)
                # A long window lags, so it speaks only for tones that the short one cannot see.
                outranked = track.seen_over < window.duration / 1.5 and window.end - track.last_seen < 0.5
                if outranked:
                    continue
                if track.distance(line.frequency, window) > max(
                    LEAP_BINS * window.resolution, LEAP_SHARE * line.frequency
                ):
                    strangers.append(sighting)
                elif sighting.evidence >= Evidence.WEAK:
                    self._sight(track, line, look, setting)
        for track in self._tracks:
            if track not in present and track.missing_since is None and self._missing(track, look, setting):
                track.missing_since = window.end
            elif track in present:
                track.missing_since = None
        self._tracks = [t for t in self._tracks if not self._stopped(t, look, setting)]
        return strangers

    def admit(self, line: Line, since: float, look: Look, setting: Setting | None) -> None:
        if (track := self.track_of(line, look.window)) and track.last_seen < look.window.end:
            self._sight(track, line, look, setting)  # it did leap
            return
        track = Track(since, self._sheet.orders)
        self._sight(track, line, look, setting)
        self._tracks = sorted([track, *self._tracks], key=lambda t: -t.last_seen)[:MOST_TONES]

    def tones(self, now: float, speed: float) -> list[Tone]:
        kept: list[Track] = []
        for track in sorted(self._tracks, key=lambda t: -t.last_seen):
            if not any(self._same(track, other, now, speed) for other in kept):
                kept.append(track)
        self._tracks = kept
        return [track.tone(now, speed) for track in kept]

    def describe(self, line: Line, look: Look) -> Tone:
        """The tone that a line would be, without taking it on."""
        track = Track(look.window.end, self._sheet.orders)
        self._sight(track, line, look, None)
        return track.tone(look.window.end, look.window.speed)

    @staticmethod
    def _same(track: Track, other: Track, now: float, speed: float) -> bool:
        """`other` was seen more lately. A tone that has gone unseen may be where it used to be."""
        if track.order is not None and other.order is not None:
            return math.isclose(track.order, other.order, rel_tol=SAME_TONE / 2)
        if (track.order is None) != (other.order is None):
            return False  # a sweep may only be carrying one past the other
        tolerance = SAME_TONE / 2 if track.seen(now) else 2 * SAME_TONE
        return math.isclose(track.frequency(speed), other.frequency(speed), rel_tol=tolerance)

    def _sight(self, track: Track, line: Line, look: Look, setting: Setting | None) -> None:
        strength = self._strength(line, setting)
        unsettled = setting and setting.moving and setting.may_ring(line.frequency, look.window)
        if unsettled and track.last_seen > -math.inf:  # the torque cannot be told from the ringing
            strength = track.strength._replace(amplitude=strength.amplitude)
        track.sight(line, look.window, strength)

    def _strength(self, line: Line, setting: Setting | None) -> Strength:
        drivetrain, frequency, twist = self._sheet.drivetrain, line.frequency, line.phasors[RESPONSE]
        if self._source is not Source.ENCODERS:
            to_speed = 1.0 if self._source is Source.TACHOMETER else frequency
            return Strength(abs(twist.value) * to_speed, twist.error * to_speed, 0.0, 0.0, 0.0)
        mean, share = line.phasors[MEAN], drivetrain.rigid_share("motor")
        swing = max(abs(mean.value + share * twist.value), abs(mean.value + (share - 1) * twist.value))
        speeds = swing * frequency, math.hypot(mean.error, twist.error) * frequency
        # At order 1 the phasors hold the encoders' error too, and no less than none can be vouched for.
        acceleration = 0.0 if line.at_order_one else max(abs(mean.value) - 2 * mean.error, 0.0) * frequency**2
        if setting is None:
            return Strength(*speeds, 0.0, 0.0, acceleration)
        stiffness = setting.stiffness
        link = complex(stiffness, drivetrain.damping * line.carrier)
        torque = abs(inertial_torque(twist, line.carrier, drivetrain.inertia) + link * twist.value)
        noise = 2 * twist.error * abs(link - drivetrain.inertia * frequency**2)
        doubt = abs(twist.value) * stiffness * setting.doubt
        heavier = max(drivetrain.motor_inertia, drivetrain.machine_inertia)
        most = min(torque + noise + doubt / 2, heavier * frequency**2 * (abs(mean.value) + 2 * mean.error))
        return Strength(
            *speeds, most, 0.0 if line.at_order_one else max(torque - noise - doubt, 0.0), acceleration
        )

    def _stopped(self, track: Track, look: Look, setting: Setting | None) -> bool:
        overdue = track.missing_since is not None and look.window.end - track.missing_since >= MISSING_S
        return overdue and self._missing(track, look, setting)

    def _missing(self, track: Track, look: Look, setting: Setting | None) -> bool:
        """Whether the look should have shown this tone clearly, and shows next to nothing there."""
        window, spectrum = look.window, look.spectrum
        frequency = track.frequency(window.speed)
        lowest = 1.1 * max(LOWEST_RAD_S, FEWEST_CYCLES * window.resolution)
        if (
            not lowest < frequency < HIGHEST_SHARE * math.tau * window.rate
            or window.end - track.last_seen < 0.15
        ):
            return False
        if (track.order or 0.0) * abs(
            window.acceleration
        ) * window.duration > 4 * window.resolution:  # smeared
            return False
        reach = gate(frequency, window)
        bins = slice(
            int((frequency - reach) / window.resolution), int((frequency + reach) / window.resolution) + 2
        )
        by_order_one = abs(frequency - window.speed) < 2 * window.resolution
        for channel, expected in enumerate(self._expected(track, frequency, setting)):
            visible = LINE_SIGMAS * spectrum.noise[channel] + window.least_amplitude
            visible += 2 * window.eccentricity[channel] * by_order_one
            if expected > 2 * visible and spectrum.amplitudes[channel, bins].max() < MISSING_SHARE * expected:
                return True
        return False

    def _expected(self, track: Track, frequency: float, setting: Setting | None) -> tuple[float, ...]:
        """The least amplitude that the tone would give each channel at this setting."""
        strength, drivetrain = track.settled, self._sheet.drivetrain
        if self._source is not Source.ENCODERS:
            return (strength.amplitude / (1.0 if self._source is Source.TACHOMETER else frequency),)
        twist = 0.0
        if setting is not None and not setting.moving:
            link = complex(
                setting.stiffness - drivetrain.inertia * frequency**2, drivetrain.damping * frequency
            )
            twist = strength.least_torque / (abs(link) + setting.doubt * setting.stiffness)
        return twist, strength.mean_acceleration / frequency**2
