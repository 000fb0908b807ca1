"""CVaR in one scenario's Pyomo model, for drivers that know only expected costs."""

from typing import Any

import pyomo.environ as pyo

from panicum.common.errors import CaseError


def add_cvar(model: pyo.ConcreteModel, cvar_weight: float, cvar_level: float) -> None:
    """After Rockafellar and Uryasev (2000). The mean over scenarios is then the risk measure."""
    for name in ("value_at_risk_usd", "excess_usd", "excess"):
        if rule := model._added_by_rules.authors.get(name):
            raise CaseError(f"The rule {rule} takes the name {name}, which CVaR needs.")
    cost_usd = model.cost_usd.expr
    model.value_at_risk_usd = pyo.Var()
    model.excess_usd = pyo.Var(domain=pyo.NonNegativeReals)
    model.excess = pyo.Constraint(expr=model.excess_usd >= cost_usd - model.value_at_risk_usd)
    cvar_usd = model.value_at_risk_usd + model.excess_usd / (1 - cvar_level)
    replace_objective(model, (1 - cvar_weight) * cost_usd + cvar_weight * cvar_usd)


def replace_objective(model: pyo.ConcreteModel, expression: Any) -> None:
    """The old one stays under another name, since a rule's constraint may refer to it."""
    old = model.cost_usd
    model.del_component(old)
    model.add_component("_scenario_cost_usd", old)
    old.deactivate()
    model.cost_usd = pyo.Objective(expr=expression)
