"""The most that a depot, a link and a biorefinery can handle in a year of one scenario."""

from typing import Any

import numpy as np
import pandas as pd

from panicum.data.scenario import Floats
from panicum.models.members import keys_of
from panicum.models.network import Network
from panicum.models.parameters import Values

_MOST_LOADS = 1e6  # After that many, the last load is mostly round-off.


class Loads:
    """The parameters of the valid inequalities, worked out from those of a scenario."""

    def __init__(self, network: Network) -> None:
        chain, depots, plants = network.chain, network.depots, network.biorefineries
        self._depot_place = chain.depot_ids.get_indexer(depots["depot"])
        self._plant_site = chain.site_ids.get_indexer(plants["biorefinery"])
        self._depot_t, self._plant_t, self._train_t = (
            network.year_share * table["capacity_t"].to_numpy(float)
            for table in (depots, plants, network.trains)
        )
        self._whole_harvest = network.sources["whole_harvest"].to_numpy(float)
        self._places, self._sites = len(chain.depot_ids), len(chain.site_ids)
        in_reach = network.collections[["depot", "source"]].drop_duplicates()
        in_reach = depots[["depot"]].assign(row=range(len(depots))).merge(in_reach)
        self._reach_row, self._reach_source = in_reach[["row", "source"]].to_numpy(int).T

        # Links of one capacity from one depot share a parameter: a large case has few of these.
        trains = network.trains
        self._train_place = chain.depot_ids.get_indexer(trains["depot"])
        self._train_site = chain.site_ids.get_indexer(trains["biorefinery"])
        shares = np.unique([network.year_share, *network.seasons["year_share"]])
        kinds = trains[["depot", "capacity_t"]].drop_duplicates()
        kinds = kinds.merge(pd.DataFrame({"year_share": shares}), how="cross")
        self._kind_place = chain.depot_ids.get_indexer(kinds["depot"])
        self._kind_t = (kinds["capacity_t"] * kinds["year_share"]).to_numpy(float)
        plant_keys = keys_of(plants, "biorefinery", "technology", "size")
        self.indices: dict[str, list[Any]] = {
            "size_output_t": keys_of(depots, "depot", "size"),
            "largest_output_t": chain.depot_ids.tolist(),
            "largest_load_t": keys_of(kinds, "depot", "capacity_t", "year_share"),
            "last_load_t": plant_keys,
            "base_intake_t": plant_keys,
        }

    def values(self, given: Values) -> Values:
        size_output_t = self._size_output_t(given)
        output_t = _largest(size_output_t, self._depot_place, self._places)
        train_t = np.minimum(self._train_t, output_t[self._train_place])
        load_t = _largest(train_t, self._train_site, self._sites)[self._plant_site]
        plant_t = self._plant_t * given["biorefinery_available"][self._plant_site]
        is_served = (load_t > 0) & (plant_t > 0)
        loads = np.ceil(plant_t / np.where(is_served, load_t, 1))
        last_load_t = np.where(is_served & (loads < _MOST_LOADS), plant_t - (loads - 1) * load_t, 0)
        return {
            "size_output_t": size_output_t,
            "largest_output_t": output_t,
            "largest_load_t": np.minimum(self._kind_t, output_t[self._kind_place]),
            "last_load_t": last_load_t,
            "base_intake_t": np.where(is_served, plant_t - loads * last_load_t, 0),
        }

    def _size_output_t(self, given: Values) -> Floats:
        """The dry intake of each size of depot when it fills from the driest sources in reach."""
        capacity_t = self._depot_t * given["depot_available"][self._depot_place]
        order = np.lexsort((-given["dry_share"][self._reach_source], self._reach_row))
        source, row = self._reach_source[order], self._reach_row[order]
        offered_t = np.minimum(
            (self._whole_harvest * given["wet_supply_t"])[source], capacity_t[row]
        )
        taken_before_t = pd.Series(offered_t).groupby(row).cumsum().to_numpy() - offered_t
        taken_t = np.clip(capacity_t[row] - taken_before_t, 0, offered_t)
        return np.bincount(row, taken_t * given["dry_share"][source], len(capacity_t)).astype(float)


def _largest(values: Floats, group: np.ndarray, groups: int) -> Floats:
    largest = np.zeros(groups)
    np.maximum.at(largest, group, values)
    return largest
