"""Prints each part's figures as a Markdown table."""

import argparse
import os
import platform
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version

from tools.bench import accuracy, clients, delay, footprint, lines, realtime, speed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.bench", description=__doc__)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--seconds", type=float, default=600, help="of each real-time run")
    parser.add_argument("--rows", type=int, default=10**7, help="of the longer recording")
    options = parser.parse_args()
    parts: dict[str, Callable[[], Iterable[Sequence[str]]]] = {
        "simulation": speed.simulation,
        "tick": speed.tick,
        "lines": lines.speeds,
        "leaving": delay.by_row,
        "delay": delay.by_signal_to_noise,
        "accuracy": accuracy.against_the_bound,
        "start": footprint.start,
        "memory": footprint.memory,
        "recording": lambda: footprint.recording(options.rows),
        "functions": lambda: footprint.functions(options.rows // 10),
        "realtime": lambda: realtime.links(options.seconds),
        "browsers": lambda: realtime.browsers(options.seconds / 5),
        "clients": lambda: clients.polling(options.seconds),
        "crowded": lambda: realtime.crowded(options.seconds),
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {', '.join(unknown)}: choose from {', '.join(parts)}")
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "opentorsion", "pyestimate")
    )
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {libraries}")
    for name in options.parts or parts:
        print(f"\n{name}\n")
        for number, row in enumerate(parts[name]()):
            print(f"| {' | '.join(row)} |" + ("" if number else "\n" + "|---" * len(row) + "|"), flush=True)


main()
