"""Run the benchmarks, and print their tables as Markdown."""

import argparse
from pathlib import Path

from benchmarks import (
    cliffs,
    columns,
    commands,
    depots,
    large,
    manual,
    million,
    outcomes,
    picking,
    plans,
    quality,
    real_sizes,
    recall,
    shapes,
    speed,
)
from benchmarks.measure import HEADING

SUITES = {
    suite.__name__: suite
    for suite in (
        speed.images,
        speed.rivals,
        picking.batches,
        picking.small_clouds,
        picking.scans,
        picking.embeddings,
        picking.picking_from_disk,
        columns.many_columns,
        columns.middle_widths,
        columns.fingerprints,
        columns.wide_and_large,
        outcomes.training,
        outcomes.anomalies,
        shapes.shapes,
        speed.growth,
        commands.commands,
        commands.loading,
        real_sizes.large,
        real_sizes.certified,
        real_sizes.effort,
        real_sizes.proofs,
        real_sizes.other_data,
        depots.depots,
        plans.capacities,
        plans.large_capacities,
        plans.trips,
        quality.optima,
        quality.small_optima,
        manual.manual,
        cliffs.cliffs,
        quality.planted,
        quality.real,
        quality.bounds,
        quality.samples,
        large.disk,
        large.cluster,
        million.million,
        million.million_certified,
        million.million_in_parts,
        million.million_crowded,
        million.million_few_outliers,
        million.million_beside_exact,
        million.ten_million,
        recall.lists_beside_faiss,
        recall.transformer,
    )
}


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"all by default: {', '.join(SUITES)}")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no suite is called {', '.join(unknown)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.suites or SUITES:
        lines = [HEADING]
        print(f"\n## {name}\n\n{SUITES[name].__doc__}\n\n{HEADING}", flush=True)
        try:
            for row in SUITES[name](arguments.out):
                lines.append(str(row))
                print(row, flush=True)
        except (FileNotFoundError, ModuleNotFoundError) as error:
            print(f"\nSkipped the rest: {error}")
        (arguments.out / f"{name}.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
