"""The ideal world: a free pair of inertias, fixed tones, and encoders that err only once a turn."""

import math
from collections.abc import Iterator

import numpy as np

from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.simulation import simulate_rig
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.drivetrain import in_band
from tools.campaign.outcome import Excuse, Miss, Outcome

DURATION_S = 30
# A tone is above the noise when it stands this many standard deviations tall in a 2 s window.
VISIBLE_SIGMAS, WINDOW_SAMPLES = 8.0, 8000
SAFE_SHARE = 0.9  # of the allowable stress
GRADES = {"precision": (2e-6, 5e-5), "industrial": (3e-5, 1e-4)}


def random_rig(number: int) -> str:
    """The text of a rig file. Three cases in four start with a tone in the band."""
    random = np.random.default_rng([2026, number])

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    motor, machine, length = between(0.01, 0.1), between(0.1, 20), between(7, 100)
    inertia, stiffness = motor * machine / (motor + machine), 35_437_500 / length**3
    natural = math.sqrt(stiffness / inertia)
    noise, eccentricity = GRADES[random.choice(list(GRADES))]
    load = 0.0 if random.random() < 0.3 else random.uniform(0, 0.6) * min(1200 / length, 40)
    text = f"""\
[drivetrain]
motor_inertia_kgm2 = {motor:.5g}
machine_inertia_kgm2 = {machine:.5g}
damping_nms_rad = {2 * between(0.003, 0.05) * inertia * natural:.5g}
[sensors]
encoder_noise_rad = {noise}
encoder_eccentricity_rad = {eccentricity}
[scenario]
duration_s = {DURATION_S}
start_length_mm = {length:.5g}
speed_rpm = {between(200, 3000):.0f}
load_nm = {load:.3g}
"""
    for tone in range(random.integers(1, 4)):
        near = tone == 0 and random.random() < 0.75
        frequency = max(natural * between(0.75, 1.35), 20) if near else between(20, 3000)
        side = random.choice(["motor", "machine"])
        amplitude = between(0.05, 1) if side == "motor" else between(0.5, 5) * min(machine / motor / 30, 1)
        text += f'[[scenario.excitation]]\nside = "{side}"\namplitude_nm = {amplitude:.3g}\n'
        text += f"frequency_rad_s = {frequency:.5g}\n"
    return text


def judge(number: int) -> Outcome:
    rig = parse_rig(random_rig(number), f"case {number}")
    result = simulate_rig(rig, seed=number)
    truth = result.truth
    overstressed = truth.peak_stress_mpa > truth.allowable_stress_mpa
    still = (
        overstressed and simulate_rig(rig, "fixed", number).truth.peak_stress_mpa > truth.allowable_stress_mpa
    )
    assert truth.length_mm is not None
    # A case that was won is judged by what could be seen at its start, and one that was lost by its end.
    length = truth.length_mm / 1e3 if truth.in_band else simulated_world(rig).scenario.start_length
    visible = all(_visible_in_band(rig, length))
    excuses = (
        [Excuse.NO_SAFE_LENGTH] if not _has_safe_length(rig) else [] if visible else [Excuse.UNDER_NOISE]
    )
    misses = [Miss.IN_BAND] * (truth.in_band and not excuses) + [Miss.OVERSTRESS] * (
        overstressed and not still
    )
    ratios = ", ".join(f"{ratio:.2f}" for ratio in truth.ratios)
    seen = (
        f"{truth.length_mm:.1f} mm after {result.moves} moves, r = {ratios}; {result.state} ({result.reason})"
    )
    return Outcome(
        number, tuple((miss, seen) for miss in misses), frozenset(excuses), overstressed, result.moves
    )


def _responses(rig: LoadedRig, length: float) -> Iterator[tuple[float, float, float, float]]:
    """For each tone: its frequency, its r, and its amplitudes in the twist and in the mean angle."""
    setup = simulated_world(rig)
    assert isinstance(setup.coupling, AdjustableCoupling)
    drivetrain, stiffness = setup.drivetrain, setup.coupling.stiffness(length)
    for tone in setup.scenario.excitations:
        frequency, torque = tone.top_frequency(setup.scenario.speed), tone.amplitude.peak
        twist = abs(drivetrain.response(stiffness, frequency, torque, tone.side).twist)
        mean = torque / (drivetrain.total_inertia * frequency**2)
        yield frequency, frequency / drivetrain.natural_frequency(stiffness), twist, mean


def _visible_in_band(rig: LoadedRig, length: float) -> Iterator[bool]:
    sensors, speed = rig.file.sensors, simulated_world(rig).scenario.speed.peak
    sigma = sensors.encoder_noise_rad * math.sqrt(3 / WINDOW_SAMPLES)  # under a Hann taper
    for frequency, ratio, twist, mean in _responses(rig, length):
        # On order 1 itself, the encoders' own error is part of the noise.
        error = 2 * sensors.encoder_eccentricity_rad if abs(frequency - speed) < math.pi else 0.0
        if in_band(ratio):
            yield (
                twist > VISIBLE_SIGMAS * math.sqrt(2) * sigma + 2 * error
                or mean > VISIBLE_SIGMAS * sigma + error
            )


def _has_safe_length(rig: LoadedRig) -> bool:
    setup = simulated_world(rig)
    coupling = setup.coupling
    assert isinstance(coupling, AdjustableCoupling)
    lengths: Floats = np.geomspace(coupling.min_length, coupling.max_length, 120)
    for length in lengths.tolist():
        _, ratios, twists, _ = zip(*_responses(rig, length), strict=True)
        torque = setup.scenario.load.peak + coupling.stiffness(length) * sum(twists)
        if (
            not any(map(in_band, ratios))
            and coupling.at(length).stress(torque) < SAFE_SHARE * coupling.allowable_stress
        ):
            return True
    return False
