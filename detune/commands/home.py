"""`detune home`."""

import click

from detune.commands._shared import json_option, link_option


@click.command("home")
@click.argument("source", metavar="[FILE]", required=False)
@link_option
@json_option
def command(source: str | None, link: str, as_json: bool) -> None:
    """Find the screw's position, at standstill.

    Drives the screw to its short end switch and back into the working range. FILE is the rig file.
    """
    from detune.device.manual import home
    from detune.device.outcome import perform
    from detune.rigfile.datasheet import data_sheet
    from detune.rigfile.loading import load_rig

    rig = load_rig(source)
    sheet = data_sheet(rig)
    perform(link, rig, lambda ticker: home(ticker, sheet)).show(as_json)
