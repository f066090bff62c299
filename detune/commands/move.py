"""`detune move`."""

import click

from detune.commands._shared import POSITIVE, json_option, link_option


@click.command("move")
@click.argument("source", metavar="[FILE]", required=False)
@link_option
@click.option("--length-mm", type=POSITIVE, required=True, metavar="L", help="The springs' active length.")
@click.option(
    "--while-turning",
    is_flag=True,
    help="Move although the shaft turns. Nothing checks whether that crosses a resonance.",
)
@json_option
def command(source: str | None, link: str, length_mm: float, while_turning: bool, as_json: bool) -> None:
    """Drive the screw to one length.

    Refuses, or stops, if the torque on the springs would overstress them there. FILE is the rig file.
    """
    from detune.presentation.text.device import show
    from detune.stores.rigfile.datasheet import data_sheet
    from detune.stores.rigfile.loading import load_rig
    from detune.stores.rigfile.table import MM
    from detune.work.device.manual import check_target, move
    from detune.work.device.outcome import perform

    rig = load_rig(source)
    sheet, target = data_sheet(rig), length_mm * MM
    check_target(sheet, target)
    show(perform(link, rig, lambda ticker: move(ticker, sheet, target, while_turning)), as_json)
