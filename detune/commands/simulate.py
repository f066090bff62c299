"""`detune simulate`."""

from pathlib import Path

import click

from detune.commands._shared import (
    csv_option,
    json_option,
    log_option,
    report_option,
    seed_option,
)
from detune.presentation.text.terminal import progress_bar
from detune.stores import output, scenarios


class _WithScenarios(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Built-in scenarios"):
            formatter.write_dl([(name, scenarios.title(name)) for name in scenarios.names()])


@click.command("simulate", cls=_WithScenarios)
@click.argument("source", metavar="[FILE or NAME]", default="resonance")
@click.option(
    "--policy",
    type=click.Choice(["adaptive", "fixed", "informed"]),
    default="adaptive",
    show_default=True,
    help="fixed never moves; informed is told the true frequencies.",
)
@seed_option
@csv_option
@log_option
@report_option
@json_option
def command(
    source: str,
    policy: str,
    seed: int,
    csv: Path | None,
    log: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Run the closed loop on the simulated rig, as fast as it can.

    Give a rig file or a built-in scenario's name. The default is `resonance`.
    """
    from detune.presentation.text.run import show
    from detune.stores.rigfile.loading import load_rig
    from detune.stores.trace import SIMULATED
    from detune.work.design.rehearsal import rehearsed
    from detune.work.runs.simulation import curves_for, simulate_rig

    output.check((csv, SIMULATED), (log, output.LOG), (report, output.REPORT))
    rig = rehearsed(load_rig(source), seed)
    curves = curves_for(rig) if report else None
    with progress_bar("Simulating") as progress:
        result = simulate_rig(rig, policy, seed, csv, log, curves, progress)
    if report and curves:
        from detune.presentation.pages.run import write_run_report

        write_run_report(report, result, curves)
    show(result, as_json)
    if not result.ok:
        raise SystemExit(1)
