"""Every scenario of a case as a Program, compiled from the Pyomo model."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.risk import RiskMeasure
from panicum.data.scenario import FIELDS, Scenario, ScenarioSet
from panicum.models.design import Design
from panicum.models.model import Formulation
from panicum.models.program import Floats, Program
from panicum.models.propagation import has_big_m, with_smaller_big_m
from panicum.models.rules import Rule
from panicum.models.template import Template

_ENTRIES_KEPT = 10_000_000


class CompiledCase:
    """Without rules the model is compiled once, and a scenario only sets its parameters.

    A rule is free to depend on the scenario, so with rules each scenario is built and compiled.
    """

    def __init__(
        self,
        case: Case,
        scenarios: ScenarioSet,
        rules: Sequence[Rule] = (),
        tighten: bool = True,
        template: Template | None = None,
    ) -> None:
        """`template` is the first scenario's, if another rank has compiled it already."""
        self.case, self.scenarios, self.has_rules = case, scenarios, bool(rules)
        self.formulation = Formulation(case, rules, tighten)
        self.risk = RiskMeasure(
            scenarios.probabilities, case.risk.cvar_weight, case.risk.cvar_level
        )
        self.template = self._compile(0, None) if template is None else template
        self.templates = {0: self.template}
        self.usd_unit, self.first_stage = self.template.units.usd, self.template.first_stage
        self._smaller_big_m: dict[int, Program] = {}

        columns, keys = self.template.columns_of, self.template.keys_of
        self.depots, self.plants = columns["open_depot"], columns["open_biorefinery"]
        self.trains = columns["run_train"]
        self.count_column = columns["biorefinery_count"].start if tighten else None
        self._keys = keys["open_depot"], keys["open_biorefinery"], keys["run_train"]
        sites = pd.Index(case.biorefineries["id"].unique())
        self.plant_site = sites.get_indexer(case.biorefineries["id"])
        self.train_site = sites.get_indexer(case.rails["biorefinery"])
        self.train_depot = case.depots.index.get_indexer(case.rails["depot"])

    def _compile(self, index: int, like: Template | None) -> Template:
        scenario = self.scenarios[index]
        if not self.has_rules:
            largest = {name: getattr(self.scenarios, name).max(axis=0) for name in FIELDS}
            names = self.formulation.parameter_values(scenario)
            model = self.formulation.build(scenario)
            return Template(model, names, self._parameters(Scenario(**largest)))
        place = f"Scenario {self.scenarios.names[index]}"
        try:
            return Template(self.formulation.build(scenario), like=like)
        except CaseError as error:
            raise CaseError(f"{place}: {error}") from None
        except (ValueError, ArithmeticError) as error:  # such as a parameter without a value
            raise CaseError(f"{place}: What a rule added cannot be worked out: {error}") from None

    def scenario(self, index: int) -> tuple[Template, Floats]:
        """The template of a scenario, and the values of its parameters."""
        if not self.has_rules:
            return self.template, self._parameters(self.scenarios[index])
        if index not in self.templates:
            self.templates[index] = self._compile(index, self.template)
        return self.templates[index], np.zeros(0)

    def program(self, index: int) -> Program:
        template, parameters = self.scenario(index)
        program = template.program(parameters, self.usd_unit)
        if not has_big_m(program):
            return program
        if index not in self._smaller_big_m:
            if len(self._smaller_big_m) * program.matrix.nnz > _ENTRIES_KEPT:
                self._smaller_big_m.popitem()
            self._smaller_big_m[index] = with_smaller_big_m(program)
        return replace(self._smaller_big_m[index], cost=program.cost, offset=program.offset)

    def program_for(self, scenario: Scenario) -> Program:
        """The program of a scenario outside the set, for a model without rules."""
        program = self.template.program(self._parameters(scenario), self.usd_unit)
        return with_smaller_big_m(program) if has_big_m(program) else program

    def _parameters(self, scenario: Scenario) -> Floats:
        return np.concatenate(list(self.formulation.parameter_values(scenario).values()))

    def layout_key(self, usd_unit: float) -> str:
        """Equal only if first-stage vectors and scaled costs mean the same in both."""
        layout = self._keys, self.first_stage, usd_unit, self.scenarios.names
        return hashlib.sha256(repr(layout).encode()).hexdigest()

    def rounded(self, values: Floats) -> Floats:
        """The first stage of a solution as exact zeros and ones, with its count to match."""
        vector = (values[: self.first_stage] > 0.5).astype(float)
        if self.count_column is not None:
            vector[self.count_column] = vector[self.plants].sum()
        return vector

    def tidied(self, vector: Floats) -> Floats:
        """Without trains that have nothing at one end, which a solver may keep if they are free."""
        tidy = vector.copy()
        if not self.has_rules:
            has_site = np.bincount(self.plant_site, vector[self.plants])[self.train_site] > 0
            tidy[self.trains] *= has_site * vector[self.depots][self.train_depot]
        return tidy

    def vector(self, design: Design) -> Floats | None:
        """The first-stage columns' values, or None if the design names what the case lacks."""
        chosen = map(set, (design.depots, design.biorefineries, design.trains))
        vector = np.zeros(self.first_stage)
        for columns, keys, built in zip(self._kinds, self._keys, chosen, strict=True):
            vector[columns] = [key in built for key in keys]
            if vector[columns].sum() != len(built):
                return None
        return self.rounded(vector)

    def design(self, vector: Floats) -> Design:
        return Design(
            *(
                tuple(keys[i] for i in np.flatnonzero(vector[columns] > 0.5))
                for columns, keys in zip(self._kinds, self._keys, strict=True)
            )
        )

    @property
    def _kinds(self) -> tuple[slice, slice, slice]:
        return self.depots, self.plants, self.trains
