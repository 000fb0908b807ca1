"""How a problem is to be solved: one type for the API, the studies and the command line."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, ClassVar, Self

from panicum.common.errors import CaseError, suggest
from panicum.common.plugins import NamedFunction, Plugin, name_function
from panicum.cylinders.stock import catalogue
from panicum.cylinders.stopping import DEFAULT_GAP, DEFAULT_SAVING_GAP, StoppingRule

METHODS = ("lshaped", "ph", "ef", "stock-ph", "stock-lshaped")
PH_METHODS = ("ph", "stock-ph")
SPOKES = ("lagrangian", "xhat", *catalogue.STOCK_SPOKES)
DEFAULT_METHOD = "lshaped"
DEFAULT_SPOKES = ("lagrangian", "xhat")

Plugins = Plugin | Iterable[Plugin] | None


@dataclass(frozen=True)
class Options(StoppingRule):
    """Make it with `Options.of`, which checks what a user gave."""

    KEYWORDS: ClassVar = (
        *("method", "spokes", "hub_extension", "rho", "max_iterations"),
        *("rho_setter", "bundle_size", "sppy"),
        *("gap", "saving_gap", "time_limit", "ranks", "solver"),
    )

    method: str
    spokes: tuple[Plugin, ...]  # a name in SPOKES, or a user's function
    hub_extension: tuple[Callable[..., Any], ...]
    rho: float | None
    rho_setter: Callable[..., Any] | None
    bundle_size: int | None
    sppy: Mapping[str, Any]  # mpi-sppy's own options
    max_iterations: int | None
    time_limit: float
    ranks: int | None
    solver: str
    notices: tuple[str, ...]  # of what was given and has no effect

    @classmethod
    def of(
        cls,
        method: str | None = None,
        spokes: Plugins = None,
        hub_extension: Plugins = (),
        rho: float | None = None,
        max_iterations: int | None = None,
        gap: float | None = None,
        saving_gap: float | None = None,
        time_limit: float = 600,
        ranks: int | None = None,
        solver: str = "highs",
        rho_setter: Plugin | None = None,
        bundle_size: int | None = None,
        sppy: Mapping[str, Any] | None = None,
    ) -> "Options":
        method = str(method or DEFAULT_METHOD).lower()
        if method not in METHODS:
            raise CaseError(f"method: found {method!r}; expected {', '.join(METHODS)}.")
        if gap is None and saving_gap is None:
            gap, saving_gap = DEFAULT_GAP, DEFAULT_SAVING_GAP
        _check_gap("gap", gap, "0.001 for 0.1%")
        _check_gap("saving gap", saving_gap, "0.02 for 2%")
        if not _is_positive(time_limit):
            raise CaseError(f"time limit: found {time_limit!r}; expected seconds, above 0.")
        if rho is not None and not _is_positive(rho):
            raise CaseError(f"rho: found {rho!r}; expected money for each decision, above 0.")
        for name, count in {"max iterations": max_iterations, "bundle size": bundle_size}.items():
            if count is not None and not _is_count(count):
                raise CaseError(f"{name}: found {count!r}; expected a whole number, at least 1.")
        chosen, extensions = _spokes(spokes), _listed(hub_extension)
        sppy = checked_sppy(sppy)
        chosen += tuple(
            name
            for name, option in catalogue.STOCK_SPOKES.items()
            if sppy.get(option) and name not in chosen
        )
        _check_pairing(method, chosen, extensions, sppy)
        takes_rho = method in PH_METHODS or any(
            spoke in catalogue.WITH_RHO or spoke not in SPOKES for spoke in chosen
        )
        unused = {
            "rho": rho is not None and (method == "ef" or not takes_rho),
            "a rho setter": rho_setter is not None and (method == "ef" or not takes_rho),
            "a bundle size": bundle_size is not None and method != "ph",
            "spokes": method == "ef" and spokes is not None and chosen,
            "max iterations": method == "ef" and max_iterations,
        }
        # A result saves these as JSON, which knows no NumPy number.
        options = cls(
            method=method,
            spokes=() if method == "ef" else chosen,
            hub_extension=tuple(name_function(each, "hub extension") for each in extensions),
            rho=_plain(rho),
            rho_setter=None if rho_setter is None else name_function(rho_setter, "rho setter"),
            bundle_size=_plain(bundle_size) if method == "ph" else None,
            sppy=sppy,
            max_iterations=_plain(max_iterations),
            gap=_plain(gap),
            saving_gap=_plain(saving_gap),
            time_limit=_plain(time_limit),
            ranks=_plain(ranks),
            solver=str(solver).lower(),
            notices=tuple(f"The method {method} has no use for {n}." for n in unused if unused[n]),
        )
        options.check_ranks(ranks)
        return replace(options, notices=(*options.notices, *options._idle_parts()))

    def _idle_parts(self) -> Iterator[str]:
        if self.sppy and not self.foreign:
            yield "No cylinder of this run is mpi-sppy's, so its options have no effect."
        has_reader = any(s in catalogue.WEIGHT_READERS or callable(s) for s in self.spokes)
        for name in catalogue.WEIGHT_MAKERS:
            if name in self.spokes and not has_reader:
                yield f"No spoke of this run reads the weights of {name}. Add stock-lagrangian."

    def keywords(self) -> dict[str, Any]:
        """Those from which `of` makes the same options."""
        return {name: getattr(self, name) for name in self.KEYWORDS}

    def described(self) -> dict[str, Any]:
        """For a result's record."""
        extensions = list(map(name_of, self.hub_extension))
        names: dict[str, Any] = {"spokes": self.cylinders[1:], "hub_extension": extensions}
        names["sppy"] = {k: name_of(v) if callable(v) else v for k, v in self.sppy.items()}
        return (
            self.keywords() | names | {"rho_setter": self.rho_setter and name_of(self.rho_setter)}
        )

    @property
    def cylinders(self) -> list[str]:
        """Their names, the hub's first."""
        return [self.method, *map(name_of, self.spokes)]

    @property
    def foreign(self) -> list[str]:
        """The cylinders that hold Pyomo models: mpi-sppy's, a user's, and ph with extensions."""
        is_extended = self.hub_extension or catalogue.switched_on(self.sppy, catalogue.FOR_PH)
        ours = {*METHODS[:3], *DEFAULT_SPOKES} - ({"ph"} if is_extended else set())
        return [name for name in self.cylinders if name not in ours]

    @property
    def plugins(self) -> list[Callable[..., Any]]:
        given = *self.spokes, *self.hub_extension, *self.sppy.values()
        return [each for each in given if callable(each)]

    def check_ranks(self, ranks: object) -> None:
        check_ranks(ranks, len(self.cylinders))
        if isinstance(ranks, Integral) and int(ranks) < len(self.cylinders):
            raise CaseError(
                f"This run needs at least {len(self.cylinders)} ranks, one for each of "
                f"{', '.join(self.cylinders)}; found {ranks}. They may share cores. "
                "The method ef needs one, and so does a hub with --spokes none."
            )

    def check_risk(self, cvar_weight: float, cvar_level: float) -> None:
        if self.foreign and cvar_weight > 0 and cvar_level > 0:
            name = "A hub extension" if self.foreign[0] == "ph" else self.foreign[0]
            raise CaseError(
                f"{name} cannot run with CVaR: it sums the scenarios with their own "
                "probabilities, and so would solve another problem. Only lshaped, ph and ef can, "
                "with the spokes lagrangian and xhat."
            )

    def measured_from(self, reference_cost: float | None) -> Self:
        """With the cost of doing nothing. Without one there is no saving, and so no saving gap."""
        if reference_cost is None:
            return replace(self, saving_gap=None)
        return replace(self, reference_cost=reference_cost)


def check_ranks(ranks: object, least: int = 1) -> None:
    if ranks is not None and not _is_count(ranks):
        raise CaseError(f"ranks: found {ranks!r}; expected a whole number, at least {least}.")


def name_of(plugin: Plugin) -> str:
    if isinstance(plugin, str | NamedFunction):
        return str(plugin)
    function = getattr(plugin, "func", plugin)  # of a partial
    return f"{function.__module__}:{getattr(function, '__name__', type(function).__name__)}"


def _spokes(given: Plugins) -> tuple[Plugin, ...]:
    if given is None:
        return DEFAULT_SPOKES
    spokes: list[Plugin] = []
    for entry in _listed(given):
        spokes += [part.strip() for part in entry.split(",")] if isinstance(entry, str) else [entry]
    spokes = [s.lower() if isinstance(s, str) and ":" not in s else s for s in spokes]
    if spokes == ["none"]:
        return ()
    for spoke in spokes:
        if str(spoke).startswith("stock-") and spoke not in SPOKES:
            option = str(spoke).removeprefix("stock-").replace("-", "_")
            if reason := catalogue.why_refused(option):
                raise CaseError(f"spokes: {spoke} is refused: {reason}.")
        if not callable(spoke) and spoke not in SPOKES and ":" not in str(spoke):
            raise CaseError(
                f'spokes: found "{spoke}"; expected some of {", ".join(SPOKES)} and '
                f"file.py:function, or none alone.{suggest(str(spoke), list(SPOKES))}"
            )
    names = list(map(name_of, spokes))
    if twice := [name for name in names if names.count(name) > 1]:
        raise CaseError(f"spokes: found {twice[0]} twice; expected each once.")
    return tuple(s if s in SPOKES else name_function(s, "spoke") for s in spokes)


def checked_sppy(given: Mapping[str, Any] | None) -> dict[str, Any]:
    if given is None or given == {}:
        return {}
    from panicum.cylinders.stock.settings import checked  # slow to import

    return checked(given)


def _check_pairing(
    method: str, spokes: tuple[Plugin, ...], extensions: list[Plugin], sppy: Mapping[str, Any]
) -> None:
    for_ph = ["A hub extension"] * bool(extensions) + catalogue.switched_on(sppy, catalogue.FOR_PH)
    if for_ph and method not in PH_METHODS:
        raise CaseError(f"{for_ph[0]} needs the method ph or stock-ph; found {method}.")
    if method != "stock-ph" and (names := catalogue.switched_on(sppy, catalogue.FOR_STOCK_PH)):
        raise CaseError(f"{names[0]} needs the method stock-ph; found {method}.")
    readers = [spoke for spoke in spokes if spoke in catalogue.WEIGHT_READERS]
    has_maker = any(spoke in catalogue.WEIGHT_MAKERS for spoke in spokes)
    if method == "stock-lshaped" and readers and not has_maker:
        raise CaseError(
            f"stock-lshaped cannot run with {readers[0]}: that hub sends no weights. "
            "Use stock-subgradient, which makes its own, or the method lshaped."
        )
    if method in PH_METHODS and "stock-xhatlshaped" in spokes:
        raise CaseError(
            f"{method} cannot run with stock-xhatlshaped, which needs one first stage for all "
            "scenarios. Use stock-xhatxbar, or the method lshaped."
        )


def _listed(given: Plugins) -> list[Plugin]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def _check_gap(name: str, value: object, example: str) -> None:
    if value is not None and not (isinstance(value, Real) and 0 <= float(value) < 1):
        raise CaseError(f"{name}: found {value!r}; expected a fraction, such as {example}.")


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and int(value) >= 1


def _plain(value: Any) -> Any:
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else value
