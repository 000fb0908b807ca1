"""A design: the first-stage decisions, by id."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import pandas as pd

from panicum.data.case import Case
from panicum.data.chain import Chain

Row = tuple[str, ...]


@dataclass(frozen=True)
class Design:
    """What is built before the harvest is known. Designs that build the same things are equal.

    A size or a mode is listed only where there is one. A train with no mode takes the only one
    that can be contracted between its ends.
    """

    depots: tuple[str, ...] = ()
    biorefineries: tuple[tuple[str, str], ...] = ()  # (site, technology)
    trains: tuple[tuple[str, str], ...] = ()  # (depot, site)
    _: KW_ONLY
    depot_sizes: tuple[tuple[str, str], ...] = ()  # (depot, size)
    biorefinery_sizes: tuple[tuple[str, str, str], ...] = ()  # (site, technology, size)
    train_modes: tuple[tuple[str, str, str], ...] = ()  # (depot, site, mode)
    format: int = field(default=1, compare=False, repr=False)  # format 1 is written without them

    def __post_init__(self) -> None:
        object.__setattr__(self, "depots", tuple(sorted(set(self.depots))))
        for name in ("biorefineries", "trains", "depot_sizes", "biorefinery_sizes", "train_modes"):
            rows = getattr(self, name)
            rows = rows.items() if isinstance(rows, Mapping) else rows
            object.__setattr__(self, name, tuple(sorted(set(map(tuple, rows)))))

    @classmethod
    def of_rows(
        cls,
        depots: Iterable[Row],
        biorefineries: Iterable[Row],
        trains: Iterable[Row],
        format: int,
    ) -> Self:
        """From (depot, size), (site, technology, size) and (depot, site, mode); "" is none."""
        depots, biorefineries, trains = list(depots), list(biorefineries), list(trains)
        return cls(
            tuple(row[0] for row in depots),
            tuple((row[0], row[1]) for row in biorefineries),
            tuple((row[0], row[1]) for row in trains),
            depot_sizes=tuple((depot, size) for depot, size in depots if size),
            biorefinery_sizes=tuple((k, t, size) for k, t, size in biorefineries if size),
            train_modes=tuple((d, k, mode) for d, k, mode in trains if mode and format > 1),
            format=format,
        )

    def rows(self, chain: Chain | None = None) -> tuple[list[Row], list[Row], list[Row]]:
        """The inverse of `of_rows`. With a chain, a train gets its mode where it has only one."""
        trains = _with_details(self.trains, self.train_modes)
        if chain is not None and not all(mode for *_, mode in trains):
            links = chain.contracts[chain.contracts["destination"].isin([row[1] for row in trains])]
            links = links.drop_duplicates(["origin", "destination"], keep=False)
            only = {
                (d, k): mode for d, k, mode in links[["origin", "destination", "mode"]].to_numpy()
            }
            trains = [(d, k, mode or only.get((d, k), "")) for d, k, mode in trains]
        depots = _with_details([(depot,) for depot in self.depots], self.depot_sizes)
        return depots, _with_details(self.biorefineries, self.biorefinery_sizes), trains

    def as_in(self, case: Case) -> Self:
        """As the results of this case state it, so that equal designs compare equal."""
        return self.of_rows(*self.rows(case.chain if case.format > 1 else None), case.format)

    def to_dict(self) -> dict[str, Any]:
        """The form that summary.json holds."""
        _, plant_rows, train_rows = self.rows()
        plants = [{"id": k, "technology": t, "size": size or None} for k, t, size in plant_rows]
        trains = [{"depot": d, "biorefinery": k, "mode": mode or None} for d, k, mode in train_rows]
        design = {"depots": list(self.depots), "biorefineries": plants, "trains": trains}
        if self.format > 1 or self.depot_sizes or self.biorefinery_sizes or self.train_modes:
            return design | {"depot_sizes": dict(self.depot_sizes)}
        for row in (*plants, *trains):
            row.popitem()
        return design

    @classmethod
    def from_dict(cls, design: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        sizes, plants, trains = design.get("depot_sizes"), design["biorefineries"], design["trains"]
        is_general = sizes is not None or any(row.get("mode") for row in trains)
        return cls.of_rows(
            [(depot, (sizes or {}).get(depot) or "") for depot in design["depots"]],
            [(row["id"], row["technology"], row.get("size") or "") for row in plants],
            [(row["depot"], row["biorefinery"], row.get("mode") or "") for row in trains],
            format=2 if is_general else 1,
        )

    @classmethod
    def forced_by(cls, case: Case) -> Self:
        """The least that the case allows: only the sites whose status is open."""
        chain = copy.copy(case).chain  # as its tables now stand
        depots, plants = (t[t["status"] == "open"] for t in (chain.depots, chain.biorefineries))
        return cls.of_rows(
            depots[["id", "size"]].itertuples(index=False),
            plants[["id", "technology", "size"]].itertuples(index=False),
            (),
            case.format,
        )


def _with_details(built: Iterable[Row], details: Iterable[Row]) -> list[Row]:
    rows = set(details)
    detailed = {row[:-1] for row in rows}
    return sorted(rows | {(*row, "") for row in built if row not in detailed})


def within_reach(case: Case, designs: Sequence[Design]) -> Case:
    """The case without the links that none of the designs can use. Not for a model with rules."""
    chain, links = case.chain, case.chain.links
    built = {
        "depot": {depot for design in designs for depot in design.depots},
        "biorefinery": {site for design in designs for site, _ in design.biorefineries},
    }
    is_usable = pd.Series(True, links.index)
    for end in ("origin", "destination"):
        kind = links["mode"].map(chain.modes[end])
        for sites, ids in built.items():
            is_usable &= (kind != sites) | links[end].isin(ids)
    trains = [train for design in designs for train in design.trains]
    is_run = pd.MultiIndex.from_frame(links[["origin", "destination"]]).isin(trains)
    is_usable = is_usable.where(links["annual_cost_usd"].isna(), is_run)
    return case.with_chain(replace(chain, links=links[is_usable]))
