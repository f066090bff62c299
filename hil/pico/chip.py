"""The image on the emulated chip, in a process of its own. Angles and voltages go in, and pins come out."""

import base64
import json
import math
import os
import select
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rp2040py.device.bootrom import BOOTROM_B1

from detune.work.device.pico import PicoPlan
from hil.benches import PATIENCE
from mechanics.arrays import Floats
from tools.pico import image

EMULATOR = "rp2040js", "1.4.3"
QUARTERS = 4  # of a line: its four edges


class Pin(IntEnum):
    """Where the wires go. It is not read from the firmware, so that a slip there shows."""

    MOTOR_A, MOTOR_B, MOTOR_Z = 2, 3, 4
    MACHINE_A, MACHINE_B, MACHINE_Z = 6, 7, 8
    SCREW_A, SCREW_B = 10, 11
    SHORT_SWITCH, LONG_SWITCH = 12, 13
    DRIVE, DIRECTION, ENABLE = 16, 17, 18
    DRIVER_FAULT, PERMIT, QUIET_SUPPLY, LED = 19, 20, 23, 25
    CURRENT, TACHOMETER = 26, 27


@dataclass
class Inputs:
    current_v: float
    tachometer_v: Sequence[float]  # one for each of a step's angles
    short_switch: bool = False  # the pin's level, which is high with the disc on the switch
    long_switch: bool = False
    stuck: Mapping[int, bool] = field(default_factory=dict)  # encoders' pins that are held at a level
    driver_fault: bool = False
    ripple_v: tuple[float, float] = (0.011, 0.004)  # with GP23 low and high, as measured on a Pico


class Outputs(NamedTuple):
    sent: bytes = b""
    duty: float = 0.0  # of the PWM pin at the step's end, signed by DIR, and 0 unless enabled
    steps: int = 0  # all the STEP pulses so far, likewise
    hurried_steps: int = 0  # those that a driver might miss
    enabled: bool = False
    permit: bool = False
    led: bool = False
    resets: int = 0  # by the hardware watchdog
    busy_s: float = 0.0  # for which the processor has not slept


class Chip:
    """`angles` are the shafts', in rad, never wrapped. `edge_errors` displace each edge of a turn, in rad."""

    def __init__(
        self,
        plan: PicoPlan,
        angles: Sequence[float],
        screw_count: int,
        inputs: Inputs,
        homed: bool = False,
        edge_errors: Floats | None = None,
    ) -> None:
        image.require({"node": "nodejs"})
        built, edges = image.build(plan), QUARTERS * plan.settings.lines
        self._per_rad = edges / math.tau
        errors = np.zeros((2, edges)) if edge_errors is None else edge_errors * self._per_rad
        # In a session of its own, so that Ctrl-C reaches only the plant. It ends when its input does.
        self._process = subprocess.Popen(
            ["node", Path(__file__).with_name("board.mjs")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"RP2040JS": str(image.fetch(*EMULATOR))},
            start_new_session=True,
        )
        wiring = {
            "rom": BOOTROM_B1,
            "uf2": base64.b64encode(built.uf2).decode(),
            "symbols": built.symbols,
            "pins": {pin.name.lower(): pin for pin in Pin},
            "shafts": [
                {"position": angle * self._per_rad, "errors": own.tolist()}
                for angle, own in zip(angles, errors, strict=True)
            ],
            "index_quarter": 3 if plan.settings.index_low else 1,
            "screw": screw_count + 0.5,
            "inputs": asdict(inputs),
        }
        self._ask("wire", wiring)
        self.reset(homed)
        self.baud: int = self._ask("boot")["baud"]

    def step(
        self, period: float, angles: Floats, screw_count: int, inputs: Inputs, received: bytes
    ) -> Outputs:
        """`angles` has a row for each shaft, and a column for the end of each `period`."""
        request = {
            "period": period * 1e9,
            "shafts": (angles * self._per_rad).tolist(),
            "screw": screw_count + 0.5,
            "inputs": vars(inputs),
            "received": received.hex(),
        }
        answer = self._ask("step", request)
        return Outputs(**answer | {"sent": bytes.fromhex(answer["sent"])})

    def reset(self, homed: bool) -> None:
        """The image never keeps its position. If `homed`, the true one is put into its core as it starts."""
        self._ask("reset", homed)

    def hang(self) -> None:
        """The main loop spins from its next pass on. Interrupts still run."""
        self._ask("hang")

    def halt(self, duration: float) -> None:
        """The processor runs nothing for that long, not even an interrupt."""
        self._ask("halt", duration * 1e9)

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def _ask(self, verb: str, argument: object = None) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        self._process.stdin.write(json.dumps([verb, argument]).encode() + b"\n")
        self._process.stdin.flush()
        if not select.select([self._process.stdout], [], [], PATIENCE)[0]:
            raise TimeoutError("The emulator has hung.")
        if not (answer := self._process.stdout.readline()):
            raise RuntimeError(f"The emulated chip ended with status {self._process.wait()}.")
        return json.loads(answer)
