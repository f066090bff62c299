"""What a run's report shows of the vibration: a spectrogram, and each order's amplitude against speed."""

import numpy as np

from controller import Estimate
from detune.work.runs.thinning import Scatter
from hal.rig import Reading, Samples, joined
from mechanics.arrays import Floats
from vibration.spectrogram import Spectrogram

_FRAME_S = 0.5
_GATHERED = 2000  # samples that are worked on at once
_LONGEST_GAP = 400  # samples that are filled in by a straight line
_MOST_ORDERS = 12
_SAME_ORDER = 0.02  # share


class VibrationRecord:
    """Its memory is bounded, however long the run."""

    def __init__(self) -> None:
        self._picture: Spectrogram | None = None
        self._rate, self._time, self._held = 0.0, 0.0, 0
        self._blocks: list[Samples] = []
        self._orders: dict[float, Scatter] = {}

    def add_samples(self, reading: Reading, time: float) -> None:
        samples = reading.samples
        if not (reading.device and len(samples)):
            return
        if self._picture is None:
            self._rate = reading.device.sample_rate
            self._picture = Spectrogram(self._rate, _FRAME_S)
        if self._blocks and not 0 < samples.index.item(0) - self._blocks[-1].index.item(-1) < _LONGEST_GAP:
            self._flush()
            self._blocks = []
            self._picture.interrupt()
        self._blocks.append(samples)
        self._time, self._held = time, self._held + len(samples)
        if self._held >= _GATHERED:
            self._flush()

    def add_estimate(self, estimate: Estimate) -> None:
        for tone in estimate.tones:
            if tone.order and tone.presence == "seen":
                order = next((x for x in self._orders if abs(x / tone.order - 1) < _SAME_ORDER), tone.order)
                if order in self._orders or len(self._orders) < _MOST_ORDERS:
                    self._orders.setdefault(order, Scatter()).add(estimate.speed, [tone.amplitude])

    def spectrogram(self) -> Spectrogram | None:
        """Of the rate of twist, rad/s."""
        self._flush()
        return self._picture

    def orders(self) -> dict[float, tuple[Floats, Floats]]:
        """Speeds and amplitudes as the controller estimated them, the strongest order first."""
        points = {order: scatter.points() for order, scatter in self._orders.items()}
        return dict(sorted(points.items(), key=lambda item: -item[1][1].max()))

    def _flush(self) -> None:
        if self._picture is None or not self._held:
            return
        samples = joined(self._blocks)
        sound = np.isfinite(samples.motor_angle) & np.isfinite(samples.machine_angle)  # a sensor may fail
        if sound.any():
            twist = np.unwrap(samples.motor_angle[sound] - samples.machine_angle[sound])
            every = np.arange(samples.index.item(0), samples.index.item(-1) + 1)
            self._picture.extend(
                np.diff(np.interp(every, samples.index[sound], twist)) * self._rate, self._time
            )
        last = (x[-1:] for x in (samples.motor_angle, samples.machine_angle, samples.speed))
        self._blocks, self._held = [Samples(samples.index[-1:], *last)], 0
