"""Run progressive hedging and the L-shaped method on the same problem."""

from dataclasses import replace
from typing import Any, Unpack

from panicum.common.errors import CaseError
from panicum.common.wording import METHOD_NAMES
from panicum.cylinders.options import PH_METHODS
from panicum.cylinders.options import Options as SolveOptions
from panicum.cylinders.ranks.pool import collective, ranks_at_hand, received_signal
from panicum.cylinders.ranks.resources import default_ranks
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.models.design import Design
from panicum.results.result import Result
from panicum.scenario_creators.instance import workload_of
from panicum.studies.compare.comparison import Comparison
from panicum.studies.output import study_output
from panicum.studies.workbench import Options, Workbench, uninterrupted


@collective
def compare(
    case: Case | PathLike,
    *,
    alone: bool = False,
    stock: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Comparison:
    """Run PH and then L-shaped with the same scenarios, ranks and limits, for a `Comparison`.

    Neither sees the other's designs or bounds. With `alone`, a hub has no help but its own spoke:
    the Lagrangian one for PH, and none for L-shaped. `stock` adds mpi-sppy's own two hubs.
    `options` are keywords of `solve` other than `method`, and apply to each run.
    """
    if "method" in options:
        raise TypeError("compare runs both methods, and takes no `method`")
    bench = Workbench(case, options)
    plans = _plans(bench, alone, stock)
    with study_output(bench, Comparison, out, overwrite) as output:
        scenarios = bench.draw()
        if bench.options.get("ranks") is None:
            bench.options["ranks"] = _ranks(bench, plans, len(scenarios))
        # Whichever ran first would otherwise pay for starting the ranks and their imports.
        bench.evaluate(bench.case, [Design()], scenarios)
        results: list[Result] = []
        for number, plan in enumerate(plans, 1):
            bench.step(f"Solving with {METHOD_NAMES[plan.method]}", number, len(plans))
            keywords = plan.keywords() | {"ranks": bench.options["ranks"], "overwrite": overwrite}
            target = output.folder and output.folder / plan.method
            results.append(bench.solve(bench.case, scenarios, out=target, **keywords))
            if number == 1:  # After a later run is interrupted, there is still a comparison.
                uninterrupted(results[0])
            elif results[-1].status == "interrupted" or received_signal():
                break
        is_partial = len(results) < len(plans) or results[-1].status == "interrupted"
        output.save(comparison := Comparison(*results), is_partial)
    return comparison


def _plans(bench: Workbench, alone: bool, stock: bool) -> list[SolveOptions]:
    """The options of each run, all checked before the first takes any time."""
    given = {key: bench.options[key] for key in SolveOptions.KEYWORDS if key in bench.options}
    extensions = given.pop("hub_extension", ())
    if alone and given.get("spokes") is not None:
        raise CaseError("--alone chooses the spokes itself. Leave out --spokes, or --alone.")
    if extensions and not stock:
        raise CaseError("A hub extension is for stock-ph, which runs only with stock=True.")
    plans = []
    for method in ("ph", "lshaped", "stock-ph", "stock-lshaped")[: 4 if stock else 2]:
        keywords: dict[str, Any] = given | {"method": method}
        if alone:
            keywords["spokes"] = "lagrangian" if method in PH_METHODS else "none"
        if method == "stock-ph":
            keywords["hub_extension"] = extensions
        plan = SolveOptions.of(**keywords)
        plan.check_risk(bench.case.risk.cvar_weight, bench.case.risk.cvar_level)
        # Rho is for the runs that have one, and the others need not say that they do not.
        plans.append(replace(plan, rho=None) if plan.notices else plan)
    return plans


def _ranks(bench: Workbench, plans: list[SolveOptions], scenarios: int) -> int:
    """One number for all runs. PH's have the most cylinders, so they decide it."""
    workload = workload_of(bench.case, scenarios, bool(bench.rules))
    usual = min(default_ranks(workload, plan) for plan in plans if plan.method in PH_METHODS)
    return max(ranks_at_hand() or usual, len(plans[0].cylinders))
