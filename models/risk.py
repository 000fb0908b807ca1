"""CVaR in one scenario's Pyomo model, for drivers that know only expected costs."""

import pyomo.environ as pyo

from panicum.common.errors import CaseError


def add_cvar(model: pyo.ConcreteModel, cvar_weight: float, cvar_level: float) -> None:
    """After Rockafellar and Uryasev (2000). The mean over scenarios is then the risk measure."""
    for name in ("value_at_risk_usd", "excess_usd", "excess"):
        if model.component(name) is not None:
            raise CaseError(f"A rule adds model.{name}, which CVaR needs. Give it another name.")
    cost_usd = model.cost_usd.expr
    model.value_at_risk_usd = pyo.Var()
    model.excess_usd = pyo.Var(domain=pyo.NonNegativeReals)
    model.excess = pyo.Constraint(expr=model.excess_usd >= cost_usd - model.value_at_risk_usd)
    cvar_usd = model.value_at_risk_usd + model.excess_usd / (1 - cvar_level)
    model.cost_usd.expr = (1 - cvar_weight) * cost_usd + cvar_weight * cvar_usd
