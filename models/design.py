"""A design: the first-stage decisions, by id, and as the vector that the solver holds."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.chain import Chain
from panicum.data.scenario import Floats
from panicum.models.schema import DECISIONS, PLANT, RUN_TRAIN, SITES_AND_LINKS

if TYPE_CHECKING:
    from panicum.cylinders.matrix.problem import Problem

Row = tuple[str, ...]
Decisions = Mapping[tuple[str, Row], float]  # by the name of a first-stage variable, and its index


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
    # (variable, index, value) for each decision of any other kind that the schema lists
    amounts: tuple[tuple[str, Row, float], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depots", tuple(sorted(set(self.depots))))
        for name in ("biorefineries", "trains", "depot_sizes", "biorefinery_sizes", "train_modes"):
            rows = getattr(self, name)
            rows = rows.items() if isinstance(rows, Mapping) else rows
            object.__setattr__(self, name, tuple(sorted(set(map(tuple, rows)))))
        amounts = ((name, tuple(row), float(value)) for name, row, value in self.amounts if value)
        object.__setattr__(self, "amounts", tuple(sorted(amounts)))

    def decisions(self, chain: Chain | None = None) -> Decisions:
        """The value of each first-stage variable that is not 0, by its name and index."""
        kinds = zip(SITES_AND_LINKS, self.rows(chain), strict=True)
        built = {(kind.name, row): 1.0 for kind, rows in kinds for row in rows}
        return built | {(name, row): value for name, row, value in self.amounts}

    @classmethod
    def of_decisions(cls, decisions: Decisions) -> Self:
        """The inverse of `decisions`."""
        names = [kind.name for kind in SITES_AND_LINKS]
        depots, plants, trains = ([row for of, row in decisions if of == name] for name in names)
        amounts = tuple((*key, value) for key, value in decisions.items() if key[0] not in names)
        return cls(
            tuple(row[0] for row in depots),
            tuple((row[0], row[1]) for row in plants),
            tuple((row[0], row[1]) for row in trains),
            depot_sizes=tuple((depot, size) for depot, size in depots if size),
            biorefinery_sizes=tuple((k, t, size) for k, t, size in plants if size),
            train_modes=tuple((d, k, mode) for d, k, mode in trains if mode),
            amounts=amounts,
        )

    @classmethod
    def of_rows(
        cls,
        depots: Iterable[Row],
        biorefineries: Iterable[Row],
        trains: Iterable[Row],
    ) -> Self:
        """From (depot, size), (site, technology, size) and (depot, site, mode); "" is none."""
        kinds = zip(SITES_AND_LINKS, (depots, biorefineries, trains), strict=True)
        built = {(kind.name, tuple(row)): 1.0 for kind, rows in kinds for row in rows}
        return cls.of_decisions(built)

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
        return self.of_decisions(self.decisions(case.chain))

    def to_dict(self) -> dict[str, Any]:
        """The form that summary.json holds."""
        _, plant_rows, train_rows = self.rows()
        plants: list[dict[str, Any]]
        plants = [{"id": k, "technology": t, "size": size or None} for k, t, size in plant_rows]
        trains = [{"depot": d, "biorefinery": k, "mode": mode or None} for d, k, mode in train_rows]
        design: dict[str, Any]
        design = {"depots": list(self.depots), "biorefineries": plants, "trains": trains}
        for name, row, value in self.amounts:
            if (index := _index_of(name)) == PLANT:
                plants[plant_rows.index(row)][name] = value
            else:
                design.setdefault(name, []).append(dict(zip(index, row, strict=True), value=value))
        return design | {"depot_sizes": dict(self.depot_sizes)}

    @classmethod
    def from_dict(cls, design: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        sizes, plants, trains = design.get("depot_sizes"), design["biorefineries"], design["trains"]
        plant_rows = [(row["id"], row["technology"], row.get("size") or "") for row in plants]
        amounts = []
        for kind in DECISIONS[len(SITES_AND_LINKS) :]:
            if kind.index == PLANT:
                values = zip(plant_rows, (entry.get(kind.name) for entry in plants), strict=True)
                amounts += [(kind.name, row, value) for row, value in values]
            for entry in design.get(kind.name, ()):
                amounts.append((kind.name, tuple(entry[c] for c in kind.index), entry["value"]))
        built = cls.of_rows(
            [(depot, (sizes or {}).get(depot) or "") for depot in design["depots"]],
            plant_rows,
            [(row["depot"], row["biorefinery"], row.get("mode") or "") for row in trains],
        )
        return replace(built, amounts=tuple(amounts))

    @classmethod
    def forced_by(cls, case: Case) -> Self:
        """The least that the case allows: only the sites whose status is open."""
        chain = copy.copy(case).chain  # as its tables now stand
        depots, plants = (t[t["status"] == "open"] for t in (chain.depots, chain.biorefineries))
        return cls.of_rows(
            depots[["id", "size"]].itertuples(index=False),
            plants[["id", "technology", "size"]].itertuples(index=False),
            (),
        )


def _with_details(built: Iterable[Row], details: Iterable[Row]) -> list[Row]:
    rows = set(details)
    detailed = {row[:-1] for row in rows}
    return sorted(rows | {(*row, "") for row in built if row not in detailed})


def _index_of(name: str) -> tuple[str, ...]:
    return next(kind.index for kind in DECISIONS if kind.name == name)


def _full_index(name: str, key: Any) -> Row:
    """The model's index leaves out a size where there is none, and a mode where there is one."""
    return (*(key if isinstance(key, tuple) else (key,)), "")[: len(_index_of(name))]


def design_of(case: Case, chosen: Mapping[tuple[str, Any], float]) -> Design:
    """From the first-stage variables that are not 0, by their names and indices in the model."""
    decisions = {(name, _full_index(name, key)): value for (name, key), value in chosen.items()}
    return Design.of_decisions(decisions).as_in(case)


def vector_of(case: Case, problem: "Problem", design: Design) -> Floats | None:
    """None if the design names what the model lacks."""
    template, vector = problem.templates[0], np.zeros(problem.first_stage)
    columns: dict[str, dict[Any, int]] = {}
    for (name, row), value in design.decisions(case.chain).items():
        if name not in columns:
            columns[name] = dict(
                zip(template.keys_of[name], template.columns_of[name], strict=True)
            )
        may_be_short = name == RUN_TRAIN.name or not row[-1]
        keys = (row, row[:-1]) if may_be_short else (row,)
        found = [columns[name].get(key if len(key) > 1 else key[0]) for key in keys]
        column = next((column for column in found if column is not None), None)
        if column is None or vector[column]:
            return None
        vector[column] = value / template.column_unit[column]
    return problem.rounded(vector)


def vectors_of(case: Case, problem: "Problem", designs: Iterable[Design]) -> dict[Design, Floats]:
    """Each once and in order, without those that name what the model lacks."""
    vectors = {design: vector_of(case, problem, design) for design in dict.fromkeys(designs)}
    return {design: vector for design, vector in vectors.items() if vector is not None}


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
