"""`make firmware` and `make pins`."""

from pathlib import Path

import click

from detune.errors import InputError
from detune.stores import output
from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.table import RPM
from detune.work.device.pico import plan
from detune.work.device.ticker import Halted
from firmware_bridge.limit import UNIT
from hal.link import Link
from tools.pico.image import build
from tools.pico.pins import watch


class _Refusal(click.ClickException):
    exit_code = 2


@click.group()
def main() -> None:
    """The Raspberry Pi Pico as detune's device: docs/pico.md."""


@main.command()
@click.argument("source")
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
def firmware(source: str, out: Path) -> None:
    """Build the image for the rig file SOURCE, and write it to OUT."""
    if not source:
        raise _Refusal("Name the rig file: make firmware RIG=rig.toml OUT=rig.uf2")
    if out.suffix.lower() != ".uf2":
        raise _Refusal(f"OUT={out} must end in .uf2.")
    if not out.parent.is_dir():
        raise _Refusal(f"OUT={out}: there is no folder {out.parent}.")
    try:
        planned = plan(load_rig(source))
        output.write(out, output.Kind("firmware image", b"UF2\n"), build(planned).uf2)
    except InputError as error:
        raise _Refusal(str(error)) from None
    except OSError as error:
        raise _Refusal(f"{error.filename} cannot be written: {error.strerror}.") from None
    settings = planned.settings
    limit = (
        "It holds the twist limit"
        if planned.config.limit[UNIT]
        else "It has no twist limit until you calibrate and build it again"
    )
    options = "" if settings.baud == Link.baud else f"?baud={settings.baud}"
    click.echo(
        f"Wrote {out}: {settings.lines} lines, up to {planned.top_speed / RPM:.0f} rpm, "
        f"{planned.config.sample_rate_mhz / 1e3:g} samples a second, speed from the "
        f"{'tachometer' if settings.tachometer else 'motor encoder'}.\n{limit}.\n"
        "Hold BOOTSEL while you plug the Pico in, and copy the file to its drive. Then:\n"
        f"  detune doctor {source} --link 'serial:PORT{options}'"
    )


@main.command()
@click.argument("link")
def pins(link: str) -> None:
    """Show what the device on LINK reads at its inputs, until Ctrl-C. The motor stays off."""
    try:
        for line in watch(link):
            click.echo(line)
    except (InputError, Halted) as error:
        raise _Refusal(str(error)) from None
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
