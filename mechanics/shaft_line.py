"""A chain of discs and shafts, all referred to the coupling's speed: its modes, and the torque in each shaft.

Discs run from the motor's far end to the machine's, and shaft n joins the discs n and n + 1.
"""

from typing import NamedTuple

import numpy as np

from mechanics.arrays import Complexes, Floats


class Disc(NamedTuple):
    """With the shaft that leads to it from the coupling. A gear scales all three by `turns` squared."""

    stiffness: float  # N·m/rad
    damping: float  # N·m·s/rad
    inertia: float  # kg·m²
    name: str = ""
    turns: float = 1.0  # of this disc and its shaft, for one of the coupling


class Modes(NamedTuple):
    """Undamped and free, without the rigid rotation. Leading axes are those of the stiffnesses."""

    frequencies: Floats  # rising, rad/s
    strains: Floats  # by shaft and mode: its square is the shaft's share of the mode's strain energy


def modes(inertias: Floats, stiffnesses: Floats) -> Modes:
    """In the shafts' twists the problem is symmetric, and has no zero root to spoil the small ones."""
    joints = _joints(len(inertias))
    roots = np.sqrt(stiffnesses)
    squares, strains = np.linalg.eigh(
        roots[..., :, None] * (joints / inertias @ joints.T) * roots[..., None, :]
    )
    return Modes(np.sqrt(np.abs(squares)), strains)


def shapes(inertias: Floats, stiffnesses: Floats) -> Floats:
    """By disc and mode, for one set of stiffnesses. The largest swing in each mode is 1."""
    torques = np.sqrt(stiffnesses)[:, None] * modes(inertias, stiffnesses).strains
    angles = _joints(len(inertias)).T @ torques / inertias[:, None]
    return np.asarray(angles / np.take_along_axis(angles, np.abs(angles).argmax(axis=0)[None], axis=0))


def angles(grounds: list[Complexes], shafts: list[Complexes], forced: int) -> Complexes:
    """Each disc's amplitude for one N·m on the disc `forced`, on a new first axis. The arguments broadcast.

    They are dynamic stiffnesses: each disc's against the ground, and each shaft's. This is Holzer's
    recursion, from both ends towards the torque.
    """
    last, ratios, held = len(shafts), dict[int, Complexes](), grounds[forced]
    for discs, inner in (range(forced), 0), (range(last, forced, -1), -1):
        beyond: Complexes | float = 0.0
        for disc in discs:
            own, shaft = grounds[disc] + beyond, shafts[disc + inner]
            ratios[disc] = shaft / (shaft + own)
            beyond = own * ratios[disc]
        held = held + beyond
    found = {forced: 1 / held}
    for disc in (*range(forced - 1, -1, -1), *range(forced + 1, last + 1)):
        found[disc] = found[disc + (1 if disc < forced else -1)] * ratios[disc]
    return np.array(np.broadcast_arrays(*(found[disc] for disc in range(last + 1))))


def _joints(discs: int) -> Floats:
    """Turns the discs' angles into the shafts' twists."""
    return np.asarray(np.eye(discs - 1, discs) - np.eye(discs - 1, discs, 1))
