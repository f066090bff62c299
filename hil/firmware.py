"""`python -m hil.firmware`: what `detune emulate` does, with the C firmware as the device."""

import fcntl
import os
import shutil
import subprocess
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import click

from detune.errors import InputError
from detune.stores.rigfile.loading import LoadedRig, load_rig
from detune.work.device import emulation
from firmware_bridge.emulator import Framing
from hil.plant_channel import WiredFirmware
from sim.bench import Bench

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "firmware_bridge" / "firmware"
BUILD = ROOT / "build" / "firmware"

# QEMU's UART costs the PC a system call for every byte, so this board samples no faster than this, Hz.
QEMU_SAMPLE_RATE = 2000.0
QEMU = (
    "qemu-system-arm -machine lm3s6965evb -display none -monitor none -nic none "
    "-semihosting-config enable=on,target=native -serial pipe:link -kernel"
)

# For each of the Makefile's boards, the programs that it needs, and their Debian packages.
_NATIVE = {"make": "make", "cc": "gcc libc6-dev"}
TOOLS = {
    "host": _NATIVE,
    "sanitized": _NATIVE,
    "lm3s6965": {
        "make": "make",
        "arm-none-eabi-gcc": "gcc-arm-none-eabi libnewlib-arm-none-eabi",
        "qemu-system-arm": "qemu-system-arm",
    },
}


def build(board: str, framing: Framing) -> list[str]:
    """Brings the board's firmware up to date, and returns the command that starts it."""
    if board == "lm3s6965" and framing == "can":
        raise InputError("QEMU's lm3s6965 has no CAN controller. Use --link serial, or --board host.")
    for program, packages in TOOLS[board].items():
        if not shutil.which(program):
            raise InputError(f"The board {board} needs {program}. On Debian: apt-get install {packages}")
    BUILD.mkdir(parents=True, exist_ok=True)
    with (BUILD / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # benches may start side by side
        # Relative, since make cannot have spaces in a path. Standard output is kept for the LINK.
        make = ["make", "--silent", board, f"BUILD={os.path.relpath(BUILD, SOURCE)}"]
        subprocess.run(make, cwd=SOURCE, stdout=subprocess.DEVNULL, check=True)
    if board == "lm3s6965":
        return [*QEMU.split(), str(BUILD / board / "firmware.elf")]
    return [str(BUILD / board / "firmware"), framing, "link.in", "link.out"]


def _slowed_for_qemu(rig: LoadedRig) -> LoadedRig:
    rate = min(rig.file.sensors.sample_rate_hz, QEMU_SAMPLE_RATE)
    sensors = rig.file.sensors.model_copy(update={"sample_rate_hz": rate})
    return replace(rig, file=rig.file.model_copy(update={"sensors": sensors}))


@click.command()
@click.argument("source", metavar="[FILE or NAME]", default="resonance")
@click.option("--board", type=click.Choice(list(TOOLS)), default="host", show_default=True)
@click.option("--link", "framing", type=click.Choice(["serial", "can"]), default="serial", show_default=True)
@click.option("--csv", type=click.Path(dir_okay=False, path_type=Path), help="Write the plant's true state.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the sensors' noise.")
@click.option("--unhomed", is_flag=True, help="Start without knowing where the screw is.")
def main(source: str, board: str, framing: Framing, csv: Path | None, seed: int, unhomed: bool) -> None:
    """Build the firmware, and be `detune emulate` with it as the device."""
    try:
        _emulate(load_rig(source), board, framing, csv, seed, not unhomed)
    except InputError as error:
        raise click.UsageError(str(error)) from error


def _emulate(rig: LoadedRig, board: str, framing: Framing, csv: Path | None, seed: int, homed: bool) -> None:
    command = build(board, framing)
    if board == "lm3s6965":
        rig = _slowed_for_qemu(rig)
    with ExitStack() as stack:

        def power_up(bench: Bench, framing: Framing, homed: bool) -> WiredFirmware:
            return stack.enter_context(closing(WiredFirmware(command, bench, framing, homed)))

        # Only the device is exchanged: the pacing, the terminal, the signals and the trace stay the same.
        emulation.emulate(rig, framing, csv, seed, homed, click.echo, power_up)


if __name__ == "__main__":
    main()
