"""The dicts of a run's stock and user's cylinders, made by cfg_vanilla and then guarded."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from mpisppy.opt.fwph import FWPH
from mpisppy.utils import cfg_vanilla, sputils

from panicum.common.errors import CaseError
from panicum.common.plugins import NamedFunction, explain
from panicum.cylinders.compiled_scenarios import ScenariosOfRun
from panicum.cylinders.options import name_of
from panicum.cylinders.ranks.team import Team, share_of
from panicum.cylinders.run import Run
from panicum.cylinders.sppy import PHBase, SPBase, Spoke, SPOpt
from panicum.cylinders.stock import solver
from panicum.cylinders.stock.catalogue import CROSS_SCENARIO, STOCK_SPOKES
from panicum.cylinders.stock.extended_ph import ExtendedPH, ExtendedPHHub
from panicum.cylinders.stock.extensions import extended
from panicum.cylinders.stock.fwph import GuardedFWPH
from panicum.cylinders.stock.lshaped import stock_lshaped_hub
from panicum.cylinders.stock.ph import DefaultRho, StockPH, StockPHHub, default_rho
from panicum.cylinders.stock.reading import Original
from panicum.cylinders.stock.scenarios import GuardedScenarios
from panicum.cylinders.stock.settings import declared
from panicum.cylinders.stock.spoke import GuardedSpoke

Cylinder = dict[str, Any]
Maker = Callable[[str, Run], Cylinder]

_ENDLESS_ITERATIONS = sys.maxsize // 10**7  # cfg_vanilla multiplies it for its spokes


def foreign_cylinders(run: Run, team: Team, ours: Maker) -> dict[str, Cylinder] | None:
    """By name. None if the run was stopped while this rank's models were being unpacked."""
    solver.register(run)
    models = _Models(run)
    cylinders = team.agreed(partial(_cylinders, run, models, ours))
    # A spoke's models take long to unpack, and inside the wheel that could not be stopped.
    names = run.options.cylinders
    name, size = names[team.rank % len(names)], team.size // len(names)
    if name in cylinders and name not in ("stock-ph", "stock-lshaped"):
        models.unpack_ahead(share_of(team.rank // len(names), size, len(run.problem)))
    return None if team.stopped else cylinders


class _Models:
    """The scenario creator that these cylinders get: copies of what the user's own returned."""

    def __init__(self, run: Run) -> None:
        self._problem, self._pickled, self._clock = run.problem, run.job.models, run.clock
        self._index = {name: index for index, name in enumerate(run.problem.names)}
        self._ready: dict[int, Any] = {}

    def unpack_ahead(self, indices: range) -> None:
        for index in indices:
            if not self._clock.stopped:
                self._ready[index] = self._unpacked(index)

    def _unpacked(self, index: int) -> Any:
        assert self._pickled is not None
        model, nonants = self._pickled.model(index, self._problem.parameters[index])
        if (nodes := getattr(model, "_mpisppy_node_list", None)) is not None:
            nodes[0].nonant_vardata_list = list(nonants)  # with the supplementary ones
        else:
            model.name = self._problem.names[index]
            sputils.attach_root_node(model, 0, list(nonants))
        model._mpisppy_probability = float(self._problem.risk.probabilities[index])
        model._panicum_original = Original(model)
        return model

    def creator(self) -> Callable[..., Any]:
        """A plain function, as cfg_vanilla makes deep copies of what it is given."""

        def scenario_creator(name: str, **_: Any) -> Any:
            index = self._index[name]
            return self._ready.pop(index) if index in self._ready else self._unpacked(index)

        return scenario_creator


def _cylinders(run: Run, models: _Models, ours: Maker) -> dict[str, Cylinder]:
    options, cylinders = run.options, {}

    def arguments(max_iterations: int = _ENDLESS_ITERATIONS) -> tuple[Any, ...]:
        return _config(run, max_iterations), models.creator(), None, list(run.problem.names)

    if options.method == "stock-lshaped":
        cylinders[options.method] = stock_lshaped_hub(run, solver.NAME)
    elif options.method in options.foreign:
        cfg, *others = arguments(options.max_iterations or _ENDLESS_ITERATIONS)
        hub = cfg_vanilla.ph_hub(cfg, *others)
        keywords = extended(hub["opt_kwargs"], cfg, run)
        keywords["options"]["time_limit"] = options.time_limit  # Some extensions plan by it.
        if options.method == "ph":
            hub = ours("ph", run) | {"hub_class": ExtendedPHHub, "opt_class": ExtendedPH}
            hub["opt_kwargs"]["mirror"] = keywords
        else:
            keywords |= {"run": run, "rho_setter": default_rho, "unpack": models.unpack_ahead}
            hub |= {"hub_class": StockPHHub, "opt_class": StockPH, "opt_kwargs": keywords}
        cylinders[options.method] = hub
    for spoke in options.spokes:
        if (name := name_of(spoke)) in options.foreign:
            make = spoke if callable(spoke) else partial(_stock_spoke, STOCK_SPOKES[spoke])
            cylinders[name] = _guarded(name, _made(name, make, arguments()), run)
    return cylinders


def _config(run: Run, max_iterations: int) -> Any:
    cfg = declared()
    cfg.quick_assign("num_scens", int, len(run.problem))
    cfg.solver_name, cfg.max_iterations = solver.NAME, max_iterations
    cfg.rel_gap, cfg.default_rho = run.options.gap or 0, run.options.rho or 1
    for name, value in run.options.sppy.items():
        cfg[name] = value
    cfg.reduced_costs = True  # or cfg_vanilla leaves out a tolerance that this spoke reads
    return cfg


def _stock_spoke(name: str, cfg: Any, creator: Any, denouement: Any, names: list[str]) -> Cylinder:
    cfg.ph_track_progress &= name not in ("ph_dual", "relaxed_ph")  # They have no bound to track.
    scenario = [{"ROOT": names[0]}] if name == "xhatspecific" else []
    spoke = getattr(cfg_vanilla, f"{name}_spoke")(cfg, creator, denouement, names, *scenario)
    has_gapper = cfg.lagrangian_mipgaps_json or cfg.lagrangian_starting_mipgap is not None
    if name == "lagrangian" and has_gapper:
        cfg_vanilla.add_gapper(spoke, cfg, name)
    return spoke


def _made(name: str, make: Callable[..., Any], arguments: tuple[Any, ...]) -> Cylinder:
    if isinstance(make, NamedFunction):
        make.load("spoke")
    try:
        spoke = make(*arguments)
    except (Exception, SystemExit) as error:
        raise CaseError(f"spoke {name}: it raised {explain(error)}") from None
    bases = {"spoke_class": Spoke, "opt_class": SPBase}
    if (
        not isinstance(spoke, dict)
        or not isinstance(spoke.get("opt_kwargs"), dict)
        or not all(
            inspect.isclass(spoke.get(key)) and issubclass(spoke[key], base)
            for key, base in bases.items()
        )
    ):
        raise CaseError(
            f"spoke {name}: expected it to return a dict with an mpi-sppy spoke_class, "
            "opt_class and opt_kwargs, as the functions of mpisppy.utils.cfg_vanilla do."
        )
    if spoke["spoke_class"].__name__ == "CrossScenarioCutSpoke":
        raise CaseError(f"spoke {name} is refused: {CROSS_SCENARIO}.")
    if spoke.get("rank_ratio", 1) != 1:
        raise CaseError(
            f"spoke {name}: every cylinder gets as many ranks, so leave out rank_ratio."
        )
    return spoke


def _guarded(name: str, spoke: Cylinder, run: Run) -> Cylinder:
    opt, keywords = spoke["opt_class"], spoke["opt_kwargs"] | {"run": run}
    guard = GuardedScenarios if issubclass(opt, SPOpt) else ScenariosOfRun
    if issubclass(opt, PHBase):
        guard = GuardedFWPH if issubclass(opt, FWPH) else DefaultRho
        keywords["rho_setter"] = keywords.get("rho_setter") or default_rho
    return spoke | {
        "spoke_class": type(
            spoke["spoke_class"].__name__, (GuardedSpoke, spoke["spoke_class"]), {"cylinder": name}
        ),
        "opt_class": type(opt.__name__, (guard, opt), {}),
        "opt_kwargs": keywords,
    }
