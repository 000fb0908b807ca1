"""Any scenario of a case as a Pyomo model, in the case's currency and tonnes, for one year."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from panicum.common.errors import CaseError
from panicum.cylinders.matrix.hints import Hints, Links
from panicum.data.case import Case
from panicum.data.scenario import ScenarioSet
from panicum.models import tightenings
from panicum.models.blocks import conversion, depots, limits, markets, supply, transport
from panicum.models.network import Network
from panicum.models.parameters import Loads, Parameters, Values
from panicum.models.rule_effect import RuleTerms
from panicum.models.rules import Rule, apply_rules
from panicum.models.schema import COSTS, DECISIONS, VARIABLES
from panicum.models.sparse import Model, Sums, indexed

BLOCKS = (transport, supply, depots, conversion, markets)


class Formulation:
    """Builds the model of each scenario of a case. Its objective is that scenario's cost."""

    def __init__(
        self, case: Case, scenarios: ScenarioSet, rules: Sequence[Rule] = (), tighten: bool = True
    ) -> None:
        self.case, self.scenarios, self.rules, self.tighten = case, scenarios, tuple(rules), tighten
        self.network = network = Network(case.chain)
        if tighten and not rules:
            network.deliveries = tightenings.useful_deliveries(network)
        self._parameters = Parameters(network, scenarios)
        self._loads = Loads(network) if tighten else None
        expressions = (each.name for each in VARIABLES if each.is_expression)
        self.reported = ("cost_part_usd", "emission_part_t", *expressions)

    def parameter_values(self, index: int) -> Values:
        values = self._parameters.values(index)
        return values | self._loads.values(values) if self._loads else values

    def set_to(self, model: Model, index: int) -> Model:
        """Without rules, this turns one scenario's model into another's."""
        _store(model, self.parameter_values(index))
        return model

    def build(self, index: int) -> Model:
        """Under rules it has neither reduction, so that it suits any other scenarios."""
        with PauseGC():
            unreduced = self.unreduced(index)
            unreduced.link_contracts(np.full(len(self.network.trains), not self.rules))
        return unreduced.model

    def unreduced(self, index: int) -> "UnreducedModel":
        values = self.parameter_values(index)
        with PauseGC():
            model = self._algebra()
            _store(model, values)
            implied = model.component("train_capacity") if self.tighten else None
            # Rules get copies, since what one edits must not reach the next scenario's model.
            inputs = (self.case, self.scenarios[index]) if self.rules else (None, None)
            model._added_by_rules = apply_rules(model, self.rules, *copy.deepcopy(inputs))
            if implied is not None:
                implied.deactivate()  # only now, so that a rule that does the same is refused
        return UnreducedModel(model, self, list(values))

    def _algebra(self) -> Model:
        m, network = pyo.ConcreteModel("panicum"), self.network
        m._floors = []  # each row that is a floor, with its `Floor`
        for block in BLOCKS:
            block.add_variables(m, network)
        for block in BLOCKS:
            block.add_constraints(m, network)
            if block is transport and self.tighten:
                tightenings.cap_loads(m, network)
            _release_rules(m.component_objects(pyo.Constraint))  # now, to keep the peak low
        _add_objective(m, network)
        limits.add_constraints(m, network)
        if self.tighten:
            tightenings.add(m, network)

        # A feature that the case does not use leaves the names of its constraints to the rules.
        for constraint in list(m.component_objects(pyo.Constraint)):
            if not len(constraint):
                m.del_component(constraint)
        _release_rules(m.component_objects((pyo.Constraint, pyo.Expression)))
        distance_km = indexed(m.run_train, network.trains["distance_km"])
        links = Links("run_train", "open_depot", "open_biorefinery", distance_km)
        m.panicum_hints = Hints(links, tightenings.LAZY_ROWS)
        return m


def _add_objective(m: Model, network: Network) -> None:
    """The blocks state costs by item, emissions by source, and both by their subject."""
    usd: dict[str, Sums] = defaultdict(Sums)
    co2e_t: dict[str, Sums] = defaultdict(Sums)
    for block in BLOCKS:
        block.add_costs(m, network, usd, co2e_t)

    m.emission_part_t = _parts(co2e_t)
    m.net_co2e_t = pyo.Expression(expr=sum(m.emission_part_t.values()), doc="E")
    if (usd_per_t := network.chain.emissions.carbon_price_usd_per_t) and len(m.emission_part_t):
        usd["carbon"][""] = usd_per_t * m.net_co2e_t

    m.cost_part_usd = _parts(usd)
    first_stage = (x for (item, _), x in m.cost_part_usd.items() if COSTS[item].is_first_stage)
    m.first_stage_cost_usd = pyo.Expression(expr=sum(first_stage))
    m.cost_usd = pyo.Objective(expr=sum(m.cost_part_usd.values()), doc="Eq. (1)")


def _parts(sums: dict[str, Sums]) -> pyo.Expression:
    parts = {(item, subject): x for item, each in sums.items() for subject, x in each.items()}
    return pyo.Expression(pyo.Set(initialize=list(parts), dimen=2), initialize=parts)


def _store(model: Model, values: Values) -> None:
    for name, each in values.items():
        parameter = model.component(name)
        parameter.store_values(indexed(parameter.index_set(), each.tolist()))


def _release_rules(components: Iterable[Any]) -> None:
    """Pyomo keeps each rule. Ours are closures, which hold large tables and cannot be pickled."""
    for component in components:
        component._rule = None


class UnreducedModel:
    """A scenario's model with the rules applied, and the reductions still to be chosen."""

    def __init__(self, model: Model, formulation: Formulation, parameters: list[str]) -> None:
        self.model, self._formulation, self._parameters = model, formulation, parameters
        self._contract_rows: list[pyo.Constraint] = []

    def signature(self) -> object | None:
        terms = RuleTerms.of(self.model, self._parameters)
        return terms and terms.signature()

    def reduce(self, for_all: bool) -> list[Any]:
        model, formulation = self.model, self._formulation
        terms = RuleTerms.of(model, self._parameters) if formulation.tighten else None
        trains = list(model.run_train.values())
        # A contract belongs to the design, so the rules of every scenario have a say.
        self.link_contracts(
            terms.allow_shift(trains) if terms and for_all else np.zeros(len(trains), bool)
        )
        return tightenings.needless_deliveries(model, formulation.network, terms) if terms else []

    def link_contracts(self, can_be_dropped: np.ndarray) -> None:
        if not self._formulation.tighten:
            return
        for rows in self._contract_rows:
            self.model.del_component(rows)
        with PauseGC():
            network = self._formulation.network
            self._contract_rows = tightenings.link_contracts(self.model, network, can_be_dropped)
        _release_rules(self._contract_rows)


def first_stage_variables(model: Model) -> list[Any]:
    """The variables on which all scenarios must agree."""
    names = (*(decision.name for decision in DECISIONS), "value_at_risk_usd")
    own = (name for name in names if name not in model._added_by_rules.authors)
    return [model.component(name) for name in own if model.component(name) is not None]


def add_cvar(model: Model, cvar_weight: float, cvar_level: float) -> None:
    """For drivers that know only expected costs, after Rockafellar and Uryasev (2000)."""
    for name in ("value_at_risk_usd", "excess_usd", "excess"):
        if rule := model._added_by_rules.authors.get(name):
            raise CaseError(f"The rule {rule} takes the name {name}, which CVaR needs.")
    cost_usd = model.cost_usd.expr
    model.value_at_risk_usd = pyo.Var()
    model.excess_usd = pyo.Var(domain=pyo.NonNegativeReals)
    model.excess = pyo.Constraint(expr=model.excess_usd >= cost_usd - model.value_at_risk_usd)
    cvar_usd = model.value_at_risk_usd + model.excess_usd / (1 - cvar_level)
    replace_objective(model, (1 - cvar_weight) * cost_usd + cvar_weight * cvar_usd)


def replace_objective(model: Model, expression: Any) -> None:
    """The old one stays under another name, since a rule's constraint may refer to it."""
    old = model.cost_usd
    model.del_component(old)
    model.add_component("_scenario_cost_usd", old)
    old.deactivate()
    model.cost_usd = pyo.Objective(expr=expression)
