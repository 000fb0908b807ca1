"""Scenarios in a case's tables, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.text import natural_order
from panicum.data.chain import Chain
from panicum.data.scenario import Floats, ScenarioSet, typical_values
from panicum.data.schema.fields import EVERY

_FACTORS = ("price_factor", "demand_factor")
_SITES = ("depot", "biorefinery")


def from_tables(tables: Mapping[str, pd.DataFrame], chain: Chain) -> ScenarioSet:
    listed = tables["scenarios"]
    names = pd.Index(sorted(listed["id"], key=natural_order))
    probabilities = listed.set_index("id")["probability"].reindex(names).fillna(1 / len(names))
    typical = typical_values(chain)
    arrays = {
        name: np.repeat(each[None], len(names), axis=0) for name, (_, each) in typical.items()
    }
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
    breadths = [rows["county"] != EVERY, rows["feedstock"] != EVERY]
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
