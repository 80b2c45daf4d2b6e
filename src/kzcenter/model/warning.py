"""Warnings that point at the caller's own line, however deep they arise."""

import sys
import warnings
from typing import Any


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("kzcenter."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of(doubt: Warning | None) -> None:
    if doubt is not None:
        warn(str(doubt), type(doubt))
