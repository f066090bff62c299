"""The closed loop in real time."""

import gc
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from controller import Answer, Fault, FaultName, Request, State, Tick
from detune.errors import InputError
from detune.stores.logs.format import Header
from detune.stores.logs.parts import LogPlace
from detune.stores.logs.writing import LogWriter
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.work.runs.fatigue import MeasuredFatigue
from detune.work.runs.journal import Journal
from detune.work.runs.policies import Policy, make_controller, name_of
from detune.work.runs.priority import real_time
from detune.work.runs.protection import ProtectionWatch
from detune.work.runs.remembering import Keeper
from detune.work.runs.result import RunResult
from detune.work.runs.timing import Pacer, Unpaced
from hal.rig import Command, LinkError, Rig
from hal.wired import WiredRig

RETRY_S = 0.5  # between two tries for a device that is not there yet
_UNREACHED = Fault(FaultName.LINK, "link: the device had not answered")


class Run:
    """Other threads read its attributes and leave requests. The loop never waits for them."""

    def __init__(
        self,
        rig: LoadedRig,
        title: str,
        policy: Policy | str = "adaptive",
        memory: Path | None = None,
        warnings: tuple[str, ...] = (),
    ) -> None:
        if policy == "informed":
            raise InputError("Only a simulation can tell the informed policy its tones. Choose another.")
        self.sheet, self._rig, self._policy = data_sheet(rig), rig, name_of(policy)
        self._keeper = Keeper(memory, rig)
        self.controller = make_controller(self.sheet, policy, rig, self._keeper.memory)
        self.journal = Journal(self.sheet, title, self.controller.stress, self.controller)
        self.pacer: Pacer | None = None
        self.waiting = Tick(Command(), State.STARTING, "connecting", None, 0.0, None, None, None, 0.0, 0)
        self.stop = threading.Event()
        self._requests: deque[tuple[Request, Callable[[Answer], None]]] = deque()
        self._log: LogWriter | None = None
        self._warnings, self._peak_twist = warnings, 0.0
        self._fatigue = MeasuredFatigue(self.sheet, rig.file.fatigue)
        self._protection = ProtectionWatch()
        # Without a rig file the springs are only a guess, which must not replace the device's own limit.
        self.gives_limit = bool(rig.text.strip())
        self.priority_refusal: str | None = None
        self._has_priority = False
        self._wired: WiredRig | None = None

    @contextmanager
    def logged(self, place: LogPlace | None, link: str, seed: int = 0) -> Iterator[None]:
        with ExitStack() as stack:
            if place:
                header = Header.of(self._rig, link, self._policy, seed, self._keeper.text)
                self._log = stack.enter_context(LogWriter(place, header))
            yield

    def ask(self, request: Request, reply: Callable[[Answer], None]) -> None:
        """The next tick takes it, and calls `reply`, which must not wait."""
        if self.pacer is None:
            reply(Answer(False, "The device is not connected yet."))
        else:
            self._requests.append((request, reply))

    def take_peak_twist(self) -> float:
        """The largest twist since the last call, rad, signed."""
        peak, self._peak_twist = self._peak_twist, 0.0
        return peak

    @property
    def problems(self) -> tuple[str, ...]:
        slow = (words,) if self._wired and (words := self._wired.slow_link) else ()
        stored = (*self._keeper.problems, *(self._log.problems if self._log else ()))
        return self._warnings + slow + self._protection.warnings + stored

    def control(
        self,
        backend: Rig,
        duration: float = math.inf,
        realtime: bool = True,
        priority: bool = True,
        wait: bool = False,
    ) -> None:
        """Until `duration` is up, `stop` is set, or Ctrl-C. It opens `backend`, and closes it on every way
        out.

        Unless it is to `wait`, a rig that cannot be opened raises `LinkError` at once.
        """
        self._wired = backend if isinstance(backend, WiredRig) else None
        with ExitStack() as stack:
            stack.enter_context(self._keeper.saving(self.controller))
            stack.enter_context(closing(backend))  # so the motor stops before the memory is saved
            stack.enter_context(suppress(KeyboardInterrupt))
            self._open(backend, duration if wait else 0.0)
            gc.freeze()  # a full collection of all that has been imported takes several ticks
            stack.callback(gc.unfreeze)
            if realtime and priority:
                self.priority_refusal = stack.enter_context(real_time())
                self._has_priority = self.priority_refusal is None
            pacer = self.pacer = (Pacer if realtime else Unpaced)(self.sheet.tick)
            while not pacer.ticks or (pacer.elapsed < duration - 1e-9 and not self.stop.is_set()):
                pacer.wait()
                self._tick(backend)

    def _open(self, backend: Rig, patience: float) -> None:
        deadline = time.monotonic() + patience
        while True:
            try:
                backend.open()
                return
            except LinkError as error:
                fault = Fault(FaultName.LINK, f"link: waiting for the device. {error}")
                self.waiting = self.waiting._replace(state=State.LINK_FAULT, reason=fault.reason, fault=fault)
                if time.monotonic() >= deadline or self.stop.wait(RETRY_S):
                    raise

    def _tick(self, backend: Rig) -> None:
        request, reply = self._requests.popleft() if self._requests else (None, None)
        reading = backend.read()
        tick = self.controller.tick(reading, request)
        try:
            backend.write(tick.command if self.gives_limit else replace(tick.command, limit=None))
            if request and request.kind == "reset" and tick.answer and tick.answer.taken:
                backend.reset()
        finally:
            self.journal.note(tick)
            self._protection.note(reading)
            if self._log:
                self._log.add(reading, tick)
        if reply and tick.answer:
            reply(tick.answer)
        self._keeper.note(self.controller, tick.time)
        self._fatigue.note(tick, reading)
        self._peak_twist = max(self._peak_twist, tick.twist, key=abs)

    def result(self, tick: Tick | None = None) -> RunResult:
        """As of `tick`, while the run goes on. With none it has ended."""
        if tick is None and self.journal.last is None:  # interrupted before the first tick
            self.journal.note(
                self.waiting._replace(state=State.LINK_FAULT, fault=self.waiting.fault or _UNREACHED)
            )
        pacer = self.pacer or Pacer(self.sheet.tick)
        timing = replace(
            pacer.timing(), realtime_priority=self._has_priority, priority_refusal=self.priority_refusal
        )
        seen = replace(
            self.journal.result(self.problems, tick), fatigue=None if tick else self._fatigue.result()
        )
        result = RunResult(**vars(seen), timing=timing)
        # Such a link fails about once a second, and a run that ends between two failures is no better.
        if self._wired and self._wired.is_starved and result.fault in (None, FaultName.LINK.value):
            reason = "link: it is too slow for the device's samples, so the screw was not controlled"
            state, fault = State.LINK_FAULT.value, FaultName.LINK.value
            return replace(result, state=state, fault=fault, reason=reason, confirmed=False)
        return result
