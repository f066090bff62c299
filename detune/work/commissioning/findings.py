"""What the samples at one length say about the coupling, for any drive that the rig may have.

A tone or a free mode, exp(s·t), gives the link k + c·s by the discs' equations of motion. The motor's
equation holds the drive's own stiffness, so each drive gives another answer.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import median_low
from typing import NamedTuple

import numpy as np

from controller import DAMPING_RANGE, LOWEST_RAD_S, DataSheet, channel_bounds
from detune.stores.recordings.signals import Signals
from detune.work.commissioning.balance import balance, spectra_of
from detune.work.commissioning.drives import Drives, Solution
from detune.work.commissioning.ringdown import ring_downs, twist_noise
from detune.work.surveys.modal import find_mode
from mechanics.arrays import Bools, Floats
from mechanics.drivetrain import SIDES, Drivetrain, Side
from mechanics.transmission import Transmission
from vibration.frame import Frame
from vibration.line_search import find_lines
from vibration.lines import Analysis, Line
from vibration.modal_fits import Measured
from vibration.steps import finish

FACTOR_RANGE = (0.2, 8.0)  # the stiffness over the formula's, beyond which a finding is impossible
MOST_NOISE = 0.01  # share of k that noise and the encoders' error may leave, so that three errors are 3 %
SOFTEST_EXPECTED = 0.5  # of the formula; it only sets how long a piece of a ring-down is fitted
CLEAN_FIT = 10.0  # a line this many of its errors tall is one steady tone
COMB = 0.05  # lines within this share of each other are those of repeated blows, and no tones
SHAFT_DOUBT = 1.1  # the factor by which a stated shaft may be stiffer
AGREEMENT = 0.02  # most of a dwell's ring-downs must have the same frequency, within this share


class Finding(NamedTuple):
    method: str
    solve: Callable[[Drives], Solution | None]


def findings(frame: Frame, sheet: DataSheet, formula: float, drives: Drives) -> list[Finding]:
    """Those that give a possible stiffness with some of the `drives`. `formula` is the formula's there."""
    analysis = finish(find_lines(frame, channel_bounds(sheet), lowest=LOWEST_RAD_S))
    drivetrain, steady = sheet.drivetrain, _steady_tones(analysis)
    found = [
        *_from_tones(analysis, drivetrain, formula, drives),
        *_from_ring_downs(analysis, steady, drivetrain, formula),
    ]
    top = drivetrain.natural_frequency(FACTOR_RANGE[1] * formula)
    if not drivetrain.motor_side and (
        spectra := spectra_of(analysis, steady, twist_noise(analysis), top, drivetrain)
    ):
        found.append(Finding("the changes of load", partial(balance, spectra, drivetrain)))
    shares = [_least_share(finding, formula, drives) for finding in found]
    if min(shares, default=math.inf) > MOST_NOISE and (broadband := _from_noise(frame, drivetrain)):
        found.append(broadband)
        shares.append(_least_share(broadband, formula, drives))
    return [finding for finding, share in zip(found, shares, strict=True) if share < math.inf]


def plausible(stiffness: Floats, formula: float) -> Bools:
    return (FACTOR_RANGE[0] * formula < stiffness) & (stiffness < FACTOR_RANGE[1] * formula)


def _least_share(finding: Finding, formula: float, drives: Drives) -> float:
    """Its error as a share of k, or infinity if it is impossible with every drive."""
    solved = finding.solve(drives)
    if solved is None or not plausible(solved.stiffness, formula).any():
        return math.inf
    return float(solved.stiffness_error[solved.likeliest] / abs(solved.stiffness[solved.likeliest]))


def _steady_tones(analysis: Analysis) -> list[float]:
    return [
        line.frequency
        for line in analysis.lines
        if any(
            p.visible and abs(p.value) > CLEAN_FIT * p.error and abs(p.growth) * analysis.frame.duration < 1
            for p in line.phasors
        )
    ]


def _from_tones(
    analysis: Analysis, drivetrain: Drivetrain, formula: float, drives: Drives
) -> Iterator[Finding]:
    """From each steady tone for which only one side gives a possible stiffness and damping."""
    for line in analysis.lines:
        (twist, mean), frequency = line.phasors, line.frequency
        if not (twist.visible and abs(twist.value) > 2 * CLEAN_FIT * twist.error):
            continue
        if sum(math.isclose(other.frequency, frequency, rel_tol=COMB) for other in analysis.lines) > 1:
            continue
        least, possible = DAMPING_RANGE[0] * drivetrain.damping * frequency, []
        for side in ("machine", "motor"):
            link, error = _link(line, drivetrain, side)
            per_twist = abs(link - drivetrain.inertia * frequency**2) / abs(twist.value)
            error = math.hypot(error, per_twist * twist.error, per_twist * twist.bound / math.sqrt(3))
            # A torque on the motor is read from the machine's equation, in which the drive has no part.
            motor = (mean.value / twist.value + drivetrain.rigid_share("motor")) * (side == "machine")
            solve = partial(_of_tone, frequency, link, error, motor)
            stiffness = solve(drives).stiffness
            near = np.abs(stiffness - stiffness.clip(*formula * np.array(FACTOR_RANGE))) < 3 * error
            if link.imag + 3 * error > least and near.any():
                words = f"the tone at {frequency:.0f} rad/s ({frequency / math.tau:.1f} Hz)"
                possible.append(Finding(words, solve))
        if len(possible) == 1 and not drivetrain.is_a_line:  # each side is taken for one disc
            yield possible[0]


def _of_tone(frequency: float, link: complex, error: float, motor: complex, drives: Drives) -> Solution:
    """`link` is what it would be with no drive, and `motor` the motor's swing over the twist."""
    links, errors = link - drives.stiffness(1j * frequency) * motor, np.full(len(drives.lags), error)
    return Solution(links.real, errors, links.imag / frequency, errors / frequency, 0 * errors)


def _from_ring_downs(
    analysis: Analysis, steady: Sequence[float], drivetrain: Drivetrain, formula: float
) -> Iterator[Finding]:
    slowest = drivetrain.natural_frequency(SOFTEST_EXPECTED * formula)
    # Repeated blows leave lines that look steady, and fitting those as tones takes the ringing with them.
    alone = [
        x for x in steady if sum(math.isclose(y.frequency, x, rel_tol=COMB) for y in analysis.lines) == 1
    ]
    if found := list(ring_downs(analysis, alone, slowest)):
        middle = median_low(ring.frequency.value for ring in found)
        agreeing = [ring for ring in found if math.isclose(ring.frequency.value, middle, rel_tol=AGREEMENT)]
        if 2 * len(agreeing) > len(found):
            natural = _pooled([ring.frequency for ring in agreeing], 1e-3)
            ratio = _pooled([ring.damping_ratio for ring in agreeing], 0.01)
            yield Finding("ring-downs", partial(_of_mode, natural, ratio, drivetrain))


def _from_noise(frame: Frame, drivetrain: Drivetrain) -> Finding | None:
    """From the resonance that broadband excitation raises."""
    (twist, mean), share = frame.channels, drivetrain.rigid_share("motor")
    mode = find_mode(Signals(frame.rate, 0.0, mean + share * twist, mean + (share - 1) * twist))
    if mode.resonance is None or mode.damping_ratio is None or mode.damping_ratio.value > 1 / 2:
        return None
    return Finding("broadband vibration", partial(_of_mode, mode.resonance, mode.damping_ratio, drivetrain))


def _of_mode(natural: Measured, ratio: Measured, drivetrain: Drivetrain, drives: Drives) -> Solution:
    """By the characteristic equation, in which the link balances the two discs in series."""

    def solved(frequency: float, damping: float, line: Drivetrain = drivetrain) -> Floats:
        root = frequency * complex(-damping, math.sqrt(1 - damping**2))
        s = np.array(root)
        link = Transmission(line.end("motor", s, drives.stiffness(root)), line.end("machine", s)).resonant
        return np.array([link.real - link.imag * root.real / root.imag, link.imag / root.imag])

    found = solved(natural.value, ratio.value)
    errors = np.hypot(
        solved(natural.value + natural.uncertainty, ratio.value) - found,
        solved(natural.value, min(ratio.value + ratio.uncertainty, 0.9)) - found,
    )
    # A mode that strains other shafts depends on their stated stiffness, and says little of the coupling's.
    stiffer = (
        tuple(x._replace(stiffness=SHAFT_DOUBT * x.stiffness) for x in drivetrain.discs(side))
        for side in SIDES
    )
    other = replace(drivetrain, motor_side=next(stiffer), machine_side=next(stiffer))
    errors = np.hypot(errors, solved(natural.value, ratio.value, other) - found)
    return Solution(found[0], errors[0], found[1], errors[1], 0 * found[0])


def _pooled(figures: Sequence[Measured], least_share: float) -> Measured:
    """The weighted mean of figures that are each good to `least_share` at best.

    Its error grows if they scatter by more than their own errors allow.
    """
    weights = [1 / (figure.uncertainty**2 + (least_share * figure.value) ** 2) for figure in figures]
    mean = sum(w * figure.value for w, figure in zip(weights, figures, strict=True)) / sum(weights)
    misfit = sum(w * (figure.value - mean) ** 2 for w, figure in zip(weights, figures, strict=True))
    return Measured(mean, math.sqrt(max(1.0, misfit / max(len(figures) - 1, 1)) / sum(weights)))


def _link(line: Line, drivetrain: Drivetrain, side: Side) -> tuple[complex, float]:
    """k + i·c·ω and its error, by the equation of the disc without a torque, if one acts on `side` alone."""
    carrier, (twist, mean) = line.carrier.frequency, line.phasors
    inertia = -drivetrain.motor_inertia if side == "machine" else drivetrain.machine_inertia
    of_mean, of_twist = (carrier * (2j * each.slope - carrier * each.value) for each in (mean, twist))
    error = carrier * math.hypot(
        inertia * carrier * math.hypot(mean.error, mean.bound / math.sqrt(3)),
        2 * inertia * mean.slope_error,
        2 * drivetrain.inertia * twist.slope_error,
    )
    return (inertia * of_mean - drivetrain.inertia * of_twist) / twist.value, error / abs(twist.value)
