"""Compare this checkout with the release, and with references, on the grid or on random cases."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.grid import fixed, stored
from benchmarks.grid.branches import BRANCHES
from benchmarks.grid.drawn import draw_case
from benchmarks.grid.references import reference
from benchmarks.grid.report import HEADING, Comparison, changes, summary
from benchmarks.grid.running import run
from benchmarks.grid.stored import Reference, Stored
from benchmarks.release import in_release

PARTS = {
    "all": fixed.GRID,
    "quick": fixed.QUICK,
    "holes": (*fixed.HOLES, *fixed.LOOSE_BOUNDS),
    "branches": BRANCHES,
}
_RESULTS = Path(__file__).parents[1] / "results"


def record(cases, table):
    with in_release(_RESULTS) as call:
        call(run, fixed.QUICK[0])
        for case in cases:
            stored.store(table, case, Stored.of(call(run, case)))


def find_references(cases, table):
    """Nothing is timed here, so the cases run side by side."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for case, found in zip(cases, pool.map(reference, cases), strict=True):
            known = stored.read(table, Reference).get(str(case), found)
            stored.store(table, case, min(found, known))


def compare(case, n_seeds, release, references, **options):
    """The worst seed, beside what is stored."""
    runs = [Stored.of(run(case, seed, **options)) for seed in range(n_seeds)]
    stored.store(_RESULTS / "grid.csv", case, runs[0])
    worst = max(runs)._replace(seconds=max(one.seconds for one in runs))
    return Comparison(case, worst, release.get(str(case), worst), references.get(str(case)))


def _absent(cases, table, kind):
    return [case for case in cases if str(case) not in stored.read(table, kind)]


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.grid", description=__doc__)
    add = parser.add_argument
    add("part", nargs="?", choices=PARTS, default="all")
    add("--only", default="", metavar="TEXT", help="the cases that have this in their names")
    add("--seeds", type=int, default=1, help="run each case so often, and count the worst")
    add("--beside", type=Path, help="an earlier results/grid.csv")
    add("--verbose", action="store_true", help="show the path that each case takes")
    add("--record", action="store_true", help="first store the release's results on this machine")
    add("--references", action="store_true", help="look for better references, and store them")
    add("--random", type=int, metavar="N", help="draw so many cases, in place of the grid")
    add("--first", type=int, default=1, help="the seed of the first case that is drawn")
    arguments = parser.parse_args()
    _RESULTS.mkdir(exist_ok=True)
    cases, release, references = PARTS[arguments.part], stored.RELEASE, stored.REFERENCES
    if arguments.random:
        cases = map(draw_case, range(arguments.first, arguments.first + arguments.random))
        release, references = _RESULTS / "drawn_release.csv", _RESULTS / "drawn_references.csv"
    cases = [case for case in cases if arguments.only in str(case)]
    if arguments.references or arguments.random:
        wanted = cases if arguments.references else _absent(cases, references, Reference)
        find_references(wanted, references)
    wanted = cases if arguments.record else _absent(cases, release, Stored)
    if wanted and arguments.part != "branches":
        record(wanted, release)
    beside = stored.read(arguments.beside or release, Stored), stored.read(references, Reference)
    run(fixed.QUICK[0])  # To load the kernels.
    comparisons = []
    print(HEADING)
    for case in cases:
        comparisons.append(compare(case, arguments.seeds, *beside, verbose=arguments.verbose))
        print(comparisons[-1], flush=True)
    print("", *(changes if arguments.beside else summary)(comparisons), sep="\n")


if __name__ == "__main__":
    main()
