"""Runs the cases, and prints each miss as it comes and a summary of each kind."""

import argparse
import os
from collections.abc import Sequence

# Threads only slow matrices this small. numpy reads this when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import tools.campaign
from tools.campaign.kinds import KINDS, draw, outcomes
from tools.campaign.outcome import KIND_SHARE, OVERALL_SHARE, Outcome, summary


def _number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.campaign", description=tools.campaign.__doc__)
    parser.add_argument("kind", nargs="?", choices=[*KINDS, "all"], default="all")
    parser.add_argument("--first", type=_number, default=0, help="another first case gives other rigs")
    parser.add_argument("--cases", type=_number, help="of each kind; default: a thousand in all")
    parser.add_argument("--jobs", type=_number, default=os.cpu_count() or 1, help="processes")
    parser.add_argument("--only", type=lambda text: [*map(_number, text.split(","))], metavar="N,N")
    parser.add_argument("--show", type=_number, metavar="N", help="print case N's rig file; its seed is N")
    options = parser.parse_args(arguments)
    if 0 in (options.cases, options.jobs):
        parser.error("--cases and --jobs must be at least 1")
    if options.show is not None:
        if options.kind == "all":
            parser.error("--show needs a kind, as in `steady --show 7`")
        print(draw(options.kind, options.show).text, end="")
        return 0

    found: dict[str, list[Outcome]] = {}
    usual = [name for name, kind in KINDS.items() if not kind.apart]
    for kind in usual if options.kind == "all" else [options.kind]:
        numbers = options.only or range(options.first, options.first + (options.cases or KINDS[kind].cases))
        for case in outcomes(kind, numbers, options.jobs):
            found.setdefault(kind, []).append(case)
            for miss, seen in case.misses:
                print(f"{kind} {case.number} {miss}: {seen}", flush=True)
    summaries = {kind: summary(cases, KIND_SHARE) for kind, cases in found.items()}
    if len(found) > 1:
        summaries["all"] = summary([case for cases in found.values() for case in cases], OVERALL_SHARE)
    for name, (line, passed) in summaries.items():
        print(f"{name} {'passed' if passed else 'FAILED'}: {line}")
    return int(not all(passed for _, passed in summaries.values()))


if __name__ == "__main__":
    raise SystemExit(main())
