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
    from detune.presentation.text import design as words
    from detune.stores.rigfile.changes import save_changes
    from detune.stores.rigfile.loading import load_rig
    from detune.stores.rigfile.saving import file_to_save_in
    from detune.work.design.answer import answer
    from detune.work.design.sizing import design

    output.check((report, output.REPORT))
    rig = load_rig(source)
    save_in = file_to_save_in(source) if save else None
    with progress_bar("Designing") as progress:
        sized = design(rig, progress, insist=adjustable)
    found, title = answer(sized), f"Design for {rig.file.scenario.title or rig.name}"
    if report:
        from detune.presentation.pages.design import write_report

        write_report(report, title, sized, found)
    backup = save_changes(save_in, sized.offer.changes) if save_in and sized.offer else None
    if as_json:
        print_json(found | {"backup": backup and str(backup)})
        return
    print_facts(title, words.verdict_facts(found))
    if sized.fixed or sized.adjustable:
        click.echo()
        print_table(words.comparison(found), words.comparison_note(found))
    if sized.offer is None:
        click.echo("\nNothing was saved." * save, nl=save)
        return
    offer = found[sized.verdict]
    ending = [("Next", f"Nothing was saved. --save {words.change_words(offer)}.")]
    if backup:
        ending = [
            ("Saved", f"in {save_in}: it {words.change_words(offer)}. The file as it was is {backup.name}."),
            ("Next", f"`detune simulate {save_in} --report run.html` draws it at work."),
        ]
    click.echo()
    print_facts("What to buy", words.parts_facts(offer) + ending)
