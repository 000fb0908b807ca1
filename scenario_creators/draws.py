"""Draw a case's scenarios. Each depends on the seed and its index alone."""

import copy
import json
import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from panicum.common import plugins
from panicum.common.errors import CaseError
from panicum.common.text import printable
from panicum.data import limits
from panicum.data.case import Case
from panicum.data.checks.advice import alike_scenarios, buyers_risk
from panicum.data.scenario import Scenario, ScenarioSet
from panicum.data.settings import python_number
from panicum.scenario_creators.built_in import Sampler, prices
from panicum.scenario_creators.checks import complete
from panicum.scenario_creators.registry import (
    BUILT_IN,
    Creator,
    find_creator,
    price_keys,
    read_keys,
)


def draw_scenarios(
    case: Case,
    creator: plugins.Plugin | None = None,
    count: int | None = None,
    seed: int | None = None,
    start: int = 0,
) -> ScenarioSet:
    """Draw `count` scenarios, from index `start` on. An argument left as None is the case's.

    `creator` is a name, "file.py:function", "module:function" or a function.
    """
    case = copy.copy(case)  # Its tables may have been edited since its chain was worked out.
    chosen = find_creator(case.scenarios.creator if creator is None else creator)
    seed = _whole("seed", case.scenarios.seed if seed is None else seed, least=0)
    start = _whole("start", start, least=0)
    notices: list[str] = []
    values, price_values = _read_options(case, chosen, notices)
    sampler = chosen.prepare(case, **values)
    sampler, count = _choose_count(case, chosen, sampler, count, start, notices)
    _check_size(case, count)
    draw_prices = prices(case, **price_values)

    indices = range(start, start + count)
    names = tuple(sampler.names[:count] if sampler.names else (f"s{index}" for index in indices))
    drawn = []
    for index, name in zip(indices, names, strict=True):
        where = f"creator {chosen.name}, scenario {name} (index {index})"
        try:
            scenario = sampler.draw(index, _generator(seed, index, stream=0))
        except (Exception, SystemExit) as error:
            raise CaseError(f"{where}: it raised {plugins.explain(error)}") from error
        if not isinstance(scenario, Scenario):
            found = "None" if scenario is None else f"a {type(scenario).__name__}"
            raise CaseError(f"{where}: it returned {found}; expected a panicum.Scenario.")
        # Prices have their own stream, so making them uncertain leaves the weather as it was.
        factors = draw_prices(_generator(seed, index, stream=1))
        scenario, given = _with_prices(scenario, factors)
        notices += (
            f"The creator gives the price_factor of {product} itself, "
            "so that price is not drawn again."
            for product in given
        )
        try:
            drawn.append(complete(case.chain, scenario))
        except ValueError as error:
            raise CaseError(f"{where}: {error}") from None

    origin = {
        "creator": chosen.name,
        "sha256": chosen.sha256,
        "count": count,
        "seed": seed,
        "start": start,
        "options": json.loads(json.dumps(values | price_values, default=str)),
        "notices": list(dict.fromkeys(notices)),
    }
    arrays = {name: np.array([each[name] for each in drawn]) for name in ScenarioSet.ARRAYS}
    scenarios = ScenarioSet.of(case.chain, names, _probabilities(sampler, count), origin, **arrays)
    found = [*buyers_risk(case.chain, scenarios.varying_products()), *alike_scenarios(scenarios)]
    told = (*case.notices, *case.warnings)
    scenarios.origin["notices"] += [text for text in map(printable, found) if text not in told]
    return scenarios


def can_draw_fresh(case: Case, creator: plugins.Plugin | None = None) -> bool:
    """Whether there are scenarios beyond a fixed list, as a confidence interval needs."""
    name = case.scenarios.creator if creator is None else creator
    return case.scenarios.has_uncertain_prices if name == "typical" else name != "table"


def _generator(seed: int, index: int, stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index, stream)))


def _with_prices(scenario: Scenario, factors: dict[str, float]) -> tuple[Scenario, list[str]]:
    """With the drawn factors of the prices that its creator left open, and the other products."""
    own = {} if scenario.price_factor is None else scenario.price_factor
    if not factors or not hasattr(own, "items"):
        return scenario, []
    given = [product for product in factors if product in own]
    return replace(scenario, price_factor=factors | dict(own.items())), given


def _whole(name: str, value: Any, least: int) -> int:
    value = python_number(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise CaseError(f"{name}: found {value!r}; expected a whole number, at least {least}.")
    return int(value)


def _check_size(case: Case, count: int) -> None:
    # A result lists its scenarios in one table, which must stay small enough to be read back.
    rows = case.chain.is_offered.sum()
    cells = max(map(math.prod, ScenarioSet.shapes(case.chain).values()))
    most = min(limits.MAX_SCENARIOS, limits.MAX_ROWS // rows, limits.MAX_CELLS // cells)
    if count > most:
        raise CaseError(
            f"scenarios: found {count:,}; the limit for this many counties is {most:,}."
        )


def _read_options(
    case: Case, creator: Creator, notices: list[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split the other keys of [scenarios] into the creator's and the prices'."""
    options = case.scenarios.options
    values, faults = read_keys(creator.keys, options)
    price_values, price_faults = read_keys(price_keys(), options)
    known = [*creator.keys, *price_keys(), "creator", "count", "seed"]
    for key in (key for key in options if key not in known):
        if creator.takes_any_key:
            values[key] = options[key]
        elif owner := _owner(case, key):
            notices.append(f"scenarios.{key} is a key of {owner}; {creator.name} does not use it.")
        else:
            hint = plugins.suggest(key, known) or f" Its keys are {', '.join(known)}."
            faults.append(f"scenarios.{key} is not a key of this creator.{hint}")
    if faults := faults + price_faults:
        raise CaseError("\n".join(f"creator {creator.name}: {fault}" for fault in faults))
    return values, price_values


def _owner(case: Case, key: str) -> str | None:
    """The creator, built in or named by the case, that an unused key was written for."""
    for name in (*BUILT_IN, case.scenarios.creator):
        try:
            other = find_creator(name)
        except CaseError:  # It is not installed here, which is one reason to choose another.
            return name
        if other.takes_any_key or key in other.keys:
            return name
    return None


def _choose_count(
    case: Case,
    creator: Creator,
    sampler: Sampler,
    count: int | None,
    start: int,
    notices: list[str],
) -> tuple[Sampler, int]:
    """How many to draw, and from what. A list of scenarios is used whole unless asked otherwise."""
    settings = case.scenarios
    if sampler.names is None:
        return sampler, _whole("scenarios", settings.count if count is None else count, least=1)
    listed = len(sampler.names)
    if count is None and "count" in settings.given:
        if creator.name == settings.creator:
            count = settings.count
        elif settings.count != listed:
            notices.append(
                f"Using all {listed} scenarios of {creator.name}; scenarios.count is for the "
                f"case's own creator, {settings.creator}. --scenarios N asks for another number."
            )
    count = _whole("scenarios", listed if count is None else count, least=1)
    if count == listed and not start:
        return sampler, count
    if sampler.resample:
        notices.append(f"Drew {count} of the {listed} years at random, with replacement.")
        return Sampler(sampler.resample), count
    if start or count > listed:
        own = (
            "one scenario"
            if creator.name == "typical"
            else f"the {listed} scenarios of scenarios.csv"
        )
        raise CaseError(
            f"creator {creator.name} has only {own}, and "
            f"{start + count} are needed. To draw new ones, choose a creator such as "
            "--creator paper."
        )
    notices.append(
        f"Using only the first {count} of the {listed} scenarios of scenarios.csv, with their "
        "probabilities scaled to add up to 1."
    )
    return sampler, count


def _probabilities(sampler: Sampler, count: int) -> np.ndarray:
    if sampler.probabilities is None:
        return np.full(count, 1 / count)
    # Even a whole table is scaled, since its probabilities may have been rounded.
    kept = sampler.probabilities[:count]
    return kept if abs(kept.sum() - 1) < 1e-12 else kept / kept.sum()
