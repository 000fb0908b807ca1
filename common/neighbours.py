"""The modules beside a plug-in, which are its own.

Python keeps one module of each name for the life of a process, so one plug-in would run with
another's limits.py, or with the one from before an edit. Here a plug-in's modules are read afresh,
and are in `sys.modules` only while its code runs.
"""

import ast
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_OUR_LIBRARIES = str(Path(np.__file__).parents[1])
_one_at_a_time = threading.RLock()


class Neighbourhood:
    """A folder's modules. A copy that is sent to a rank runs the same text again."""

    def __init__(self, folder: Path, sources: dict[str, bytes] | None = None) -> None:
        self.folder = folder
        self._sources = sources or {}
        self._modules: dict[str, ModuleType] = {}
        self._own_names: set[str] = set()
        self._shared_names: set[str] = set()
        self._added_paths: list[str] = []
        self._outer_paths: list[str] = []
        self._offered: dict[str, set[str]] = {}
        PathFinder.invalidate_caches()

    def __reduce__(self) -> tuple[Any, ...]:
        return Neighbourhood, (self.folder, self._sources)

    def read(self, path: str) -> bytes:
        """A file as it was when first read, whatever is edited during the run."""
        if path not in self._sources:
            self._sources[path] = Path(path).read_bytes()
        return self._sources[path]

    def read_ahead(self, file: Path | None, module: str) -> None:
        """Read a plug-in's file or module and all that it imports from here, for another host."""
        offered = _importable(self.folder)
        waiting = [file] if file else self._files_of(_top(module))
        while waiting:
            if str(path := waiting.pop()) in self._sources:
                continue
            with suppress(OSError, SyntaxError, ValueError):  # Loading it will say what is wrong.
                for name in _imported_by(self.read(str(path))) & offered:
                    waiting += self._files_of(name)

    def _files_of(self, name: str) -> list[Path]:
        return [*self.folder.glob(f"{name}.py"), *(self.folder / name).rglob("*.py")]

    def _spec_of_copy(self, name: str) -> ModuleSpec | None:
        """For a module that was read on another host, and is not on this one."""
        stem = self.folder.joinpath(*name.split("."))
        inside = not stem.exists() and any(Path(p).is_relative_to(stem) for p in self._sources)
        for file in (stem / "__init__.py", stem.with_suffix(".py")):
            if str(file) in self._sources:
                loader = _Loader(name, str(file), self)
                return spec_from_file_location(name, file, loader=loader)
        return ModuleSpec(name, None, is_package=True) if inside else None

    def keep(self, name: str, module: ModuleType) -> None:
        self._own_names.add(name)
        sys.modules[name] = module

    def share_callers_modules(self) -> None:
        """Use what the caller imported from here, and may have set up, until it is edited."""
        theirs = modules_from(self.folder)
        if all(map(_is_as_first_seen, theirs.values())):
            self._shared_names = set(map(_top, theirs))

    @contextmanager
    def entered(self) -> Iterator[None]:
        with _one_at_a_time:
            self._outer_paths = outer = sys.path[:]
            sys.path[:] = [*self._added_paths, *outer, str(self.folder)]
            hidden = _take_out(self._own_names.union(*map(self._names_in, self._folders())))
            sys.modules.update(self._modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._modules = _take_out(self._own_names)
                sys.modules.update(hidden)
                self._added_paths = self._folders()[:-1]
                sys.path[:] = outer

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Python's hook for finding a module."""
        if path is None:
            path = [folder for folder in self._folders() if name in self._names_in(folder)]
        elif _top(name) not in self._own_names:
            return None
        if (spec := PathFinder.find_spec(name, path)) is None:
            if spec := self._spec_of_copy(name):
                self._own_names.add(_top(name))
            return spec
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self)
        elif spec.origin is None:  # Else Python would look for its folders again, along sys.path.
            spec.submodule_search_locations = [str(Path(p, name.split(".")[-1])) for p in path]
        self._own_names.add(_top(name))
        return spec

    def _folders(self) -> list[str]:
        """Those that the plug-in itself put on sys.path, then its own."""
        known = {*self._outer_paths, str(self.folder)}
        return [*dict.fromkeys(str(p) for p in sys.path if p not in known), str(self.folder)]

    def _names_in(self, folder: str) -> set[str]:
        if folder not in self._offered:
            self._offered[folder] = _importable(Path(folder)) - self._shared_names
        return self._offered[folder]


class _Loader(SourceFileLoader):
    """Compiles the text itself: cached bytecode misses an edit of the same size and second."""

    def __init__(self, name: str, path: str, neighbourhood: Neighbourhood) -> None:
        super().__init__(name, path)
        self._read = neighbourhood.read

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._read(self.path), self.path, "exec", dont_inherit=True)


def folder_of(module: str) -> Path | None:
    """Where a module of the user's own lies. None for one that is installed, or is nowhere."""
    top = _top(module)
    if _is_installed(top):
        return None
    # An installed command does not search the current folder.
    specs = {Path(p).resolve(): PathFinder.find_spec(top, [p]) for p in [*sys.path, ""]}
    found = [folder for folder, spec in specs.items() if spec and spec.origin]
    found += [folder for folder, spec in specs.items() if spec]
    return found[0] if found else None


def modules_from(folder: Path) -> dict[str, ModuleType]:
    """What this process has imported from the folder, installed packages apart."""
    names = _importable(folder)
    return {
        name: module
        for name, module in list(sys.modules.items())
        if _top(name) in names and any(p.is_relative_to(folder) for p in _places(module))
    }


def _imported_by(source: bytes) -> set[str]:
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {_top(alias.name) for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(_top(node.module))
    return names


def _places(module: ModuleType) -> list[Path]:
    file = getattr(module, "__file__", None)
    return [Path(p).resolve() for p in ([file] if file else getattr(module, "__path__", ()))]


def _is_as_first_seen(module: ModuleType) -> bool:
    spec = module.__spec__  # importlib.reload makes a new one
    if spec is None or spec.origin is None:
        return True
    try:
        source = Path(spec.origin).read_bytes()
    except OSError:
        return False
    return vars(spec).setdefault("panicum_first_saw", source) == source


def _importable(folder: Path) -> set[str]:
    """The names that a folder offers. None of them may shadow an installed package."""
    names = set()
    with suppress(OSError):
        names = {entry.name.partition(".")[0] for entry in folder.iterdir()}
    return {
        name
        for name in names
        if name.isidentifier()
        and (spec := PathFinder.find_spec(name, [str(folder)]))
        and not _is_installed(name)
        and not _is_compiled(spec)
        # As in Python, a folder with no __init__.py gives way to a module anywhere else.
        and (spec.origin or not _is_module_elsewhere(name))
    }


def _is_compiled(spec: ModuleSpec) -> bool:
    """Machine code can be loaded only once, so it is left to Python."""
    if spec.origin and spec.submodule_search_locations:
        return any(Path(spec.origin).parent.rglob("*.so"))
    return isinstance(spec.loader, ExtensionFileLoader)


def _is_module_elsewhere(name: str) -> bool:
    finders = (finder for finder in sys.meta_path if not isinstance(finder, Neighbourhood))
    return any((spec := finder.find_spec(name, None)) and spec.origin for finder in finders)


def _is_installed(name: str) -> bool:
    if name in sys.stdlib_module_names or name in ("panicum", "__main__"):
        return True
    sites = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    return PathFinder.find_spec(name, [*sites, _OUR_LIBRARIES]) is not None


def _take_out(names: set[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if _top(name) in names}


def _top(name: str) -> str:
    return name.partition(".")[0]
