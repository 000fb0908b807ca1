"""Load a user's function from `file.py:function` or `module:function`, and say what it was."""

import ast
import hashlib
import inspect
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import update_wrapper
from importlib import import_module
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from panicum.common.errors import CaseError, suggest

Plugin = str | Callable[..., Any]

_CALLERS = {Path(__file__).parents[1] / folder for folder in ("common", "scenario_creators")}
_OUR_LIBRARIES = str(Path(cloudpickle.__file__).parents[1])
_one_folder_at_a_time = threading.RLock()


class PluginFolder:
    """An importlib finder for the modules beside a plug-in, which are its own.

    Python keeps one module of each name, so a plug-in would run with another's limits.py, or with
    the one from before an edit. These are in `sys.modules` only while the plug-in's code runs.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.names = path, _names_in(path)
        self.sources: dict[Path, bytes] = {}  # each file as first read
        self._modules: dict[str, ModuleType] = {}
        self._added_paths: list[str] = []  # to sys.path, by the plug-in itself
        self._outer_paths: list[str] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """A rank runs the same text again, on a host that may lack the files."""
        return PluginFolder, (self.path,), {"names": self.names, "sources": self.sources}

    def read(self, file: Path) -> bytes:
        if file not in self.sources:
            self.sources[file] = file.read_bytes()
        return self.sources[file]

    def read_with_imports(self, name: str) -> None:
        """Read a module or package and all that it imports from here, without running any."""
        for file in (self.path / f"{name}.py", *(self.path / name).rglob("*.py")):
            if file not in self.sources:
                with suppress(OSError, SyntaxError, ValueError):  # Loading says what is wrong.
                    for imported in _imported_by(self.read(file)) & self.names:
                        self.read_with_imports(imported)

    @contextmanager
    def entered(self) -> Iterator[None]:
        with _one_folder_at_a_time:
            self._outer_paths = outer = sys.path[:]
            sys.path[:0] = self._added_paths
            hidden = _take_out(self.names)
            sys.modules.update(self._modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._note_added_paths()
                self._modules = _take_out(self.names)
                sys.modules.update(hidden)
                sys.path[:] = outer

    def _note_added_paths(self) -> None:
        for added in map(str, sys.path):
            if added not in self._outer_paths and added not in self._added_paths:
                self._added_paths.append(added)
                self.names |= _names_in(Path(added))

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        self._note_added_paths()
        if _top(name) not in self.names:
            return None
        folders, last = path or [*self._added_paths, str(self.path)], name.rpartition(".")[2]
        stems = [Path(folder, last) for folder in folders]
        for file in (f for stem in stems for f in (stem / "__init__.py", stem.with_suffix(".py"))):
            if file in self.sources or file.is_file():
                return self.spec_of(name, file)
        if any(stem.is_dir() or any(stem in f.parents for f in self.sources) for stem in stems):
            package = ModuleSpec(name, None, is_package=True)
            package.submodule_search_locations = list(map(str, stems))
            return package
        return PathFinder.find_spec(name, folders)  # machine code, or nothing

    def spec_of(self, name: str, file: Path) -> ModuleSpec:
        source = self.read(file)

        class Loader(SourceFileLoader):
            def get_code(self, fullname: str) -> CodeType:
                # Cached bytecode would miss an edit of the same size in the same second.
                return compile(source, self.path, "exec", dont_inherit=True)

        spec = spec_from_file_location(name, file, loader=Loader(name, str(file)))
        assert spec is not None
        return spec


class NamedFunction:
    """A function named in text, as its files stood when it was loaded, here and on any rank."""

    def __init__(self, spec: str, file: Path | None, folder: PluginFolder | None) -> None:
        self.spec, self._file, self._folder = spec, file, folder
        self.sha256: str | None = None
        self._function: Callable[..., Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedFunction, (self.spec, self._file, self._folder)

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
        return self._folder.entered() if self._folder else nullcontext()

    def _run(self, source: str) -> ModuleType:
        if self._file is None or self._folder is None:
            return import_module(source)
        self.sha256 = hashlib.sha256(self._folder.read(self._file)).hexdigest()
        name = f"_panicum_plugin_{hashlib.sha256(bytes(self._file)).hexdigest()[:16]}"
        if name not in sys.modules:
            self._folder.names.add(name)
            spec = self._folder.spec_of(name, self._file)
            sys.modules[name] = module_from_spec(spec)  # Dataclasses look it up while it runs.
            assert spec.loader is not None
            spec.loader.exec_module(sys.modules[name])
        return sys.modules[name]


def load_functions(specs: Iterable[Plugin], what: str) -> tuple[Callable[..., Any], ...]:
    """The functions that `specs` name, from their files as they stand; one loaded before is kept.

    `what` is their role: "creator" or "rule". Those of one folder share its modules.
    """
    folders: dict[Path, PluginFolder] = {}
    functions = []
    for spec in specs:
        if not callable(spec):
            file, folder = _locate(str(spec), what)
            shared = folder and folders.setdefault(folder.path, folder)
            spec = NamedFunction(str(spec), file, shared)
        if isinstance(spec, NamedFunction):
            spec.load(what)
        functions.append(spec)
    return tuple(functions)


def load_function(spec: Plugin, what: str) -> Callable[..., Any]:
    return load_functions([spec], what)[0]


def load_module(
    file: Path, what: str
) -> tuple[ModuleType, Callable[[], AbstractContextManager[None]]]:
    """The module of a file, and the context in which its functions can import those beside it."""
    if not file.is_file():
        raise CaseError(f"{what} {file}: there is no file {file.absolute()}.")
    PathFinder.invalidate_caches()
    named = NamedFunction(str(file), file.resolve(), PluginFolder(file.resolve().parent))
    try:
        with named.at_home():
            return named._run(str(file)), named.at_home
    except (Exception, SystemExit) as error:
        raise CaseError(f"{what} {file} could not be loaded: {explain(error)}") from error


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
    if folder is not None:
        folder.read_with_imports(file.stem if file else _top(str(spec).rpartition(":")[0]))
    return NamedFunction(str(spec), file, folder)


def pickled(arguments: Sequence[Any], specs: Iterable[Plugin | None], what: str) -> bytes:
    """A plug-in given as a function travels by value, as a rank may be unable to import it.

    So do the modules beside it, where they can, since the caller may have changed them.
    """
    given = [spec for spec in specs if callable(spec) and not isinstance(spec, NamedFunction)]
    names = {getattr(getattr(each, "func", each), "__module__", "") for each in given}
    own = [sys.modules[name] for name in names if name in sys.modules]
    folders = {_root(module) for module in own}
    with suppress(Exception):
        return _dumped(arguments, own + [m for folder in folders for m in _imported_from(folder)])
    try:
        return _dumped(arguments, own)
    except Exception as error:
        raise CaseError(f"{what} cannot be sent to the ranks: {error}.") from error


def _dumped(arguments: Sequence[Any], by_value: Sequence[ModuleType]) -> bytes:
    with ExitStack() as stack:
        for module in dict.fromkeys(by_value):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(arguments)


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


def _locate(spec: str, what: str) -> tuple[Path | None, PluginFolder | None]:
    """The file, if `spec` names one, and its folder, unless it is installed."""
    source, _, name = spec.rpartition(":")
    if not source or not name.isidentifier():
        raise CaseError(f'{what} "{spec}": expected file.py:function or module:function.')
    PathFinder.invalidate_caches()
    if not source.endswith(".py"):
        # An installed command does not search the current folder.
        paths = (Path(path).resolve() for path in [*sys.path, ""])
        home = next((path for path in paths if _is_own(_top(source), path)), None)
        return None, PluginFolder(home) if home else None
    file = Path(source).expanduser()
    if not file.is_file():
        raise CaseError(f"{what} {spec}: there is no file {file.absolute()}.")
    return file.resolve(), PluginFolder(file.resolve().parent)


def _names_in(folder: Path) -> set[str]:
    names = {entry.name.partition(".")[0] for entry in folder.glob("*")}
    return {name for name in names if name.isidentifier() and _is_own(name, folder)}


def _is_own(name: str, folder: Path) -> bool:
    """Whether the folder has a module of this name that shadows nothing installed."""
    spec = PathFinder.find_spec(name, [str(folder)])
    if spec is None or name in sys.stdlib_module_names or name in ("panicum", "__main__"):
        return False
    sites = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    if PathFinder.find_spec(name, [*sites, _OUR_LIBRARIES]):
        return False
    # As in Python, a folder with no __init__.py gives way to a module anywhere else.
    finders = (finder for finder in sys.meta_path if not isinstance(finder, PluginFolder))
    others = (finder.find_spec(name, None) for finder in finders)
    return spec.origin is not None or not any(other and other.origin for other in others)


def _take_out(names: set[str]) -> dict[str, ModuleType]:
    """Remove these from `sys.modules`, but for machine code, which can be loaded only once."""
    starts = tuple(names)  # a quick first test, as this runs twice for each call of a plug-in
    found = [name for name in list(sys.modules) if name.startswith(starts) and _top(name) in names]
    return {
        name: sys.modules.pop(name)
        for name in found
        if not isinstance(getattr(sys.modules[name], "__loader__", None), ExtensionFileLoader)
    }


def _imported_by(source: bytes) -> set[str]:
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {_top(alias.name) for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(_top(node.module))
    return names


def _imported_from(folder: Path) -> list[ModuleType]:
    names = _names_in(folder)
    modules = [module for name, module in list(sys.modules.items()) if _top(name) in names]
    return [module for module in modules if _root(module) == folder]


def _top(name: str) -> str:
    return name.partition(".")[0]


def _root(module: ModuleType) -> Path:
    """The folder from which a module was imported; for a notebook, the current one."""
    bare = (Path(folder, "__init__.py") for folder in getattr(module, "__path__", ()))
    if not (file := getattr(module, "__file__", None) or next(bare, None)):
        return Path.cwd()
    parents = Path(file).resolve().parents
    depth = module.__name__.count(".") + hasattr(module, "__path__")
    return parents[min(depth, len(parents) - 1)]


def _hash_source(code: Any) -> str | None:
    try:
        return hashlib.sha256(inspect.getsource(code).encode()).hexdigest()
    except (OSError, TypeError):
        return None
