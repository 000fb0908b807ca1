"""The page on the public names, written from their signatures and their docstrings' Markdown."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import panicum
import panicum.cylinders

_OPENING = """\
# Every Python name

This page is generated from the docstrings of `panicum.__all__` and `panicum.cylinders.__all__`.
[Commands](commands.md#python) is the overview, and [Results](results.md) lists the tables."""

# Members that the package's own modules use on each other.
_INTERNAL = {
    "Case": "chain with_chain listing stated_tables assemble stated_settings fingerprint "
    "listed_scenarios scenario_tables",
    "Design": "of_rows rows as_in forced_by",
    "Result": "to_record from_record",
}
_MADE_FOR_YOU = {"Case", "Result"}  # no user calls their constructors


def python_reference() -> str:
    public = {name: getattr(panicum, name) for name in panicum.__all__}
    functions = {name: f for name, f in public.items() if not inspect.isclass(f)}
    classes = {name: kind for name, kind in public.items() if inspect.isclass(kind)}
    cylinders = {name: getattr(panicum.cylinders, name) for name in panicum.cylinders.__all__}
    parts = [_OPENING, "## Functions"]
    parts += [_function(f"panicum.{name}", function) for name, function in functions.items()]
    parts.append("## Classes")
    parts += [_class(f"panicum.{name}", kind) for name, kind in classes.items()]
    parts += ["## What the functions return", "These need no import."]
    returned = [inspect.signature(function).return_annotation for function in functions.values()]
    others = [k for k in returned if inspect.isclass(k) and k not in classes.values()]
    parts += [_class(kind.__name__, kind) for kind in dict.fromkeys(others)]
    parts.append("## Cylinders for your own wheel")
    parts += [_function(f"panicum.cylinders.{name}", maker) for name, maker in cylinders.items()]
    return "\n\n".join(parts) + "\n"


def _function(name: str, function: Any) -> str:
    return _entry("function", name + _signature(function), _docstring(name, function))


def _class(name: str, kind: type) -> str:
    is_error = issubclass(kind, Exception)
    is_called = "." in name and not is_error and kind.__name__ not in _MADE_FOR_YOU
    body = "\n\n".join([_docstring(name, kind), *_members(kind)])
    heading = name + _signature(kind) if is_called else name
    return _entry("exception" if is_error else "class", heading, body, fence="~~~~~")


def _members(kind: type) -> Iterator[str]:
    internal = _INTERNAL.get(kind.__name__, "").split()
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("panicum")]
    for name, member in {n: m for base in ours for n, m in vars(base).items()}.items():
        if name.startswith("_") or name in internal:
            continue
        text = inspect.getdoc(getattr(kind, name, None)) or ""
        if isinstance(member, property | cached_property):
            yield _entry("property", name, text)
        elif inspect.isfunction(member) or isinstance(member, classmethod):
            role = "classmethod" if isinstance(member, classmethod) else "method"
            yield _entry(role, name + _signature(getattr(kind, name)), text)


def _docstring(name: str, thing: Any) -> str:
    if not thing.__doc__:
        raise SystemExit(f"{name} is public, and has no docstring.")
    return inspect.cleandoc(thing.__doc__)


def _signature(function: Any) -> str:
    """Names and defaults. The docstrings say in words what the long annotations would."""
    shown = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(inspect.Signature(shown))


def _entry(role: str, heading: str, body: str, fence: str = "~~~~") -> str:
    return f"{fence}{{py:{role}}} {heading}\n\n{body}\n{fence}"
