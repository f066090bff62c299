"""A drivetrain with a real drive, a shaft line, a fan, random torque or an interlock.

The chain is linear, so it is solved twice and the answers are added. The first solution answers the drive,
the load and the random torque, and so holds the slip, the wander and the wind-up. The shaft orders take their
phase from its angles, which keeps them locked to the shaft, and the second solution answers the excitations.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.blas import dtbsv

from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.coupling import Coupling
from mechanics.drivetrain import Drivetrain
from sim.chain import (
    ACCELERATION,
    ANGLE,
    DRIVE,
    HOLD_RATE,
    MOTOR_SPEED,
    ON_MACHINE,
    ON_MOTOR,
    TWIST,
    Chain,
    Stepper,
)
from sim.loads import NODES, Ahead, at_nodes
from sim.motion import Dynamics, Motion, joined, substeps
from sim.plant import Springs
from sim.profile import Profile
from sim.scenario import Scenario

# A coasting machine's orders keep their strength for this share of the way to rest, and then fade.
COAST_FULL_STRENGTH = 0.9
_INPUT = {"motor": ON_MOTOR, "machine": ON_MACHINE}


class Train(Dynamics):
    def __init__(
        self,
        drivetrain: Drivetrain,
        coupling: AdjustableCoupling | Coupling,
        scenario: Scenario,
        rate: float,
        random: np.random.Generator,
    ) -> None:
        self._drivetrain, self._springs = drivetrain, Springs(coupling, scenario)
        chain = Chain(drivetrain, scenario)
        self.substeps = substeps(chain.fastest(self._springs.top_stiffness), scenario, rate)
        self._step = 1 / (rate * self.substeps)
        self._random, self._noise = random, 0.0
        self._cut: int | None = None  # the sample at which the drive and the load come off
        self._coasting = False
        self._begin(scenario, chain, 0)
        self._first, self._states = 0, self._steady_start()[:, None]  # by solution, sample and place

    def cut_at(self, sample: int) -> None:
        """Once `move` has passed this sample, it cannot go back before it."""
        self._cut = sample

    def move(self, first: int, samples: int, lengths: tuple[float, float], overload: float) -> Motion:
        if self._cut is not None and not self._coasting and (before := self._cut - first) < samples:
            middle = lengths[0] + (lengths[1] - lengths[0]) * before / samples
            parts = [self._move(first, before, (lengths[0], middle), overload)] if before else []
            self._coast(self._cut)
            return joined([*parts, self._move(self._cut, samples - before, (middle, lengths[1]), 0.0)])
        return self._move(first, samples, lengths, 0.0 if self._coasting else overload)

    def stress(self, torque: Floats, length: Floats) -> Floats:
        return self._springs.stress(torque, length)

    def _begin(self, scenario: Scenario, chain: Chain, sample: int) -> None:
        self._scenario, self._chain = scenario, chain
        self._stepper = Stepper(chain, self._springs.top_stiffness, self._step)
        self._ahead = Ahead(self._work_out, sample * self.substeps)
        self._held: tuple[int, float] | None = None  # the block and the length that the stepper is tuned to
        self._stiffness: Floats = np.empty(0)

    def _steady_start(self) -> Floats:
        """Both solutions' states: wound up by the load, slipping, and with no drift from the excitations."""
        drivetrain, scenario, chain = self._drivetrain, self._scenario, self._chain
        drive, now = scenario.drive, np.zeros(1)
        acceleration = (scenario.speed.at(self._step) - scenario.speed.at(0.0)) / self._step
        load = scenario.load.at(0.0)
        load += scenario.fan_torque(now, load + drivetrain.total_inertia * acceleration).item()
        self.start_torque = load + drivetrain.machine_inertia * acceleration
        slow, forced = states = np.zeros((2, chain.size))
        coupling = self._springs.stiffness(scenario.start_length)
        carried = load + drivetrain.inertias[:0:-1].cumsum()[::-1] * acceleration
        slow[chain.twists] = carried / [shaft.stiffness or coupling for shaft in drivetrain.shafts]
        if drive is None:
            slow[ANGLE] = -chain.centre_angle @ slow
        else:
            slow[DRIVE] = load + drivetrain.total_inertia * acceleration
            if drive.stiffness:
                slow[ANGLE] = -slow[DRIVE] / drive.stiffness - chain.angles[0] @ slow
            else:
                slow[chain.speeds] = -slow[DRIVE] / drive.damping
        # The first angles are taken from here, so that every excitation starts at a phase of zero.
        self._origin = slow[ANGLE]
        self._phase_origins = chain.excited_angles @ slow - self._origin
        for tone in scenario.excitations:
            if (frequency := tone.frequency_at(now, scenario.speed).item()) > 10 * HOLD_RATE:
                forced[chain.speeds] -= tone.amplitude.at(0.0) / (drivetrain.total_inertia * frequency)
        return states

    def _move(self, first: int, samples: int, lengths: tuple[float, float], overload: float) -> Motion:
        every, chain, drivetrain = self.substeps, self._chain, self._drivetrain
        inputs, angle, speed, load, amplitudes, phases = self._ahead.take(first * every, samples * every)
        if overload:
            inputs = inputs.copy()
            inputs[:, ON_MACHINE] -= overload
            inputs[:, ON_MOTOR] += 0.0 if self._scenario.drive else overload
        self._tune(samples * every, *lengths)
        start = self._states[:, first - self._first]
        slow = self._stepper.solve(start[0], inputs)
        if self._scenario.excitations or self._coasting:
            forced = self._stepper.solve(start[1], self._excite(slow[:-1], amplitudes, phases))
        else:
            forced = np.zeros_like(slow)
        self._first, self._states = first, np.array((slow[::every], forced[::every]))

        slow, forced = self._states[:, :-1]
        state, load, speed = slow + forced, load[::every], speed[::every]
        motor = angle[::every] + (state[:, ANGLE] - self._origin)
        if self._scenario.drive:
            surplus = slow[:, DRIVE] - load  # the torque that accelerates both inertias
        else:
            surplus = drivetrain.total_inertia * inputs[::every, ACCELERATION, 1]
        return Motion(
            motor,
            motor - state[:, TWIST],
            speed + state[:, MOTOR_SPEED],
            self._stiffness,
            self._stiffness * state[:, TWIST],
            speed + slow @ chain.centre_speed,
            load + drivetrain.rigid_share("motor") * surplus,
        )

    def _tune(self, steps: int, from_length: float, to_length: float) -> None:
        if from_length != to_length:
            shares = np.arange(2 * steps) / (2 * steps)  # each step's start, then its middle
            stiffness = self._springs.stiffness(from_length + (to_length - from_length) * shares)
            self._stepper.tune(stiffness[1::2], steps)
            self._stiffness, self._held = stiffness[:: 2 * self.substeps], None
        elif self._held != (steps, to_length):
            self._stiffness = np.full(steps // self.substeps, self._springs.stiffness(to_length))
            self._stepper.tune(self._stiffness[:1], steps)
            self._held = steps, to_length

    def _excite(self, slow: Floats, amplitudes: Floats, phases: Floats) -> Floats:
        inputs = np.zeros((len(slow), self._chain.inputs, len(NODES)))
        angles, speeds = slow @ self._chain.excited_angles.T, slow @ self._chain.excited_speeds.T
        for number, tone in enumerate(self._scenario.excitations):
            phase = phases[:, number]
            if tone.order:
                ahead = angles[:, number, None] - (self._origin + self._phase_origins[number])
                phase = phase + tone.order * (ahead + speeds[:, number, None] * (NODES * self._step))
            inputs[:, self._chain.excited[number]] += amplitudes[:, number] * np.sin(phase)
        return inputs

    def _work_out(self, first: int, steps: int) -> tuple[Floats, ...]:
        """All that does not depend on the coupling, for each step."""
        scenario, step = self._scenario, self._step
        edges = (first + np.arange(steps + 1.0)) * step
        nodes, speed = edges[:-1, None] + NODES * step, scenario.speed(edges)
        inputs = np.zeros((steps, self._chain.inputs, len(NODES)))
        load = at_nodes(scenario.load, edges, nodes)
        if not self._coasting:  # friction slows each inertia alike, and so twists nothing
            inputs[:, ACCELERATION] = np.diff(speed)[:, None] / step
            accelerating = self._drivetrain.total_inertia * inputs[:, ACCELERATION]
            if scenario.fan:
                load += scenario.fan_torque(nodes, load + accelerating)
            inputs[:, ON_MACHINE] = -load
            if scenario.drive is None:
                inputs[:, ON_MOTOR] = load + accelerating
            if random := scenario.random_torque:
                kept = np.exp(-random.bandwidth * step)
                fresh = self._random.standard_normal(steps) * (random.rms * np.sqrt(1 - kept**2))
                fresh[0] += self._noise
                torque = dtbsv(1, np.full((2, steps), -kept, order="F"), fresh, lower=1, diag=1)
                self._noise = kept * torque[-1]
                inputs[:, _INPUT[random.side]] += torque[:, None]
        amplitudes, phases = np.empty((2, steps, len(scenario.excitations), len(NODES)))
        for number, tone in enumerate(scenario.excitations):
            amplitudes[:, number] = at_nodes(tone.amplitude, edges, nodes)
            phases[:, number] = tone.phase(nodes, scenario.speed)
        return inputs, scenario.speed.integral(edges[:-1]), speed[:-1], load[:, 1], amplitudes, phases

    def _coast(self, sample: int) -> None:
        """From here the speed falls evenly to rest, and only the shaft orders go on exciting."""
        scenario, now = self._scenario, np.array([sample * self.substeps * self._step])
        assert scenario.interlock is not None
        time, duration = now.item(), scenario.interlock.coast_time
        self._first, self._states = sample, self._states[:, sample - self._first, None].copy()
        slow = self._states[0, 0]
        slip = float(slow @ self._chain.centre_speed)
        speed = Profile([(time, scenario.speed.at(time) + slip), (time + duration, 0.0)])
        slow[self._chain.speeds] -= slip
        self._origin -= (scenario.speed.integral(now) - speed.integral(now)).item()
        self._states[:, 0, DRIVE] = 0.0
        fade = [(time + COAST_FULL_STRENGTH * duration, 1.0), (time + duration, 0.0)]
        orders = tuple(
            replace(tone, amplitude=Profile(fade, tone.amplitude.at(time)))
            for tone in scenario.excitations
            if tone.order
        )
        self._phase_origins = self._phase_origins[[bool(tone.order) for tone in scenario.excitations]]
        self._coasting = True
        coasting = replace(scenario, speed=speed, load=Profile(0.0), excitations=orders, drive=None)
        self._begin(coasting, Chain(self._drivetrain, coasting, coasting=True), sample)
