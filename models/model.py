"""One scenario of a case as a Pyomo model, in dollars, tonnes and litres."""

import copy
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from panicum.data.case import Case
from panicum.data.scenario import Scenario
from panicum.models import equations
from panicum.models.costs import add_costs
from panicum.models.network import Network, ParameterValues
from panicum.models.risk import add_cvar
from panicum.models.rules import Rule, apply_rules
from panicum.models.tightenings import Tightenings, useful_deliveries


class Formulation:
    """Builds the model of any scenario of one case. Its objective is that scenario's cost."""

    def __init__(self, case: Case, rules: Sequence[Rule] = (), tighten: bool = True) -> None:
        self.case, self.rules = case, tuple(rules)
        deliveries = useful_deliveries(case) if tighten and not rules else case.deliveries
        self.network = Network(case, deliveries)
        self.tightenings = Tightenings(self.network) if tighten else None

    def parameter_values(self, scenario: Scenario) -> ParameterValues:
        values = self.network.parameter_values(scenario)
        return values | self.tightenings.parameter_values(values) if self.tightenings else values

    def build(self, scenario: Scenario) -> pyo.ConcreteModel:
        net, values = self.network, self.parameter_values(scenario)
        with PauseGC():
            model = pyo.ConcreteModel("panicum")
            equations.add_sets_and_parameters(model, net, values)
            equations.add_variables(model, net)
            train_load_t = self.case.rails["train_capacity_t"].tolist()
            if self.tightenings:
                self.tightenings.add_parameters(model, values)
                train_load_t = self.tightenings.train_load_t(model)
            equations.add_biomass_constraints(model, net, train_load_t)
            equations.add_product_constraints(model, net)
            equations.add_trucking_offsets(model, net)
            add_costs(model, net)
            if self.tightenings:
                self.tightenings.add_constraints(model, has_rules=bool(self.rules))
            # Rules get copies, since what one edits must not reach the next scenario's model.
            inputs = copy.deepcopy((self.case, scenario)) if self.rules else (self.case, scenario)
            model._added_by_rules = apply_rules(model, self.rules, *inputs)
        return model


def build_model(
    case: Case, scenario: Scenario, rules: Sequence[Rule] = (), tighten: bool = True
) -> pyo.ConcreteModel:
    """A model whose mean over the scenarios is the case's objective, risk included."""
    model = Formulation(case, rules, tighten).build(scenario)
    if case.risk.cvar_weight > 0:
        add_cvar(model, case.risk.cvar_weight, case.risk.cvar_level)
    return model


def first_stage_variables(model: pyo.ConcreteModel) -> list[Any]:
    """The variables on which all scenarios must agree."""
    names = ("open_depot", "open_biorefinery", "run_train", "value_at_risk_usd")
    return [model.component(name) for name in names if model.component(name) is not None]
