"""Help without the names of types, such as <bool>, which Typer puts beside flags and arguments."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

#: The commands for what the library and other tools call otherwise.
_IN_PYTHON = {"solve": "fit", "cluster": "fit", "exact": "fit --algorithm exact", "thin": "select"}


def _hide_types(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if parameter.param_type_name == "argument" or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
    return parameters


class PlainCommand(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _hide_types(super().get_params(ctx))


class PlainGroup(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] in _IN_PYTHON:
            ctx.fail(f"No such command {args[0]!r}. Did you mean {_IN_PYTHON[args[0]]!r}?")
        return super().resolve_command(ctx, args)

    def get_params(self, ctx: Any) -> list[Any]:
        return _hide_types(super().get_params(ctx))
