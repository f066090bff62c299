"""`python -m hil.pico`: what `detune emulate` does, with the Pico's image as the device."""

import os
from contextlib import ExitStack, closing
from pathlib import Path

import click

from detune.errors import InputError
from detune.stores.rigfile.loading import load_rig
from detune.work.device import emulation
from firmware_bridge.emulator import Framing
from hil.lockstep.device_clock import FOLDER_VARIABLE, Conductor
from hil.pico.plant import PicoOnPlant, plant_of
from sim.bench import Bench


@click.command()
@click.argument("source", metavar="FILE")
@click.option("--csv", type=click.Path(dir_okay=False, path_type=Path), help="Write the plant's true state.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the sensors' errors.")
@click.option(
    "--unhomed", is_flag=True, help="Start without knowing where the screw is, as a real Pico does."
)
def main(source: str, csv: Path | None, seed: int, unhomed: bool) -> None:
    """Build the image for the rig file, and run it on the emulated chip."""
    try:
        with ExitStack() as stack:
            rig, folder = load_rig(source), os.environ.get(FOLDER_VARIABLE)
            conductor = stack.enter_context(closing(Conductor(Path(folder)))) if folder else None

            def power_up(bench: Bench, framing: Framing, homed: bool) -> PicoOnPlant:
                pico = PicoOnPlant(rig, bench, homed, conductor)
                stack.callback(pico.chip.close)
                return pico

            emulation.emulate(plant_of(rig), "serial", csv, seed, not unhomed, click.echo, power_up)
    except InputError as error:
        raise click.UsageError(str(error)) from error


if __name__ == "__main__":
    main()
