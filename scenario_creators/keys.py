"""A creator's keys in [scenarios] are its function's parameters after the fixed ones."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from panicum.data.scalars import python_number

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Key:
    name: str
    default: Any
    annotation: Any

    @property
    def meaning(self) -> str:
        notes = (getattr(note, "description", None) for note in get_args(self.annotation)[1:])
        return next(filter(None, notes), "")

    def __str__(self) -> str:
        if self.default is REQUIRED:
            return f"{self.name} (required)"
        if self.default is None:
            return f"{self.name} (optional)"
        shown = str(self.default).lower() if isinstance(self.default, bool) else repr(self.default)
        return f"{self.name} = {shown}"

    def read(self, value: Any) -> Any:
        """Check a value against the annotation or, without one, the kind of the default."""
        kind = self.annotation
        if kind is REQUIRED or isinstance(kind, str):
            if isinstance(self.default, bool):
                kind = bool
            elif isinstance(self.default, int | float):
                kind = float if isinstance(self.default, float) else int | float
            else:
                return value
        try:
            checked = TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False)).validate_python(
                value
            )
        except PydanticUserError:  # An annotation that pydantic cannot check, such as an array.
            return value
        except ValidationError as error:
            raise ValueError(
                error.errors()[-1]["msg"].replace("Input should be", "expected")
            ) from None
        if isinstance(value, bool) and not isinstance(checked, bool):
            raise ValueError("expected a number")
        return checked


def keys_of(function: Callable[..., Any], fixed: int) -> tuple[dict[str, Key], bool]:
    """The keys after `fixed` positional arguments, and whether it takes any other key too.

    Raises TypeError if the function cannot take that many arguments.
    """
    try:
        signature = inspect.signature(function, eval_str=True)
    except (NameError, AttributeError, SyntaxError):  # Annotations meant for a type checker only.
        signature = inspect.signature(function)
    taken = signature.bind_partial(*[None] * fixed).arguments
    parameters = signature.parameters.values()
    keys = {
        each.name: Key(each.name, python_number(each.default), each.annotation)
        for each in parameters
        if each.name not in taken and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    return keys, any(each.kind is each.VAR_KEYWORD for each in parameters)


def read_keys(
    keys: Mapping[str, Key], given: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The checked values of those keys that are given, and every fault among them."""
    values, faults = {}, []
    for name, key in keys.items():
        if name in given:
            try:
                values[name] = key.read(given[name])
            except ValueError as error:
                faults.append(f"scenarios.{name}: found {given[name]!r}; {error}.")
        elif key.default is REQUIRED:
            faults.append(
                f"scenarios.{name} is missing; give it with --set scenarios.{name}=VALUE."
            )
    return values, faults
