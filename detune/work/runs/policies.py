"""The policies that `--policy` names, and the seam for a user's own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

import controller
from controller import Controller, DataSheet, Estimate, Memory, OwnPolicy
from detune.errors import InputError
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.journal import shown_tone
from detune.work.runs.result import Tone
from mechanics.adjustable import AdjustableCoupling
from mechanics.drivetrain import Drivetrain
from vibration.sweep import Sweep


@dataclass(frozen=True, kw_only=True)
class LiveEstimate:
    """What a policy is told, one to ten times a second."""

    time_s: float
    speed_rad_s: float
    frequency_rad_s: float | None  # of the strongest tone
    tones: tuple[Tone, ...]
    natural_frequency_rad_s: float  # at the present length, as the controller believes it
    mean_torque_nm: float
    dynamic_torque_nm: float  # the measured amplitude about that mean
    inertia_kgm2: float  # Js·Jm/(Js + Jm), by the rig file
    _coupling: AdjustableCoupling = field(repr=False)

    def length_for(self, stiffness_nm_rad: float) -> float:
        """By the rig file, and within the screw's range, m."""
        coupling = self._coupling
        length = coupling.length(stiffness_nm_rad) if stiffness_nm_rad > 0 else math.inf
        return min(max(length, coupling.min_length), coupling.max_length)


Policy = Literal["adaptive", "fixed", "informed", "paper"] | Callable[[LiveEstimate, float], float]
NAMES = "adaptive", "fixed", "informed", "paper"


def paper(estimate: LiveEstimate, length_m: float) -> float:
    """The rule of Kołodziej and Boryga alone, on the strongest tone, aiming at r = 1.5."""
    if estimate.frequency_rad_s is None:
        return length_m
    return estimate.length_for(estimate.inertia_kgm2 * (estimate.frequency_rad_s / 1.5) ** 2)


def name_of(policy: Policy | str) -> str:
    """A user's own never passes for one of ours."""
    if isinstance(policy, str):
        return policy
    name = str(getattr(policy, "__name__", type(policy).__name__))
    return f"own {name}" if name in NAMES else name


def make_controller(
    sheet: DataSheet, policy: Policy | str, world: LoadedRig, memory: Memory | None = None
) -> Controller:
    """Only the informed one, which is a yardstick, is told anything of `world`'s scenario."""
    if callable(choose := paper if policy == "paper" else policy):
        own = OwnPolicy(
            lambda estimate, length: choose(_told(sheet, estimate, length), length), name_of(policy)
        )
        return Controller(sheet, lambda: own, memory=memory)
    if policy not in NAMES:
        raise InputError(f"The policy must be {', '.join(NAMES)} or a function, not {policy!r}.")
    if policy == "fixed":
        return Controller(sheet, policy=None, memory=memory)
    informer = _Informer(world, sheet.drivetrain) if policy == "informed" else None
    return Controller(sheet, inform=informer, memory=memory)


def _told(sheet: DataSheet, estimate: Estimate, length: float) -> LiveEstimate:
    assert isinstance(sheet.coupling, AdjustableCoupling)
    stiffness = sheet.coupling.stiffness(length) * estimate.stiffness.factor
    return LiveEstimate(
        time_s=estimate.time,
        speed_rad_s=estimate.speed,
        frequency_rad_s=estimate.main_tone.frequency if estimate.main_tone else None,
        tones=tuple(map(shown_tone, estimate.tones)),
        natural_frequency_rad_s=sheet.drivetrain.natural_frequency(stiffness),
        mean_torque_nm=estimate.torque,
        dynamic_torque_nm=estimate.swing,
        inertia_kgm2=sheet.drivetrain.inertia,
        _coupling=sheet.coupling,
    )


class _Informer:
    """Puts the scenario's true tones in place of the estimated ones."""

    def __init__(self, world: LoadedRig, drivetrain: Drivetrain) -> None:
        self._scenario, self._drivetrain = simulated_world(world).scenario, drivetrain
        self._sweeps = [Sweep() for _ in self._scenario.excitations]

    def __call__(self, estimate: Estimate) -> Estimate:
        now, tones = estimate.time, []
        speed = abs(self._scenario.running_speed(np.array([now]), self._scenario.load.at(now)).item())
        for excitation, sweep in zip(self._scenario.excitations, self._sweeps, strict=True):
            frequency = excitation.frequency.at(now) if excitation.frequency else excitation.order * speed
            rate = sweep.rate(now, frequency)
            if (amplitude := excitation.amplitude.at(now)) > 0:
                torque = amplitude * self._drivetrain.rigid_share(excitation.side)
                swing = amplitude / (self._drivetrain.total_inertia * max(frequency, 1.0))
                order = excitation.order or None
                tones.append(
                    controller.Tone(
                        frequency,
                        amplitude=swing,
                        torque=torque,
                        order=order,
                        rate=rate,
                        side=excitation.side,
                    )
                )
        return replace(estimate, tones=tuple(sorted(tones, key=lambda tone: tone.frequency)), belief=None)
