"""`detune emulate`."""

from pathlib import Path
from typing import Literal

import click

from detune.commands._shared import OUTPUT_FILE


@click.command("emulate")
@click.argument("source", metavar="[FILE or NAME]", default="resonance")
@click.option(
    "--link",
    "framing",
    type=click.Choice(["serial", "can"]),
    default="serial",
    show_default=True,
    help="What it speaks. can is an slcan adapter with the device behind it, sampling at up to 2 kHz.",
)
@click.option("--csv", type=OUTPUT_FILE, help="Write the plant's true state, one row for each sample.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the sensors' noise.")
@click.option("--unhomed", is_flag=True, help="Start without knowing where the screw is.")
def command(
    source: str, framing: Literal["serial", "can"], csv: Path | None, seed: int, unhomed: bool
) -> None:
    """Be a device on a pseudo-terminal, in real time.

    Prints the LINK to connect to, then runs for the scenario's duration_s. SIGUSR1 reboots the device;
    SIGUSR2 reboots it and loses the screw's position.
    """
    from detune.stores.rigfile.loading import load_rig
    from detune.work.device.emulation import emulate

    emulate(load_rig(source), framing, csv, seed, not unhomed, click.echo)
