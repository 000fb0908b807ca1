"""Our `scenario_creator`, and the other functions that mpi-sppy expects of a model module."""

import copy
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from panicum.common.errors import CaseError
from panicum.common.plugins import Plugin, load_functions, load_rules
from panicum.common.process import is_spare_rank
from panicum.cylinders.matrix.form import Form, Unreduced
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.reader import load_case
from panicum.data.scenario import ScenarioSet
from panicum.models.design import design_of, within_reach
from panicum.models.model import Formulation, add_cvar, first_stage_variables
from panicum.models.network import columns_of
from panicum.scenario_creators.draws import draw_scenarios

# mpi-sppy reads a number from the end of a scenario's name, so a table's own names will not do.
_PREFIX = "scen"


def scenario_creator(
    name: str,
    case: Case | PathLike,
    scenarios: ScenarioSet | int | None = None,
    creator: Plugin | None = None,
    seed: int | None = None,
    extend: Plugin | Sequence[Plugin] = (),
    tighten: bool = True,
    with_risk: bool = True,
) -> pyo.ConcreteModel:
    """The model of scenario "scen0", "scen1", ..., with its first stage and probability attached.

    `scenarios` is their number, or a set already drawn. A name beyond them is a fresh draw of the
    same weight as the others, which is what mpi-sppy's confidence intervals ask for. Without
    `with_risk`, the objective is the scenario's cost alone, and CVaR is left to the caller.
    """
    from mpisppy.utils import sputils  # Importing it starts MPI.

    models = _ScenarioModels([name], case, scenarios, creator, seed, extend, tighten, with_risk)
    model = models.build(0)
    model.name, model._mpisppy_probability = name, float(models.probabilities[0])
    sputils.attach_root_node(model, model.first_stage_cost_usd, first_stage_variables(model))
    return model


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    return [f"{_PREFIX}{(start or 0) + index}" for index in range(num_scens)]


class _ScenarioModels:
    """The scenarios of these names, drawn once, and their models."""

    def __init__(
        self,
        names: Sequence[str],
        case: Case | PathLike,
        scenarios: ScenarioSet | int | None,
        creator: Plugin | None,
        seed: int | None,
        extend: Plugin | Sequence[Plugin],
        tighten: bool,
        with_risk: bool,
    ) -> None:
        self.indices = list(map(_index_of, names))
        self.case = copy.copy(case) if isinstance(case, Case) else load_case(case)
        if not isinstance(scenarios, ScenarioSet):
            scenarios = draw_scenarios(self.case, creator, scenarios, seed)
        self.drawn, self.creator, self.tighten = scenarios, creator, tighten
        self.rules = load_rules(extend)
        self.has_cvar = with_risk and self.case.risk.cvar_weight > 0
        count = len(scenarios)
        self.probabilities = np.array(
            [scenarios.probabilities[i] if i < count else 1 / count for i in self.indices]
        )

    @cached_property
    def formulation(self) -> Formulation:
        return Formulation(self.case, self.drawn, self.rules, self.tighten)

    def build(self, place: int) -> pyo.ConcreteModel:
        if (index := self.indices[place]) < len(self.drawn):
            model = self.formulation.build(index)
        else:
            seed = self.drawn.origin.get("seed")
            fresh = draw_scenarios(self.case, self.creator, 1, seed, start=index)
            model = Formulation(self.case, fresh, self.rules, self.tighten).build(0)
        if self.has_cvar:
            add_cvar(model, self.case.risk.cvar_weight, self.case.risk.cvar_level)
        return model

    def unreduced(self, place: int) -> Unreduced:
        return self.formulation.unreduced(self.indices[place])

    def parameters(self, place: int) -> Mapping[str, Any]:
        return self.formulation.parameter_values(self.indices[place])

    def build_for(self, chosen: Mapping[tuple[str, Any], float]) -> Callable[[int], Any]:
        """The equations as written, on the links that this design can use."""
        case = within_reach(self.case, [design_of(self.case, chosen)])
        literal = Formulation(case, self.drawn, tighten=False)
        model = literal.build(0)
        return lambda place: literal.set_to(model, self.indices[place])


def _form(names: Sequence[str], **keywords: Any) -> Form | None:
    """A rule is free to depend on the scenario, so with rules each has a model of its own."""
    try:
        call = inspect.signature(scenario_creator).bind(names, **keywords)
        call.apply_defaults()
        models = _ScenarioModels(*call.args)
    except TypeError as error:
        raise CaseError(f"The keywords of scenario_creator: {error}.") from None
    if sorted(models.indices) != list(range(len(models.drawn))):
        return None  # Calling the creator will show whether their probabilities add up.
    differ_in_numbers_alone = not (models.rules or models.has_cvar)
    return Form(
        labels=[models.drawn.names[index] for index in models.indices],
        probabilities=models.probabilities,
        sizes=np.array([models.drawn.dry_supply_t[index].sum() for index in models.indices]),
        columns=columns_of(models.case, bool(models.rules)),
        build=models.build,
        nonants=lambda model: [
            v[key] for v in first_stage_variables(model) for key in sorted(v.keys())
        ],
        origins=lambda model: {
            name: f"the rule {rule}" for name, rule in model._added_by_rules.authors.items()
        },
        reported=models.formulation.reported,
        tie_break="emission_part_t",
        parameters=None if models.has_cvar else models.parameters,
        unreduced=models.unreduced if models.rules and not models.has_cvar else None,
        build_for=models.build_for if differ_in_numbers_alone else None,
    )


def _index_of(name: str) -> int:
    if not str(name).removeprefix(_PREFIX).isdecimal():
        raise CaseError(
            f'scenario name: found "{name}"; expected {_PREFIX}0, {_PREFIX}1 and so on.'
        )
    return int(str(name).removeprefix(_PREFIX))


scenario_creator.form = _form  # type: ignore[attr-defined]


def inparser_adder(cfg: Any) -> None:
    cfg.num_scens_optional()
    cfg.add_to_config("case", "a case's folder or workbook, or a bundled case's name", str, None)
    cfg.add_to_config("creator", "a scenario creator, in place of the case's own", str, None)
    for name, meaning in [("set", "section.key=value"), ("extend", "a rule, as file.py:function")]:
        cfg.add_to_config(
            name, f"{meaning} (repeatable)", list, [], argparse_args={"action": "append"}
        )


def kw_creator(cfg: Any) -> dict[str, Any]:
    """The keywords of `scenario_creator`. Without --num-scens, this sets it to the case's count."""
    try:
        if cfg.get("case") is None:
            raise CaseError("--case is required, as in --case example.")
        case = load_case(cfg.case, dict(each.partition("=")[::2] for each in cfg.get("set") or ()))
        scenarios = draw_scenarios(case, cfg.get("creator"), cfg.get("num_scens"))
        rules = list(cfg.get("extend") or ())
        load_functions(rules, "rule")
    except CaseError as error:
        # Every rank gets here, and mpi-sppy would print a traceback for each.
        if not is_spare_rank():
            print(error, file=sys.stderr, flush=True)
        raise SystemExit(2) from error
    if not is_spare_rank():
        for notice in scenarios.notices:
            print(notice, file=sys.stderr)
    cfg.quick_assign("num_scens", int, len(scenarios))
    return {"case": case, "scenarios": scenarios, "creator": cfg.get("creator"), "extend": rules}


def scenario_denouement(rank: int, name: str, model: Any) -> None:
    """mpi-sppy requires this hook; its --solution-base-name already writes the solution."""
