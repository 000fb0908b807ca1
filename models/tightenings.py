"""Rows and reductions that leave the optimum as it is and bring the LP relaxation close to it.

All but two follow from the paper's constraints alone, so they hold under any rule that a user
adds. Those two rest on what is worth doing, which a rule can change, and stand aside for rules.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import NDArray

from panicum.data.case import Case
from panicum.models.equations import add_parameter, at_most
from panicum.models.network import Network, ParameterValues, grouped


def useful_deliveries(case: Case) -> pd.DataFrame:
    """Each site's nearest outlet alone, for a product whose demand is state-wide.

    Any outlet then takes any amount, and a longer haul neither costs less nor needs less diesel.
    """
    routes = case.deliveries
    nearest = routes.groupby(["biorefinery", "kind"], sort=False)["distance_km"].idxmin()
    has_own_demand = {
        "city": "ethanol_demand_l" in case.cities,
        "power_plant": "biochar_demand_t" in case.power_plants,
    }
    return routes[routes.index.isin(nearest) | routes["kind"].map(has_own_demand).astype(bool)]


class Tightenings:
    def __init__(self, net: Network) -> None:
        self.net = net
        case = net.case
        rail_depot = case.depots.index.get_indexer(case.rails["depot"])
        # Trains of one capacity from one depot share a parameter: a large case has few of these.
        kinds = np.column_stack([rail_depot, case.rails["train_capacity_t"].to_numpy(float)])
        kinds, self._train_kind = np.unique(kinds, axis=0, return_inverse=True)
        self._kind_depot, self._kind_capacity_t = kinds[:, 0].astype(int), kinds[:, 1]
        sites = pd.Index(case.biorefineries["id"].unique())
        self._rail_site = sites.get_indexer(case.rails["biorefinery"])
        self._plant_site = sites.get_indexer(case.biorefineries["id"])
        self._plant_t = case.biorefineries["capacity_t"].to_numpy(float)
        self._depot_t = case.depots["capacity_t"].to_numpy(float)

    def parameter_values(self, values: ParameterValues) -> ParameterValues:
        output_t = self._largest_output_t(values["wet_supply_t"], values["dry_share"])
        load_t = np.minimum(self._kind_capacity_t, output_t[self._kind_depot])
        site_load_t = np.zeros(len(self._plant_t))
        np.maximum.at(site_load_t, self._rail_site, load_t[self._train_kind])
        largest_t = site_load_t[self._plant_site]
        served = (largest_t > 0) & (self._plant_t > 0)
        trains = np.ceil(self._plant_t / np.where(served, largest_t, 1))
        last_load_t = self._plant_t - (trains - 1) * largest_t
        # After a million loads, the remainder is mostly round-off.
        last_load_t = np.where(served & (trains < 1e6), last_load_t, 0)
        return {
            "largest_output_t": output_t,
            "largest_load_t": load_t,
            "last_load_t": last_load_t,
            "base_intake_t": np.where(served, self._plant_t - trains * last_load_t, 0),
        }

    def _largest_output_t(
        self, wet_supply_t: NDArray[np.float64], dry_share: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Each depot's dry output when it fills up from the driest counties in its reach."""
        order = np.lexsort((-dry_share[self.net.road_county], self.net.road_depot))
        county, depot = self.net.road_county[order], self.net.road_depot[order]
        offered_t = np.minimum(wet_supply_t[county], self._depot_t[depot])
        taken_before_t = pd.Series(offered_t).groupby(depot).cumsum().to_numpy() - offered_t
        taken_t = np.clip(self._depot_t[depot] - taken_before_t, 0, offered_t)
        return np.bincount(depot, taken_t * dry_share[county], len(self._depot_t)).astype(float)

    def add_parameters(self, m: pyo.ConcreteModel, values: ParameterValues) -> None:
        add_parameter(m, "largest_output_t", m.depots, values)
        add_parameter(m, "largest_load_t", list(range(len(self._kind_depot))), values)
        add_parameter(m, "last_load_t", m.biorefineries, values)
        add_parameter(m, "base_intake_t", m.biorefineries, values)

    def train_load_t(self, m: pyo.ConcreteModel) -> list[Any]:
        """For Eq. (5): a train carries no more than its depot can put out."""
        return [m.largest_load_t[kind] for kind in self._train_kind.tolist()]

    def add_constraints(self, m: pyo.ConcreteModel, has_rules: bool) -> None:
        technologies_at = self.net.technologies_at
        built_at = {k: sum(m.open_biorefinery[k, t] for t in technologies_at[k]) for k in m.sites}
        trains_to = grouped((k, train) for (_, k), train in m.run_train.items())
        from_depot = grouped((d, y) for (d, _, _), y in m.railed_t.items())

        @m.Constraint(m.roads)
        def road_needs_depot(m: pyo.ConcreteModel, county: str, depot: str) -> Any:
            """A sliver of a depot cannot take a county's whole supply."""
            loads = [m.trucked_t[county, depot, t] for t in m.technologies]
            return at_most(loads, m.wet_supply_t[county] * m.open_depot[depot])

        @m.Constraint(m.depots)
        def depot_output(m: pyo.ConcreteModel, depot: str) -> Any:
            """Implied within a scenario, but it survives when scenarios are averaged."""
            return at_most(from_depot[depot], m.largest_output_t[depot] * m.open_depot[depot])

        @m.Constraint(m.biorefineries)
        def residual_capacity(m: pyo.ConcreteModel, site: str, technology: str) -> Any:
            """A plant that takes 3.3 train loads needs 4 trains: each one short costs the 0.3."""
            plant = site, technology
            intake_t = m.base_intake_t[plant] * m.open_biorefinery[plant]
            return m.processed_t[plant] <= intake_t + m.last_load_t[plant] * sum(trains_to[site])

        if has_rules:
            load_t = dict(zip(m.rails, self.train_load_t(m), strict=True))

            @m.Constraint(m.rail_flows)
            def load_needs_plant(m: pyo.ConcreteModel, depot: str, *plant: str) -> Any:
                """A rule may call for an idle train, but nothing is railed to a closed plant."""
                limit_t = load_t[depot, plant[0]] * m.open_biorefinery[plant]
                return m.railed_t[depot, *plant] <= limit_t

        else:

            @m.Constraint(m.rails)
            def train_needs_site(m: pyo.ConcreteModel, depot: str, site: str) -> Any:
                """A train to no biorefinery is never needed."""
                return m.run_train[depot, site] <= built_at[site]

        # The relaxation's worst fraction is this number, so the bounds branch on it.
        m.biorefinery_count = pyo.Var(domain=pyo.Integers, bounds=(0, len(m.biorefineries)))
        m.counted = pyo.Constraint(expr=m.biorefinery_count == sum(m.open_biorefinery.values()))
