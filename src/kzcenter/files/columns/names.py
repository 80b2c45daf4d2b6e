"""What a column's name says of it. Each pattern is for a name as `words` gives it."""

import re

from kzcenter.files.naming import name_key

_NUMBERED = (
    "sample|serial|order|invoice|customer|account|case|record|part|item|ticket|patient|subject|"
    "employee|student|house|store|reference|batch|lot|tracking|row|id"
)
ID = re.compile(
    rf"(.* )?(id|uuid|guid)|idx|index|row|row ?id|no|nr|#|unnamed 0|level 0|objectid|"
    rf"geonameid|[fgo]id|ogc fid|geoid\d*|({_NUMBERED}) ?(no|nr|num|number|code|key|#)"
)
CODE = re.compile(
    r"(.* )?(zip|zip ?code|post(al)? ?code|plz|(tele)?phone|tel|mobile|fax|"
    r"ssn|isbn|ean|upc|sku|fips)( ?(no|number|\d))?"
)
DATE = re.compile(r"(.* )?(date|datum|when|timestamp)")
TIME = re.compile(r"(.* )?(time|ts|epoch|unix|utc|created|updated|modified|at)( .*)?")
LABEL = re.compile(
    r"(.* )?(labels?|class|target|category|code|number|anomaly|change ?point|outlier)"
)
#: In a matrix of costs: what names the customers, and what else is said of them.
ROW = re.compile(
    rf"(.* )?(client|origin|from|zone|tract|block|name|label|demand point|shop|{_NUMBERED})s?"
)
DEMAND = re.compile(
    r"(total )?(demand|weight|pop|population|households|orders|quantity|qty|volume)\d*"
)
#: In a table of pairs: its two ends, and its cost.
PAIR_END = re.compile(
    r"(from|to|origin|dest|destination|source|target|input|in|near|start|end|customer|client|"
    r"site|depot|facility|incident)( ?([fo]?id|name|index))?"
)
COST = re.compile(r".*(cost|dist|time|duration|length).*")
#: What numbered columns are called if they are one vector under any metric.
VECTOR = re.compile(r"(.* )?(emb|embed|embeddings?|vec|vector|latent|dim)")
_AXES = {
    "latitude": r"(intpt)?lat\d*|latitude|latitud|breite|breitengrad",
    "longitude": r"(intpt)?(lon|long)\d*|lng|longitude|longitud|längengrad",
}
AXES = tuple(_AXES)
_UNIT_WORDS = {
    "km": "km|kilomet(er|re)s?",
    "m": "m|met(er|re)s?",
    "mi": "mi|miles?",
    "ft": "ft|feet|foot",
    "min": "mins|minutes?|(?<= )min$",
    "s": "s|secs?|seconds?",
    "h": "h|hrs?|hours?",
}


def words(name: str) -> str:
    """`sampleNumber` and `Sample_Number` are both "sample number"."""
    return " ".join(re.findall(r"[^\W_]+|#", name_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))


def unit_of(name: str) -> str:
    """The unit that a name mentions, if any."""
    found = [
        unit for unit, usual in _UNIT_WORDS.items() if re.search(rf"\b({usual})\b", words(name))
    ]
    return found[0] if len(found) == 1 else ""


def axis_of(name: str) -> str | None:
    found = (
        axis for axis, usual in _AXES.items() if re.search(rf"(^| )({usual})($| )", words(name))
    )
    return next(found, None)
