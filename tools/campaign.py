"""The closed loop on seeded random rigs and excitations: `python -m tools.campaign`.

Each case is judged on the plant's true state. Whether it could have been won is worked out here from the
closed forms, apart from the controller.
"""

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing import Pool

import numpy as np

from detune.stores.rigfile.loading import LoadedRig, parse_rig
from detune.stores.rigfile.world import simulated_world
from detune.work.runs.simulation import simulate_rig
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Floats
from mechanics.drivetrain import in_band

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


@dataclass(frozen=True)
class Outcome:
    number: int
    safe_length: bool  # one exists outside the band
    visible: bool  # every tone that ends in the band rises above the noise there
    in_band: bool
    overstressed: bool
    overstressed_standing_still: bool
    moves: int
    state: str
    reason: str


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
    return Outcome(
        number,
        _has_safe_length(rig),
        visible,
        truth.in_band,
        overstressed,
        still,
        result.moves,
        result.state,
        result.reason,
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="another first case gives other rigs")
    parser.add_argument("--show", type=int, metavar="N", help="print the rig file of case N, whose seed is N")
    options = parser.parse_args()
    if options.show is not None:
        print(random_rig(options.show), end="")
        return
    with Pool() as pool:
        outcomes = pool.map(judge, range(options.first, options.first + options.cases), chunksize=2)

    counted = [case for case in outcomes if case.safe_length and case.visible]
    misses = [case for case in counted if case.in_band]
    avoidable = [case for case in outcomes if case.overstressed and not case.overstressed_standing_still]
    print(f"{len(outcomes)} cases")
    print(f"{sum(not case.safe_length for case in outcomes)} have no safe length outside the band")
    print(
        f"{sum(case.safe_length and not case.visible for case in outcomes)} have a tone in the band under "
        "the noise"
    )
    print(
        f"{len(counted) - len(misses)} of the other {len(counted)} end outside the band: "
        f"{1 - len(misses) / len(counted):.1%}"
    )
    print(
        f"{sum(case.overstressed for case in outcomes)} overstress, {len(avoidable)} of them avoidably by "
        "standing still"
    )
    print(
        f"{np.mean([case.moves for case in outcomes]):.2f} moves on average, at most "
        f"{max(case.moves for case in outcomes)}"
    )
    for label, cases in (("in the band", misses), ("overstressed", avoidable)):
        for case in cases:
            print(f"case {case.number} {label}: {case.state} ({case.reason})")
    raise SystemExit(len(misses) > 0.01 * len(counted) or bool(avoidable))


if __name__ == "__main__":
    main()
