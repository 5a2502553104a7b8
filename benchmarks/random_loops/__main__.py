"""Count how the solver fares on seeded loops: ``python -m benchmarks.random_loops``."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from .generator import ADDED, CHANCES, draw, extended
from .judge import VERDICTS, Outcome, judge

GRIDS = ((1_000_000, 4), (16_000_000, 64), (64_000_000, 4), (128_000_000, 512))
SLOW = 5.0
"""A run of more seconds than this is listed, whatever its verdict."""


def row(name: str, outcomes: list[Outcome]) -> str:
    counts = Counter(outcome.verdict for outcome in outcomes)
    return f"| {name} | {len(outcomes)} | {' | '.join(str(counts[one]) for one in VERDICTS)} |"


def report(outcomes: list[Outcome]) -> None:
    print(f"\n| Loops with | Count | {' | '.join(map(str.capitalize, VERDICTS))} |")
    print("|---" * (len(VERDICTS) + 2) + "|")
    print(row("anything", outcomes))
    for part in CHANCES | ADDED:
        print(row(part, [one for one in outcomes if part in one.attempt.loop.parts]))
    estimated = [one.understated for one in outcomes if one.attempt.estimate is not None]
    print(f"\nOf {len(estimated)} estimates of error in warnings, {sum(estimated)} are too small.")
    tolerances = [one.tolerance for one in outcomes if one.verdict == "right"]
    print(f"The median tolerance of those that are right is {np.median(tolerances):.0e}.")
    seconds = [one.attempt.seconds for one in outcomes]
    print(
        f"A run takes {np.median(seconds):.2f} s at the median, and {max(seconds):.1f} s at most."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", nargs="+", type=int, help="run only these, and print each loop")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    given = parser.parse_args()
    seeds = given.seeds or range(given.first, given.first + given.count)
    loops, outcomes = (extended(draw(seed)) for seed in seeds), []
    with ProcessPoolExecutor(given.workers) as pool:
        for outcome in pool.map(partial(judge, grids=GRIDS), loops):
            outcomes.append(outcome)
            if given.seeds:
                print(outcome.attempt.loop)
            if given.seeds or outcome.verdict != "right" or outcome.attempt.seconds > SLOW:
                print(outcome, flush=True)
    if not given.seeds:
        report(outcomes)


if __name__ == "__main__":
    main()
