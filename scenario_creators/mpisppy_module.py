"""The functions that mpi-sppy's `generic_cylinders` expects of a model module."""

import sys
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from mpisppy.utils import sputils

from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.files import PathLike
from panicum.data.loading import load_case
from panicum.data.ranks import is_spare_rank
from panicum.data.scenario import ScenarioSet
from panicum.models.model import build_model, first_stage_variables
from panicum.scenario_creators.drawing import draw_scenarios
from panicum.scenario_creators.plugins import Plugin, load_functions

# mpi-sppy reads a number from the end of a scenario's name, so a table's own names will not do.
PREFIX = "scen"


def scenario_creator(
    name: str,
    case: Case | PathLike,
    scenarios: ScenarioSet | int | None = None,
    creator: Plugin | None = None,
    seed: int | None = None,
    extend: Plugin | Sequence[Plugin] = (),
    tighten: bool = True,
) -> pyo.ConcreteModel:
    """The model of scenario "scen0", "scen1", ..., with its first stage and probability attached.

    `scenarios` is their number, or a set already drawn. A name beyond them is a fresh draw of the
    same weight as the others, which is what mpi-sppy's confidence intervals ask for.
    """
    if not name.removeprefix(PREFIX).isdecimal():
        raise CaseError(f'scenario name: found "{name}"; expected {PREFIX}0, {PREFIX}1 and so on.')
    index = int(name.removeprefix(PREFIX))
    if not isinstance(case, Case):
        case = load_case(case)
    if not isinstance(scenarios, ScenarioSet):
        scenarios = draw_scenarios(case, creator, scenarios, seed)
    if index < len(scenarios):
        scenario, probability = scenarios[index], float(scenarios.probabilities[index])
    else:
        scenario = draw_scenarios(case, creator, 1, scenarios.origin.get("seed"), start=index)[0]
        probability = 1 / len(scenarios)

    specs = [extend] if isinstance(extend, str) or callable(extend) else extend
    model = build_model(case, scenario, load_functions(specs, "rule"), tighten)
    model.name = name
    model._mpisppy_probability = probability
    sputils.attach_root_node(model, model.first_stage_cost_usd, first_stage_variables(model))
    return model


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    return [f"{PREFIX}{(start or 0) + index}" for index in range(num_scens)]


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


def scenario_denouement(rank: int, name: str, model: pyo.ConcreteModel) -> None:
    """mpi-sppy requires this hook; its --solution-base-name already writes the solution."""
