"""One tick: estimate ω, choose k, turn it into L, drive the screw.

A tick does no I/O and reads no clock. Its time is the device's sample count, so simulation, real time and
replay run the same code and give the same commands.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from controller.datasheet import DataSheet
from controller.decision import Decision, State
from controller.detectors.maps import STALE_MAP, MapWatch
from controller.detectors.overload import coming_overload
from controller.envelope import Decider, Envelope, Outlook
from controller.estimate import Estimate
from controller.estimator.posterior import Posterior
from controller.estimator.stream import Estimator
from controller.foresight import Coming, ahead_of, presumed
from controller.guard import Guard
from controller.load import LoadSteps
from controller.mark import Mark
from controller.memory import Memory, Spells
from controller.operator import Answer, Operation, Operator, Request, weigh
from controller.planner import Planner
from controller.policy import OwnPolicy
from controller.reasons import danger, watch
from controller.servo import Servo
from controller.supervisor import Event, Fault, FaultName, Mode
from controller.tuning import MEDIUM_S
from hal.rig import Command, Reading
from mechanics.adjustable import AdjustableCoupling


class Tick(NamedTuple):
    """The command, and why."""

    command: Command
    state: State
    reason: str
    fault: Fault | None
    time: float  # since the first sample, s; it runs on through a device's reboot
    length: float | None  # m; None while it is not known, and for a fixed coupling
    target: float | None
    estimate: Estimate | None
    twist: float  # the largest in this tick's samples, rad, signed
    lost_samples: int  # in all
    mode: Operation = "auto"
    request: Request | None = None
    answer: Answer | None = None  # to that


_HELD = {
    Mode.STARTING: (State.STARTING, "starting: waiting for the first estimate"),
    Mode.UNHOMED: (
        State.NEEDS_HOMING,
        "the screw's position is not known: stop the shaft and run `detune home`",
    ),
    Mode.UNZEROED: (State.NEEDS_CALIBRATION, "the twist's zero is not known: run `detune calibrate --save`"),
    Mode.LINK_DOWN: (State.LINK_FAULT, ""),
    Mode.RECOVERING: (State.LINK_FAULT, ""),
    Mode.LATCHED: (State.FAULT, ""),
}


class Controller:
    """With no `policy` it watches and warns, but never moves. `inform` may amend each new estimate.

    With a `memory`, even an empty one, it gathers the next.
    """

    def __init__(
        self,
        sheet: DataSheet,
        policy: Callable[[], Decider] | None = Planner,
        inform: Callable[[Estimate], Estimate] | None = None,
        memory: Memory | None = None,
    ) -> None:
        self._sheet, self._inform = sheet, inform
        self._adjustable = isinstance(sheet.coupling, AdjustableCoupling)
        self._policy = policy() if policy and self._adjustable else None
        self._guard = Guard(sheet)
        self.stress, self._maps = self._guard.stress, MapWatch(sheet)
        self._sensing = sheet  # by which the samples are read
        self._posterior = Posterior(sheet, (memory.series, memory.evidence) if memory else None)
        self._spells = Spells(memory.spells) if memory else None
        self._steps = LoadSteps(sheet, memory.step, memory.step_age) if memory else LoadSteps(sheet)
        self._envelope, self._operator = Envelope(sheet, self._steps), Operator()
        self._announced: Coming | None = None
        self._stiffer = 1.0  # by which the springs are surely stiffer than stated
        self._servo = Servo(sheet.screw)
        self._mark = Mark(sheet)
        self._command = Command()
        self.estimator: Estimator | None = None
        self._decision: Decision | None = None
        self._raw: Estimate | None = None  # the estimator's newest, by which a new one is known
        self._estimate: Estimate | None = None
        self._duty = 0.0
        self._served: float | None = None  # the length at which the servo was last asked

    def tick(self, reading: Reading, request: Request | None = None) -> Tick:
        trusted = self._guard.check(reading, self._duty, self._stiffer)
        fresh = self._estimate_from(reading) if trusted else self._forget()
        if fresh:
            self._guard.supervisor.notice(Event.ESTIMATE)
        if request is None:
            return self._act(reading, fresh)
        answer = self._take(request, reading)
        return self._act(reading, fresh or answer.taken)._replace(request=request, answer=answer)

    @property
    def warnings(self) -> tuple[str, ...]:
        failure = self._policy.failure if isinstance(self._policy, OwnPolicy) else None
        held = (f"The screw was held, since {failure}.",) if failure else ()
        return held + (STALE_MAP,) * self._maps.stale

    def memory(self) -> Callable[[], Memory]:
        """As of now. Another thread may work it out."""
        series, spells = self._posterior.table.keepsake(), self._spells.to_keep() if self._spells else ()
        step, age = self._steps.peak, self._guard.time - self._steps.seen_at
        evidence = self._posterior.evidence()
        return lambda: Memory(series(), evidence, spells, step, age)

    def _act(self, reading: Reading, fresh: bool) -> Tick:
        guard = self._guard
        if guard.supervisor.mode is not Mode.ACTIVE or self._estimate is None or guard.length is None:
            return self._hold()

        if fresh or self._decision is None:
            self._decision = self._decide(self._estimate, guard.length)
            shortening = self._decision.target < guard.length
            if fault := coming_overload(self._sheet, self._estimate, guard.length, shortening, self._stiffer):
                guard.supervisor.report(fault)
                return self._hold()
        elif self._servo.arrived and guard.length == self._served and guard.limit is self._command.limit:
            return self._result(self._command, self._decision.state, self._decision.reason)
        if not self._servo.arrived and len(reading.samples):
            self._decision = self._envelope.watch(self.stress, guard.length) or self._decision
        decision, self._served = self._decision, guard.length
        if self._policy:
            self._duty = self._servo.duty(decision.target, guard.length, self._sheet.tick)
        state = decision.state if self._servo.arrived else State.RETUNING
        self._mark.judge(self._estimate, guard.length, state)
        last, unsafe = self._command, self._mark.unsafe
        target = None if self._servo.arrived else decision.target
        if (self._duty, unsafe, target) != (
            last.duty,
            last.unsafe,
            last.target,
        ) or guard.limit is not last.limit:
            self._command = Command(self._duty, unsafe=unsafe, limit=guard.limit, target=target)
        return self._result(self._command, state, decision.reason)

    def _take(self, request: Request, reading: Reading) -> Answer:
        guard, estimate = self._guard, self._estimate
        if request.kind == "reset":  # the caller passes it on to the rig
            if reading.device is None:
                return Answer(False, "The link is down, so the device cannot be reset.")
            return Answer(
                True, "The device is asked to clear its faults. One whose cause remains latches again."
            )
        if self._policy is None:
            return Answer(False, "This run only watches, and never moves a screw.")
        if request.kind == "speed":
            if not isinstance(self._policy, Planner):
                return Answer(False, "Only detune's own policy plans for a coming speed.")
            self._announced = Coming(abs(request.speed), guard.time + request.lead)
            return Answer(
                True, "In auto, the screw sets off for that speed if its orders are known and it is safe."
            )
        if request.kind != "manual":
            self._operator.set_mode(request.kind)
            return Answer(
                True, "The screw holds." if request.kind == "hold" else "The controller is in charge."
            )
        if guard.supervisor.mode is not Mode.ACTIVE or estimate is None or guard.length is None:
            return Answer(False, f"The screw may not move now ({self._hold().reason.rstrip('.')}).")
        known = replace(estimate, belief=estimate.belief and replace(estimate.belief, possible=()))
        outlooks = (self._envelope.preview(x, guard.length, self._servo.arrived) for x in (estimate, known))
        if (answer := weigh(next(outlooks), next(outlooks), request.length)).taken:
            self._operator.set_mode("manual", request.length, guard.length)
        return answer

    def _estimate_from(self, reading: Reading) -> bool:
        """Feed the estimator, and say whether it has a new estimate."""
        assert reading.device is not None
        self._maps.note(reading.device.connection, reading.samples)
        if self._maps.stale and self._sensing is self._sheet:  # and so is all that was learnt through them
            self._sensing = self._sheet.without_maps()
            self._posterior, self.estimator = (
                Posterior(self._sensing, ((), ()) if self._spells else None),
                None,
            )
        if self.estimator is None or self._guard.fresh_connection:
            self._forget()
            self.estimator = Estimator(self._sensing, reading.device.sample_rate, self._posterior)
        estimate = self.estimator.update(reading.samples, self._guard.length if self._guard.zeroed else None)
        if estimate is self._raw or estimate is None:
            return False
        timed = replace(estimate, time=self._guard.time)  # the device's own time starts again if it reboots
        self._raw, self._estimate = estimate, self._inform(timed) if self._inform else timed
        # Only a stiffness that a long frame has borne out may bring a trip nearer.
        certain = estimate.stiffness.certain_factor
        lasting = estimate.belief and estimate.belief.listened >= MEDIUM_S
        self._stiffer = certain if lasting else min(certain, self._stiffer)
        if lasting:
            self._guard.tighten(self._posterior.surely_stiffer)
        self.stress.believe(estimate)
        if self._spells:
            self._spells.note(timed)
        return True

    def _forget(self) -> bool:
        """Nothing learnt before a break in the samples may move the screw after it."""
        self.estimator = self._raw = self._estimate = None
        self._mark.interrupt()
        self._drop_target()
        return False

    def _drop_target(self) -> None:
        self._servo.rest()
        self._duty, self._decision = 0.0, None
        self._envelope.forget()

    def _decide(self, estimate: Estimate, length: float) -> Decision:
        if self._policy is None:
            stiffness = self._sheet.springs(length).stiffness(estimate.torque) * estimate.stiffness.factor
            return watch(estimate.tones, self._sheet.drivetrain.natural_frequency(stiffness), length)
        outlook = self._envelope.outlook(estimate, length, resting=self._servo.arrived)
        if self._operator.mode != "auto":
            wanted = self._operator.decide(outlook)
            return self._operator.worded(self._envelope.admit(wanted, outlook, danger), wanted)
        return self._envelope.admit(self._ahead(outlook, self._policy.decide(outlook)), outlook, danger)

    def _ahead(self, outlook: Outlook, planned: Decision) -> Decision:
        spells = self._spells.known() if self._spells else ()
        if self._announced and self._announced.is_over(outlook.estimate):
            self._announced = None
        coming = self._announced or presumed(outlook.estimate, spells)
        return (
            ahead_of(outlook, planned, coming, spells)
            if coming and isinstance(self._policy, Planner)
            else planned
        )

    def _hold(self) -> Tick:
        """The safe state: motor off, position held, and no target kept for later."""
        self._drop_target()
        guard, supervisor = self._guard, self._guard.supervisor
        self._operator.give_up("control was interrupted")
        state, reason = _HELD.get(supervisor.mode, _HELD[Mode.STARTING])
        command = Command(0.0, guard.must_trip, guard.must_handshake, self._mark.unsafe, guard.limit)
        if (fault := supervisor.fault) is None:
            return self._result(command, state, reason)
        if fault.name is FaultName.OVERSTRESS:  # the machine coasts on, and the stress may go on rising
            fault = replace(fault, reason=f"{fault.reason} {self.stress.words()}".strip())
        return self._result(command, state, fault.reason)._replace(fault=fault)

    def _result(self, command: Command, state: State, reason: str) -> Tick:
        guard = self._guard
        length = guard.length if self._adjustable else None
        target = self._decision.target if self._decision and self._policy else None
        fault = guard.supervisor.fault
        return Tick(
            command,
            state,
            reason,
            fault,
            guard.time,
            length,
            target,
            self._estimate,
            guard.twist,
            guard.lost,
            self._operator.mode,
        )
