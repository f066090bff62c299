"""Where the controller's own planner would settle, if it were told the truth about an operating point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller import INERTIA_ERROR, DataSheet, Decision, Estimate, Stiffness, Tone, longest_length, settled
from detune.work.design.duty import Duty, Stretches
from detune.work.design.torques import Torques, torques
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats

LOAD_MARGIN = 1 + 2 * INERTIA_ERROR  # a measured load is no better known than the inertias


class Settled(NamedTuple):
    """With an element, or a row, for each operating point."""

    decisions: tuple[Decision, ...]
    lengths: Floats
    torques: Torques


def operating_points(duty: Duty, most: int) -> Stretches:
    """The duty as a few states in which the machine runs steadily, by rising speed."""
    points = duty.stretches.merged(len(duty.stretches))
    # A load that is changing at a steady speed counts as a ramp here.
    points = replace(points, steady=points.steady & (points.duration >= duty.shortest_spell / 2)).merged(most)
    points = points.take(np.lexsort((points.start, points.speed)))
    tones = duty.scenario.excitations
    # What stands for a stretch of a ramp runs at its mean speed. A spell keeps the range of its wander.
    middle = np.where([[tone.order] for tone in tones] or np.zeros((0, 1)), points.speed, points.frequency)
    middle = middle * np.reshape([tone.order or 1.0 for tone in tones], (-1, 1))
    return replace(
        points,
        static=points.load,
        ringing=0 * points.ringing,
        low=np.where(points.steady, points.low, middle),
        high=np.where(points.steady, points.high, middle),
        rate=0 * points.rate,
        onset=points.onset & False,
    )


def settle(sheet: DataSheet, duty: Duty, points: Stretches) -> Settled:
    """From the stiff end. The planner keeps its own margin for the inertias' error."""
    coupling = sheet.coupling
    assert isinstance(coupling, AdjustableCoupling)
    uneven = bool(duty.scenario.root_compliance or duty.drivetrain.is_a_line)
    decisions = []
    for place, load in enumerate(points.load.tolist()):
        tones, length = _tones(duty, points, place), coupling.max_length
        for _ in range(1 + uneven):  # the true stiffness over the formula's may depend on the length
            formula = np.array([coupling.stiffness(length)])
            true = duty.natural_frequency(duty.true_stiffness(formula))
            factor = (true / sheet.drivetrain.natural_frequency(formula)).item() ** 2
            estimate = Estimate(0.0, tones, stiffness=Stiffness(factor), torque=load)
            decision = settled(sheet, estimate, coupling.min_length)
            length = decision.target
        decisions.append(decision)
    lengths = np.array([decision.target for decision in decisions])
    stiffness = duty.true_stiffness(coupling.stiffness(lengths))
    return Settled(tuple(decisions), lengths, torques(duty, points, stiffness[:, None]))


def permissible(coupling: AdjustableCoupling, duty: Duty, lengths: Floats) -> Floats:
    """The device limits the twist by the formula, so springs that are softer than that may carry less."""
    softer = min(duty.scenario.stiffness_factor, 1.0)
    return coupling.allowable_stress * softer / coupling.stress_per_torque(lengths)


def longest_safe_length(sheet: DataSheet, load: float) -> float | None:
    """That the planner allows under `load` alone. None if even the shortest springs cannot take it."""
    coupling = sheet.coupling
    assert isinstance(coupling, AdjustableCoupling)
    longest = min(longest_length(sheet, LOAD_MARGIN * abs(load)), coupling.max_length)
    return longest if longest >= coupling.min_length else None


def _tones(duty: Duty, points: Stretches, place: int) -> tuple[Tone, ...]:
    tones = (
        Tone(
            (low + high) / 2,
            error=(high - low) / 4,
            torque=amplitude * duty.drivetrain.rigid_share(tone.side),
            order=tone.order or None,
            side=tone.side,
        )
        for tone, low, high, amplitude in zip(
            duty.scenario.excitations,
            *(rows[:, place].tolist() for rows in (points.low, points.high, points.amplitude)),
            strict=True,
        )
        if amplitude
    )
    return tuple(sorted(tones, key=lambda tone: tone.frequency))
