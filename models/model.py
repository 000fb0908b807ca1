"""Any scenario of a case as a Pyomo model, in the case's currency and tonnes, for one year."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from panicum.cylinders.matrix.hints import Hints, Links
from panicum.data.case import Case
from panicum.data.scenario import ScenarioSet
from panicum.models import inequalities, reductions
from panicum.models.blocks import BLOCKS, DECISIONS, VARIABLES
from panicum.models.blocks.transport import RUN_TRAIN
from panicum.models.builder import Builder
from panicum.models.format1 import network_of
from panicum.models.loads import Loads
from panicum.models.parameters import Values, scenario_parameters
from panicum.models.rule_terms import RuleTerms
from panicum.models.rules import Rule, apply_rules


class Formulation:
    """Builds the model of each scenario of a case. Its objective is that scenario's cost."""

    def __init__(
        self, case: Case, scenarios: ScenarioSet, rules: Sequence[Rule] = (), tighten: bool = True
    ) -> None:
        self.case, self.scenarios, self.rules = case, scenarios, tuple(rules)
        self.network = network = network_of(case)
        self._indices, self._values = scenario_parameters(network, scenarios.on(case.chain))
        self._loads = Loads(network) if tighten else None
        if self._loads:
            self._indices |= self._loads.indices
        if tighten and not rules:
            network.deliveries = reductions.useful_deliveries(network)
        self.variables = (*VARIABLES, *network.extra_variables)
        self.emissions = f"{network.prefix}emission_part_t"
        defined = (network.name_of(each) for each in self.variables if each.is_expression)
        self.reported = ("cost_part_usd", self.emissions, *defined)

    def parameter_values(self, index: int) -> Values:
        """Each mutable parameter by its name in the model, in the order of its index."""
        return {self.network.prefix + name: each for name, each in self._all_values(index).items()}

    def _all_values(self, index: int) -> Values:
        values = self._values(index)
        return values | self._loads.values(values) if self._loads else values

    def build(self, index: int) -> pyo.ConcreteModel:
        """Under rules it has neither reduction, so that it suits any other scenarios."""
        draft = self.draft(index)
        if self.rules:
            draft.link_contracts(None)
        return draft.model

    def set_to(self, model: pyo.ConcreteModel, index: int) -> pyo.ConcreteModel:
        """Without rules, this turns one scenario's model into another's."""
        for name, values in self._keyed_values(index).items():
            model.component(self.network.prefix + name).store_values(values)
        return model

    def _keyed_values(self, index: int) -> dict[str, dict[Any, float]]:
        return {
            name: dict(zip(self._indices[name], each.tolist(), strict=True))
            for name, each in self._all_values(index).items()
        }

    def draft(self, index: int) -> "CaseDraft":
        values = self._keyed_values(index)
        with PauseGC():
            builder = Builder(self.network, values)
            for block in BLOCKS:
                block.add(builder)
            if self._loads:
                inequalities.add(builder)
            if self._loads and not self.rules:
                reductions.link_contracts(builder, np.ones(len(self.network.trains), bool))
            self.network.add_extras(builder)
            model = builder.finish(self.variables)
            model.panicum_hints = self._hints(builder)
            # Rules get copies, since what one edits must not reach the next scenario's model.
            inputs = (
                copy.deepcopy((self.case, self.scenarios[index])) if self.rules else (None, None)
            )
            model._added_by_rules = apply_rules(model, self.rules, *inputs)
        parameters = [self.network.prefix + name for name in values]
        return CaseDraft(builder, parameters, tighten=bool(self._loads))

    def _hints(self, builder: Builder) -> Hints:
        link = next(decision for decision in DECISIONS if decision.joins)
        keys = builder.model.component(link.name).keys()
        distance_km = dict(zip(keys, builder[link].keys("distance_km"), strict=True))
        lazy_rows = [self.network.prefix + name for name in inequalities.LAZY_ROWS]
        origins, destinations = link.joins
        return Hints(Links(link.name, origins, destinations, distance_km), lazy_rows)


class CaseDraft:
    """A scenario's model with the rules applied, and the reductions still to be chosen."""

    def __init__(self, builder: Builder, parameters: list[str], tighten: bool) -> None:
        self.model, self._builder = builder.model, builder
        self._parameters, self._tighten = parameters, tighten
        self._contract_rows: list[pyo.Constraint] = []

    def likeness(self) -> object | None:
        terms = RuleTerms.of(self.model, self._parameters)
        return terms and terms.likeness()

    def finish(self, for_all: bool) -> list[Any]:
        terms = RuleTerms.of(self.model, self._parameters) if self._tighten else None
        # A contract belongs to the design, so the rules of every scenario have a say.
        self.link_contracts(terms if for_all else None)
        return reductions.needless_deliveries(self._builder, terms) if terms else []

    def link_contracts(self, terms: RuleTerms | None) -> None:
        if not self._tighten:
            return
        for rows in self._contract_rows:
            self.model.del_component(rows)
        trains = self._builder[RUN_TRAIN].amounts
        can_be_dropped = terms.never_mind(trains) if terms else np.zeros(len(trains), bool)
        with PauseGC():
            reductions.link_contracts(self._builder, can_be_dropped)
            self._contract_rows = self._builder.attach_rows()


def first_stage_variables(model: pyo.ConcreteModel) -> list[Any]:
    """The variables on which all scenarios must agree."""
    names = (*(decision.name for decision in DECISIONS), "value_at_risk_usd")
    own = (name for name in names if name not in model._added_by_rules.authors)
    return [model.component(name) for name in own if model.component(name) is not None]
