"""The points of a sweep: each key's values, checked, in every combination, and their effect."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError
from panicum.common.plugins import Plugin
from panicum.data.case import Case
from panicum.data.overrides import chosen_cells, find_cell
from panicum.data.reading.numbers import could_be_thousands
from panicum.data.scenario import Floats, ScenarioSet
from panicum.data.schema.fields import EVERY
from panicum.data.settings import python_number
from panicum.reports.studies.sweep import Axis
from panicum.scenario_creators.registry import find_creator, price_keys

_MAX_POINTS = 1000
RHO = "rho"  # the one key that is the solver's, not the case's
_MAP_ONLY = ["latitude", "longitude"]  # The distances that follow from them are in the links.


@dataclass(frozen=True)
class GridPoint:
    """A value for each axis. On an axis of changes it is a fraction, so that 0.2 is +20%."""

    axes: tuple[Axis, ...]
    values: Mapping[str, float]
    ranks: tuple[int, ...]  # of each value among its key's, so that nearness needs no units

    @property
    def settings(self) -> dict[str, float | str]:
        return {
            axis.key: _as_change(value) if axis.is_change else value
            for axis, value in self._pairs()
            if axis.key != RHO
        }

    @property
    def columns(self) -> dict[str, float | bool]:
        """Its cells in a table, where a change must not pass for a value."""
        return {**self.values, **{f"{a.key}_is_change": True for a in self.axes if a.is_change}}

    @property
    def folder(self) -> str:
        """Within the sweep's."""
        return "points/" + "_".join(
            _as_change(value).replace("%", "pct") if axis.is_change else repr(value)
            for axis, value in self._pairs()
        )

    def __str__(self) -> str:
        return ", ".join(
            f"{axis.key} {'' if axis.is_change else '= '}{axis.show(value)}"
            for axis, value in self._pairs()
        )

    def steps_to(self, other: "GridPoint") -> int:
        return sum(abs(a - b) for a, b in zip(self.ranks, other.ranks, strict=True))

    def _pairs(self) -> Iterable[tuple[Axis, float]]:
        return zip(self.axes, self.values.values(), strict=True)


def make_grid(case: Case, vary: Mapping[str, Any], creator: Plugin | None) -> list[GridPoint]:
    """The points in the order given, the last key changing fastest."""
    if not vary:
        raise CaseError("A sweep needs a key to vary, such as risk.cvar_weight.")
    axes = dict(_axis(case, key, values, creator) for key, values in vary.items())
    if (size := math.prod(map(len, axes.values()))) > _MAX_POINTS:
        raise CaseError(f"This sweep has {size:,} points; the limit is {_MAX_POINTS:,}.")
    return [
        GridPoint(
            tuple(axes),
            dict(zip(vary, values, strict=True)),
            tuple(sorted(axis).index(v) for axis, v in zip(axes.values(), values, strict=True)),
        )
        for values in itertools.product(*axes.values())
    ]


def _as_change(fraction: float) -> str:
    return f"{100 * fraction:+.12g}%"


def _axis(case: Case, key: str, values: Any, creator: Plugin | None) -> tuple[Axis, list[float]]:
    """A percentage of one number becomes a value. One of several cells stays a change."""
    values = python_number(values)
    if isinstance(values, str):
        values = values.split(",")
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not listed:
        raise CaseError(f"{key}: expected at least one value to try.")
    texts = [str(given).strip() for given in listed]
    own, is_several = _own_value(case, key, creator)
    if all(isinstance(given, str) for given in listed) and _has_marks(texts, own or 0):
        raise CaseError(
            f'{key}: found "{",".join(texts)}", which seems to hold thousands marks or decimal '
            "commas. Commas part the values: write 200000,400000 or 200_000,400_000 or "
            "0.5,0.75. If each is a value of its own, write one of them with .0 at its end."
        )
    numbers = [_number(key, text) for text in texts]
    are_changes = [text.endswith("%") for text in texts]
    axis = Axis(key, is_change=is_several and any(are_changes))
    if axis.is_change and not all(are_changes):
        raise CaseError(
            f"{key}: found both values and percentages, which cannot share an axis where the key "
            "stands for several cells. Give one kind; 0% is no change."
        )
    for place in itertools.compress(range(len(numbers)), are_changes):
        change = numbers[place] / 100
        changed = change if axis.is_change else _changed(key, own, change)
        # Twelve digits, so that 2.8 less 7% is 2.604 and not 2.6039999999999996.
        numbers[place] = float(f"{changed:.12g}")
    return axis, list(dict.fromkeys(int(n) if n.is_integer() else n for n in numbers))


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


def _number(key: str, text: str) -> float:
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise CaseError(f"{key}: found {text!r}; expected a number, or a change such as -7%.")
    if key == RHO and (number <= 0 or text.endswith("%")):
        raise CaseError(f"rho: found {text!r}; expected money for each decision, above 0.")
    if text.endswith("%") and number and text[0] not in "+-":
        raise CaseError(
            f"{key}: {text} could mean two things. Write +{text} for a change from the "
            f"case's value, or {number / 100:g} for the value itself."
        )
    return number


def _changed(key: str, own: float | None, change: float) -> float:
    if own is None or (change and not own):
        state = "is 0" if own == 0 else "has no number"
        raise CaseError(
            f"{key} {state} in this case, so a percentage of it says nothing. Give values."
        )
    return own * (1 + change)


def _own_value(case: Case, key: str, creator: Plugin | None) -> tuple[float | None, bool]:
    """The key's number in the case, if it has one, and whether it stands for several cells."""
    section, _, name = key.partition(".")
    own, is_several = None, False
    if cell := find_cell(key, case.schema):
        table, id_, field = cell
        if field.kind == "text":
            raise CaseError(f"{key} holds text, and a sweep varies numbers.")
        frame = case.tables().get(table.name, pd.DataFrame())
        try:
            column, is_chosen = chosen_cells(frame, table, id_, field)
        except ValueError as error:
            raise CaseError(f"{key}: {error}") from None
        own, is_several = float(column[is_chosen].max()), id_ == EVERY or is_chosen.sum() > 1
    elif name in case.schema.keys.get(section, {}):
        own = getattr(getattr(case, section), name)
    elif section == "scenarios":
        keys = price_keys() | find_creator(creator or case.scenarios.creator).keys
        own = case.scenarios.options.get(name, keys[name].default if name in keys else None)
    elif key != RHO:
        case.with_settings({key: 1})  # refuses the key, and names the nearest
    return own if isinstance(own, int | float) and math.isfinite(own) else None, bool(is_several)


def modelled_numbers(case: Case, scenarios: ScenarioSet) -> Floats:
    """The numbers that the model reads, without those that others replace."""
    chain, drawn = case.chain, scenarios
    legs = chain.modes[["origin", "destination"]].drop_duplicates().to_numpy().tolist()
    sections: list[Any] = [chain.limits, chain.storage, chain.emissions, chain.risk]
    if chain.quality and ["county", "biorefinery"] in legs:  # Each depot has its own keys.
        sections.append(chain.quality)

    # A scenario gives the supply, and the table only how that is shared among the steps.
    offered_t = chain.supply.groupby(["county", "feedstock"])["dry_supply_t"]
    step_shares = (chain.supply["dry_supply_t"] / offered_t.transform("sum")).fillna(1)
    # A price and its factor reach the model as one number.
    factors = pd.DataFrame(drawn.price_factor, columns=chain.products.index)
    prices_usd = [
        factors[table[product]] * table["price_usd"].to_numpy()
        for table, product in ((chain.products, "id"), (chain.markets, "product"))
    ]
    tables = [
        chain.feedstocks.drop(columns=["moisture", "ash"]),
        chain.supply.assign(dry_supply_t=step_shares),
        chain.technologies.drop(columns="processing_usd_per_t"),  # Each plant has its own.
        chain.products.drop(columns="price_usd"),
        chain.markets.drop(columns=["price_usd", *_MAP_ONLY]),
        *(sites.drop(columns=_MAP_ONLY) for sites in (chain.depots, chain.biorefineries)),
        *(chain.leg(*ends) for ends in legs),
        *(chain.yields, chain.seasons, chain.harvests),
    ]
    parts = [
        *map(astuple, sections),
        *(table.select_dtypes("number") for table in tables),
        *prices_usd,
        *(getattr(drawn, n) for n in ("probabilities", *drawn.ARRAYS) if n != "price_factor"),
    ]
    return np.concatenate([np.array(part, float).ravel() for part in parts])


def are_same(first: Floats, second: Floats) -> bool:
    return len(first) == len(second) and np.allclose(first, second, 1e-13, 0, equal_nan=True)
