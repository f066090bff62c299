"""Prints each miss as it comes, and then how often each claim was kept. A missed target exits with 1."""

import argparse
import os
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from multiprocessing import get_context

from tools.campaign.verdicts import Kind, Verdict, tally

CAMPAIGNS = {
    "control": "control.kinds",
    "safety": "safety.judge",
    "slips": "slips",
    "design": "design.judge",
    "recordings": "recordings.kinds",
}


def _number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m tools.campaign", description=__doc__)
    parser.add_argument("campaign", choices=CAMPAIGNS)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help="default: the campaign's usual kinds")
    parser.add_argument("--first", type=_number, default=0, help="another first case gives other cases")
    parser.add_argument("--cases", type=_number, help="of each kind")
    parser.add_argument("--jobs", type=_number, default=os.cpu_count() or 1, help="processes")
    parser.add_argument("--only", type=lambda text: [*map(_number, text.split(","))], metavar="N,N")
    parser.add_argument("--show", type=_number, metavar="N", help="print case N, whose seed is N")
    options = parser.parse_intermixed_args(arguments)
    kinds: dict[str, Kind] = import_module(f"tools.campaign.{CAMPAIGNS[options.campaign]}").KINDS
    names = options.kinds or [name for name, kind in kinds.items() if not kind.apart]
    if unknown := [name for name in names if name not in kinds]:
        parser.error(f"there is no kind {unknown[0]}. The kinds are {', '.join(kinds)}")
    if 0 in (options.cases, options.jobs):
        parser.error("--cases and --jobs must be at least 1")
    if options.show is not None:
        if len(names) > 1:
            parser.error(f"--show needs one kind, as in `{names[0]} --show 7`")
        print(kinds[names[0]].show(options.show))
        return 0

    found: dict[str, list[list[Verdict]]] = {name: [] for name in names}
    with ExitStack() as stack:
        each = stack.enter_context(get_context("spawn").Pool(options.jobs)).imap if options.jobs > 1 else map
        for name in names:
            kind = kinds[name]
            numbers = options.only or range(options.first, options.first + (options.cases or kind.cases))
            for number, verdicts in zip(numbers, each(kind.judge, numbers), strict=True):
                found[name].append(verdicts)
                for claim, _, seen in (verdict for verdict in verdicts if not verdict.kept):
                    print(f'{name} {number} misses "{claim.words}": {seen}', flush=True)
    tallies = {name: [*tally(cases, of_a_kind=True)] for name, cases in found.items()}
    if len(names) > 1:
        tallies["all"] = [*tally((case for cases in found.values() for case in cases), of_a_kind=False)]
    for name, lines in tallies.items():
        print(*(f"{name}: {line}" for line, _ in lines), sep="\n")
    return int(not all(met for lines in tallies.values() for _, met in lines))


if __name__ == "__main__":
    raise SystemExit(main())
