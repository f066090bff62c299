"""`detune reset`."""

import click

from detune.commands._shared import json_option, link_option


@click.command("reset")
@click.argument("source", metavar="[FILE]", required=False)
@link_option
@json_option
def command(source: str | None, link: str, as_json: bool) -> None:
    """Clear the device's latched faults.

    The drive permit comes back if the screw is homed. The screw's motor stays off. FILE is the rig file,
    whose twist limit the device is given first.
    """
    from detune.presentation.text.device import show
    from detune.stores.rigfile.loading import load_rig
    from detune.work.device.manual import reset
    from detune.work.device.outcome import perform

    show(perform(link, load_rig(source), reset, may_lift=True), as_json)
