"""The values of the model's mutable parameters in one scenario."""

import numpy as np
import pandas as pd

from panicum.data.scenario import Floats, ScenarioSet
from panicum.models.network import Network

Values = dict[str, Floats]  # by a parameter's name, in the order of its index

_FACTORS = ("price_factor", "demand_factor", "depot_available", "biorefinery_available")
_MOST_LOADS = 1e6  # After that many, the last load is mostly round-off.


class Parameters:
    """Those of the blocks."""

    def __init__(self, network: Network, scenarios: ScenarioSet) -> None:
        sources, handled = network.sources, network.handled_sources
        self._scenarios = scenarios
        self._cells = sources["county_row"].to_numpy(), sources["feedstock_column"].to_numpy()
        self._quality_keys = network.handling.loc[handled["handling"]]
        self._handled = handled["source"].to_numpy(int)

    def values(self, index: int) -> Values:
        scenarios, cells, handled = self._scenarios, self._cells, self._handled
        moisture, ash = scenarios.moisture[index][cells], scenarios.ash[index][cells]
        supply_t = scenarios.dry_supply_t[index][cells]
        quality_usd = quality_usd_per_wet_t(self._quality_keys, moisture[handled], ash[handled])
        return {
            "dry_share": 1 - moisture,
            "wet_supply_t": supply_t / (1 - moisture),  # Eq. (33)
            "dry_supply_t": np.array([supply_t.sum()]),
            "quality_usd_per_t": quality_usd,
            **{name: getattr(scenarios, name)[index] for name in _FACTORS},
        }


def quality_usd_per_wet_t(keys: pd.DataFrame, moisture: Floats, ash: Floats) -> Floats:
    """What moisture and ash cost to handle, for each row of [quality] keys: Eqs. (28)-(32)."""

    def key(name: str) -> Floats:
        return keys[name].to_numpy(float)

    feed_rate, ground, screen = key("grinder_feed_rate"), key("ground_moisture"), key("screen_size")
    grinder_kwh = -19.3951 + 266.1015 * moisture + (106.8743 - 894.5413 * moisture) * feed_rate
    shear_kwh = -3.2168 + 381.7446 * ground - 0.4612 * screen - 253 * ground * screen
    # Eqs. (30) and (31) are regressions, which go negative outside the range they were fitted on.
    energy_kwh = np.maximum(grinder_kwh, 0) + np.maximum(shear_kwh, 0)
    grinding_usd = key("electricity_usd_per_kwh") * energy_kwh  # Eq. (29)
    moisture_usd = (
        grinding_usd * (1 + key("grinding_loss"))
        + key("densification_usd_per_t")
        + key("cooling_usd_per_t")
    )  # Eq. (28)
    return moisture_usd + key("boiler_usd_per_t") * (1 + ash)  # Eq. (32)


class Loads:
    """Those of the valid inequalities: the most that a depot, a link and a plant can handle."""

    def __init__(self, network: Network) -> None:
        chain, depots, plants = network.chain, network.depots, network.biorefineries
        self._depot_place = chain.depot_ids.get_indexer(depots["depot"])
        self._plant_site = chain.site_ids.get_indexer(plants["biorefinery"])
        self._depot_t, self._plant_t, self._train_t = (
            network.whole_year * table["capacity_t"].to_numpy(float)
            for table in (depots, plants, network.trains)
        )
        self._whole_harvest = network.sources["whole_harvest"].to_numpy(float)
        self._places, self._sites = len(chain.depot_ids), len(chain.site_ids)
        in_reach = network.collections[["depot", "source"]].drop_duplicates()
        in_reach = depots[["depot"]].assign(row=range(len(depots))).merge(in_reach)
        self._reach_row, self._reach_source = in_reach[["row", "source"]].to_numpy(int).T

        trains, kinds = network.trains, network.load_kinds
        self._train_place = chain.depot_ids.get_indexer(trains["depot"])
        self._train_site = chain.site_ids.get_indexer(trains["biorefinery"])
        self._kind_place = chain.depot_ids.get_indexer(kinds["depot"])
        self._kind_t = (kinds["capacity_t"] * kinds["year_share"]).to_numpy(float)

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
