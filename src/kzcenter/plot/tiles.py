"""Where a report's street map comes from."""

import re
from typing import NamedTuple

_OSM = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_OSM_CREDIT = "Map: © OpenStreetMap contributors, openstreetmap.org/copyright."
#: The origin goes into the page's security policy, so it may hold nothing but a host and a port.
_ADDRESS = re.compile(r"(https?://([a-z0-9.-]+)(?::\d+)?)/\S*", re.IGNORECASE)


class Tiles(NamedTuple):
    pattern: str
    origin: str
    credit: str

    @classmethod
    def named(cls, given: str, credit: str | None) -> "Tiles":
        """From `osm`, or from an address with {z}, {x} and {y} in it."""
        pattern = _OSM if given.lower() == "osm" else given.replace("{s}", "a").replace("{r}", "")
        found = _ADDRESS.fullmatch(pattern)
        if found is None or not all(f"{{{part}}}" in pattern for part in "zxy"):
            raise ValueError(
                "--tiles takes osm, or an address such as https://HOST/{z}/{x}/{y}.png, "
                f"not {given!r}"
            )
        is_osm = f".{found[2].lower()}".endswith(".openstreetmap.org")
        return cls(pattern, found[1], credit or (_OSM_CREDIT if is_osm else f"Map: {found[2]}."))
