"""The controllers that `--policy` names."""

from dataclasses import replace

import numpy as np

from controller import Controller, DataSheet, Estimate, Tone
from detune.errors import InputError
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.world import simulated_world
from mechanics.drivetrain import Drivetrain
from vibration.sweep import Sweep


def make_controller(sheet: DataSheet, policy: str, world: LoadedRig) -> Controller:
    """Only the informed one, which is a yardstick, is told anything of `world`'s scenario."""
    if policy == "informed":
        return Controller(sheet, inform=_Informer(world, sheet.drivetrain))
    if policy not in ("adaptive", "fixed"):
        raise InputError(f"The policy must be adaptive, fixed or informed, not {policy!r}.")
    return Controller(sheet) if policy == "adaptive" else Controller(sheet, policy=None)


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
                    Tone(
                        frequency,
                        amplitude=swing,
                        torque=torque,
                        order=order,
                        rate=rate,
                        side=excitation.side,
                    )
                )
        return replace(estimate, tones=tuple(sorted(tones, key=lambda tone: tone.frequency)), belief=None)
