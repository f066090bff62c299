"""Vendors' CAN adapters and serial chips, through python-can's and pyserial's own code where that can run."""

import os
import threading
from contextlib import closing

import pytest
import serial

from detune.work.runs import realtime
from detune.work.runs.timing import Pacer
from firmware_bridge import slcan
from firmware_bridge.messages import Kind
from hal import can_adapters, holder
from hal.link import parse_link
from hal.rig import Command, LinkError
from hal.serial_port import SerialLine, SerialPort
from tests.hal import drivers

STATED = "encoder_eccentricity_rad = 5e-5\nencoder_error_rad = 0"


@pytest.fixture
def on_driver(monkeypatch, loopback):
    """The device waits for the host's threads at each step, so a busy PC changes nothing."""

    def make(driver, scenario=""):
        wire, lines, handed = drivers.Wire(), slcan.SlcanDecoder(), []
        loop = loopback(driver(monkeypatch, wire), scenario)
        send = can_adapters.ThreadedAdapter.send
        monkeypatch.setattr(
            can_adapters.ThreadedAdapter,
            "send",
            lambda self, frames: handed.extend(frames) or send(self, frames),
        )

        def step():
            wire.deliver(lines.feed(loop.emulator.step(slcan.encode(wire.collect(len(handed))))))

        monkeypatch.setattr(loop, "_step", step)
        return loop, wire

    return make


@pytest.mark.system
@pytest.mark.parametrize("driver", [drivers.gs_usb, drivers.ixxat, drivers.vector])
def test_it_retunes_and_no_tick_calls_the_driver(on_driver, monkeypatch, driver):
    loop, wire = on_driver(driver, "start_length_mm = 15.246\n[[scenario.excitation]]\n[sensors]\n" + STATED)

    def pacer(period):
        wire.callers.clear()  # opening may call the driver
        return Pacer(period, clock=loop.clock, sleep=loop.sleep)

    monkeypatch.setattr(realtime, "Pacer", pacer)
    run = realtime.Run(loop.loaded, "test")
    run.control(loop.rig, 3)
    result = run.result()
    assert (result.state, result.lost_samples, result.warnings, wire.overruns) == ("supercritical", 0, (), 0)
    assert 22.5e-3 < loop.bench.screw.length < 31e-3  # r is 1.8 to 2.9, where the planner rests
    assert len(wire.callers - {threading.current_thread()}) == len(wire.callers) == 2
    assert wire.sent[-1][0] == 0x300 + Kind.STOP
    assert not any(thread.is_alive() for thread in wire.callers)


def test_a_driver_that_hangs_holds_up_no_tick(on_driver, clock):
    """Were any call to wait for the driver, this would never end."""
    loop, wire = on_driver(drivers.ixxat)
    rig = loop.rig
    rig.open()
    wire.is_hung, rig._clock = True, clock
    try:
        for _ in range(80):  # through the silence, and into the opening of the port again
            rig.write(Command(1))
            clock.sleep(0.1)
            reading = rig.read()
        assert reading.device is None
    finally:
        wire.is_hung = False


def test_an_unplugged_adapter_is_named(monkeypatch):
    wire = drivers.Wire()
    with closing(can_adapters.open_adapter(parse_link(drivers.gs_usb(monkeypatch, wire)))) as adapter:
        wire.is_unplugged = True
        adapter._threads[-1].join(drivers.PATIENCE)
        with pytest.raises(LinkError, match=r"gs_usb channel 0 stopped working \(No such device"):
            adapter.receive()


def test_the_echo_of_a_frame_that_was_sent_is_no_traffic(monkeypatch):
    link = parse_link(drivers.gs_usb(monkeypatch, drivers.Wire()))
    with closing(can_adapters.PythonCanAdapter(link)) as adapter:
        adapter.send([(0x305, bytes(8))])
        assert adapter.receive() == []


def test_a_vector_channel_can_still_be_an_applications(monkeypatch):
    drivers.vector(monkeypatch, drivers.Wire())
    with pytest.raises(LinkError, match="application 'CANoe' is not assigned"):
        can_adapters.open_adapter(parse_link("can:vector:0?app_name=CANoe"))


def test_a_port_that_opens_after_the_rig_was_closed_is_let_go(monkeypatch):
    opening, closed = threading.Event(), threading.Event()

    class Slow:
        def __init__(self, link):
            opening.wait(drivers.PATIENCE)

        close = closed.set

    monkeypatch.setattr(holder, "SerialPort", Slow)
    monkeypatch.setattr(holder, "PATIENCE", 0)
    held = holder.PortHolder(parse_link("serial:x"))
    held.reopen()
    assert held.is_busy
    held.close()
    opening.set()
    assert closed.wait(drivers.PATIENCE)
    assert held.port is None


def test_windows_buffers_over_a_second_of_samples(monkeypatch):
    class Windows:
        room = 4096

        def __init__(self, *arguments, **options):
            pass

        def set_buffer_size(self, rx_size=4096, tx_size=None):
            Windows.room = rx_size

    monkeypatch.setattr(serial, "Serial", Windows)
    SerialLine("COM3", 2_000_000)
    assert Windows.room > 55_120


def test_windows_refusal_of_a_baud_rate_is_named(monkeypatch):
    def refuse(*arguments, **options):
        raise serial.SerialException(
            "Cannot configure port, something went wrong. "
            "Original message: OSError(22, 'Falscher Parameter.', None, 87)"
        )

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(LinkError, match=r"COM3 cannot run at 2000000 baud.*921600"):
        SerialLine("COM3", 2_000_000)


@pytest.mark.skipif(not hasattr(os, "sched_getscheduler"), reason="needs Linux")
def test_a_driver_that_silently_sets_a_lower_baud_rate_is_named():
    import termios

    from firmware_bridge.terminal import Terminal

    with closing(Terminal()) as terminal, closing(SerialPort(parse_link(f"serial:{terminal.path}"))) as port:
        assert "is silent" in port.explain_silence()
        settings = termios.tcgetattr(terminal._theirs)
        settings[4] = settings[5] = 0o10010  # B1000000, as Linux's cp210x driver leaves it
        termios.tcsetattr(terminal._theirs, termios.TCSANOW, settings)
        assert "cannot run at 2000000 baud (its driver set 1000000" in port.explain_silence()
