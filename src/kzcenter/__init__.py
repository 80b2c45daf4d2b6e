"""k-center clustering with outliers: cover all but z of n points with k balls of least radius."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kzcenter import datasets
from kzcenter.bounds.check import check_bound
from kzcenter.evaluation import evaluate
from kzcenter.greedy.api import bicriteria, farthest_first, randomized_greedy
from kzcenter.refine.ball import enclosing_ball
from kzcenter.solution import Solution, Witness
from kzcenter.solve import solve
from kzcenter.solvers.charikar import charikar
from kzcenter.solvers.exact import exact
from kzcenter.solvers.lp_rounding import lp_rounding
from kzcenter.solvers.mccutchen_khuller import mccutchen_khuller
from kzcenter.summaries.uniform import uniform_sample
from kzcenter.summarize import coreset
from kzcenter.summary import Coreset
from kzcenter.sweep import sweep

if TYPE_CHECKING:
    from kzcenter.estimators.kcenter import KCenter
    from kzcenter.estimators.streaming import StreamingKCenter

__version__ = "0.1.0"
__all__ = [
    "Coreset",
    "KCenter",
    "Solution",
    "StreamingKCenter",
    "Witness",
    "bicriteria",
    "charikar",
    "check_bound",
    "coreset",
    "datasets",
    "enclosing_ball",
    "evaluate",
    "exact",
    "farthest_first",
    "lp_rounding",
    "mccutchen_khuller",
    "randomized_greedy",
    "solve",
    "sweep",
    "uniform_sample",
]

# Importing scikit-learn takes longer than most runs of the command line, so it waits until needed.
_ESTIMATORS = {"KCenter": "kcenter", "StreamingKCenter": "streaming"}


def __getattr__(name: str) -> Any:
    if name not in _ESTIMATORS:
        raise AttributeError(f"module 'kzcenter' has no attribute {name!r}")
    return getattr(import_module(f"kzcenter.estimators.{_ESTIMATORS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
