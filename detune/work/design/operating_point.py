"""The length, load and excitation to analyse: what the user asks for, or else what the scenario has."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from controller import DataSheet
from detune.errors import InputError
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.scenario import ExcitationTable
from detune.stores.rigfile.schema import RigFile
from detune.stores.rigfile.table import MM
from detune.work.design.duty import Duty
from mechanics.adjustable import AdjustableCoupling
from mechanics.coupling import Coupling
from mechanics.drivetrain import Drivetrain, Side
from sim.profile import Profile
from sim.scenario import Excitation


class Tone(NamedTuple):
    side: Side
    amplitude: float  # N·m
    frequency: float | None  # rad/s; None if neither the user nor the scenario gives one
    depth: int = 0  # it acts so many discs inside the outermost


@dataclass(frozen=True)
class OperatingPoint:
    """SI units."""

    rig: RigFile
    drivetrain: Drivetrain
    coupling: Coupling  # an adjustable one is held at `length`
    adjustable: AdjustableCoupling | None
    length: float | None
    torque: float  # the mean, signed
    tone: Tone
    top_speed: float  # the scenario's
    sheet: DataSheet
    duty: Duty  # the scenario's, with the user's torque and frequency in place of its own

    def at(self, length: float) -> "OperatingPoint":
        assert self.adjustable is not None
        return replace(self, coupling=self.adjustable.at(length), length=length)

    @property
    def orders(self) -> list[float]:
        """Those that are declared, and those that the scenario has."""
        return sorted({*self.rig.control.orders, *(x.order for x in self._excitations if x.order)})

    @property
    def _excitations(self) -> list[Excitation]:
        return [table.build(self.duty.drivetrain) for table in self.rig.scenario.excitation]

    @property
    def modes(self) -> list[float]:
        return [float(x) for x in self.drivetrain.modes(self.stiffness).frequencies]

    @property
    def stiffness(self) -> float:
        return self.coupling.stiffness(self.torque)

    @property
    def natural_frequency(self) -> float:
        return self.drivetrain.natural_frequency(self.stiffness)


def operating_point(
    rig: LoadedRig, length_mm: float | None, torque_nm: float | None, frequency_rad_s: float | None
) -> OperatingPoint:
    sheet = data_sheet(rig)  # with what `detune identify` measured
    built = sheet.coupling
    adjustable = built if isinstance(built, AdjustableCoupling) else None
    true = rig.file.scenario.true_drivetrain(sheet.drivetrain)
    scenario = rig.file.scenario.build(adjustable.min_length if adjustable else 0.0, true)

    coupling: Coupling
    if isinstance(built, AdjustableCoupling):
        length = scenario.start_length if length_mm is None else length_mm * MM
        if not built.min_length <= length <= built.max_length:
            raise InputError(
                f"{rig.name}: --length-mm {length / MM:g} is outside the coupling's range. "
                f"Choose from {built.min_length / MM:g} to {built.max_length / MM:g}."
            )
        coupling = built.at(length)
    elif length_mm is not None:
        raise InputError(
            f"{rig.name}: a {rig.file.coupling.type} coupling has no length to set. Leave out --length-mm."
        )
    else:
        coupling, length = built, None

    # With no excitation in the scenario, the amplitude and the side are those of Kołodziej and Boryga.
    excitation = max(
        scenario.excitations, key=lambda e: e.amplitude.peak, default=ExcitationTable().build(true)
    )
    table = rig.file.scenario
    if torque_nm is not None:
        table = table.model_copy(update={"load_nm": torque_nm, "fan_load_nm": 0.0})
    if frequency_rad_s is not None:
        alone = (
            table.excitation[scenario.excitations.index(excitation)]
            if table.excitation
            else ExcitationTable()
        )
        steady = {
            "amplitude_nm": Profile(alone.amplitude_nm).peak,
            "frequency_rad_s": frequency_rad_s,
            "order": None,
        }
        alone = alone.model_copy(update=steady)
        table = table.model_copy(update={"excitation": [alone]})
    duty = Duty(table, sheet.drivetrain)
    if torque_nm is None:
        torque_nm = float(duty.stretches.load.max()) if scenario.fan else scenario.load.peak
    if frequency_rad_s is None and scenario.excitations:
        frequency_rad_s = excitation.top_frequency(scenario.speed) or None
    return OperatingPoint(
        rig.file,
        true if true.is_a_line else sheet.drivetrain,
        coupling,
        adjustable,
        length,
        torque=torque_nm,
        tone=Tone(excitation.side, excitation.amplitude.peak, frequency_rad_s, excitation.depth),
        top_speed=scenario.speed.peak,
        sheet=sheet,
        duty=duty,
    )
