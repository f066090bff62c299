"""`detune calibrate`."""

import click

from detune.commands._shared import POSITIVE, json_option, link_option, save_option, seed_option
from detune.presentation.text.terminal import tell_progress


@click.command("calibrate")
@click.argument("source", metavar="[FILE]", required=False)
@link_option
@click.option(
    "--duration",
    type=POSITIVE,
    metavar="S",
    help="Give up after this long. Default: 600, or a simulated scenario's duration.",
)
@save_option
@seed_option
@json_option
def command(
    source: str | None, link: str, duration: float | None, save: bool, seed: int, as_json: bool
) -> None:
    """Measure the twist's zero and each encoder's error map.

    It only listens. Home the screw, take the load off, and hold two different steady speeds as it asks.
    FILE is the rig file; with --link sim it is the built-in `commissioning` by default.
    """
    from detune.commands._recommendation import recommend
    from detune.presentation.text.commissioning import calibration_facts
    from detune.stores.rigfile.datasheet import data_sheet
    from detune.stores.rigfile.loading import load_rig
    from detune.stores.rigfile.saving import file_to_save_in
    from detune.work.commissioning.encoders import PATIENCE_S, calibrate
    from detune.work.device.connect import connected
    from detune.work.device.ticker import Ticker

    rig = load_rig(source or ("commissioning" if link == "sim" else None))
    sheet, save_in = data_sheet(rig), file_to_save_in(source) if save else None
    patience = duration or (rig.file.scenario.duration_s if link == "sim" else PATIENCE_S)
    title = f"{rig.name} on {link}"
    # An operator must be told what to do, wherever standard error goes. A simulated rig has none.
    say = tell_progress if link == "sim" else lambda words: click.echo(words, err=True)
    with connected(link, rig, seed, warn=lambda words: click.echo(words, err=True)) as (backend, device):
        found = calibrate(Ticker(backend, device, sheet.tick), sheet, patience, say)
    recommend(title, calibration_facts(found.result), found, save_in, as_json)
