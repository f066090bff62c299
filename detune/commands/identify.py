"""`detune identify`."""

from pathlib import Path

import click

from detune.commands._recording import input_option, recording_options
from detune.commands._shared import (
    POSITIVE,
    Number,
    json_option,
    report_option,
    save_option,
    seed_option,
)
from detune.errors import InputError
from detune.stores import output
from detune.stores.recordings.selection import Selection

_RIG_OPTIONS = ("from_mm", "to_mm", "steps", "dwell_s", "load_nm", "yes", "save", "seed")


@click.command("identify")
@click.argument("source", metavar="[FILE or RECORDING]", required=False)
@click.option("--link", metavar="LINK", help="Measure this rig, named as for `detune run`.")
@click.option("--from-mm", type=POSITIVE, metavar="L", help="The shortest length. Default: the coupling's.")
@click.option("--to-mm", type=POSITIVE, metavar="L", help="The longest length. Default: the coupling's.")
@click.option("--steps", type=click.IntRange(1, 40), default=10, show_default=True, help="How many lengths.")
@click.option("--dwell-s", type=Number(1, 60), default=6, show_default=True, help="How long at each.")
@click.option(
    "--load-nm", type=Number(), metavar="T", help="The mean torque, if you know it. It checks the inertias."
)
@click.option("--yes", is_flag=True, help="Move the screw without asking.")
@save_option
@seed_option
@recording_options
@input_option
@report_option
@json_option
@click.pass_context
def command(
    context: click.Context,
    source: str | None,
    link: str | None,
    from_mm: float | None,
    to_mm: float | None,
    steps: int,
    dwell_s: float,
    load_nm: float | None,
    yes: bool,
    save: bool,
    seed: int,
    selection: Selection,
    report: Path | None,
    as_json: bool,
) -> None:
    """Measure the true stiffness and damping.

    With --link it steps the screw through its lengths and measures k(L). FILE is the rig file; with
    --link sim it is the built-in `commissioning` by default.

    Without, it finds the resonance and damping in a RECORDING, and with --input the antiresonance and the
    machine's inertia over the motor's.
    """
    from detune.commands._identification import identify_recording, identify_rig
    from detune.stores.rigfile.loading import load_rig
    from detune.stores.rigfile.saving import file_to_save_in
    from detune.work.commissioning.stiffness import Steps

    output.check((report, output.REPORT))
    if link is not None:
        if selection != Selection():
            raise InputError("The options that pick columns are for a recording. Leave them out with --link.")
        rig = load_rig(source or ("commissioning" if link == "sim" else None))
        save_in = file_to_save_in(source) if save else None
        plan = Steps(from_mm, to_mm, steps, dwell_s, load_nm)
        identify_rig(rig, link, seed, plan, yes, save_in, report, as_json)
        return
    for name in _RIG_OPTIONS:
        if context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT:
            raise InputError(f"--{name.replace('_', '-')} is for measuring a rig, and needs --link.")
    if source is None or source.endswith(".toml"):
        raise InputError("Give a recording, or --link LINK to measure a rig (--link sim rehearses that).")
    identify_recording(Path(source), selection, report, as_json)
