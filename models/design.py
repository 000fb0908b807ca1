"""A design: the first-stage decisions, by id."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from panicum.data.case import Case


@dataclass(frozen=True)
class Design:
    """What is built before the harvest is known. Designs that build the same things are equal."""

    depots: tuple[str, ...] = ()
    biorefineries: tuple[tuple[str, str], ...] = ()  # (site, technology)
    trains: tuple[tuple[str, str], ...] = ()  # (depot, site)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depots", tuple(sorted(set(self.depots))))
        for pairs in ("biorefineries", "trains"):
            object.__setattr__(self, pairs, tuple(sorted(set(map(tuple, getattr(self, pairs))))))

    def to_dict(self) -> dict[str, list[Any]]:
        """The form that summary.json holds."""
        return {
            "depots": list(self.depots),
            "biorefineries": [{"id": site, "technology": t} for site, t in self.biorefineries],
            "trains": [{"depot": depot, "biorefinery": site} for depot, site in self.trains],
        }

    @classmethod
    def from_dict(cls, design: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        return cls(
            tuple(design["depots"]),
            tuple((row["id"], row["technology"]) for row in design["biorefineries"]),
            tuple((row["depot"], row["biorefinery"]) for row in design["trains"]),
        )

    @classmethod
    def forced_by(cls, case: Case) -> Self:
        """The least that the case allows: only the sites whose status is open."""
        depots, plants = (t[t["status"] == "open"] for t in (case.depots, case.biorefineries))
        return cls(tuple(depots["id"]), tuple(zip(plants["id"], plants["technology"], strict=True)))


def within_reach(case: Case, designs: Sequence[Design]) -> Case:
    """The case without the arcs that none of the designs can use. Not for a model with rules."""
    trains = [train for design in designs for train in design.trains]
    depots = {depot for design in designs for depot in design.depots}
    sites = {site for design in designs for site, _ in design.biorefineries}
    in_use = pd.MultiIndex.from_frame(case.rails[["depot", "biorefinery"]]).isin(trains)
    return replace(
        case,
        roads=case.roads[case.roads["depot"].isin(depots)],
        rails=case.rails[in_use],
        deliveries=case.deliveries[case.deliveries["biorefinery"].isin(sites)],
    )
