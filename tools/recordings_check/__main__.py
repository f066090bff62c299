"""Prints each miss as it comes, and the count for each kind. The exit status is 1 if there was a miss."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import tools.recordings_check
from tools.recordings_check.kinds import KINDS, check


def main(arguments: Sequence[str] | None = None) -> int:
    about = tools.recordings_check.__doc__
    parser = argparse.ArgumentParser("python -m tools.recordings_check", description=about)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"all, or some of: {', '.join(KINDS)}")
    parser.add_argument("--first", type=int, default=5000, help="the first seed")
    parser.add_argument("--cases", type=int, default=30, help="of each kind")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the last recording there")
    options = parser.parse_args(arguments)
    if unknown := [kind for kind in options.kinds if kind not in KINDS]:
        parser.error(f"there is no kind {unknown[0]}. The kinds are {', '.join(KINDS)}")
    if options.cases < 1 or options.first < 0:
        parser.error("--cases must be at least 1, and no seed is negative")
    if options.keep and not options.keep.is_dir():
        parser.error(f"{options.keep} is no folder")

    kinds, missed = options.kinds or list(KINDS), 0
    with TemporaryDirectory() as scratch:
        for kind in kinds:
            before = missed
            for seed in range(options.first, options.first + options.cases):
                right, answer, truth = check(kind, seed, options.keep or Path(scratch))
                if not right:
                    missed += 1
                    print(f"  {kind} {seed}: {truth}\n    answered: {answer}", flush=True)
            print(f"{kind}: {options.cases - missed + before} of {options.cases}", flush=True)
    total = len(kinds) * options.cases
    print(f"{total - missed} of {total} recordings gave the right answer")
    return int(bool(missed))


if __name__ == "__main__":
    raise SystemExit(main())
