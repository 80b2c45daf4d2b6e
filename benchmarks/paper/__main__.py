"""Rerun the evaluation of Ding, Yu and Wang (2019), and write its tables and plots."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

import kzcenter as kz
from benchmarks import data
from benchmarks.paper import experiments
from benchmarks.paper.experiments import Labelled


def with_outliers(X, y):
    X, labels, reference = kz.datasets.plant_outliers(X, y, 0.05, random_state=0)
    return Labelled(X, int(labels.max()) + 1, int((labels < 0).sum()), reference)


def covertype():
    """It comes without labels, so its reference is the best radius found for free centres."""
    X = data.covertype()
    return Labelled(X, 7, 1000, kz.solve(X, 7, 1000, centers="free", random_state=0).radius)


def own_data(path):
    if path.is_dir():
        return with_outliers(*data.idx_images(path))
    with np.load(path) as arrays:
        return with_outliers(arrays["X"].reshape(len(arrays["y"]), -1), arrays["y"])


def real_sets(quick, paths):
    loaders = {
        "Fashion-MNIST": lambda: with_outliers(*data.fashion()),
        "MNIST, 5,000": lambda: with_outliers(*data.mnist_5k()),
        "Covertype": covertype,
    }
    if quick:
        loaders = {"digits": lambda: with_outliers(*load_digits(return_X_y=True))}
    found = {path.stem: own_data(path) for path in paths}
    for name, load in loaders.items():
        try:
            found[name] = load()
        except FileNotFoundError as error:
            print(f"Leaving out {name}: {error}")
    return found


def table(heading, results):
    methods = list(next(iter(results.values())))
    lines = [[heading, *methods], ["---"] * (len(methods) + 1)]
    for setting, found in results.items():
        cells = (f"{r.ratio:.3f}{'†' * r.n_failed} ({r.seconds:.2g} s)" for r in found.values())
        lines.append([f"{setting:g}" if isinstance(setting, float) else str(setting), *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def plot(path, panels):
    figure = Figure(figsize=(3.9 * len(panels), 5.4), layout="constrained")
    grid = figure.subplots(2, len(panels), sharex="col")
    for (ratios, times), (label, results) in zip(grid.T, panels.items(), strict=True):
        for method in next(iter(results.values())):
            ratio, seconds, _ = zip(*(found[method] for found in results.values()), strict=True)
            ratios.plot(list(results), ratio, "o-", label=method)
            times.semilogy(list(results), seconds, "o-")
        ratios.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
        ratios.set_ylabel("radius over reference")
        times.set(xlabel=label, ylabel="seconds")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small data, for a check in seconds")
    parser.add_argument(
        "--data",
        type=Path,
        action="append",
        default=[],
        help="also use a folder of MNIST's IDX files, or a .npz with features X and labels y",
    )
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "results")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    scale = experiments.QUICK if arguments.quick else experiments.Scale()
    real, tables = real_sets(arguments.quick, arguments.data), []
    experiments.second(experiments.QUICK, {})  # So that no time below includes compiling.
    experiments.baselines(experiments.QUICK, 10)

    def run(title, heading, experiment):
        results = experiment(scale)
        tables.append(f"## {title}\n\n{table(heading, results)}\n")
        print(tables[-1], flush=True)
        return results

    first = {
        "k": experiments.first_by_k,
        "z, in %": experiments.first_by_z,
        "centres over k": partial(experiments.first_by_size, real=real),
    }
    panels = {label: run(f"Algorithm 1 by {label}", label, f) for label, f in first.items()}
    plot(arguments.out / "algorithm-1.png", panels)
    panels = {
        f"k, at D = {d}": run(
            f"Baselines, D = {d}", "k", partial(experiments.baselines, n_columns=d)
        )
        for d in (10, 100)
    }
    plot(arguments.out / "baselines.png", panels)
    run("Algorithm 2", "data", partial(experiments.second, real=real))
    run("Samples and coresets", "data", partial(experiments.reductions, real=real))
    (arguments.out / "paper.md").write_text("\n".join(tables))


if __name__ == "__main__":
    main()
