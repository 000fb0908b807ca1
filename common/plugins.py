"""Load a user's function from `file.py:function` or `module:function`, and say what it was."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import update_wrapper
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from panicum.common.errors import CaseError, nearest
from panicum.common.neighbours import Neighbourhood, folder_of, modules_from

Plugin = str | Callable[..., Any]

_CALLERS = {Path(__file__).parents[1] / folder for folder in ("common", "scenario_creators")}


class NamedFunction:
    """A function named in text, as its files stood when it was loaded, here and on any rank."""

    def __init__(self, spec: str, file: Path | None, neighbourhood: Neighbourhood | None) -> None:
        self.spec, self._file, self._neighbourhood = spec, file, neighbourhood
        self.sha256: str | None = None
        self._function: Callable[..., Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedFunction, (self.spec, self._file, self._neighbourhood)

    def __repr__(self) -> str:
        return self.spec

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        function = self.load("function")
        with self.at_home():
            return function(*arguments, **keywords)

    def load(self, what: str) -> Callable[..., Any]:
        if self._function is not None:
            return self._function
        source, _, name = self.spec.rpartition(":")
        try:
            with self.at_home():
                module = self._run(source)
                function = getattr(module, name, None)
                if self._file is None:
                    self.sha256 = _hash_source(inspect.getmodule(function))
        except (Exception, SystemExit) as error:
            raise CaseError(f"{what} {self} could not be loaded: {explain(error)}") from error
        if not callable(function):
            known = [key for key, value in vars(module).items() if callable(value)]
            hint = suggest(name, known)
            raise CaseError(f"{what} {self}: {source} has no function {name}.{hint}")
        self._function = function
        update_wrapper(self, function, updated=())
        return function

    def at_home(self) -> AbstractContextManager[None]:
        return self._neighbourhood.entered() if self._neighbourhood else nullcontext()

    def _run(self, source: str) -> ModuleType:
        if self._file is None or self._neighbourhood is None:
            return import_module(source)
        text = self._neighbourhood.read(str(self._file))
        self.sha256 = hashlib.sha256(text).hexdigest()
        name = f"_panicum_plugin_{hashlib.sha256(bytes(self._file)).hexdigest()[:16]}"
        if name not in sys.modules:
            module = ModuleType(name)
            module.__file__ = str(self._file)
            self._neighbourhood.keep(name, module)  # Dataclasses look it up while it runs.
            exec(compile(text, str(self._file), "exec"), vars(module))
        return sys.modules[name]


def load_functions(specs: Iterable[Plugin], what: str) -> tuple[Callable[..., Any], ...]:
    """The functions that `specs` name, from their files as they stand; one loaded before is kept.

    `what` is their role: "creator" or "rule". Those of one folder share its modules.
    """
    neighbourhoods: dict[Path, Neighbourhood] = {}
    functions = []
    for spec in specs:
        if not callable(spec):
            file, folder = _locate(str(spec), what)
            if folder and folder not in neighbourhoods:
                neighbourhoods[folder] = Neighbourhood(folder)
                if what == "creator":
                    neighbourhoods[folder].share_callers_modules()
            spec = NamedFunction(str(spec), file, neighbourhoods[folder] if folder else None)
        if isinstance(spec, NamedFunction):
            spec.load(what)
        functions.append(spec)
    return tuple(functions)


def load_function(spec: Plugin, what: str) -> Callable[..., Any]:
    return load_functions([spec], what)[0]


def load_rules(extend: Plugin | Iterable[Plugin] | None) -> tuple[Callable[..., Any], ...]:
    """One rule or several. Each is loaded now, so that a wrong name is found before any work."""
    return load_functions(
        [extend] if isinstance(extend, str) or callable(extend) else extend or (), "rule"
    )


def name_function(spec: Plugin, what: str) -> Callable[..., Any]:
    """As `load_function`, but its files are only read: the ranks, on any host, will run them."""
    if callable(spec):
        return spec
    file, folder = _locate(str(spec), what)
    neighbourhood = Neighbourhood(folder) if folder else None
    if neighbourhood is not None:
        neighbourhood.read_ahead(file, str(spec).rpartition(":")[0])
    return NamedFunction(str(spec), file, neighbourhood)


def homes(specs: Iterable[Plugin]) -> tuple[list[ModuleType], list[ModuleType]]:
    """The modules of the plug-ins given as functions, and those imported from beside them."""
    given = [spec for spec in specs if callable(spec) and not isinstance(spec, NamedFunction)]
    names = {getattr(getattr(each, "func", each), "__module__", "") for each in given}
    own = [sys.modules[name] for name in names if name in sys.modules]
    folders = {_root(module) for module in own}
    return own, [module for folder in folders for module in modules_from(folder).values()]


def describe(spec: Plugin) -> dict[str, Any]:
    """A label, and a hash of the source (None if it cannot be read), for a run's record."""
    function = load_function(spec, "function")
    sha256 = function.sha256 if isinstance(function, NamedFunction) else _hash_source(function)
    return {"label": label(spec), "sha256": sha256}


def label(spec: Plugin) -> str:
    """What messages call this plug-in."""
    if isinstance(spec, NamedFunction) or not callable(spec):
        return str(spec)
    function = getattr(spec, "func", spec)  # A functools.partial has no name of its own.
    return getattr(function, "__name__", type(function).__name__)


def explain(error: BaseException) -> str:
    """An exception from a user's code in one line, with the line of theirs that raised it."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    # The first frame is the caller that caught it; the user's file is the next that is not ours.
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)[1:]
        if Path(frame.filename).parent not in _CALLERS and "importlib" not in frame.filename
    ]
    if not frames:
        return text
    last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"{text} ({place_of(last)})"


def place_of(frame: traceback.FrameSummary) -> str:
    """A function that was sent to another process has lost its file's name, but not its own."""
    where = frame.name if frame.filename == "<dynamic-code>" else Path(frame.filename).name
    return f"{where}, line {frame.lineno}"


def suggest(word: str, known: list[str]) -> str:
    """A sentence that names the nearest of `known`, or nothing."""
    match = nearest(word, known)
    return f" Did you mean {match}?" if match else ""


def _locate(spec: str, what: str) -> tuple[Path | None, Path | None]:
    """The file, if `spec` names one, and the folder of its neighbours, unless it is installed."""
    source, _, name = spec.rpartition(":")
    if not source or not name.isidentifier():
        raise CaseError(f'{what} "{spec}": expected file.py:function or module:function.')
    if not source.endswith(".py"):
        return None, folder_of(source)
    file = Path(source).expanduser()
    if not file.is_file():
        raise CaseError(f"{what} {spec}: there is no file {file.absolute()}.")
    return file.resolve(), file.resolve().parent


def _root(module: ModuleType) -> Path:
    """The folder from which a module was imported; for a notebook, the current one."""
    if not (file := getattr(module, "__file__", None)):
        return Path.cwd()
    parents = Path(file).resolve().parents
    depth = module.__name__.count(".") + hasattr(module, "__path__")
    return parents[min(depth, len(parents) - 1)]


def _hash_source(code: Any) -> str | None:
    try:
        return hashlib.sha256(inspect.getsource(code).encode()).hexdigest()
    except (OSError, TypeError):
        return None
