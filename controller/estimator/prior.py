"""What the plant may be, before any measurement. Each figure follows from one standard normal variable."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from controller.belief import Plants
from controller.datasheet import DataSheet
from controller.tuning import INERTIA_ERROR
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain, Side
from mechanics.transmission import Link

DIMENSIONS = 11  # and two more for each stated disc


def _table(quantiles: dict[float, float]) -> Floats:
    """Each prior is a table of quantiles, between which the logarithm is interpolated."""
    return np.array((ndtri(list(quantiles)), np.log(list(quantiles.values()))))


# k/J over what the beam formula and the stated inertias give. Clamped ends would make it 4.
FACTOR = _table(
    {1e-4: 0.3, 0.01: 0.42, 0.1: 0.74, 0.3: 0.92, 0.5: 1.01, 0.75: 1.17, 0.86: 1.45, 0.99: 4.2, 0.9999: 6}
)
# The same over a curve that `identify` has measured, which holds the error of the stated inertias already.
IDENTIFIED = _table({1e-4: 0.4, 0.005: 0.8, 0.16: 0.96, 0.84: 1.04, 0.995: 1.25, 0.9999: 3})
# The roots' compliance, in series with the springs, over that of the shortest springs.
ROOT = _table({0.01: 1e-3, 0.55: 0.02, 0.7: 0.15, 0.97: 1.5, 0.9999: 4})
# The damping over the stated, which owners are told to guess low.
DAMPING = _table({1e-4: 0.2, 0.02: 0.5, 0.2: 0.85, 0.7: 1.25, 0.98: 4, 0.9999: 10})
# The drive's slope over the motor's inertia, 1/s: none, a slow governor, and up to a stiff mains motor.
DRIVE = _table({0.01: 0.01, 0.2: 1, 0.3: 20, 0.7: 200, 0.98: 600, 0.9999: 1200})
# The lag of its torque, s: from a converter's current loop to a mains motor's rotor flux.
LAG = _table({1e-4: 5e-4, 0.04: 0.0012, 0.4: 0.007, 0.96: 0.03, 0.9999: 0.06})
CORNER = _table({0.01: 0.01, 0.4: 0.5, 0.98: 8, 0.9999: 20})  # below which a governor integrates, rad/s
# One mode of the machine that the rig file does not state, rad/s. Half of all machines have none that counts.
MODE = _table({1e-4: 40, 0.02: 100, 0.2: 700, 0.5: 6000, 0.6: 1e5})
MODE_DAMPING = _table({0.02: 0.006, 0.98: 0.06})
MODE_SHARE = (0.1, 0.92)  # of the machine's inertia that swings in it
STATED_MODES = 0.8  # standard deviations by which that mode is higher beyond a stated line
SHAFT_ERROR, SHAFT_DAMPING_ERROR = 0.15, 0.5  # of a stated shaft, in logarithms
EXPONENT_ERROR = 0.02  # of the formula's power of the length


def dimensions(sheet: DataSheet) -> int:
    return DIMENSIONS + 2 * (len(sheet.drivetrain.inertias) - 2)


def plants(sheet: DataSheet, normals: Floats, common: Floats | float = 0.0) -> Plants:
    """`normals` has a row for each of the `dimensions`, and a column for each plant.

    The encoders cannot see an error that is `common` to the inertias, the stiffness and the damping. So it is
    no part of the fit, and every figure in N·m keeps all of it.
    """
    stated, coupling = sheet.drivetrain, sheet.coupling
    factor, root, exponent, ratio, damping, drive, lag, corner, mode, loss, share = normals[:DIMENSIONS]
    scale = np.exp(INERTIA_ERROR * common)
    # Of the machine's inertia to the motor's. The tails are heavier than a normal's, for a forgotten disc.
    ratio = np.exp(INERTIA_ERROR * 2**0.5 * ratio * (1 + ratio**2 / 25))
    motor = scale * stated.inertia * (1 / stated.motor_inertia + 1 / (ratio * stated.machine_inertia))
    motor, machine = motor * stated.motor_inertia, motor * ratio * stated.machine_inertia
    if isinstance(coupling, AdjustableCoupling) and coupling.measured:
        factor, root = _at(IDENTIFIED, factor), 0 * root
    else:
        factor, root = _at(FACTOR, factor), isinstance(coupling, AdjustableCoupling) * _at(ROOT, root)
    lengths = (
        (coupling.min_length, coupling.max_length) if isinstance(coupling, AdjustableCoupling) else (0, 0)
    )
    stiffest, softest = (sheet.springs(length).stiffness() for length in lengths)
    parts = iter(normals[DIMENSIONS:])
    before = _line(stated, "motor", motor, scale, parts, loss)
    beyond = _line(stated, "machine", machine, scale, parts, loss)
    last = beyond[-1].inertia if beyond else machine
    far = last * np.interp(ndtr(share), (0, 1), MODE_SHARE)
    mode, swinging = _at(MODE, mode + STATED_MODES * bool(beyond)), far * (last - far) / last
    drive = motor * _at(DRIVE, drive)
    return Plants(
        factor=scale * factor,
        root=root / (scale * stiffest),
        drift=EXPONENT_ERROR / 3 * exponent,
        middle=(stiffest * softest) ** 0.5,
        motor=motor,
        machine=machine,
        damping=scale * max(stated.damping, 1e-4) * _at(DAMPING, damping),
        drive=(drive, _at(LAG, lag), drive * _at(CORNER, corner)),
        mode=(swinging * mode**2, 2 * _at(MODE_DAMPING, loss) * swinging * mode, far),
        lines=(before, beyond),
    )


def _line(
    stated: Drivetrain,
    side: Side,
    whole: Floats,
    scale: Floats | float,
    parts: Iterator[Floats],
    loss: Floats,
) -> tuple[Link, ...]:
    """Each stated figure has an error of its own, and the discs share the inertia of the `whole` side."""
    discs = stated.discs(side)
    inertias = [disc.inertia * np.exp(2**0.5 * INERTIA_ERROR * next(parts)) for disc in discs]
    total, damping = stated.own_inertia(side) + sum(inertias), scale * np.exp(SHAFT_DAMPING_ERROR * loss)
    return tuple(
        Link(
            scale * disc.stiffness * np.exp(SHAFT_ERROR * next(parts)),
            disc.damping * damping,
            own * whole / total,
        )
        for disc, own in zip(discs, inertias, strict=True)
    )


def free_pairs(sheet: DataSheet) -> Plants:
    """A few plants that differ from the rig file only in their inertias, and have no drive."""
    some, none = plants(sheet, np.zeros((dimensions(sheet), 16)), spread(16)), np.zeros(16)
    damping = none + max(sheet.drivetrain.damping, 1e-4)
    return replace(some, root=none, damping=damping, drive=(none, none, none), mode=(none + 1, none, none))


def spread(count: int) -> Floats:
    """Evenly spaced quantiles of a standard normal, in an order that makes any stride a fair sample."""
    return np.random.default_rng(0).permutation(np.asarray(ndtri((np.arange(count) + 0.5) / count)))


def _at(prior: Floats, normals: Floats) -> Floats:
    return np.asarray(np.exp(np.interp(normals, *prior)))
