"""Runs the detectors on each reading, and tells the supervisor what they found."""

import math

from controller.datasheet import DataSheet
from controller.detectors.link import DISCONNECTED, LinkDetector
from controller.detectors.screw import StallDetector, latched
from controller.detectors.sensors import SensorDetector
from controller.stress import StressMeter
from controller.supervisor import Event, Fault, FaultName, Mode, Supervisor
from hal.rig import Device, DeviceFault, Reading, Status
from mechanics.adjustable import AdjustableCoupling
from mechanics.twist_limit import Stiffer, TwistLimit

# A dead encoder trips the device as an overload does. The samples can tell the two apart, and the device's
# report of the twist comes every 50 ms, so the name waits this long. The device has stopped the motor.
NAMING_S = 0.06
_SAME_LIMIT = 0.05
_BAD_SENSORS = (FaultName.ENCODER, FaultName.TACHOMETER, FaultName.NAN)


class _Connection:
    """What is known about one connection, and is void after it."""

    def __init__(self, sheet: DataSheet, device: Device, meter: StressMeter) -> None:
        self.device = device
        self.link = LinkDetector(device.sample_rate, sheet.tick)
        self.sensors = SensorDetector(sheet, device.sample_rate, meter)
        self.stall = StallDetector(sheet.screw)
        self.broken = False
        self.latched = False  # the device has shown a fault
        self.overloaded: tuple[float, Status] | None = None  # since when, and the newest that shows it
        self.epoch: float | None = None  # the run's time at which the device's count was zero


class Guard:
    def __init__(self, sheet: DataSheet) -> None:
        self._sheet = sheet
        self._connection: _Connection | None = None
        self.supervisor, self.stress = Supervisor(), StressMeter(sheet)
        self._stiffer: Stiffer = ()  # for which the limit was made
        self.time = 0.0
        self.length: float | None = None  # zero for a fixed coupling
        self.zeroed = False
        self.limit: TwistLimit | None = None  # for the device; None while the twist's zero is not known
        self.twist = 0.0
        self.lost = 0
        self._sampled: float | None = None  # the time of the newest sample
        self.fresh_connection = False

    @property
    def must_trip(self) -> bool:
        """The device must hold the fault too, so that it outlasts this process and drops the drive permit."""
        return self.supervisor.mode is Mode.LATCHED and not (self._connection and self._connection.latched)

    @property
    def must_handshake(self) -> bool:
        return self._connection is not None and self._connection.broken

    def tighten(self, stiffer: Stiffer) -> None:
        """The device's limit follows a stiffness that the run has established, but not every refit of it."""
        pairs = zip(stiffer, self._stiffer or (1.0,) * len(stiffer), strict=True)
        if self.limit and any(not math.isclose(new, old, rel_tol=_SAME_LIMIT) for new, old in pairs):
            self._stiffer, self.limit = stiffer, self._sheet.twist_limit(True, stiffer)

    def check(self, reading: Reading, duty: float, factor: float) -> bool:
        """Whether the reading's samples can be trusted. `duty` is the last one commanded."""
        supervisor, connection = self.supervisor, self._connect(reading.device)
        self.time += self._sheet.tick
        self.twist = 0.0
        if connection is None:
            supervisor.report(DISCONNECTED)
            return False
        fault = connection.link.check(reading)
        self.lost += connection.link.lost
        if fault or connection.broken:
            self._report(connection, fault or DISCONNECTED)
            return False
        if sampled := reading.samples.index.size:
            self._keep_time(connection, reading)
        if reading.status is not None:
            self._read_status(connection, reading.status, duty)
        if sampled:
            fault = connection.sensors.check(reading.samples, self.length if self.zeroed else None, factor)
            self.twist = connection.sensors.twist
            if fault:
                supervisor.report(fault)
        if supervisor.fault is None and fault is None:
            return True
        return not any(cause and cause.name in _BAD_SENSORS for cause in (supervisor.fault, fault))

    def _report(self, connection: _Connection, fault: Fault) -> None:
        connection.broken |= fault.name is FaultName.LINK
        self.supervisor.report(fault)

    def _connect(self, device: Device | None) -> _Connection | None:
        known = self._connection.device if self._connection else None
        self.fresh_connection = device is not known and device != known
        if self.fresh_connection:
            if self._connection and (unsettled := self._connection.sensors.unsettled()):
                self.supervisor.report(unsettled)
            if self._connection and self._connection.overloaded:
                self.supervisor.report(latched(self._connection.overloaded[1], self._sheet))
            self._connection = _Connection(self._sheet, device, self.stress) if device else None
            self.length = None
            if device:
                self.zeroed = device.zeroed or self._sheet.calibration is not None
                self.limit = (
                    (self.limit or self._sheet.twist_limit(True, self._stiffer)) if self.zeroed else None
                )
                self.supervisor.notice(Event.HANDSHAKE)
        return self._connection

    def _keep_time(self, connection: _Connection, reading: Reading) -> None:
        """By the samples. Without any, ticks are counted. It never runs backwards."""
        now = (reading.samples.index.item(-1) + 1) / connection.device.sample_rate
        if connection.epoch is None:
            connection.epoch = self.time - now
            if self._sampled is not None:  # those of the time without a connection
                due = round((self.time - self._sampled) * connection.device.sample_rate)
                self.lost += max(due - len(reading.samples), 0)
        self.time = self._sampled = max(connection.epoch + now, self.time - self._sheet.tick)

    def _name_fault(self, connection: _Connection, status: Status) -> None:
        if DeviceFault.OVERLOAD in status.faults and self.supervisor.mode is Mode.ACTIVE:
            since = connection.overloaded[0] if connection.overloaded else self.time
            connection.overloaded = since, status
            if self.time - since < NAMING_S:
                return
        if self.supervisor.mode is not Mode.LATCHED:
            self.supervisor.report(latched(status, self._sheet))

    def _read_status(self, connection: _Connection, status: Status, duty: float) -> None:
        supervisor, coupling = self.supervisor, self._sheet.coupling
        if faulted := bool(status.faults):
            if status.protection and self.zeroed:
                self.stress.recall(status.protection)
            self._name_fault(connection, status)
        elif connection.latched:
            connection.overloaded = None
            supervisor.notice(Event.RESET)
        connection.latched = faulted

        if not isinstance(coupling, AdjustableCoupling):
            self.length = 0.0
        elif not status.homed or status.homing:
            self.length = None
            supervisor.notice(Event.NOT_HOMED)
            return
        elif coupling.min_length / 2 < status.length < 1.5 * coupling.max_length:
            self.length = status.length
            if fault := connection.stall.check(duty, status, self.time):
                self._report(connection, fault)
        else:
            self.length = None
            supervisor.report(
                Fault(
                    FaultName.DEVICE,
                    "device: its length is far outside [coupling]'s range. Check the rig file.",
                )
            )
        if supervisor.mode is Mode.UNHOMED:
            supervisor.notice(Event.HOMED)
        if not self.zeroed:
            supervisor.notice(Event.NOT_ZEROED)
