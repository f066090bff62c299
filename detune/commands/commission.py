"""`detune commission`."""

from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from detune.commands._shared import Number, json_option, link_option, report_option, seed_option
from detune.presentation.text.terminal import print_facts, print_json, tell_progress
from detune.stores import output


class _Person:
    def figure(self, question: str, default: float) -> float:
        try:
            return float(click.prompt(question, default, type=Number(0, 1e7), err=True))
        except click.Abort:
            raise KeyboardInterrupt from None

    def begin(self, task: str, words: str, confirm: bool = True) -> float:
        click.echo(words, err=True)
        try:
            while confirm and not click.confirm("Ready?", default=True, err=True):
                pass
        except click.Abort:
            raise KeyboardInterrupt from None
        return 0.0


@click.command("commission")
@click.argument("source", metavar="FILE")
@link_option
@report_option
@seed_option
@json_option
def command(source: str, link: str, report: Path | None, seed: int, as_json: bool) -> None:
    """Take a new rig from its link to its first minute in closed loop.

    It asks for each speed, saves what it measures in the rig file FILE, and writes an acceptance report
    beside that, unless --report names another place. Given again, it resumes where it stopped.

    With --link sim, or the link of `detune emulate`, it rehearses: it plays the operator, and leaves FILE as
    it is.
    """
    from detune.presentation.text import acceptance as words
    from detune.stores.rigfile.loading import load_rig
    from detune.stores.rigfile.saving import file_to_save_in
    from detune.work.commissioning.operators import EmulatorsOperator, Operator, SimulatedOperator
    from detune.work.commissioning.procedure import Commissioning
    from detune.work.device.connect import interruptible, make_rig
    from hal.sim import SimRig

    rig = load_rig(source)
    backend = make_rig(link, rig, seed)
    played: Operator | None = (
        SimulatedOperator(backend.bench, rig)
        if isinstance(backend, SimRig)
        else EmulatorsOperator.behind(link)
    )
    path = None if link == "sim" or (played and not Path(source).is_file()) else file_to_save_in(source)
    if path and not (played or report):
        report = path.with_name(f"{path.stem}-acceptance-{datetime.now():%Y-%m-%d-%H%M%S}.html")
    output.check((report, output.REPORT))
    say = tell_progress if link == "sim" else lambda words: click.echo(words, err=True)
    procedure = Commissioning(rig, path, link, backend, played or _Person(), bool(played), say)
    with TemporaryDirectory() as folder:
        with interruptible():
            found = procedure.carry_out(log := Path(folder, "first.mcap"))
        if report:
            from detune.presentation.pages.acceptance import write_acceptance_report

            write_acceptance_report(report, found, log)
    if as_json:
        print_json(vars(found) | {"checks": [*map(dict, found.checks)], "report": report and str(report)})
    else:
        checks = [(f"{verdict:7}{name}", figure) for name, verdict, figure in words.table(found)[1:]]
        print_facts(
            f"Commissioning of {found.title}",
            [*words.facts(found), *checks, *[("Report", str(report))] * bool(report)],
        )
    if not found.accepted:
        raise SystemExit(1)
