"""The functions that mpi-sppy's `generic_cylinders` expects of a model module."""

import sys
from typing import Any

from panicum.common.errors import CaseError
from panicum.common.plugins import load_functions
from panicum.common.ranks import is_spare_rank
from panicum.data.loading import load_case
from panicum.scenario_creators.creating import scenario_creator, scenario_names_creator
from panicum.scenario_creators.drawing import draw_scenarios

__all__ = [
    "inparser_adder",
    "kw_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]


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
