"""The options that several commands share, and their parsers."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import wraps
from pathlib import Path
from string import ascii_letters
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from kzcenter.files.columns.names import unit_of
from kzcenter.inputs.options import check_choice
from kzcenter.kernels.machine import usable_memory
from kzcenter.spaces.metrics import NAMES

_READING, _COLUMNS, _RUNNING = "Reading the file", "Choosing columns", "Running"
_WRITING = "Writing"
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_LEAST_MEMORY = 16 * 10**6

SCALED_UNITS = "scaled units"
#: Units that can be turned into each other: in metres, and in seconds.
_MEASURES = (
    {"km": 1000.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
    | {"mi": 1609.344, "nmi": 1852.0, "yd": 0.9144, "ft": 0.3048, "ftUS": 1200 / 3937},
    {"h": 3600.0, "min": 60.0, "s": 1.0},
)


def at_least(least: float) -> Callable[[float | None], float | None]:
    """A check like Typer's `min`, which would show in the help as a formula."""

    def check(value: float | None) -> float | None:
        if value is not None and not value >= least:
            raise BadParameter(f"it must be at least {least}, not {value}")
        return value

    return check


def _option(panel: str | None, description: str, *names: str, **settings: Any) -> Any:
    return Option(*names, help=description, rich_help_panel=panel, **settings)


def file_option(description: str, *names: str, panel: str | None = None) -> Any:
    return _option(panel, description, *names, metavar="FILE")


Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE",
        help="A table (CSV, Excel, Parquet, Arrow, JSON), an array (NumPy, safetensors, HDF5), a "
        "GIS layer (GeoJSON, GeoPackage, shapefile, KML) or a point cloud "
        "(PLY, LAS, PCD, OBJ, XYZ, KITTI); - reads standard input. Several files, a folder or a "
        "pattern such as 'parts/*.npy' are one table.",
    ),
]
Clusters = Annotated[
    int,
    Option("-k", "--clusters", metavar="N", callback=at_least(1), help="The number of centres."),
]
Outliers = Annotated[
    str,
    Option(
        "-z",
        "--outliers",
        metavar="N",
        help="Rows to leave out: a count, or a share such as 5%. With --weights it is a weight.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Effort = Annotated[
    float,
    Option(
        metavar="TIMES",
        callback=at_least(0),
        help="Search this many times as long; 0 skips the search.",
    ),
]
#: Text, since a path would lose the slashes of a name such as a URL.
Existing = Annotated[
    str | None,
    file_option("Points that are centres already; or the names of rows or sites, as a,b."),
]
Sites = Annotated[
    Path | None, file_option("Choose the centres among these points, not among the rows.")
]
Capacity = Annotated[
    str | None,
    Option(
        metavar="LIMIT",
        help="The most rows or weight that a centre may serve: a number, or a column of the sites.",
    ),
]
Explain = Annotated[
    bool,
    Option("--explain", help="Name the column that adds most to each row's distance."),
]
Verbatim = Annotated[
    bool, Option("--verbatim", help="In CSV output, do not put ' before text like a formula.")
]


@dataclass(frozen=True)
class Reading:
    separator: Annotated[
        str | None, _option(_READING, "One character, 'tab' or 'space'.", metavar="CHAR")
    ] = None
    decimal: Annotated[
        Literal[".", ","] | None, _option(_READING, "The decimal mark: . or ,", metavar="MARK")
    ] = None
    encoding: Annotated[str | None, _option(_READING, "Such as cp1252.", metavar="NAME")] = None
    header: Annotated[
        bool | None, _option(_READING, "Whether the first row holds names.", "--header/--no-header")
    ] = None
    skip_rows: Annotated[
        int | None, _option(_READING, "Rows above the table.", metavar="N", callback=at_least(0))
    ] = None
    sheet: Annotated[str | None, _option(_READING, "A workbook's sheet.", metavar="NAME")] = None
    layer: Annotated[
        str | None, _option(_READING, "A GeoPackage's layer; or write FILE:NAME.", metavar="NAME")
    ] = None
    point_width: Annotated[
        int | None,
        _option(
            _READING, "The floats of each point in a .bin file.", metavar="N", callback=at_least(3)
        ),
    ] = None
    missing: Annotated[
        Literal["error", "drop"],
        _option(
            _READING,
            "For an incomplete row: 'error' stops, and 'drop' leaves it unlabelled.",
            metavar="WHAT",
        ),
    ] = "error"
    missing_values: Annotated[
        list[str] | None,
        _option(_READING, "What stands for 'not measured', such as -200,-999.", metavar="VALUES"),
    ] = None
    pairs: Annotated[
        str | None,
        _option(
            _READING,
            "Costs in one row for each pair: the columns CUSTOMER,SITE,COST.",
            metavar="NAMES",
        ),
    ] = None
    columns: Annotated[
        list[str] | None,
        _option(
            _COLUMNS,
            "Use only these: a,b or first:last or emb_*; or this array of the file.",
            metavar="NAMES",
        ),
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
    jobs: Annotated[
        int | None,
        _option(_RUNNING, "Threads; all cores by default.", metavar="N", callback=at_least(1)),
    ] = None

    @property
    def missing_codes(self) -> tuple[str, ...]:
        """In -200,-999 the comma separates, and in -200,0 it is a decimal mark."""
        parts = (re.split(r",(?!0+(?:,|$))", typed) for typed in self.missing_values or ())
        return tuple(code.replace(",", ".") for codes in parts for code in codes if code.strip())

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
            help="euclidean (the default), cosine (for embeddings), geo (degrees in, km out), "
            "costs (such as driving times), manhattan, chebyshev, hamming, jaccard, "
            "packed_hamming, packed_jaccard, haversine or precomputed.",
        ),
    ] = None
    weights: Annotated[
        str | None, _option(_COLUMNS, "How many times each row counts.", metavar="COLUMN")
    ] = None
    scale: Annotated[
        Literal["none", "standard", "robust"],
        _option(
            _COLUMNS,
            "Put the columns on one scale: 'standard' (by mean and deviation), 'robust' "
            "(by median and quartiles) or 'none'.",
            metavar="HOW",
        ),
    ] = "none"
    seed: Annotated[
        int, _option(_RUNNING, "One seed gives one answer.", metavar="N", callback=at_least(0))
    ] = 0
    verbose: Annotated[
        bool,
        _option(
            _RUNNING, "Tell how the data is worked on, and what each phase takes.", "--verbose"
        ),
    ] = False

    @property
    def metric_name(self) -> str | None:
        return self.metric and check_choice(self.metric.lower(), "--metric", NAMES)


@dataclass(frozen=True)
class Writing:
    output: Annotated[
        Path | None,
        file_option(
            "The rows, labelled: a table, a GIS layer or a cloud.", "-o", "--output", panel=_WRITING
        ),
    ] = None
    centers_out: Annotated[
        Path | None, file_option("The centres, each with its size and radius.", panel=_WRITING)
    ] = None
    save: Annotated[Path | None, _option(_WRITING, "A model for `predict`.", metavar="MODEL")] = (
        None
    )
    plot: Annotated[Path | None, file_option("A picture: PNG, SVG or PDF.", panel=_WRITING)] = None
    report: Annotated[Path | None, file_option("An HTML page to explore.", panel=_WRITING)] = None
    tiles: Annotated[
        str | None,
        _option(
            _WRITING,
            "Put a street map under the report's: osm, or an address with {z}, {x} and {y}.",
            metavar="URL",
        ),
    ] = None
    tiles_credit: Annotated[
        str | None, _option(_WRITING, "The credit that its maker asks for.", metavar="TEXT")
    ] = None
    verbatim: Verbatim = False
    as_json: Json = False

    @property
    def outputs(self) -> list[Path | None]:
        return [self.output, self.centers_out, self.save, self.plot, self.report]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each group of options as options of their own."""
    parameters = inspect.signature(command).parameters.values()
    groups = {
        p.name: p.annotation for p in parameters if p.annotation in (Reading, Measuring, Writing)
    }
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


def distance(text: str, option: str, unit: str, *, has_places: bool = False) -> float:
    """A number in the data's own `unit`, which may be written after it. Others are converted.

    `has_places` tells that the data has latitudes and longitudes, which are not measured as such.
    """
    digits = text.strip().rstrip(ascii_letters)
    typed = text.strip()[len(digits) :].lower()
    typed = unit_of(f"in {typed}") or typed
    try:
        value = float(digits)
    except ValueError:
        value = math.nan
    if not value >= 0:
        raise ValueError(f"{option} must be a number of at least 0, not {text!r}")
    if typed in ("", unit.lower()):
        return value
    for sizes in _MEASURES:
        if typed in sizes and unit in sizes:
            return value * sizes[typed] / sizes[unit]
    if has_places and typed in _MEASURES[0]:
        advice = "for latitudes and longitudes, pass --metric geo"
        advice += " and no --scale" * (unit == SCALED_UNITS)
    elif unit:
        advice = "give a plain number of those"
    else:
        advice = f"give a plain number, such as {option} {digits.strip()} if the data is in {typed}"
    known = f"are in {unit}" if unit else "have no known unit"
    raise ValueError(f"{option} is in {typed}, but these distances {known}; {advice}")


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
