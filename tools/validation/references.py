"""Values from outside `mechanics`: the printed table, openTorsion, and numerical integrals. SI units."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import opentorsion
from scipy.integrate import quad, solve_ivp

from mechanics.drivetrain import Drivetrain
from mechanics.sleeve import SleeveCoupling
from mechanics.u_spring import USpringCoupling

# Kołodziej and Boryga's rig, and their excitation on the machine side in N·m.
PAPER_RIG = Drivetrain(motor_inertia=0.03, machine_inertia=10.0, damping=0.2)
PAPER_TORQUE = 3.5


class Row(NamedTuple):
    stiffness: float
    natural_frequency: float
    amplitudes: tuple[float, float, float, float]  # a1 and a2, then a1 and a2 at half the stiffness


# Their Table 1 as printed, but for the stiffness of the row that it labels 630.
PRINTED_TABLE_1 = (
    Row(25000, 914.239, (5.682e-5, 5.090e-7, 4.181e-7, 4.202e-7)),
    Row(10000, 578.215, (9.017e-5, 1.177e-6, 1.046e-6, 1.050e-6)),
    Row(5000, 408.860, (1.274e-4, 2.254e-6, 2.023e-6, 2.078e-6)),
    Row(2500, 289.107, (1.806e-4, 4.370e-6, 4.015e-6, 4.145e-6)),
    Row(1250, 204.430, (2.549e-4, 8.537e-6, 8.455e-6, 8.435e-6)),
    Row(625, 144.553, (3.606e-4, 1.666e-5, 1.665e-5, 1.669e-5)),
    Row(315, 102.623, (5.101e-4, 3.329e-5, 3.435e-5, 3.374e-5)),
    Row(160, 73.139, (7.199e-4, 6.542e-5, 6.596e-5, 6.586e-5)),
    Row(80, 51.717, (1.036e-3, 1.335e-4, 1.414e-4, 1.349e-4)),
    Row(60, 31.670, (1.208e-3, 1.794e-4, 3.700e-4, 1.816e-4)),
)

# Palochkin's findings: whether ψ, W and E rise (1) or fall (−1) as a key of the rig file grows.
GRID_TRENDS = {
    "gap_mm": (1, -1, -1),
    "tooth_length_mm": (1, -1, -1),
    "loop_width_mm": (1, 1, -1),
    "spring_width_mm": (-1, -1, 1),
    "spring_thickness_mm": (-1, -1, 1),
    "mean torque": (1, 1, 1),
    "amplitude": (-1, 1, 1),
}


def open_torsion(
    drivetrain: Drivetrain, stiffness: float, frequency: float, torques: tuple[float, float]
) -> tuple[complex, complex]:
    """The complex amplitudes of the motor and the machine, under a torque on each."""
    shaft = opentorsion.Shaft(0, 1, k=stiffness, I=0, c=drivetrain.damping)
    disks = [
        opentorsion.Disk(0, I=drivetrain.motor_inertia),
        opentorsion.Disk(1, I=drivetrain.machine_inertia),
    ]
    assembly = opentorsion.Assembly([shaft], disk_elements=disks)
    angles, _ = assembly.ss_response(np.array(torques, dtype=complex)[:, None], np.array([frequency]))
    return complex(angles[0, 0]), complex(angles[1, 0])


def sleeve_by_mohr(sleeve: SleeveCoupling) -> tuple[float, list[float]]:
    """The stiffness, and each sleeve's stress for 1 N·m, from coordinates and moments alone.

    The pack's axis is the origin, and the coupling's lies at −S on the x axis. The ring is clamped at its
    outermost point and pushed towards its centre where it crosses the hub's circle.
    """
    hub, offset, radius = sleeve.hub_radius, sleeve.pack_offset, sleeve.pack_radius
    x = (hub**2 - radius**2 - offset**2) / (2 * offset)
    contact = complex(x, math.sqrt(radius**2 - x**2))
    push, along_hub = -contact / radius, -1j * (contact + offset) / hub
    end = math.atan2(contact.imag, contact.real)

    def moment(force: complex, angle: float) -> float:
        """On a ring of unit radius."""
        return ((contact / radius - complex(math.cos(angle), math.sin(angle))).conjugate() * force).imag

    mohr = quad(lambda angle: moment(push, angle) * moment(along_hub, angle), 0, end)[0]
    largest = max(abs(moment(push, angle)) for angle in np.linspace(0, end, 20001).tolist())
    lever = sleeve.packs * hub * (push.conjugate() * along_hub).real
    width, inside, rings = sleeve.sleeve_width, radius - sum(sleeve.sleeve_thicknesses) / 2, []
    for thickness in sleeve.sleeve_thicknesses:
        middle, inside = inside + thickness / 2, inside + thickness
        force = hub * sleeve.youngs_modulus * width * thickness**3 / (12 * middle**3 * mohr)  # for 1 rad
        rings.append((force, 6 * force * middle * largest / (width * thickness**2)))
    stiffness = lever * sum(force for force, _ in rings)
    return stiffness, [stress / stiffness for _, stress in rings]


def u_spring_by_mohr(spring: USpringCoupling, torque: float) -> tuple[float, float]:
    """δt and δr: Strilets' eq. 2 with the moments of eq. 3, over both quarters of the bend."""
    force, radius = 2 * torque / (spring.springs * spring.pitch_diameter), spring.bend_radius
    bending = spring.youngs_modulus * spring.section.second_moment

    def deflection(unit_moment: Callable[[float], float]) -> float:
        quarter = quad(lambda angle: force * radius * math.sin(angle) * unit_moment(angle), 0, math.pi / 2)
        return float(2 * quarter[0] * radius / bending)

    return deflection(lambda a: radius * math.sin(a)), deflection(lambda a: radius * math.cos(a) / 2)


def integrated_jam(torque_at: Callable[[float], float], twist: float, inertia: float, speed: float) -> float:
    """The peak torque when one side stops dead, by Runge–Kutta. The drive goes on giving its torque."""
    drive = torque_at(twist)

    def turns_back(time: float, state: list[float]) -> float:
        return state[1]

    turns_back.terminal = True  # type: ignore[attr-defined]
    solution = solve_ivp(
        lambda time, state: [state[1], (drive - torque_at(state[0])) / inertia],
        (0, 100),
        [twist, speed],
        events=turns_back,
        first_step=1e-6,
        rtol=1e-9,
        atol=1e-12,
    )
    return torque_at(float(solution.y[0, -1]))
