"""The emulated device, in real time on a pseudo-terminal."""

import gc
import math
import os
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from detune.errors import InputError
from detune.stores.rigfile.loading import LoadedRig
from detune.stores.rigfile.world import simulated_world
from detune.stores.trace import EMULATED, TraceWriter
from detune.work.commissioning.operators import Console, SimulatedOperator
from detune.work.runs.priority import HELPER, real_time
from firmware_bridge.emulator import Emulator, Framing
from sim.bench import Bench, Setup

# This fills under half of a 1 Mbit/s bus, and leaves the rest to other nodes, Hz.
CAN_SAMPLE_RATE = 2000.0
# The trace is written this often, s: a whole second's rows at once would hold up the device.
TRACE_PERIOD = 0.05


class Device(Protocol):
    """The Python emulator, or firmware that is wired to the same plant."""

    @property
    def step_time(self) -> float: ...

    def step(self, received: bytes, /) -> bytes: ...

    def reboot(self, keep_position: bool) -> None: ...


def emulated_world(rig: LoadedRig, framing: Framing) -> Setup:
    setup = simulated_world(rig)
    if framing == "serial" or setup.sensors.sample_rate <= CAN_SAMPLE_RATE:
        return setup
    scenario = setup.scenario
    fastest = max(
        [scenario.speed.peak, *(tone.top_frequency(scenario.speed) for tone in scenario.excitations)]
    )
    if fastest >= math.pi * CAN_SAMPLE_RATE:
        raise InputError(
            f"{rig.name}: [scenario] reaches {fastest:g} rad/s, too fast for the {CAN_SAMPLE_RATE:g} "
            "samples a second that the emulator sends over CAN. Use --link serial."
        )
    return replace(setup, sensors=replace(setup.sensors, sample_rate=CAN_SAMPLE_RATE))


def emulate(
    rig: LoadedRig,
    framing: Framing,
    csv: Path | None,
    seed: int,
    homed: bool,
    announce: Callable[[str], None],
    power_up: Callable[[Bench, Framing, bool], Device] = Emulator,
) -> None:
    """Runs for the scenario's duration, or until SIGINT or SIGTERM. `announce` is given the LINK.

    Once `detune commission` has taken its machine over, only a signal ends it.
    """
    if os.name != "posix":
        raise InputError(
            "The emulator needs pseudo-terminals, which this system lacks. Use --link sim instead."
        )
    from firmware_bridge.terminal import Terminal

    setup = emulated_world(rig, framing)
    with ExitStack() as stack:
        # Signals are acted on between steps, so that the trace stays whole.
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
            previous = signal.signal(number, lambda caught, frame: signals.append(caught))
            stack.callback(signal.signal, number, previous)
        bench = Bench(
            setup, seed, stack.enter_context(TraceWriter(csv, EMULATED, live=True)).write if csv else None
        )
        stack.callback(bench.flush)
        emulator = power_up(bench, framing, homed)
        terminal = stack.enter_context(closing(Terminal()))
        console = stack.enter_context(closing(Console(terminal.path, SimulatedOperator(bench, rig))))
        gc.freeze()  # a full collection of all that has been imported would look like a cut link
        stack.callback(gc.unfreeze)
        # A real device has a processor of its own, and no browser can hold it up.
        stack.enter_context(real_time(HELPER))
        announce(f"serial:{terminal.path}" if framing == "serial" else f"can:slcan:{terminal.path}")

        start, traced = time.monotonic(), 0.0
        while bench.time < setup.scenario.duration or console.in_use:
            time.sleep(max(0.0, start + bench.time + emulator.step_time - time.monotonic()))
            if signals:
                if (caught := signals.pop(0)) in (signal.SIGINT, signal.SIGTERM):
                    return
                emulator.reboot(keep_position=caught == signal.SIGUSR1)
            terminal.write(emulator.step(terminal.read()))
            if bench.time - traced >= TRACE_PERIOD:
                traced = bench.time
                bench.flush()
                console.serve()
