"""Scenarios as plain data: one as a creator returns it, and a whole set as a solve uses it."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panicum.common.text import natural_order
from panicum.data.chain import Chain
from panicum.data.schema.fields import EVERY

Floats = NDArray[np.float64]
_LAST_AXES = {
    **dict.fromkeys(("moisture", "ash", "dry_supply_t"), "feedstock"),
    **dict.fromkeys(("price_factor", "demand_factor"), "product"),
    "depot_available": "depot",
    "biorefinery_available": "biorefinery",
}
_FACTORS = ("price_factor", "demand_factor")
_SITES = ("depot", "biorefinery")


@dataclass(frozen=True, eq=False)
class Scenario:
    """One year's harvest, markets and outages. A field left as None takes the case's value.

    `moisture` (wet basis), `ash` (both fractions), `dry_supply_t` and `supply_factor` are each one
    number, or one value for each county: in the case's order, or in a Series or dict by county id.
    Each may also be a dict of those by feedstock. The other factors are dicts by product, and the
    shares of capacity available are dicts by id.
    """

    moisture: Any = None
    ash: Any = None
    dry_supply_t: Any = None
    _: KW_ONLY
    supply_factor: Any = None
    price_factor: Any = None
    demand_factor: Any = None
    depot_available: Any = None
    biorefinery_available: Any = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScenarioSet:
    """Complete scenarios, as arrays with a row for each.

    The last axis of an array follows its entry in `ids`. `origin` says how they were drawn, and is
    safe to write as JSON.
    """

    ARRAYS: ClassVar = tuple(_LAST_AXES)

    names: tuple[str, ...]
    probabilities: Floats
    moisture: Floats  # by scenario, county and feedstock, as are the next two
    ash: Floats
    dry_supply_t: Floats  # the total over the steps
    price_factor: Floats  # by scenario and product
    demand_factor: Floats
    depot_available: Floats  # by scenario and place
    biorefinery_available: Floats
    ids: dict[str, pd.Index]
    counties: pd.Index
    origin: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        chain: Chain,
        names: Sequence[str],
        probabilities: Floats,
        origin: dict[str, Any] | None = None,
        **arrays: Floats,
    ) -> Self:
        """What is not given, or not on offer, takes the tables' values."""
        typical = typical_values(chain)
        for name, (_, values) in typical.items():
            given = arrays.get(name, np.repeat(values[None], len(names), axis=0))
            arrays[name] = np.where(chain.is_offered, given, values) if values.ndim == 2 else given
        ids = {name: index for name, (index, _) in typical.items()}
        return cls(
            names=tuple(names),
            probabilities=probabilities,
            ids=ids,
            counties=chain.counties.index,
            origin=origin or {},
            **arrays,
        )

    @classmethod
    def shapes(cls, chain: Chain) -> dict[str, tuple[int, ...]]:
        """Of one scenario's part of each array."""
        return {name: values.shape for name, (_, values) in typical_values(chain).items()}

    def __getitem__(self, index: int) -> Scenario:
        def by_id(name: str) -> dict[str, Any]:
            values = getattr(self, name)[index]
            columns = values.T.copy() if values.ndim == 2 else values.tolist()
            return dict(zip(self.ids[name], columns, strict=True))

        return Scenario(**{name: by_id(name) for name in self.ARRAYS})

    def at(self, array: str, rows: pd.DataFrame) -> Floats:
        """An array's value for each row, which names a scenario and the ids of the other axes."""
        cells = (ids.get_indexer(rows[axis]) for axis, ids in self._axes(array).items())
        return getattr(self, array)[tuple(cells)]

    def as_series(self, array: str) -> pd.Series:
        axes = self._axes(array)
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        return pd.Series(getattr(self, array).ravel(), index)

    def _axes(self, array: str) -> dict[str, pd.Index]:
        """The ids along each axis of an array, by the name that a table's column has for them."""
        axes = {"scenario": pd.Index(self.names)}
        if getattr(self, array).ndim == 3:
            axes["county"] = self.counties
        return axes | ({_LAST_AXES[array]: self.ids[array]} if array in self.ids else {})

    def fits(self, chain: Chain) -> bool:
        """Whether they mean the same for this chain, given that their shapes are right."""
        same_ids = self.counties.equals(chain.counties.index) and all(
            self.ids[name].equals(ids) for name, (ids, _) in typical_values(chain).items()
        )
        return same_ids and not self.dry_supply_t[:, chain.dry_supply_t == 0].any()

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Scenario]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"ScenarioSet({len(self)} scenarios, {self.moisture.shape[1]} counties)"

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should be told about this draw, such as a setting that went unused."""
        return tuple(self.origin.get("notices", ()))

    def subset(self, indices: Iterable[int]) -> Self:
        """These scenarios alone, with probabilities that add up to 1 again."""
        rows = list(indices)
        weights = self.probabilities[rows]
        return replace(
            self,
            names=tuple(self.names[row] for row in rows),
            probabilities=weights / weights.sum(),
            **{name: getattr(self, name)[rows] for name in self.ARRAYS},
        )

    def mean(self) -> Self:
        """The one scenario that holds the expected value of every field."""

        def expected(values: Floats) -> Floats:
            # Averaging the differences leaves a field that never varies exactly as it is.
            return values[:1] + np.average(values - values[0], axis=0, weights=self.probabilities)

        means: dict[str, Any] = {name: expected(getattr(self, name)) for name in self.ARRAYS}
        return replace(self, names=("mean",), probabilities=np.ones(1), **means)

    def fingerprint(self) -> str:
        """A hash of the names and numbers, by their positions in the arrays."""
        digest = hashlib.sha256(json.dumps(self.names).encode())
        for name in ("probabilities", *self.ARRAYS):
            digest.update(np.ascontiguousarray(getattr(self, name), dtype="<f8").tobytes())
        return digest.hexdigest()

    def fingerprint_by_id(self) -> str:
        """A hash of which number belongs to which id, whatever the order of the case's rows."""
        digest = hashlib.sha256()
        for name in ("probabilities", *self.ARRAYS):
            axes = self._axes(name).values()
            in_order = getattr(self, name)[np.ix_(*(axis.argsort() for axis in axes))]
            digest.update(json.dumps([sorted(axis) for axis in axes]).encode())
            digest.update(np.ascontiguousarray(in_order, dtype="<f8").tobytes())
        return digest.hexdigest()

    def varying_products(self) -> set[str]:
        """Those whose price or demand is not the same in every scenario."""
        spread = np.ptp(self.price_factor, axis=0) + np.ptp(self.demand_factor, axis=0)
        return set(self.ids["price_factor"][spread > 0])


def typical_values(chain: Chain) -> dict[str, tuple[pd.Index, Floats]]:
    """For each array, the ids along its last axis, and one scenario at the tables' own values."""
    feedstocks, products = chain.feedstocks, chain.products.index
    everywhere = np.ones_like(chain.dry_supply_t)
    return {
        "moisture": (feedstocks.index, everywhere * feedstocks["moisture"].to_numpy(float)),
        "ash": (feedstocks.index, everywhere * feedstocks["ash"].to_numpy(float)),
        "dry_supply_t": (feedstocks.index, chain.dry_supply_t.copy()),
        "price_factor": (products, np.ones(len(products))),
        "demand_factor": (products, np.ones(len(products))),
        "depot_available": (chain.depot_ids, np.ones(len(chain.depot_ids))),
        "biorefinery_available": (chain.site_ids, np.ones(len(chain.site_ids))),
    }


def from_tables(tables: Mapping[str, pd.DataFrame], chain: Chain) -> ScenarioSet:
    listed = tables["scenarios"]
    names = pd.Index(sorted(listed["id"], key=natural_order))
    probabilities = listed.set_index("id")["probability"].reindex(names).fillna(1 / len(names))
    typical = typical_values(chain)
    arrays = {name: np.repeat(typical[name][1][None], len(names), axis=0) for name in typical}
    _apply_supply(tables["scenario_supply"], names, chain, arrays)
    rows = tables["scenario_markets"]
    cells = names.get_indexer(rows["scenario"]), chain.products.index.get_indexer(rows["product"])
    for name in _FACTORS:
        arrays[name][cells] = rows[name]
    for kind in _SITES:
        rows, name = tables["outages"][tables["outages"]["kind"] == kind], f"{kind}_available"
        cells = names.get_indexer(rows["scenario"]), typical[name][0].get_indexer(rows["id"])
        arrays[name][cells] = rows["available"]
    return ScenarioSet.of(chain, names.tolist(), probabilities.to_numpy(float), None, **arrays)


def _apply_supply(
    rows: pd.DataFrame, names: pd.Index, chain: Chain, arrays: dict[str, Floats]
) -> None:
    """The widest rows first, so that a narrower one wins, cell by cell."""
    breadths = [rows["county"].isin(chain.counties.index), rows["feedstock"] != EVERY]
    for (has_county, has_feedstock), group in rows.groupby(breadths, sort=True):
        for column in ("supply_factor", "dry_supply_t", "moisture", "ash"):
            given = group[group[column].notna()]
            county = chain.counties.index.get_indexer(given["county"])
            feedstock = chain.feedstocks.index.get_indexer(given["feedstock"])
            cells: Any = np.broadcast_arrays(
                names.get_indexer(given["scenario"])[:, None, None],
                county[:, None, None] if has_county else np.arange(len(chain.counties))[:, None],
                feedstock[:, None, None] if has_feedstock else np.arange(len(chain.feedstocks)),
            )
            values = given[column].to_numpy(float)[:, None, None]
            if column == "supply_factor":
                arrays["dry_supply_t"][tuple(cells)] = values * chain.dry_supply_t[tuple(cells[1:])]
            else:
                arrays[column][tuple(cells)] = values


def to_tables(scenarios: ScenarioSet, chain: Chain) -> dict[str, pd.DataFrame]:
    """Only what differs from the chain's own tables gets a cell."""
    names, typical = np.array(scenarios.names, object), typical_values(chain)

    def differences(columns: tuple[str, ...], *axes: str) -> pd.DataFrame:
        """A row for each place in these arrays, which have one shape, where any of them differs."""
        differs = {name: getattr(scenarios, name) != typical[name][1] for name in columns}
        cells = np.nonzero(np.any(list(differs.values()), axis=0))
        ids = [names, *[chain.counties.index] * (len(axes) - 1), typical[columns[0]][0]]
        rows = {
            a: np.asarray(i)[c] for a, i, c in zip(("scenario", *axes), ids, cells, strict=True)
        }
        numbers = {n: np.where(differs[n], getattr(scenarios, n), np.nan)[cells] for n in columns}
        return pd.DataFrame(rows, dtype=str).assign(**numbers)

    outages = [
        differences((f"{kind}_available",), "id")
        .set_axis(["scenario", "id", "available"], axis=1)
        .assign(kind=kind)
        for kind in _SITES
    ]
    supply = differences(("dry_supply_t", "moisture", "ash"), "county", "feedstock")
    return {
        "scenarios": pd.DataFrame({"id": names, "probability": scenarios.probabilities}),
        "scenario_supply": supply,
        "scenario_markets": differences(_FACTORS, "product").fillna(1.0),
        "outages": pd.concat(outages, ignore_index=True)[["scenario", "kind", "id", "available"]],
    }
