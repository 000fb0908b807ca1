"""The extensions of a PH hub: their classes, their options, and those that cannot work."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension, MultiExtension
from mpisppy.extensions.integer_relax_then_enforce import IntegerRelaxThenEnforce
from mpisppy.utils import cfg_vanilla

from panicum.common.errors import CaseError
from panicum.common.plugins import NamedFunction
from panicum.cylinders.options import name_of
from panicum.cylinders.run import Run
from panicum.cylinders.stock import catalogue
from panicum.cylinders.stock.settings import PLAIN_OPTIONS

_AGREED_ITERATIONS = 3  # after which the fixer fixes an integer, unless told otherwise
_WITH_OPTIONS = (
    *("fixer", "reduced_costs_fixer", "relaxed_ph_fixer", "integer_relax_then_enforce"),
    *("slammer", "w_oscillation", "sep_rho", "coeff_rho", "grad_rho", "gapper"),
)
# The tables below go by the name of the class, or of one of its bases.
_REFUSED = {
    "CrossScenarioExtension": catalogue.CROSS_SCENARIO,
    "SensiRho": catalogue.NEEDS_IPOPT,
    "TimedMIPGapCB": catalogue.NEEDS_GUROBI,
    "XhatBase": "a hub's extension cannot report a design. Use a spoke, such as stock-xhatlooper",
}
_NOT_ON_OURS = {
    "IntegerRelaxThenEnforce": "ph decides for itself when to relax the integers",
    "Diagnoser": "it reads the second stage, which ph does not keep",
    "MinMaxAvg": "it reads the second stage, which ph does not keep",
}
_NEEDS_SPOKE = {"ReducedCostsFixer": "stock-reduced-costs", "RelaxedPHFixer": "stock-relaxed-ph"}
_NEEDS_OPTION = {
    "Gapper": ["starting_mipgap"],
    "Slammer": ["slamming_directives_file"],
    "WOscillationMonitor": ["detect_W_oscillations", "interrupt_W_oscillations"],
    "PHTracker": ["ph_track_progress"],
    "Diagnoser": ["diagnoser_options"],
    "MinMaxAvg": ["avgminmax_name"],
}


class RelaxThenEnforce(IntegerRelaxThenEnforce):
    def _unrelax_integers(self) -> None:
        """mpi-sppy's fails if two of its reasons to do so come in one iteration."""
        if self._integers_relaxed:
            super()._unrelax_integers()


def extended(keywords: dict[str, Any], cfg: Any, run: Run) -> dict[str, Any]:
    """The keywords of a PH from cfg_vanilla, with the run's extensions and converger."""
    options = run.options
    switches = catalogue.switched_on(options.sppy, catalogue.EXTENSIONS)
    named = {_stock_class(catalogue.EXTENSIONS[name]): f"sppy {name}" for name in switches}
    named |= {_class_of(each): f"hub extension {name_of(each)}" for each in options.hub_extension}
    for extension, name in named.items():
        if reason := _why_not(extension, run):
            raise CaseError(f"{name} is refused: {reason}.")
    convergers = catalogue.switched_on(options.sppy, catalogue.CONVERGERS)
    if "use_norm_rho_converger" in convergers and not any("NormRho" in e.__name__ for e in named):
        raise CaseError("sppy use_norm_rho_converger needs use_norm_rho_updater=true.")
    if named or convergers or cfg.mipgaps_json:
        _add_options(keywords["options"], cfg)
    classes = [RelaxThenEnforce if each is IntegerRelaxThenEnforce else each for each in named]
    return keywords | {
        "extensions": MultiExtension if named else None,
        "extension_kwargs": {"ext_classes": classes},
        "ph_converger": _stock_class(catalogue.CONVERGERS[convergers[0]]) if convergers else None,
    }


def has_hook(extension: type, hook: str) -> bool:
    return getattr(extension, hook, None) not in (None, getattr(Extension, hook))


def _stock_class(place: str) -> type:
    module, _, name = place.partition(":")
    return getattr(import_module(f"mpisppy.{module}"), name)


def _class_of(extension: Callable[..., Any]) -> type:
    found = extension.load("hub extension") if isinstance(extension, NamedFunction) else extension
    if not (inspect.isclass(found) and hasattr(found, "post_everything")):
        raise CaseError(
            f"hub extension {name_of(extension)}: expected a subclass of "
            "mpisppy.extensions.extension.Extension."
        )
    return found


def _why_not(extension: type, run: Run) -> str | None:
    options, limits = run.options, (run.problem.lower, run.problem.upper)
    is_ours, spokes = options.method == "ph", options.cylinders[1:]
    for kind in (base.__name__ for base in extension.__mro__):
        if kind in _REFUSED:
            return _REFUSED[kind]
        if is_ours and kind in _NOT_ON_OURS:
            return f"{_NOT_ON_OURS[kind]}. Use the method stock-ph"
        if kind in _NEEDS_SPOKE and _NEEDS_SPOKE[kind] not in spokes:
            return f"it needs the spoke {_NEEDS_SPOKE[kind]}"
        if kind in _NEEDS_OPTION and not catalogue.switched_on(options.sppy, _NEEDS_OPTION[kind]):
            return f"it needs --sppy {_NEEDS_OPTION[kind][0]}=VALUE"
        if kind == "RelaxedPHFixer" and not np.isfinite(limits).all():
            return "it needs two finite bounds on every first-stage variable"
        if kind == "GradRho" and not any("xhat" in name or "slam" in name for name in spokes):
            return "it needs a spoke that finds designs, such as xhat"
    if is_ours and (hooks := [h for h in ("pre_solve", "post_solve") if has_hook(extension, h)]):
        return (
            f"ph solves no Pyomo model, so it cannot call {hooks[0]}. "
            f"Use {hooks[0]}_loop, or the method stock-ph"
        )
    return None


def _add_options(options: dict[str, Any], cfg: Any) -> None:
    """Those of all mpi-sppy's extensions, so that each also works when named by its class."""
    cfg.id_fix_list_fct = cfg.id_fix_list_fct or _integers_once_agreed
    cfg.W_and_xbar_reader = cfg.W_and_xbar_writer = True
    for name in _WITH_OPTIONS:
        getattr(cfg_vanilla, f"add_{name}")({"opt_kwargs": {"options": options}}, cfg)
    options["relaxed_ph_fixer_options"]["verbose"] = cfg.verbose
    tracked = ("wlen", "reportlen", "stdevthresh", "file_prefix")
    options |= {
        "cfg": cfg,
        "mult_rho_options": cfg.mult_rho_to_dict(),
        "wtracker_options": {name: cfg[f"wtracker_{name}"] for name in tracked},
        "primal_dual_converger_options": {"tol": cfg.primal_dual_converger_tol},
        "primal_dual_rho_options": {
            "rho_update_threshold": cfg.primal_dual_rho_update_threshold,
            "primal_bias": cfg.primal_dual_rho_primal_bias,
        },
    }
    options |= {name: cfg[name] for name in PLAIN_OPTIONS if cfg[name]}


def _integers_once_agreed(scenario: Any) -> tuple[list[Any], list[Any]]:
    """The fixer's lists for iteration 0 and for the rest."""
    integers = (v for v in scenario._mpisppy_data.nonant_indices.values() if v.is_integer())
    return [], [(id(v), 1e-4, _AGREED_ITERATIONS, None, None) for v in integers]
