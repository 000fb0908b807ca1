"""Where the scenarios of a run come from: a scenario creator in mpi-sppy's sense."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

from panicum.common.errors import CaseError
from panicum.common.plugins import Plugin, load_function

if TYPE_CHECKING:
    from panicum.cylinders.compiled import Compiled
    from panicum.cylinders.matrix.form import Form


class Source:
    """A creator with its scenarios' names and its keywords, checked; and the attitude to risk."""

    def __init__(
        self,
        creator: Plugin,
        names: Iterable[str],
        keywords: Mapping[str, Any] | None = None,
        cvar_weight: float = 0,
        cvar_level: float = 0.9,
        in_one_process: bool = False,
    ) -> None:
        self.creator: Callable[..., Any] = load_function(creator, "creator")
        if isinstance(names, str) or not isinstance(names, Iterable) or not (names := list(names)):
            raise CaseError(f"scenario names: found {names!r}; expected a list of one or more.")
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise CaseError(f"scenario names: found {twice} twice; expected each once.")
        if not isinstance(keywords or {}, Mapping):
            raise CaseError(f"the creator's keywords: found {keywords!r}; expected a dict.")
        if not isinstance(cvar_weight, Real) or not 0 <= cvar_weight <= 1:
            raise CaseError(f"cvar_weight: found {cvar_weight!r}; expected from 0 to 1.")
        if not isinstance(cvar_level, Real) or not 0 <= cvar_level < 1:
            raise CaseError(f"cvar_level: found {cvar_level!r}; expected at least 0 and below 1.")
        self.names: list[str] = list(names)
        self.keywords: dict[str, Any] = dict(keywords or {})
        self.cvar_weight: float = float(cvar_weight)
        self.cvar_level: float = float(cvar_level)
        self.in_one_process: bool = bool(in_one_process)
        # A wrapper made with functools.wraps carries the form of another function.
        offer = None if hasattr(creator, "__wrapped__") else getattr(creator, "form", None)
        self.form: Form | None = offer(self.names, **self.keywords) if offer else None
        self.labels: Sequence[str] = self.form.labels if self.form else self.names
        self.compiled: Compiled | None = None

    def first_model(self) -> Any:
        return self.creator(self.names[0], **self.keywords)

    def already(self, compiled: "Compiled") -> Self:
        """The same source, of these compiled scenarios alone. No model is made again."""
        source = copy.copy(self)
        source.names, source.compiled, source.form = list(compiled.problem.names), compiled, None
        return source
