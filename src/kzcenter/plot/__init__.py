"""Pictures of a solution, on matplotlib. Each function draws on `ax`, or on a new figure."""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ImportError("kzcenter.plot needs matplotlib: install kzcenter's plot extra")

from kzcenter.plot.curves import distances, sweep
from kzcenter.plot.scatter import clusters

__all__ = ["clusters", "distances", "sweep"]
