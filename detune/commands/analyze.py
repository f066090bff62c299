"""`detune analyze`: design figures for any coupling."""

from pathlib import Path

import click

from detune.commands._shared import Number, json_option, report_option
from detune.presentation.text.terminal import print_json
from detune.stores import output


@click.command("analyze")
@click.argument("source", metavar="[FILE or NAME]", required=False)
@click.option(
    "--length-mm",
    type=Number(),
    metavar="L",
    help="The adjustable coupling's active length. Default: the scenario's start length.",
)
@click.option(
    "--torque-nm",
    type=Number(),
    metavar="T",
    help="The mean torque. Default: the scenario's loads.",
)
@click.option(
    "--frequency-rad-s",
    type=Number(),
    metavar="W",
    help="Analyse one tone at this frequency. Default: every tone of the scenario.",
)
@click.option(
    "--pulse-s",
    type=Number(),
    metavar="S",
    default=0.001,
    show_default=True,
    help="How long the pulse load case lasts.",
)
@report_option
@json_option
def command(
    source: str | None,
    length_mm: float | None,
    torque_nm: float | None,
    frequency_rad_s: float | None,
    pulse_s: float,
    report: Path | None,
    as_json: bool,
) -> None:
    """Judge a coupling over its duty: resonances, stresses, barred speeds.

    FILE is a rig file with any type of coupling, and NAME a built-in scenario. With neither, it is the rig of
    Kołodziej and Boryga's paper. The exit status is 0 whether or not the springs hold. To size a new
    coupling, use `detune design`.
    """
    from detune.api.couplings import analyze
    from detune.presentation.text.analysis import text

    output.check((report, output.REPORT))
    found = analyze(
        source, length_mm=length_mm, torque_nm=torque_nm, frequency_rad_s=frequency_rad_s, pulse_s=pulse_s
    )
    if report:
        found.write_report(report)
    if as_json:
        print_json(found.to_dict())
    else:
        click.echo(text(found.to_dict()))
