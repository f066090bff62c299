"""The closed loop in real time."""

import gc
import math
from contextlib import ExitStack, suppress
from dataclasses import replace

from controller import Controller, FaultName, State
from detune.stores.logs.writing import LogWriter
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.work.runs.fatigue import MeasuredFatigue
from detune.work.runs.journal import Journal
from detune.work.runs.priority import real_time
from detune.work.runs.protection import ProtectionWatch
from detune.work.runs.result import RunResult
from detune.work.runs.timing import Pacer, Unpaced
from hal.rig import Reading, Rig
from hal.wired import WiredRig


class Run:
    """Displays read its attributes from another thread. The loop never waits for them."""

    def __init__(
        self, rig: LoadedRig, title: str, log: LogWriter | None = None, warnings: tuple[str, ...] = ()
    ) -> None:
        self.sheet = data_sheet(rig)
        self.controller = Controller(self.sheet)
        self.journal = Journal(self.sheet, title, self.controller.stress, self.controller.maps)
        self.pacer: Pacer | None = None
        self._log, self._warnings = log, warnings
        self._peak_twist = 0.0
        self._fatigue = MeasuredFatigue(self.sheet, rig.file.fatigue)
        self._protection = ProtectionWatch()
        # Without a rig file the springs are only a guess, which must not replace the device's own limit.
        self.gives_limit = bool(rig.text.strip())
        self.priority_refusal: str | None = None
        self._has_priority = False
        self._wired: WiredRig | None = None

    def take_peak_twist(self) -> float:
        """The largest twist since the last call, rad, signed."""
        peak, self._peak_twist = self._peak_twist, 0.0
        return peak

    @property
    def problems(self) -> tuple[str, ...]:
        slow = (words,) if self._wired and (words := self._wired.slow_link) else ()
        return self._warnings + slow + self._protection.warnings + (self._log.problems if self._log else ())

    def control(
        self, backend: Rig, duration: float = math.inf, realtime: bool = True, priority: bool = True
    ) -> None:
        """Until `duration` is up, or Ctrl-C. `backend` is open, and its owner stops it by closing it."""
        controller, journal, log = self.controller, self.journal, self._log
        self._wired = backend if isinstance(backend, WiredRig) else None
        gc.freeze()  # a full collection of all that has been imported takes several ticks
        with ExitStack() as stack:
            stack.callback(gc.unfreeze)
            if realtime and priority:
                self.priority_refusal = stack.enter_context(real_time())
                self._has_priority = self.priority_refusal is None
            pacer = self.pacer = (Pacer if realtime else Unpaced)(self.sheet.tick)
            with suppress(KeyboardInterrupt):
                while not pacer.ticks or pacer.elapsed < duration - 1e-9:
                    pacer.wait()
                    reading = backend.read()
                    tick = controller.tick(reading)
                    try:
                        backend.write(tick.command if self.gives_limit else replace(tick.command, limit=None))
                    finally:
                        journal.note(tick)
                        self._protection.note(reading)
                        if log:
                            log.add(reading, tick)
                    self._fatigue.note(tick, reading)
                    self._peak_twist = max(self._peak_twist, tick.twist, key=abs)

    def result(self) -> RunResult:
        if self.journal.last is None:  # interrupted before the first tick
            self.journal.note(self.controller.tick(Reading(None)))
        pacer = self.pacer or Pacer(self.sheet.tick)
        timing = replace(
            pacer.timing(), realtime_priority=self._has_priority, priority_refusal=self.priority_refusal
        )
        seen = replace(self.journal.result(self.problems), fatigue=self._fatigue.result())
        result = RunResult(**vars(seen), timing=timing)
        # Such a link fails about once a second, and a run that ends between two failures is no better.
        if self._wired and self._wired.is_starved and result.fault in (None, FaultName.LINK.value):
            reason = "link: it is too slow for the device's samples, so the screw was not controlled"
            state, fault = State.LINK_FAULT.value, FaultName.LINK.value
            return replace(result, state=state, fault=fault, reason=reason, confirmed=False)
        return result
