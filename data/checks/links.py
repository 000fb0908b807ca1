"""Listed distances, held against the straight lines between their places."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from panicum.common.text import shorten
from panicum.data.checks.places import COORDINATES
from panicum.data.checks.tables import Tables
from panicum.data.distances import haversine_km

_UNITS = {
    "metres": (500, 3000),
    "feet": (3000, 10000),
    "miles": (0.55, 0.95),
}  # listed over straight


@dataclass(frozen=True)
class OddLinks:
    """The links of one mode whose lengths do not fit their places' coordinates."""

    mode: str
    links: pd.DataFrame  # with the column straight_km
    measured: int  # how many of the mode's links have coordinates at both ends

    @property
    def ratio(self) -> float:
        return (self.links["distance_km"] / self.links["straight_km"]).median()

    @property
    def is_whole_mode(self) -> bool:
        """One link alone may take a long way round, or start far from its county's centre."""
        is_beyond_doubt = len(self.links) > 1 or not 1 / 20 < self.ratio < 20
        return len(self.links) > self.measured / 2 and is_beyond_doubt

    def __str__(self) -> str:
        examples = (
            f"{shorten(link.origin, 15)} to {shorten(link.destination, 15)}, "
            f"{link.distance_km:,.6g} km against {link.straight_km:,.0f}"
            for link in self.links.head(3).itertuples()
        )
        unit = next((u for u, (low, high) in _UNITS.items() if low <= self.ratio < high), None)
        question = f" Are they in {unit}?" if unit and self.is_whole_mode else ""
        return (
            f"Of the {self.measured:,} links of the mode {shorten(self.mode)}, {len(self.links):,} "
            "are far longer than the straight line between their places, or shorter: "
            f"{'; '.join(examples)}.{question} Check the distances, in km, and the coordinates."
        )


def odd_links(tables: Tables, homes: Mapping[str, str]) -> Iterator[OddLinks]:
    """`homes` gives the table of each kind of place."""
    modes = tables["modes"].drop_duplicates("id").set_index("id")
    for mode, links in tables["links"].groupby("mode", sort=False):
        if mode not in modes.index or modes.loc[mode, ["origin", "destination"]].isna().any():
            continue
        ends = (
            tables[homes[modes.at[mode, end]]]
            .groupby("id")[COORDINATES]
            .first()
            .reindex(links[end])
            for end in ("origin", "destination")
        )
        straight_km = haversine_km(*(end.to_numpy(float) for end in ends))
        links = links.assign(straight_km=straight_km).dropna(subset=["straight_km", "distance_km"])
        listed_km, straight_km = links["distance_km"], links["straight_km"]
        # The margins allow for rounding, and for a county that is not all at its centre.
        is_short = listed_km + 2 < 0.95 * straight_km
        is_long = listed_km > 6 * straight_km + 50
        if (is_short | is_long).sum() <= len(links) / 2:  # A few may well take a long way round.
            is_short &= listed_km + 10 < 0.8 * straight_km
            is_long &= listed_km > straight_km + 500
        if (is_odd := is_short | is_long).any():
            yield OddLinks(mode, links[is_odd], len(links))
