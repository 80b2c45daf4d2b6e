"""Libraries that only some formats need."""

from importlib import import_module
from typing import Any


def import_extra(module: str, purpose: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"{purpose} needs {module.split('.')[0]}: install kzcenter's {extra} extra, as in "
            f"pip install 'kzcenter[{extra}]'"
        ) from None
