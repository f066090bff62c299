"""`detune calibrate`: the twist's zero, and each encoder's once-per-revolution error and noise.

An encoder's error is the same at every speed. The vibration that a steady order-1 torque causes is not: in
the mean angle it falls as 1/Ω². So two speeds tell them apart.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controller import DataSheet, frame_of, mixing
from detune.errors import InputError
from detune.stores.rigfile.table import MM, RPM
from detune.work.device.shaft import speeds
from detune.work.device.ticker import Halted, Ticker
from hal.rig import Samples
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Complexes, Floats
from mechanics.drivetrain import Side
from vibration.frame import Frame
from vibration.sine_fit import background, fit_sinusoids
from vibration.spectrum import residual_spectrum

# A speed is held for a dwell. Its first pieces are left out: the end of the ramp rings the coupling.
DWELL_S, PIECE_S, SETTLING_PIECES = 5.0, 0.5, 3
STEADY = 0.01  # the speed may vary by this share during a dwell
SLOWEST_RAD_S = 20.0  # ten revolutions in a dwell
APART = 1.4  # between the speeds: the vibration then differs by a factor of two
# The zero is taken at the stiff end, where a load left on the shaft twists the springs least.
LONGEST_SHARE = 1.5  # of the shortest length
MOST_DISAGREEMENT = 0.05  # between the sensors' speeds
# However well the fit does, temperature and play are taken to bring back this share of the error.
LEAST_RESIDUAL = 0.03
DECISIVE_MISFIT = 9.0  # a difference in χ²: three standard deviations


class Dwell(NamedTuple):
    """At one steady speed."""

    speed: float  # rad/s
    twist: float  # its mean, rad
    phasors: Complexes  # order 1 of the twist and of the mean angle, against the mean angle's phase
    errors: Floats  # of each component of those
    noise: Floats  # rms per sample, of the motor's encoder and the machine's


class _Fit(NamedTuple):
    twist: complex  # the encoders' error in it, rad
    mean: complex  # and in the mean angle
    torque: complex  # N·m
    spread: float  # of those errors
    misfit: float  # χ²


@dataclass(frozen=True)
class EncoderCalibration:
    """The keys of `detune calibrate --json`, but for those about saving."""

    speeds_rpm: tuple[float, ...]
    twist_zero_rad: float
    motor_error_rad: tuple[float, float]  # the cosine's and the sine's coefficients
    machine_error_rad: tuple[float, float]
    residual_eccentricity_rad: float
    motor_noise_rad: float
    machine_noise_rad: float
    order_one_torque_nm: float  # the real vibration, which was left in

    def table(self) -> dict[str, object]:
        """The keys of `[calibration]`."""
        return {
            "twist_zero_rad": round(self.twist_zero_rad, 9),
            "motor_error_rad": [float(f"{part:.4g}") for part in self.motor_error_rad],
            "machine_error_rad": [float(f"{part:.4g}") for part in self.machine_error_rad],
            "encoder_eccentricity_rad": float(f"{self.residual_eccentricity_rad:.2g}"),
            "encoder_noise_rad": float(f"{max(self.motor_noise_rad, self.machine_noise_rad):.2g}"),
        }

    def facts(self) -> list[tuple[str, str]]:
        motor, machine = math.hypot(*self.motor_error_rad), math.hypot(*self.machine_error_rad)
        return [
            ("Speeds", ", ".join(f"{speed:.0f}" for speed in self.speeds_rpm) + " rpm"),
            ("Twist's zero", f"{self.twist_zero_rad:z.7f} rad"),
            ("Motor's encoder", f"{motor:.2e} rad once a revolution, noise {self.motor_noise_rad:.2e} rad"),
            (
                "Machine's encoder",
                f"{machine:.2e} rad once a revolution, noise {self.machine_noise_rad:.2e} rad",
            ),
            ("Once corrected", f"up to {self.residual_eccentricity_rad:.1e} rad each may be left"),
            ("Real order 1", f"{self.order_one_torque_nm:.2f} N·m, which is not calibrated away"),
        ]


def calibrate(
    ticker: Ticker, sheet: DataSheet, patience: float, say: Callable[[str], None]
) -> EncoderCalibration:
    """Listens for two steady speeds, for up to `patience` seconds. The screw is never driven."""
    sheet = replace(sheet, calibration=None)
    ticker.listen(0)
    length = _checked_length(ticker, sheet)
    say(f"Take the load off, and hold a steady speed above {SLOWEST_RAD_S / RPM:.0f} rpm.")
    dwells: list[Dwell] = []
    pieces: list[tuple[float, Samples]] = []
    end = ticker.clock() + patience
    while len(dwells) < 2:
        if ticker.clock() >= end:
            raise Halted(
                f"After {patience:g} s there "
                f"{'was only one steady speed' if dwells else 'was no steady speed'}. It takes two, a "
                f"factor of {APART} apart, each held within {STEADY:.0%} for {DWELL_S:g} s. In a rehearsal, "
                "give scenario.speed_rpm two levels."
            )
        samples = ticker.listen(PIECE_S)
        pieces = [*pieces, (_speed(samples, ticker), samples)][-round(DWELL_S / PIECE_S) :]
        low, high = min(speed for speed, _ in pieces), max(speed for speed, _ in pieces)
        steady = (
            len(pieces) == round(DWELL_S / PIECE_S) and low >= SLOWEST_RAD_S and high < low * (1 + STEADY)
        )
        if steady and all(max(low / dwell.speed, dwell.speed / low) >= APART for dwell in dwells):
            frame = frame_of(
                sheet, ticker.device.sample_rate, [block for _, block in pieces[SETTLING_PIECES:]]
            )
            dwells.append(measure(frame, sheet))
            more = f" Now hold one above {APART * high / RPM:.0f} or below {low / APART / RPM:.0f} rpm."
            say(f"Measured at {low / RPM:.0f} rpm." + more * (len(dwells) < 2))
    return separate(dwells, sheet, sheet.springs(length).stiffness())


def _checked_length(ticker: Ticker, sheet: DataSheet) -> float:
    status, coupling = ticker.status, sheet.coupling
    if isinstance(coupling, AdjustableCoupling) and not (
        status.homed and status.length <= LONGEST_SHARE * coupling.min_length
    ):
        where = f"is at {status.length / MM:.1f} mm" if status.homed else "has not been homed"
        raise InputError(
            f"The screw {where}. The zero must be taken at the stiff end, where a load cannot falsify it. "
            "Stop the shaft and run `detune home`; in a rehearsal, leave out scenario.start_length_mm."
        )
    return status.length


def _speed(samples: Samples, ticker: Ticker) -> float:
    found = speeds(samples, ticker.device.sample_rate)
    finite = np.isfinite((samples.motor_angle, samples.machine_angle, samples.speed)).all()
    if (
        found is None
        or not finite
        or max(found) - min(found) > MOST_DISAGREEMENT * max(map(abs, found)) + 1.0
    ):
        raise Halted(
            "The encoders and the tachometer do not agree on the speed. `detune doctor` says which is wrong."
        )
    return abs(found.machine)


def measure(frame: Frame, sheet: DataSheet) -> Dwell:
    fit = fit_sinusoids(background(frame, orders=1))
    spectrum = residual_spectrum(fit, (1e-12, 1e-12))
    own = replace(fit, residual=np.linalg.solve(mixing(sheet.drivetrain), fit.residual).astype(float))
    noise = np.array(residual_spectrum(own, (0.0, 0.0)).white) / spectrum.noise_gain
    phasors = fit.orders[:, 0] if frame.velocity > 0 else fit.orders[:, 0].conj()
    level = float(np.average(frame.channels[0], weights=fit.background.root**2))
    return Dwell(frame.speed, level, phasors, spectrum.floor(np.array([frame.turns]))[:, 0], noise)


def separate(dwells: Sequence[Dwell], sheet: DataSheet, stiffness: float) -> EncoderCalibration:
    """The encoders' error, from order 1 at several speeds."""
    # At the stiff end the two sides look almost alike. The machine is the usual source, so the motor is
    # blamed only if the data insist. Unless they rule the other side out, it counts as doubt in the twist.
    chosen, other = (_fit(dwells, sheet, stiffness, side) for side in ("machine", "motor"))
    if other.misfit < chosen.misfit - DECISIVE_MISFIT:
        chosen, other = other, chosen
    doubt = 0.0 if other.misfit > chosen.misfit + DECISIVE_MISFIT else abs(other.twist - chosen.twist)
    first = dwells[0].twist
    zero = first + float(np.mean([math.remainder(dwell.twist - first, math.tau) for dwell in dwells]))
    share = sheet.drivetrain.rigid_share("motor")
    shares = share, share - 1  # of the twist, in the motor's angle and the machine's
    errors = [chosen.mean + part * chosen.twist for part in shares]
    residual = max(doubt / 2 + 4 * chosen.spread, LEAST_RESIDUAL * max(map(abs, errors)))
    # From the mean angle's phase to each encoder's own.
    motor, machine = (
        error * cmath.exp(-1j * part * zero) for error, part in zip(errors, shares, strict=True)
    )
    noise = np.mean([dwell.noise for dwell in dwells], axis=0).tolist()
    return EncoderCalibration(
        speeds_rpm=tuple(dwell.speed / RPM for dwell in dwells),
        twist_zero_rad=math.remainder(zero, math.tau),
        motor_error_rad=(motor.real, -motor.imag),
        machine_error_rad=(machine.real, -machine.imag),
        residual_eccentricity_rad=residual,
        motor_noise_rad=noise[0],
        machine_noise_rad=noise[1],
        order_one_torque_nm=abs(chosen.torque),
    )


def _fit(dwells: Sequence[Dwell], sheet: DataSheet, stiffness: float, side: Side) -> _Fit:
    """With a steady order-1 torque on `side`."""
    share, rows = sheet.drivetrain.rigid_share("machine"), []
    for dwell in dwells:
        response = sheet.drivetrain.response(stiffness, dwell.speed, 1.0, side)
        rows += [(1, 0, response.twist), (0, 1, response.machine + share * response.twist)]
    errors = np.concatenate([dwell.errors for dwell in dwells])
    design = np.array(rows, dtype=complex) / errors[:, None]
    measured = np.concatenate([dwell.phasors for dwell in dwells]) / errors
    inverse = np.linalg.pinv(design)
    values = inverse @ measured
    misfit = float(np.linalg.norm(design @ values - measured) ** 2)
    twist, mean, torque = values.tolist()
    return _Fit(twist, mean, torque, float(np.linalg.norm(inverse[:2])), misfit)
