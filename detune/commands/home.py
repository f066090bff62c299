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
    from detune.presentation.text.device import show
    from detune.stores.rigfile.datasheet import data_sheet
    from detune.stores.rigfile.loading import load_rig
    from detune.work.device.manual import check_range, home
    from detune.work.device.outcome import perform
    from detune.work.device.ticker import Ticker

    rig = load_rig(source)
    sheet = data_sheet(rig)

    def work(ticker: Ticker) -> str:
        if source:
            check_range(ticker.rig, sheet)
        return home(ticker, sheet)

    show(perform(link, rig, work), as_json)
