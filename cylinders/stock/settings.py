"""`--sppy`: a user's values for mpi-sppy's own options, checked against its declarations."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from panicum.common.errors import CaseError, suggest
from panicum.common.plugins import name_function
from panicum.cylinders.sppy import Config
from panicum.cylinders.stock.catalogue import why_refused

_GROUPS = (
    *("popular", "two_sided", "ph", "lagrangian", "lagranger", "subgradient_bounder", "fwph"),
    *("xhatshuffle", "xhatxbar", "xhatlooper", "xhatspecific", "xhatlshaped", "xhat_from_file"),
    *("slammax", "slammin", "reduced_costs", "ph_dual", "relaxed_ph", "ph_xfeas_spoke"),
    *("gapper", "fixer", "relaxed_ph_fixer", "integer_relax_then_enforce", "slamming"),
    *("sep_rho", "coeff_rho", "dynamic_rho", "mult_rho", "norm_rho", "primal_dual_rho"),
    *("w_oscillation", "wtracker", "tracking", "wxbar_read_write", "converger"),
)
# Some extensions have no option in mpi-sppy's Config, and read these from the hub's `options`.
PLAIN_OPTIONS = {"norm_rho_options": dict, "diagnoser_options": dict, "avgminmax_name": str}
_FILES_TO_READ = ("_json", "_oscillations", "directives_file", "from_file")
_FILES_TO_WRITE = ("_fname", "_file", "_folder", "_prefix")
_FRACTIONS = ("fwph_weight", "order_stat", "enforce_ratio", "iter0", "iterk")
_ABOVE_ZERO = ("multiplier", "factor", "_limit", "_tolerance", "_bound", "_wlen", "_slams")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def declared() -> Any:
    """A Config with every option that cfg_vanilla's functions read, at its default."""
    cfg = Config()
    for group in _GROUPS:
        getattr(cfg, f"{group}_args")()
    cfg.gapper_args("lagrangian")
    cfg.add_to_config("id_fix_list_fct", "what the fixer may fix, and when", None, None)
    for name, kind in PLAIN_OPTIONS.items():
        cfg.add_to_config(name, "for an extension", kind, None)
    return cfg


def checked(given: object) -> dict[str, Any]:
    """By mpi-sppy's own spelling, and of its types. Values may be text."""
    if not isinstance(given, Mapping):
        raise CaseError(f"sppy: found {given!r}; expected a dict of mpi-sppy's options.")
    kinds = {item.name(): item._domain for item in declared()._data.values()}
    spelt, found = {name.lower(): name for name in kinds}, {}
    for key, value in given.items():
        name = str(key).strip().lstrip("-").replace("-", "_")
        name = spelt.get(name.lower(), name)
        if reason := why_refused(name):
            raise CaseError(f"sppy: {name} is refused: {reason}.")
        if name not in kinds:
            hint = suggest(name, [each for each in kinds if not why_refused(each)])
            raise CaseError(f'sppy: found "{key}"; expected one of mpi-sppy\'s options.{hint}')
        if value is not None:
            found[name] = _value(name, kinds[name], value)
    if sum(bool(found.get(name)) for name in ("sep_rho", "coeff_rho", "grad_rho")) > 1:
        raise CaseError("sppy: sep_rho, coeff_rho and grad_rho each set rho. Choose one.")
    for prefix in ("", "lagrangian_"):
        if {f"{prefix}mipgaps_json", f"{prefix}starting_mipgap"} <= found.keys():
            raise CaseError(
                f"sppy: give {prefix}mipgaps_json or {prefix}starting_mipgap, not both."
            )
    return found


def _value(name: str, kind: type | None, value: Any) -> Any:
    read: Any
    if kind is None:
        return name_function(value, f"sppy {name}")
    if kind is bool:
        read, expected = _TRUTH.get(str(value).lower()), "true or false"
    elif kind is dict:
        read, expected = _table(value), 'a JSON object, such as {"verbose": true}'
    elif name.endswith(_FILES_TO_READ) or name in ("init_W_fname", "init_Xbar_fname"):
        read, expected = _path(value) if Path(str(value)).exists() else None, "a file that exists"
    elif kind is str:
        return _path(value) if name.endswith(_FILES_TO_WRITE) else str(value)
    else:
        read, expected = _number(name, kind, value)
    if read is None:
        raise CaseError(f"sppy {name}: found {value!r}; expected {expected}.")
    return read


def _path(value: Any) -> str:
    """The ranks may have been started in another folder. A prefix keeps its last slash."""
    return str(value) if Path(str(value)).is_absolute() else f"{Path.cwd()}/{value}"


def _table(value: Any) -> dict[str, Any] | None:
    with suppress(TypeError, ValueError):
        table = json.loads(value if isinstance(value, str) else json.dumps(value))
        return table if isinstance(table, dict) else None
    return None


def _number(name: str, kind: type, value: Any) -> tuple[float | None, str]:
    """None if it is not one that suits the option; and what would."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if name == "rounding_bias":
        fits, limits = abs(number) <= 0.5, "from -0.5 to 0.5"
    elif name.endswith(_FRACTIONS):
        fits, limits = 0 <= number <= 1, "from 0 to 1"
    elif name.endswith(_ABOVE_ZERO):
        fits, limits = 0 < number < math.inf, "above 0"
    else:
        fits, limits = 0 <= number < math.inf, "at least 0"
    fits = fits and kind(number) == number
    return kind(number) if fits else None, f"a {'whole ' * (kind is int)}number, {limits}"
