"""Prints each miss as it comes, and then a summary. The exit status is 1 if there was one."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from multiprocessing import get_context
from statistics import median

# Threads only slow matrices this small. numpy reads this when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import tools.design_check
from tools.design_check.judge import judge
from tools.design_check.machines import draw


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m tools.design_check", description=tools.design_check.__doc__)
    parser.add_argument("--first", type=int, default=1000, help="another first case gives other machines")
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes")
    parser.add_argument("--show", type=int, metavar="N", help="print machine N's rig file")
    options = parser.parse_args(arguments)
    if min(options.cases, options.jobs) < 1 or min(options.first, options.show or 0) < 0:
        parser.error("--cases and --jobs must be at least 1, and no machine's number is negative")
    if options.show is not None:
        print(draw(options.show).text, end="")
        return 0

    numbers, found = range(options.first, options.first + options.cases), []
    with ExitStack() as stack:
        pool = stack.enter_context(get_context("spawn").Pool(options.jobs)) if options.jobs > 1 else None
        for case in pool.imap(judge, numbers) if pool else map(judge, numbers):
            found.append(case)
            print(f"{len(found)} of {len(numbers)}", end="\r", file=sys.stderr, flush=True)
            for miss in filter(None, (*case.misses, case.strays)):
                print(f"machine {case.number}: {miss}", flush=True)
    verdicts, missed = Counter(case.verdict for case in found), sum(bool(case.misses) for case in found)
    errors = [abs(case.error) for case in found if case.error is not None] or [0.0]
    print(f"{len(found) - missed} of {len(found)} machines hold")
    print(f"analyze recommended {sum(case.lengths for case in found)} lengths")
    print("design answered " + ", ".join(f"{name} {count} times" for name, count in verdicts.most_common()))
    print(f"its rms torque was out by {median(errors):.1%} as a median, and by {max(errors):.1%} at most")
    covered = [not case.strays for case in found if case.strays is not None]
    print(f"the gain lay in its stated range in every run on {sum(covered)} of {len(covered)}")
    return int(bool(missed))


if __name__ == "__main__":
    raise SystemExit(main())
