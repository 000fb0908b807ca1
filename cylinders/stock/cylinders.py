"""The dicts of a run's stock and user's cylinders, made by cfg_vanilla and then guarded."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from mpisppy.utils import cfg_vanilla, config, sputils

from panicum.common.errors import CaseError
from panicum.common.plugins import NamedFunction, explain
from panicum.cylinders.compiled_scenarios import ScenariosOfRun
from panicum.cylinders.options import name_of
from panicum.cylinders.ranks.team import Team, share_of
from panicum.cylinders.run import Run
from panicum.cylinders.sppy import PHBase, SPBase, Spoke, SPOpt
from panicum.cylinders.stock import solver
from panicum.cylinders.stock.lshaped import stock_lshaped_hub
from panicum.cylinders.stock.ph import DefaultRho, StockPH, StockPHHub, default_rho
from panicum.cylinders.stock.reading import Original
from panicum.cylinders.stock.scenarios import GuardedScenarios
from panicum.cylinders.stock.spoke import GuardedSpoke

Cylinder = dict[str, Any]

_STOCK_SPOKES = {
    "stock-lagrangian": cfg_vanilla.lagrangian_spoke,
    "stock-xhatshuffle": cfg_vanilla.xhatshuffle_spoke,
    "stock-subgradient": cfg_vanilla.subgradient_spoke,
}
# The groups of settings that cfg_vanilla's functions read, so that a user's spoke can call them.
_SETTINGS = (
    *("popular", "two_sided", "ph", "lagrangian", "lagranger", "subgradient_bounder"),
    *("xhatshuffle", "xhatxbar", "xhatlooper", "xhatspecific", "xhatlshaped", "slammax", "slammin"),
    *("reduced_costs", "ph_dual", "relaxed_ph", "ph_xfeas_spoke"),
)
_ENDLESS_ITERATIONS = sys.maxsize // 10**7  # cfg_vanilla multiplies it for its spokes


def foreign_cylinders(run: Run, team: Team) -> dict[str, Cylinder] | None:
    """By name. None if the run was stopped while this rank's models were being unpacked."""
    solver.register(run)
    models = _Models(run)
    cylinders = team.agreed(partial(_cylinders, run, models))
    # A spoke's models take long to unpack, and inside the wheel that could not be stopped.
    names = run.options.cylinders
    name, size = names[team.rank % len(names)], team.size // len(names)
    if name in cylinders and name != run.options.method:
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


def _cylinders(run: Run, models: _Models) -> dict[str, Cylinder]:
    options, cylinders = run.options, {}

    def arguments(max_iterations: int = _ENDLESS_ITERATIONS) -> tuple[Any, ...]:
        return _config(run, max_iterations), models.creator(), None, list(run.problem.names)

    if options.method == "stock-lshaped":
        cylinders[options.method] = stock_lshaped_hub(run, solver.NAME)
    elif options.method == "stock-ph":
        hub = cfg_vanilla.ph_hub(*arguments(options.max_iterations or _ENDLESS_ITERATIONS))
        hub["opt_kwargs"] |= {"run": run, "rho_setter": default_rho, "unpack": models.unpack_ahead}
        for extension in options.hub_extension:
            cfg_vanilla.extension_adder(hub, _extension_class(extension))
        cylinders[options.method] = hub | {"hub_class": StockPHHub, "opt_class": StockPH}
    for spoke in options.spokes:
        if (name := name_of(spoke)) in options.foreign:
            make = spoke if callable(spoke) else _STOCK_SPOKES[spoke]
            cylinders[name] = _guarded(name, _made(name, make, arguments()), run)
    return cylinders


def _config(run: Run, max_iterations: int) -> Any:
    cfg = config.Config()
    for group in _SETTINGS:
        getattr(cfg, f"{group}_args")()
    cfg.quick_assign("num_scens", int, len(run.problem))
    cfg.solver_name, cfg.max_iterations, cfg.rel_gap = (
        solver.NAME,
        max_iterations,
        run.options.gap or 0,
    )
    cfg.default_rho = run.options.rho or 1
    cfg.linearize_proximal_terms = True  # The solver takes no quadratic term.
    cfg.proximal_linearization_tolerance = 1e-6 * run.problem.money_unit
    return cfg


def _extension_class(extension: Callable[..., Any]) -> type:
    found = extension.load("hub extension") if isinstance(extension, NamedFunction) else extension
    if not (inspect.isclass(found) and hasattr(found, "post_everything")):
        raise CaseError(
            f"hub extension {name_of(extension)}: expected a subclass of "
            "mpisppy.extensions.extension.Extension."
        )
    return found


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
    if spoke.get("rank_ratio", 1) != 1:
        raise CaseError(
            f"spoke {name}: every cylinder gets as many ranks, so leave out rank_ratio."
        )
    return spoke


def _guarded(name: str, spoke: Cylinder, run: Run) -> Cylinder:
    opt, keywords = spoke["opt_class"], spoke["opt_kwargs"] | {"run": run}
    guard = GuardedScenarios if issubclass(opt, SPOpt) else ScenariosOfRun
    if issubclass(opt, PHBase) and not keywords.get("rho_setter"):
        guard, keywords["rho_setter"] = DefaultRho, default_rho
    return spoke | {
        "spoke_class": type(
            spoke["spoke_class"].__name__, (GuardedSpoke, spoke["spoke_class"]), {"cylinder": name}
        ),
        "opt_class": type(opt.__name__, (guard, opt), {}),
        "opt_kwargs": keywords,
    }
