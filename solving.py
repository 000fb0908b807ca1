"""`solve`: from a case to a design and its certificate, by way of `solve_scenarios`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from panicum.common.errors import CaseError, SolveError
from panicum.common.plugins import Plugin, load_rules
from panicum.common.process import launched_ranks
from panicum.cylinders.options import PH_METHODS, Options, Plugins
from panicum.cylinders.progress import Progress
from panicum.cylinders.ranks.pool import collective, start_ranks
from panicum.cylinders.ranks.resources import check_memory, choose_ranks
from panicum.cylinders.ranks.signals import deferring_signals
from panicum.cylinders.solve import solve_scenarios, solve_side_by_side
from panicum.cylinders.source import Source
from panicum.cylinders.stock.catalogue import WITH_RHO
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.inputs import own_case, own_scenarios
from panicum.data.reader import load_case
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.case_ledger import CaseLedger
from panicum.results.conclusion import conclude, in_terms_of
from panicum.results.designs import read_design
from panicum.results.files.folder import claim_folder
from panicum.results.files.layout import MODEL_RUN_NAMES
from panicum.results.first_stage import FirstStage, read_first_stage
from panicum.results.model_ledger import ModelLedger
from panicum.results.model_result import ModelResult
from panicum.results.result import Result
from panicum.results.saving_ledger import SavingLedger
from panicum.results.verify.unit_costs import buy_everything_usd
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance, workload_of
from panicum.scenario_creators.own_model import (
    Model,
    ModelCase,
    is_model,
    load_model,
    refuse_chain_options,
)

R = TypeVar("R", Result, ModelResult)


@collective
def solve(
    case: Case | PathLike | ModuleType,
    *,
    settings: Mapping[str, Any] | None = None,
    method: str | None = None,
    spokes: Plugins = None,
    hub_extension: Plugins = (),
    rho: float | None = None,
    rho_setter: Plugin | None = None,
    bundle_size: int | None = None,
    sppy: Mapping[str, Any] | None = None,
    max_iterations: int | None = None,
    gap: float | None = None,
    saving_gap: float | None = None,
    time_limit: float = 600,
    ranks: int | None = None,
    solver: str = "highs",
    tighten: bool = True,
    creator: Plugin | None = None,
    scenarios: int | ScenarioSet | None = None,
    seed: int | None = None,
    extend: Plugin | Sequence[Plugin] = (),
    start: Sequence[Design | PathLike] | Design | PathLike = (),
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Any:
    """Find a design, and prove that it is close to the best, or stop at `time_limit`.

    Returns a `Result`. Raises `CaseError` for bad input, and `SolveError` if the run fails or no
    design is feasible. Ctrl-C ends the run early, with the best design so far.

    - `case`: a `Case`, or anything that `load_case` takes. It may also be any two-stage model, as
      SMPS files or a module for mpi-sppy. The result is then in the model's own units and sense,
      with the attributes that `solve_scenarios` gives.
    - `settings`: changes to the case as in `load_case`, or values for a module's own options.
    - `method`: "lshaped" (the default), "ph", "ef", "stock-ph" or "stock-lshaped".
    - `spokes`: what runs beside the hub, as names or functions; "lagrangian,xhat" by default.
    - `hub_extension`: mpi-sppy extensions for "ph" or "stock-ph", as classes or "module:Class".
    - `rho`: PH's rho, in money for each decision. By default it follows the costs.
    - `rho_setter`: a function that gives rho for some decisions, as in mpi-sppy.
    - `bundle_size`: how many scenarios share each of PH's subproblems; 1 by default.
    - `sppy`: mpi-sppy's own options for its cylinders and extensions, by name.
    - `max_iterations`: ends the hub after this many.
    - `gap`: how close, as a fraction of the design's cost, so 0.001 is 0.1%.
    - `saving_gap`: how close, as a fraction of the design's saving or profit. Each gap that is
      given must be met. If neither is given, they are 0.001 and 0.02.
    - `time_limit`: in seconds.
    - `ranks`: how many processes to start. By default it follows the cores and the memory.
    - `solver`: the Pyomo solver for the integer programs.
    - `tighten`: False solves the equations as written, which is far slower.
    - `creator`, `scenarios`, `seed`: replace the case's scenario creator, count and seed. A
      creator is a name, "file.py:function" or a function.
    - `extend`: rules that add constraints or costs, each "file.py:function" or a function.
    - `start`: designs to try first.
    - `out`: a folder that keeps the best design as the run goes, and then the result. Without it,
      nothing is written.
    - `resume`, `overwrite`: carry on from an earlier run in `out`, or replace it.
    - `progress`: a function that is called with each new bound and each notice.
    """
    ledger = ModelLedger(progress) if is_model(case) else CaseLedger(progress)
    limits = max_iterations, gap, saving_gap, time_limit
    options = Options.of(
        method, spokes, hub_extension, rho, *limits, ranks, solver, rho_setter, bundle_size, sppy
    )
    if resume and out is None:
        raise CaseError("resume needs `out`, the folder of the run to carry on.")
    offered = (
        start if isinstance(start, Iterable) and not isinstance(start, str | Mapping) else [start]
    )
    if isinstance(ledger, ModelLedger):
        chain_only = {"creator": creator, "extend": extend, "tighten": tighten}
        refuse_chain_options(chain_only | {"saving_gap": saving_gap})
        model, designs = load_model(case, settings, scenarios, seed), map(read_first_stage, offered)
        for notice in model.notices:
            ledger.notice(notice)
        options, folder = with_own_rho(model, options), (out, resume, overwrite)
        return solve_model(model.case, model.source(), options, ledger, list(designs), *folder)
    case = with_settings(case, settings)
    options.check_risk(case.risk.cvar_weight, case.risk.cvar_level)
    drawn = _scenarios(case, creator, scenarios, seed, options, bool(extend))
    starts = [d.as_in(case) if isinstance(d, Design) else read_design(d, case) for d in offered]
    for notice in () if isinstance(scenarios, ScenarioSet) else drawn.notices:
        ledger.notice(notice)
    instance = Instance(case, drawn, load_rules(extend), bool(tighten))
    return solve_instance(instance, options, ledger, starts, out, resume, overwrite)


def solve_instance(
    instance: Instance,
    options: Options,
    ledger: CaseLedger,
    starts: Sequence[Design] = (),
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Result:
    """`solve`, for inputs that have been read and checked. Call it within `collective`."""
    case, drawn = instance.case, instance.scenarios
    ledger.reference_cost = buy_everything_usd(case, drawn)
    options = options.measured_from(ledger.reference_cost)
    claim = nullcontext() if out is None else claim_folder(out, overwrite=overwrite, resume=resume)
    with claim as folder, deferring_signals(), in_terms_of(case, instance):
        ledger.begin(instance, starts, folder, resume)
        if not instance.rules:  # Nothing can be refused now, so let them start while Pyomo loads.
            start_ranks(choose_ranks(workload_of(case, len(drawn), False), options)[0])
        scenario_creator, names, keywords = instance.arguments()
        choices = instance.risk() | options.keywords()
        run = partial(solve_scenarios, scenario_creator, names, keywords, **choices, _ledger=ledger)
        return _saved(run, partial(conclude, ledger, options), ledger, folder)


def solve_model(
    case: ModelCase,
    source: Source,
    options: Options,
    ledger: ModelLedger,
    starts: Sequence[FirstStage] = (),
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> ModelResult:
    """The same, for a model that is no chain."""
    earlier = {"overwrite": overwrite, "resume": resume}
    claim = nullcontext() if out is None else claim_folder(out, names=MODEL_RUN_NAMES, **earlier)
    with claim as folder, deferring_signals():
        ledger.begin(starts, folder, resume)
        run = partial(solve_side_by_side, [source], options, lambda _: ledger)
        result = partial(ModelResult.concluded, ledger, options, case, source.names)
        return _saved(run, result, ledger, folder)


def _saved(
    run: Callable[[], Any], result: Callable[..., R], ledger: SavingLedger[Any], folder: Path | None
) -> R:
    """Run, and save the result even if the ranks fail. `result` takes further notes."""
    try:
        run()
    except SolveError as failure:
        if folder is None or not ledger.was_cut_short:
            raise
        result(str(failure)).save(folder)
        raise SolveError(
            f"{failure} The best design so far is in {folder}; --resume carries on from it."
        ) from None
    found = result()
    if folder is not None:
        ledger.save()
        found.save(folder)
    return found


def with_settings(case: Any, settings: Mapping[str, Any] | None) -> Case:
    """A chain's case of our own, which no change by the caller can reach."""
    if not settings:
        return own_case(case)
    return case.with_settings(settings) if isinstance(case, Case) else load_case(case, settings)


def with_own_rho(model: Model, options: Options) -> Options:
    """A module's rho setter serves unless the user names another, where a cylinder has a rho."""
    if not {*PH_METHODS, *WITH_RHO} & set(options.cylinders):
        return options
    return replace(options, rho_setter=options.rho_setter or model.rho_setter)


def _scenarios(
    case: Case,
    creator: Plugin | None,
    scenarios: int | ScenarioSet | None,
    seed: int | None,
    options: Options,
    has_rules: bool,
) -> ScenarioSet:
    if isinstance(scenarios, ScenarioSet):
        return own_scenarios(case, scenarios)
    if isinstance(scenarios, Integral) and launched_ranks() == 1:  # before the time to draw them
        check_memory(workload_of(case, int(scenarios), has_rules), options, 1)
    return draw_scenarios(case, creator, scenarios, seed)
