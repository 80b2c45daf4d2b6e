"""Other values for the methods' settings, for the length of a test."""

from importlib import import_module
from pkgutil import walk_packages

# All at once, since one that was first imported during a test would keep that test's values.
_MODULES = [
    import_module(module.name)
    for package in (
        "neighbours",
        "model",
        "bounds",
        "rows",
        "search",
        "strategy",
        "driver",
        "inputs",
    )
    for module in walk_packages(
        import_module(f"kzcenter.{package}").__path__, f"kzcenter.{package}."
    )
]


def override(monkeypatch, name, value):
    """`name` is a field, as in "SEARCH.work", or a path within the package."""
    settings, _, field = name.partition(".")
    if not settings.isupper():
        monkeypatch.setattr(f"kzcenter.{name}", value)
        return
    holders = [module for module in _MODULES if settings in vars(module)]
    changed = getattr(holders[0], settings)._replace(**{field: value})
    for module in holders:
        monkeypatch.setattr(module, settings, changed)
