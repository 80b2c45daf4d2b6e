"""Compare this checkout with the release, and with references, on the grid or on random cases."""

import argparse
from pathlib import Path

from benchmarks.grid import fixed, stored
from benchmarks.grid.drawn import draw_case
from benchmarks.grid.references import reference
from benchmarks.grid.report import HEADING, Comparison, summary
from benchmarks.grid.running import run
from benchmarks.grid.stored import Reference, Stored
from benchmarks.release import in_release

PARTS = {"all": fixed.GRID, "quick": fixed.QUICK, "holes": (*fixed.HOLES, *fixed.LOOSE_BOUNDS)}
_RESULTS = Path(__file__).parents[1] / "results"


def on_grid(cases, arguments):
    """Each case's worst seed, beside what is stored."""
    for case in cases:
        runs = [Stored.of(run(case, seed)) for seed in range(arguments.seeds)]
        stored.store(_RESULTS / "grid.csv", case, runs[0])
        known = stored.read(stored.REFERENCES, Reference).get(str(case))
        if arguments.references:
            own = Reference(min(one.value for one in runs), "the defaults")
            known = min(filter(None, [known, reference(case), own]), key=lambda one: one.value)
            stored.store(stored.REFERENCES, case, known)
        worst = max(runs)._replace(seconds=max(one.seconds for one in runs))
        yield Comparison(case, worst, stored.read(arguments.beside, Stored)[str(case)], known)


def at_random(seeds):
    """The release runs beside each case, and `certify` shows what could have been proved."""
    with in_release(_RESULTS) as call:
        call(run, fixed.QUICK[0])
        for case in map(draw_case, seeds):
            ours, theirs = Stored.of(run(case)), Stored.of(call(run, case))
            best = min(reference(case), Reference(theirs.value, "the release"))
            is_provable = case.call == "solve" and case.place == "memory"
            certified = run(case, certify=True).bound if is_provable else None
            yield Comparison(case, ours, theirs, best, certified)


def record(cases):
    with in_release(_RESULTS) as call:
        call(run, fixed.QUICK[0])
        for case in cases:
            stored.store(stored.RELEASE, case, Stored.of(call(run, case)))


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.grid", description=__doc__)
    add = parser.add_argument
    add("part", nargs="?", choices=PARTS, default="all")
    add("--only", default="", metavar="TEXT", help="the cases that have this in their names")
    add("--seeds", type=int, default=1, help="run each case so often, and count the worst")
    add("--beside", type=Path, default=stored.RELEASE, help="an earlier results/grid.csv")
    add("--record", action="store_true", help="first store the release's results on this machine")
    add("--references", action="store_true", help="look for better references, and store them")
    add("--random", type=int, metavar="N", help="draw so many cases, in place of the grid")
    add("--first", type=int, default=1, help="the seed of the first case that is drawn")
    arguments = parser.parse_args()
    cases = [case for case in PARTS[arguments.part] if arguments.only in str(case)]
    _RESULTS.mkdir(exist_ok=True)
    if arguments.record:
        record(cases)
    run(fixed.QUICK[0])  # To load the kernels.
    seeds = range(arguments.first, arguments.first + (arguments.random or 0))
    comparisons = []
    print(HEADING)
    for comparison in at_random(seeds) if seeds else on_grid(cases, arguments):
        comparisons.append(comparison)
        print(comparison, flush=True)
    print("", *summary(comparisons), sep="\n")


if __name__ == "__main__":
    main()
