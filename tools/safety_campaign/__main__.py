"""Prints each miss as it comes, and then how often each promise was put to the test and kept."""

import argparse
from collections import Counter

import tools.safety_campaign
from tools.safety_campaign.cases import draw
from tools.safety_campaign.judge import PROMISES, judge


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m tools.safety_campaign", description=tools.safety_campaign.__doc__
    )
    parser.add_argument("--first", type=int, default=0, help="another first case gives other cases")
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--show", type=int, metavar="N", help="print case N's rig file; its seed is N")
    options = parser.parse_args()
    if options.show is not None:
        case = draw(options.show)
        print(f"# {case}\n{case.text}", end="")
        return 0

    tried, kept = Counter[str](), Counter[str]()
    for case in map(draw, range(options.first, options.first + options.cases)):
        for promise, is_kept, seen in judge(case):
            tried[promise] += 1
            kept[promise] += bool(is_kept)
            if not is_kept:
                print(f"case {case.number} ({case.encoders} encoders) misses: {promise}: {seen}", flush=True)
    for promise in PROMISES:
        print(f"{kept[promise]} of {tried[promise]}: {promise}")
    return int(kept.total() < tried.total())


if __name__ == "__main__":
    raise SystemExit(main())
