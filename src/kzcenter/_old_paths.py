"""The modules that released pickles name, each standing for the place where its classes are now.

Nothing else may use these paths, and none may ever be removed.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

_MOVED = {
    "solution": "model.solution",  # Solution and Witness
    "summary": "model.coreset",  # Coreset
    "sweep": "api.sweep",  # Setting
    "summaries": "greedy",
    "summaries.stream": "greedy.stream",  # what a StreamingKCenter holds
}


def keep_alive() -> None:
    for old, new in _MOVED.items():
        stand_in = ModuleType(f"kzcenter.{old}")
        vars(stand_in)["__getattr__"] = partial(_moved, new)
        sys.modules[stand_in.__name__] = stand_in


def _moved(module: str, name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(f"kzcenter.{module}"), name)
