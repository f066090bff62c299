"""Whether the screw may be left where it is. The device keeps the answer for when this host has gone."""

from controller.datasheet import DataSheet
from controller.decision import State
from controller.estimate import Estimate, Tone
from mechanics.drivetrain import in_band

# A new estimator has confirmed even the slowest tone by now. Until then its silence proves nothing.
RECALL_S = 5.0


class Mark:
    """It changes only while the controller is in charge, so it stands through every hold and link fault."""

    def __init__(self, sheet: DataSheet) -> None:
        self._sheet = sheet
        self.unsafe: bool | None = None  # None leaves an earlier host's mark on the device
        self._estimate: Estimate | None = None  # the last that was judged
        self._unsettled = False
        self._tones: tuple[Tone, ...] = ()
        self._recalled: tuple[Tone, ...] = ()  # from before the last interruption
        self._resumed: float | None = None

    def judge(self, estimate: Estimate, length: float, state: State) -> None:
        unsettled = state in (State.RETUNING, State.IN_BAND)
        if estimate is self._estimate and unsettled == self._unsettled:
            return
        self._estimate, self._unsettled = estimate, unsettled
        if self._resumed is None:
            self._resumed = estimate.time
        settled = estimate.time - self._resumed >= RECALL_S
        self._tones = estimate.tones if settled else estimate.tones + self._recalled
        if unsettled or self._in_band(estimate, length):
            self.unsafe = True
        elif self._tones or settled or self.unsafe:
            self.unsafe = False

    def interrupt(self) -> None:
        """The estimator starts again, and the tones that it knew may well be there still."""
        if self._resumed is not None and self._estimate is not None:
            self._recalled, self._resumed = self._estimate.tones or self._tones, None

    def _in_band(self, estimate: Estimate, length: float) -> bool:
        if not self._tones:
            return False
        stiffness = self._sheet.springs(length).stiffness(estimate.torque) * estimate.stiffness.factor
        natural = self._sheet.drivetrain.natural_frequency(stiffness)
        return any(in_band(tone.frequency / natural) for tone in self._tones)
