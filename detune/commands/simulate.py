"""`detune simulate`."""

from pathlib import Path

import click

from detune import scenarios
from detune.commands._shared import (
    check_distinct,
    csv_option,
    json_option,
    log_option,
    progress_bar,
    report_option,
    seed_option,
)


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
    from detune.rigfile.loading import load_rig
    from detune.runs.simulation import simulate_rig
    from detune.runs.summary import show

    check_distinct(source if Path(source).is_file() else None, csv, log, report)
    rig = load_rig(source)
    with progress_bar("Simulating") as progress:
        result = simulate_rig(rig, policy, seed, csv, log, report, progress)
    show(result, as_json)
    if not result.ok:
        raise SystemExit(1)
