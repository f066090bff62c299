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
    from detune.device.manual import check_target, move
    from detune.device.outcome import perform
    from detune.rigfile.datasheet import data_sheet
    from detune.rigfile.loading import load_rig
    from detune.rigfile.table import MM

    rig = load_rig(source)
    sheet, target = data_sheet(rig), length_mm * MM
    check_target(sheet, target)
    perform(link, rig, lambda ticker: move(ticker, sheet, target, while_turning)).show(as_json)
