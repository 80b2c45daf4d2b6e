"""The modules that released pickles name, each standing for the place where its classes are now.

Nothing else may use these paths, and none may ever be removed.
"""

import sys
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
        public = vars(import_module(f"kzcenter.{new}")).items()
        vars(stand_in).update((name, value) for name, value in public if name[:2] != "__")
        sys.modules[stand_in.__name__] = stand_in
