"""The commands, gathered under one name."""

from typing import Annotated

import typer

import kzcenter
from kzcenter.cli.commands import compile, coreset, fit, predict, select, sweep
from kzcenter.cli.options import with_groups

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})


def _examples(lines: tuple[str, ...]) -> str:
    return "\n\n".join(["Examples:", *lines])


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"kzcenter {kzcenter.__version__}")
        raise typer.Exit


@app.callback(epilog=_examples(fit.EXAMPLES[:1] + select.EXAMPLES[:1]))
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """k-center clustering with outliers: cover all but z rows with k balls of least radius."""


for command, examples in (
    (fit.fit, fit.EXAMPLES),
    (predict.predict, predict.EXAMPLES),
    (select.select, select.EXAMPLES),
    (coreset.coreset, coreset.EXAMPLES),
    (sweep.sweep, sweep.EXAMPLES),
    (compile.compile, compile.EXAMPLES),
):
    app.command(epilog=_examples(examples))(with_groups(command))
