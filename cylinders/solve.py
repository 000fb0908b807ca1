"""`solve_scenarios`: from any two-stage scenario creator to a design and its certificate."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from panicum.common.errors import CaseError, FailedCheckError
from panicum.common.plugins import Plugin
from panicum.common.process import import_pyomo
from panicum.common.text import listed
from panicum.cylinders.diagnosis import diagnose
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.messages import Job, Outcome
from panicum.cylinders.options import Options, Plugins
from panicum.cylinders.progress import Progress
from panicum.cylinders.ranks.pool import collective, run_on_ranks, start_ranks
from panicum.cylinders.ranks.resources import Workload, choose_ranks, idle_ranks
from panicum.cylinders.ranks.signals import deferring_signals, received_signal
from panicum.cylinders.result import ScenarioResult
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.source import Source
from panicum.cylinders.strategy import Strategy

if TYPE_CHECKING:
    from panicum.cylinders.matrix.problem import Problem

L = TypeVar("L", bound=Ledger)

OVERRUN_SECONDS = 5  # models that are nearly compiled at a stop can still give a design


@collective
def solve_scenarios(
    scenario_creator: Plugin,
    scenario_names: Iterable[str],
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    *,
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
    cvar_weight: float = 0,
    cvar_level: float = 0.9,
    in_one_process: bool = False,
    progress: Callable[[Progress], None] | None = None,
    _ledger: Ledger | None = None,
) -> ScenarioResult:
    """Solve a two-stage model written for mpi-sppy, whose second stage is a linear program.

    `scenario_creator(name, **scenario_creator_kwargs)` returns a Pyomo model with its root node
    attached. It is called once for each name. If it is slow, and gives the same model whenever it
    is given the same name, copies of this process share the calls, unless `in_one_process`.
    The other keywords are those of `solve`; with `cvar_weight`, the objective gives that weight to
    the mean of the worst 1 - `cvar_level` of the probability. Ctrl-C ends the run early, with the
    best design so far.

    Only a supply chain has a saving, so here `gap` alone applies and `saving_gap` is refused.
    """
    ledger = _ledger or Ledger(progress)
    if saving_gap is not None and ledger.reference_cost is None:
        raise CaseError("saving gap: only a supply chain has a saving. For this model, give a gap.")
    limits = max_iterations, gap, saving_gap, time_limit
    options = Options.of(
        method, spokes, hub_extension, rho, *limits, ranks, solver, rho_setter, bundle_size, sppy
    )
    scenarios = scenario_creator, scenario_names, scenario_creator_kwargs
    source = Source(*scenarios, cvar_weight, cvar_level, in_one_process)
    solve_side_by_side([source], options, lambda _: ledger)
    return ScenarioResult.of(ledger, options.measured_from(ledger.reference_cost))


def solve_side_by_side(
    sources: Sequence[Source],
    options: Options,
    ledger_for: Callable[[int], L],
    on_end: Callable[[L], None] = lambda _: None,
) -> None:
    """Independent solves, as many at once as there are ranks for. `on_end` gets each record."""
    for source in sources:
        options.check_risk(source.cvar_weight, source.cvar_level)
    first, size, used = 0, 0, 0
    with deferring_signals():
        if forms := [source.form for source in sources if source.form]:
            columns, scenarios = max(f.columns for f in forms), min(len(s.names) for s in sources)
            may_differ = forms[0].parameters is None or forms[0].unreduced is not None
            workload = Workload(columns, scenarios, may_differ, forms[0].has_integers_first_only)
            size, used = choose_ranks(workload, options, len(sources))
            if not may_differ:  # No model can be refused, so let them start while Pyomo loads.
                start_ranks(size)
        while first < len(sources) and not (first and received_signal()):
            wave = sources[first:][: size // used if used else 1]
            ledgers = [ledger_for(first + i) for i in range(len(wave))]
            jobs = [_job(*each, options, size) for each in zip(wave, ledgers, strict=True)]
            if not size and jobs[0] is not None:
                size, used = choose_ranks(workload_of(jobs[0].problem), options, len(sources))
            if notice := idle_ranks(options, size, used * len(sources)):
                ledgers[0].notice(notice)
            _run(jobs, ledgers, size, used)
            for ledger in ledgers:
                on_end(ledger)
            first += len(wave)


def workload_of(problem: "Problem") -> Workload:
    has_a_model_each = problem.templates[0] is not problem.templates[-1]
    first_only = not (problem.is_convex or problem.has_integer_recourse)
    return Workload(problem.columns, len(problem), has_a_model_each, first_only)


def needs_models(options: Options) -> bool:
    """Whether a cylinder works on the Pyomo models themselves."""
    return bool(set(options.foreign) - {"stock-lshaped"})


def _job(source: Source, ledger: Ledger, options: Options, size: int) -> Job | None:
    """None if the time limit or a signal came before the models were compiled.

    The ranks start while the later models are made. A `size` of 0 is settled by the first.
    """
    import_pyomo()  # Only now is it needed.
    from panicum.cylinders.compiling import compile_scenarios
    from panicum.cylinders.matrix.parts import columns_in, has_integers_first_only
    from panicum.cylinders.solvers.integer import IntegerSolver

    clock, deadline = Clock(), ledger.started + options.time_limit
    clock.deadline, made = deadline + OVERRUN_SECONDS, 0

    def on_model(model: Any) -> None:
        nonlocal made, size
        if not size:
            shape = columns_in(model), len(source.names), True, has_integers_first_only(model)
            size = choose_ranks(Workload(*shape), options)[0]
        ledger.on_model(model)
        made += 1

    def on_tick() -> bool:
        ledger.pulse((made, len(source.names)) if 0 < made < len(source.names) else None)
        if size and made > 1:  # Those were not refused, so the rest will hardly be.
            start_ranks(size)
        if received_signal():
            clock.deadline = min(clock.deadline, time.time() + OVERRUN_SECONDS)
        return False

    clock.on_tick = on_tick
    IntegerSolver(options.solver, clock).check()
    for notice in options.notices:
        ledger.notice(notice)
    compiled = source.compiled or compile_scenarios(source, clock, on_model, needs_models(options))
    ledger.compiled = compiled
    if compiled is None:
        return None
    options = options.measured_from(ledger.reference_cost)
    ledger.strategy = strategy = Strategy.of(compiled.problem, options)
    rho = compiled.rho(source.first_model, options)
    options = replace(options, rho_setter=None)  # The ranks need only what it gave.
    job = Job(compiled.problem, options, strategy, deadline, ledger.open(), compiled.models, rho)
    if job.uncounted:
        ledger.notice(
            f"This run is not repeatable: with {listed(job.uncounted)}, its design and bounds "
            "may depend on how busy the machine is."
        )
    return job


def _run(jobs: list[Job | None], ledgers: Sequence[Ledger], size: int, used: int) -> None:
    live = []
    for job, ledger in zip(jobs, ledgers, strict=True):
        ledger.ranks = used
        if received_signal():
            continue  # A ledger's outcome starts as "interrupted".
        if job is None or time.time() >= job.deadline:
            ledger.outcome = Outcome("time_limit")
        else:
            live.append((job, ledger))
    if not live:
        return

    def on_event(numbered: tuple[int, Any]) -> None:
        live[numbered[0]][1].record(numbered[1])

    task, arguments = "panicum.cylinders.tasks:solve_jobs", ([job for job, _ in live], used)
    plugins = live[0][0].options.plugins
    outcomes = run_on_ranks(task, arguments, size, plugins, on_event, live[0][1].pulse)
    for (job, ledger), outcome in zip(live, outcomes, strict=True):
        ledger.outcome = outcome
        _check(job, ledger)


def _check(job: Job, ledger: Ledger) -> None:
    """Try the best solution in the Pyomo models; or if there is none, find out why."""
    compiled, outcome = ledger.compiled, ledger.outcome
    assert compiled is not None
    if outcome.best is not None:
        try:
            best, ledger.checked = compiled.finished(outcome.best)
            ledger.outcome = replace(outcome, best=best)
        except FailedCheckError as failure:
            ledger.outcome = replace(outcome, best=None, failure=failure)
    if outcome.status in ("stalled", "iteration_limit"):
        diagnose(job, ledger)
