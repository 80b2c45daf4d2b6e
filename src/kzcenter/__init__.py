"""k-center clustering with outliers: cover all but z of n points with k balls of least radius."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kzcenter import _old_paths, datasets
from kzcenter.api.check_bound import check_bound
from kzcenter.api.coreset import coreset
from kzcenter.api.cover import cover
from kzcenter.api.enclosing_ball import enclosing_ball
from kzcenter.api.evaluate import evaluate
from kzcenter.api.exact import exact
from kzcenter.api.greedy import bicriteria, farthest_first, randomized_greedy
from kzcenter.api.rivals import charikar, lp_rounding, mccutchen_khuller
from kzcenter.api.select import select
from kzcenter.api.solve import solve
from kzcenter.api.sweep import sweep
from kzcenter.api.uniform_sample import uniform_sample
from kzcenter.model.coreset import Coreset
from kzcenter.model.solution import Cover, Selection, Solution, Witness

if TYPE_CHECKING:
    from kzcenter.estimators.kcenter import KCenter
    from kzcenter.estimators.streaming import StreamingKCenter

__version__ = "0.1.0"
__all__ = [
    "Coreset",
    "Cover",
    "KCenter",
    "Selection",
    "Solution",
    "StreamingKCenter",
    "Witness",
    "bicriteria",
    "charikar",
    "check_bound",
    "coreset",
    "cover",
    "datasets",
    "enclosing_ball",
    "evaluate",
    "exact",
    "farthest_first",
    "lp_rounding",
    "mccutchen_khuller",
    "randomized_greedy",
    "select",
    "solve",
    "sweep",
    "uniform_sample",
]

_old_paths.keep_alive()

# Importing scikit-learn takes longer than most runs of the command line, so it waits until needed.
_ESTIMATORS = {"KCenter": "kcenter", "StreamingKCenter": "streaming"}


def __getattr__(name: str) -> Any:
    if name not in _ESTIMATORS:
        raise AttributeError(f"module 'kzcenter' has no attribute {name!r}")
    return getattr(import_module(f"kzcenter.estimators.{_ESTIMATORS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
