"""The options that several commands share, and their parsers."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from kzcenter.inputs.options import check_choice
from kzcenter.kernels.machine import usable_memory
from kzcenter.spaces.metrics import NAMES

_READING, _COLUMNS, _RUNNING = "Reading the file", "Choosing columns", "Running"
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_LEAST_MEMORY = 16 * 10**6

File = Annotated[
    Path,
    Argument(
        metavar="FILE",
        help="CSV, TSV, Parquet, JSON Lines, xlsx, .npy or .npz; or - for standard input.",
    ),
]
Clusters = Annotated[int, Option("-k", "--clusters", min=1, help="The number of centres.")]
Outliers = Annotated[
    str, Option("-z", "--outliers", help="Rows to leave out: a count, or a share such as 5%.")
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Effort = Annotated[float, Option(min=0, help="Scales the refinement; 0 skips it.")]
Existing = Annotated[
    Path | None, Option(metavar="FILE", help="Points that are centres already, by column name.")
]
Verbatim = Annotated[
    bool, Option("--verbatim", help="In CSV output, do not put ' before text like a formula.")
]


def _option(panel: str, description: str, *names: str, **settings: Any) -> Any:
    return Option(*names, help=description, rich_help_panel=panel, **settings)


@dataclass(frozen=True)
class Reading:
    separator: Annotated[
        str | None, _option(_READING, "One character, 'tab' or 'space'.", metavar="CHAR")
    ] = None
    decimal: Annotated[Literal[".", ","] | None, _option(_READING, "The decimal mark.")] = None
    encoding: Annotated[str | None, _option(_READING, "Such as cp1252.", metavar="NAME")] = None
    header: Annotated[
        bool | None, _option(_READING, "Whether the first row holds names.", "--header/--no-header")
    ] = None
    skip_rows: Annotated[int | None, _option(_READING, "Rows above the table.", min=0)] = None
    sheet: Annotated[str | None, _option(_READING, "A workbook's sheet.", metavar="NAME")] = None
    missing: Annotated[
        Literal["error", "drop"], _option(_READING, "'drop' leaves incomplete rows unlabelled.")
    ] = "error"
    columns: Annotated[
        list[str] | None,
        _option(_COLUMNS, "Use only these: a,b or first:last or emb_*.", metavar="NAMES"),
    ] = None
    exclude: Annotated[list[str] | None, _option(_COLUMNS, "Leave these out.", metavar="NAMES")] = (
        None
    )
    id: Annotated[
        str | None, _option(_COLUMNS, "The column that names each row.", metavar="COLUMN")
    ] = None
    memory: Annotated[
        str | None,
        _option(_RUNNING, "Work from disk past this, such as 1GB.", metavar="SIZE"),
    ] = None
    jobs: Annotated[int | None, _option(_RUNNING, "Threads; all cores by default.", min=1)] = None

    @property
    def memory_bytes(self) -> int:
        if self.memory is None:
            return usable_memory() // 2
        found = re.fullmatch(r"(\d+\.?\d*) ?([kmgt]?)(i?)b?", self.memory.strip().lower())
        size = 0.0
        if found:
            unit = _UNITS[found[2]]
            size = float(found[1]) * (1024 ** round(math.log(unit, 1000)) if found[3] else unit)
        if size < _LEAST_MEMORY:
            raise ValueError(f"--memory must be a size of at least 16MB, not {self.memory!r}")
        return int(size)


@dataclass(frozen=True)
class Measuring:
    metric: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="euclidean (the default), manhattan, chebyshev, hamming, jaccard, cosine, "
            "haversine, geo (degrees in, km out) or precomputed.",
        ),
    ] = None
    weights: Annotated[
        str | None, _option(_COLUMNS, "How many times each row counts.", metavar="COLUMN")
    ] = None
    scale: Annotated[
        Literal["none", "standard", "robust"],
        _option(_COLUMNS, "By mean and deviation, or by median and quartiles."),
    ] = "none"
    seed: Annotated[int, _option(_RUNNING, "One seed gives one answer.", min=0)] = 0

    @property
    def metric_name(self) -> str | None:
        return self.metric and check_choice(self.metric.lower(), "--metric", NAMES)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each `Reading` or `Measuring` parameter as options of their own."""
    parameters = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in parameters if p.annotation in (Reading, Measuring)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [p for p in parameters if p.name not in groups]
    flat += [field for group in fields.values() for field in group.values()]

    @wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in fields[name]})
        command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def count_or_share(text: str, option: str) -> int | float:
    """`20` is a count; `5%` and `0.05` are a share."""
    typed = text.strip()
    if typed.isdecimal():
        return int(typed)
    try:
        share = float(Decimal(typed.removesuffix("%")) / (100 if typed.endswith("%") else 1))
    except (InvalidOperation, ValueError):
        share = math.nan
    if not 0 <= share < 1:
        raise ValueError(
            f"{option} must be a whole number, or a share below 100% such as 5%, not {text!r}"
        )
    return share or 0


def value_list(text: str, option: str) -> list[int | float]:
    """`2,5,10`, `2:20` or `0:10%:2%`; a range includes its end."""
    values: list[int | float] = []
    for item in text.split(","):
        ends = [count_or_share(end, option) for end in re.split(r":|\.\.|(?<=[\d%])-", item)]
        if len(ends) == 1:
            values += ends
            continue
        is_share = any(isinstance(end, float) for end in ends)
        first, last, step = (*ends, 0.01 if is_share else 1)[:3]
        is_mixed = is_share and max(ends) >= 1
        if len(ends) > 3 or is_mixed or step == 0 or not 0 <= (last - first) / step < 1000:
            raise ValueError(
                f"{option} takes a rising range of at most 1,000 counts or shares, such as "
                f"2:20 or 0%:10%:2%, not {item!r}"
            )
        n_steps = math.floor((last - first) / step + 1e-9)
        values += [round(first + i * step, 12) for i in range(n_steps + 1)]
    return values
