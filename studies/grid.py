"""The points of a sweep: each key's values, checked, in every combination."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.numbers import could_be_thousands
from panicum.data.scalars import python_number
from panicum.data.schema import KEYS
from panicum.scenario_creators.plugins import Plugin
from panicum.scenario_creators.registry import PRICE_KEYS, find_creator

MAX_POINTS = 1000


@dataclass(frozen=True)
class Point:
    values: Mapping[str, float]
    ranks: tuple[int, ...]  # of each value among its key's, so that nearness needs no units

    @property
    def folder_name(self) -> str:
        return "_".join(map(repr, self.values.values()))

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value:,.10g}" for key, value in self.values.items())

    def steps_to(self, other: "Point") -> int:
        return sum(abs(a - b) for a, b in zip(self.ranks, other.ranks, strict=True))


def make_grid(case: Case, vary: Mapping[str, Any], creator: Plugin | None) -> list[Point]:
    """The points in the order given, the last key changing fastest."""
    if not vary:
        raise CaseError("A sweep needs a key to vary, such as market.ethanol_price_usd_per_l.")
    axes = {key: _axis(case, key, values, creator) for key, values in vary.items()}
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise CaseError(f"This sweep has {size:,} points; the limit is {MAX_POINTS:,}.")
    return [
        Point(
            dict(zip(axes, values, strict=True)),
            tuple(sorted(axis).index(v) for axis, v in zip(axes.values(), values, strict=True)),
        )
        for values in itertools.product(*axes.values())
    ]


def _axis(case: Case, key: str, values: Any, creator: Plugin | None) -> list[float]:
    values = python_number(values)
    if isinstance(values, str):
        values = values.split(",")
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not listed:
        raise CaseError(f"{key}: expected at least one value to try.")
    if all(isinstance(given, str) for given in listed):
        section, _, name = key.partition(".")
        own = getattr(getattr(case, section), name) if name in KEYS.get(section, {}) else 0
        texts = [given.strip() for given in listed]
        if _has_marks(texts, own if isinstance(own, int | float) else 0):
            raise CaseError(
                f'{key}: found "{",".join(texts)}", which seems to hold thousands marks or decimal '
                "commas. Commas part the values: write 200000,400000 or 200_000,400_000 or "
                "0.5,0.75. If each is a value of its own, write one of them with .0 at its end."
            )
    return list(dict.fromkeys(_value(case, key, given, creator) for given in listed))


def _has_marks(texts: list[str], own: float) -> bool:
    """Whether a list such as 200,000,400,000 is likelier to be of fewer, longer numbers."""
    joined = ",".join(texts)
    if re.search(r"(?<![^,])[+-]?(?:0|[1-9][0-9]{0,2}),0[0-9]", joined):
        return True
    if any(text.endswith(".0") for text in texts):
        return False
    if any(could_be_thousands(text, own) for text in texts):
        return True
    if not re.fullmatch(r"[0-9]{1,3}(,[0-9]{1,3})+", joined):
        return False
    numbers = [int(text) for text in texts]
    if numbers in (sorted(numbers), sorted(numbers, reverse=True)):
        return False
    is_far_too_small = own > 30 * max(numbers) and any(len(text) == 3 for text in texts[1:])
    halves = (numbers[::2], numbers[1::2])
    return is_far_too_small or (len(numbers) % 2 == 0 and any(len(set(h)) < len(h) for h in halves))


def _value(case: Case, key: str, given: Any, creator: Plugin | None) -> float:
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise CaseError(f"{key}: found {text!r}; expected a number, or a change such as -7%.")
    if text.endswith("%"):
        if number and text[0] not in "+-":
            raise CaseError(
                f"{key}: {text} could mean two things. Write +{text} for a change from the "
                f"case's value, or {number / 100:g} for the value itself."
            )
        # Twelve digits, so that 2.8 less 7% is 2.604 and not 2.6039999999999996.
        number = float(f"{_own_value(case, key, creator, number) * (1 + number / 100):.12g}")
    return int(number) if number.is_integer() else number


def _own_value(case: Case, key: str, creator: Plugin | None, change: float) -> float:
    section, _, name = key.partition(".")
    if name in KEYS.get(section, {}):
        own = getattr(getattr(case, section), name)
    elif section == "scenarios":
        keys = {**PRICE_KEYS, **find_creator(creator or case.scenarios.creator).keys}
        own = case.scenarios.options.get(name, keys[name].default if name in keys else None)
    else:
        case.with_settings({key: 1})  # refuses the key, and names the nearest
        own = None
    if not isinstance(own, int | float) or (change and not own):
        state = "is 0" if own == 0 else "has no number"
        raise CaseError(
            f"{key} {state} in this case, so a percentage of it says nothing. Give values."
        )
    return own
