"""Conversion: biorefineries, which process all that reaches them, in the same season."""

import pyomo.environ as pyo

from panicum.models.network import Network, keys_of
from panicum.models.schema import CONVERTED, DRY_T, PLANT, Floor
from panicum.models.sparse import (
    Model,
    Relation,
    Sums,
    binary_decision,
    index_set,
    indexed,
    sum_by,
    sum_product,
)


def add_variables(m: Model, network: Network) -> None:
    plants = network.biorefineries
    m.sites = pyo.Set(initialize=network.chain.site_ids.tolist(), dimen=1)
    m.plant_options = index_set(plants, *PLANT)
    m.plant_intakes = index_set(network.conversions, *CONVERTED.index)
    m.biorefinery_available = pyo.Param(m.sites, mutable=True, doc="alpha")

    m.open_biorefinery = binary_decision(plants, PLANT, (plants["size"] != "").any())  # beta
    m.converted_t = pyo.Var(m.plant_intakes, domain=pyo.NonNegativeReals, doc="U")


def add_constraints(m: Model, network: Network) -> None:
    plants, year_share = network.biorefineries, network.year_shares
    open_plant = indexed(m.plant_options, m.open_biorefinery.values())
    capacity_t = indexed(m.plant_options, plants["capacity_t"])
    min_use_share = indexed(m.plant_options, plants["min_use_share"])
    sizes: dict[tuple[str, str], list[str]] = {}
    for k, g, z in m.plant_options:
        sizes.setdefault((k, g), []).append(z)

    @m.Constraint([plant for plant in sizes if len(sizes[plant]) > 1])
    def one_biorefinery_size(m: Model, k: str, g: str) -> Relation:
        return sum(open_plant[k, g, z] for z in sizes[k, g]) <= 1

    taken_t = sum_by(((k, f, t), u) for (k, g, z, f, t), u in m.converted_t.items())
    shipped_t = sum_by(((k, f, t), y) for (j, k, a, f, t), y in m.shipped_t.items())
    dried_t = sum_by(
        ((k, f, t), m.dry_share[i, f] * x) for (i, k, a, f, t), x in m.direct_wet_t.items()
    )

    @m.Constraint(list(taken_t))
    def biorefinery_intake(m: Model, k: str, f: str, t: str) -> Relation:
        return taken_t[k, f, t] == shipped_t[k, f, t] + dried_t[k, f, t]

    processed_t = sum_by(((k, g, z, t), u) for (k, g, z, f, t), u in m.converted_t.items())

    @m.Constraint(list(processed_t), doc="Eq. (4)")
    def biorefinery_capacity(m: Model, k: str, g: str, z: str, t: str) -> Relation:
        built_t = capacity_t[k, g, z] * open_plant[k, g, z]
        return processed_t[k, g, z, t] <= year_share[t] * m.biorefinery_available[k] * built_t

    @m.Constraint([plant for plant in m.plant_options if min_use_share[plant] > 0])
    def biorefinery_use(m: Model, k: str, g: str, z: str) -> Relation:
        built_t = capacity_t[k, g, z] * open_plant[k, g, z]
        yearly_t = sum(processed_t[k, g, z, t] for t in year_share)
        return yearly_t >= min_use_share[k, g, z] * m.biorefinery_available[k] * built_t

    status = indexed(m.plant_options, keys_of(plants, "status"))
    for (k, g, z), row in m.biorefinery_use.items():
        subject = f"processed at {k} ({g}, {z})" if z else f"processed at {k} ({g})"
        is_avoidable = status[k, g, z] != "open"
        floor = Floor("min_use_share", min_use_share[k, g, z], subject, DRY_T, is_avoidable)
        m._floors.append((row, floor))


def add_costs(m: Model, network: Network, usd: dict[str, Sums], co2e_t: dict[str, Sums]) -> None:
    plants, intakes = network.biorefineries, network.conversions
    usd["biorefineries"] += sum_product(plants["annual_cost_usd"], m.open_biorefinery)
    usd["processing"] += sum_product(intakes["processing_usd_per_t"], m.converted_t)
    co2e_t["processing"] += sum_product(
        intakes["co2e_kg_per_dry_t"] / 1000, m.converted_t, intakes["technology"]
    )
