"""`detune design`: size a coupling for a machine and its duty."""

from pathlib import Path

import click

from detune.commands._shared import json_option, report_option, save_option
from detune.presentation.text.terminal import print_facts, print_json, print_table, progress_bar
from detune.stores import output


@click.command("design")
@click.argument("source", metavar="FILE")
@save_option
@click.option(
    "--adjustable", is_flag=True, help="Propose the adjustable coupling even if a fixed one will do."
)
@report_option
@json_option
def command(source: str, save: bool, adjustable: bool, report: Path | None, as_json: bool) -> None:
    """Size the springs, the screw and the encoders for a machine.

    FILE gives the machine in [drivetrain], its speeds, loads and vibrating torques in [scenario], and any
    limits in [design]. The answer is checked in simulation, and set beside a rigid coupling and the best
    fixed one. The exit status is 0 whenever there is an answer, even that nothing will do.
    """
    from detune.api.couplings import design
    from detune.presentation.text import design as words

    output.check((report, output.REPORT))
    with progress_bar("Designing") as progress:
        result = design(source, adjustable=adjustable, save=save, progress=progress)
    if report:
        result.write_report(report)
    found = result.to_dict()
    if as_json:
        print_json(found)
        return
    print_facts(result.title, words.verdict_facts(found))
    if result.fixed or result.adjustable:
        click.echo()
        print_table(words.comparison(found), words.comparison_note(found))
    if result.verdict == "none":
        click.echo("\nNothing was saved." * save, nl=save)
        return
    offer = found[result.verdict]
    ending = [("Next", f"Nothing was saved. --save {words.change_words(offer)}.")]
    if result.backup:
        ending = [
            (
                "Saved",
                f"in {source}: it {words.change_words(offer)}. The file as it was is "
                f"{Path(result.backup).name}.",
            ),
            ("Next", f"`detune simulate {source} --report run.html` draws it at work."),
        ]
    click.echo()
    print_facts("What to buy", words.parts_facts(offer) + ending)
