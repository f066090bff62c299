"""`detune init`."""

from pathlib import Path

import click

from detune.commands._shared import OUTPUT_FILE
from detune.errors import InputError
from detune.stores import output, scenarios


@click.command("init")
@click.argument("file", type=OUTPUT_FILE, default="rig.toml")
@click.option(
    "--type",
    "coupling_type",
    type=click.Choice(["adjustable", "sleeve", "u_spring", "grid", "linear"]),
    default="adjustable",
    show_default=True,
    help="The coupling.",
)
@click.option("--scenario", metavar="NAME", help="Copy this built-in scenario instead, to change it.")
def command(file: Path, coupling_type: str, scenario: str | None) -> None:
    """Write a rig file with every key and what it means.

    FILE is rig.toml by default, and is never overwritten.
    """
    from detune.stores.rigfile.template import template

    if scenario is not None and scenario not in scenarios.names():
        raise InputError(f"--scenario {scenario}: choose one of {', '.join(scenarios.names())}.")
    if scenario is not None and coupling_type != "adjustable":
        raise InputError(
            "--type cannot go with --scenario: the built-in scenarios use the adjustable coupling."
        )
    text = scenarios.text(scenario) if scenario else template(coupling_type)
    output.write(file, output.RIG_FILE, text.encode())
    click.echo(f"Wrote {file}. Put your rig's figures in it, then run `detune simulate {file}`.")
