"""Limits on the chain as a whole. Each applies only if the case states it."""

import pyomo.environ as pyo

from panicum.models.network import Network
from panicum.models.schema import DRY_T, Floor
from panicum.models.sparse import Model


def add_constraints(m: Model, network: Network) -> None:
    limits = network.chain.limits
    if limits.max_depots is not None and len(m.open_depot):
        m.depot_limit = pyo.Constraint(expr=sum(m.open_depot.values()) <= limits.max_depots)
    if limits.max_biorefineries is not None and len(m.open_biorefinery):
        plants = sum(m.open_biorefinery.values())
        m.biorefinery_limit = pyo.Constraint(expr=plants <= limits.max_biorefineries)
    if limits.budget_usd is not None and not m.first_stage_cost_usd.is_fixed():
        m.budget_limit = pyo.Constraint(expr=m.first_stage_cost_usd <= limits.budget_usd)
    if share := limits.min_processed_share:
        processed_t = sum(m.converted_t.values())
        m.processing_floor = pyo.Constraint(expr=processed_t >= share * m.dry_supply_t)
        floor = Floor("limits.min_processed_share", share, "processed", DRY_T)
        m._floors.append((m.processing_floor, floor))
