"""Runs the cases, and prints each miss as it comes and a summary of each kind."""

import argparse
import os
from collections.abc import Sequence

# Threads only slow matrices this small. numpy reads this when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import tools.campaign
from tools.campaign.kinds import CASES, outcomes, rig_text
from tools.campaign.outcome import summary


def _number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.campaign", description=tools.campaign.__doc__)
    parser.add_argument("kind", nargs="?", choices=[*CASES, "all"], default="all")
    parser.add_argument("--first", type=_number, default=0, help="another first case gives other rigs")
    parser.add_argument("--cases", type=_number, help=f"of each kind; default: {CASES}")
    parser.add_argument("--jobs", type=_number, default=os.cpu_count() or 1, help="processes")
    parser.add_argument("--only", type=lambda text: [*map(_number, text.split(","))], metavar="N,N")
    parser.add_argument("--show", type=_number, metavar="N", help="print case N's rig file; its seed is N")
    parser.add_argument(
        "--beliefs", action="store_true", help="also print each estimate that misses the truth"
    )
    options = parser.parse_args(arguments)
    if 0 in (options.cases, options.jobs):
        parser.error("--cases and --jobs must be at least 1")
    if options.show is not None:
        if options.kind == "all":
            parser.error("--show needs a kind, as in `steady --show 7`")
        print(rig_text(options.kind, options.show), end="")
        return 0

    failed = False
    for kind in CASES if options.kind == "all" else [options.kind]:
        numbers = options.only or range(options.first, options.first + (options.cases or CASES[kind]))
        found = []
        for case in outcomes(kind, numbers, options.jobs):
            found.append(case)
            notes = [f"{miss}: {seen}" for miss, seen in case.misses] + [
                f"{belief.name}: {belief.value:.4g} ± {belief.error:.2g}, truly {belief.truth:.4g}"
                for belief in case.beliefs
                if options.beliefs and not belief.covered
            ]
            for note in notes:
                print(f"{kind} {case.number} {note}", flush=True)
        lines, passed = summary(found)
        print(
            f"{kind}, {len(found)} cases: {'passed' if passed else 'FAILED'}", *lines, sep="\n  ", flush=True
        )
        failed |= not passed
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
