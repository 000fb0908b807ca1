"""Whether a result answers the case that is given, and not some other."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError
from panicum.common.text import some_of
from panicum.data.case import Case
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.tables import SCHEMA
from panicum.results.files.record import Record, describe_provenance
from panicum.results.verify.audit import ROUNDING, Audit
from panicum.scenario_creators.registry import BUILT_IN

_RULE = "not the case that was solved"
_FOR_SHOW = ["name", "latitude", "longitude"]  # distances are compared on the links


def apply_overrides(audit: Audit, case: Case, record: Record) -> Case:
    """The case with the settings that the solve changed, unless the caller changes them too."""
    case = _with_changed_tables(audit, case, record)
    recorded = record.summary["provenance"]["overrides"]
    overrides = {key: value for key, value in recorded.items() if key not in case.overrides}
    if overrides:
        check_inputs(trial := Audit(), case, record.case)
        if not trial.counts:  # It has them already, and a percentage must not count twice.
            if _lists_exactly(case, record.scenarios):
                return case
            keys = [key for key in overrides if not SCHEMA.is_cell(key)]
            overrides = {key: overrides[key] for key in keys if key.startswith("scenarios.")}
    if not overrides:
        return case
    listed = ", ".join(f"{key} = {value}" for key, value in overrides.items())
    audit.notes.append(f"Applied the settings that the result was solved with: {listed}.")
    try:
        return case.with_settings(overrides)
    except CaseError as error:
        audit.require(_RULE, False, f"the recorded settings do not fit it: {error}")
        return case


def _with_changed_tables(audit: Audit, case: Case, record: Record) -> Case:
    """A migrated result lists the tables that it changed by settings which no longer exist."""
    listed, solved = record.summary["provenance"].get("changed_tables"), record.case.tables()
    names = [name for name in solved if isinstance(listed, list) and name in listed]
    if not names:
        return case
    audit.notes.append(
        f"The solve changed {some_of(names)}, by settings of format 1. They are taken as the "
        "result records them."
    )
    tables: dict[str, Any] = {SCHEMA.tables[name].attribute: solved[name] for name in names}
    try:
        return replace(case, **tables).with_settings({})
    except CaseError as error:
        audit.require(_RULE, False, f"the recorded tables do not fit it: {error}")
        return case


def check_inputs(audit: Audit, case: Case, solved: Case) -> None:
    for section, keys in SCHEMA.keys.items():
        for key in keys if section != "scenarios" else ():
            value, before = (getattr(getattr(each, section), key) for each in (case, solved))
            are_numbers = all(isinstance(each, int | float) for each in (value, before))
            is_same = np.isclose(value, before, ROUNDING, 0) if are_numbers else value == before
            audit.require(_RULE, bool(is_same), f"{section}.{key} is {value}, and was {before}")
    given, used = _inputs(case), _inputs(solved)
    for name in given | used:
        ids = [*SCHEMA.tables[name].key, *["step"] * (name == "supply")]
        found, expected = (each.get(name, pd.DataFrame(columns=ids)) for each in (given, used))
        # A spreadsheet that rounds a coordinate moves a distance by more than it rounds it.
        compare_tables(audit, f"{_RULE}, {name}", found, expected, ids, {"distance_km": 1e-4})


def _inputs(case: Case) -> dict[str, pd.DataFrame]:
    """All tables but the scenarios', and those whose order or places matter as worked out."""
    tables = {name: t for name, t in case.tables().items() if name not in SCHEMA.scenario_tables}
    seasons = case.chain.seasons.assign(place=range(len(case.chain.seasons)))
    tables |= {"links": case.chain.links, "supply": case.chain.supply, "seasons": seasons}
    return {name: table.drop(columns=_FOR_SHOW, errors="ignore") for name, table in tables.items()}


def compare_tables(
    audit: Audit,
    rule: str,
    found: pd.DataFrame,
    expected: pd.DataFrame,
    keys: list[str],
    slack: dict[str, float],
) -> None:
    """Count each row and each value in which two tables differ, whatever their order."""
    audit.forbid(rule, found.loc[found.duplicated(keys), keys], "the row is repeated")
    found, expected = (table.drop_duplicates(keys).set_index(keys) for table in (found, expected))
    if not found.index.equals(expected.index):
        extra, kept = ~found.index.isin(expected.index), expected.index.isin(found.index)
        audit.forbid(rule, found.index[extra].to_frame(), "the row should not be there")
        audit.forbid(rule, expected.index[~kept].to_frame(), "the row is missing")
        found = found[~extra]
        expected = expected.reindex(found.index)
    for column in found.columns.union(expected.columns, sort=False):
        if not audit.require(rule, column in found and column in expected, f"column {column}"):
            continue
        if pd.api.types.is_numeric_dtype(expected[column]):
            is_given = found[column].notna() | expected[column].notna()
            pair = found.loc[is_given, column], expected.loc[is_given, column]
            audit.equal(f"{rule}, {column}", *pair, slack.get(column, 0))
        else:
            differs = found[column].to_numpy() != expected[column].to_numpy()
            audit.forbid(rule, found.index[differs].to_frame(), f"{column} differs")


def check_scenarios(audit: Audit, case: Case, record: Record) -> None:
    scenarios = record.scenarios
    origin, provenance = record.summary["scenarios"], record.summary["provenance"]
    given = describe_provenance(case)
    if _lists_exactly(case, scenarios):
        return  # as when the case is the result's own copy of its inputs

    for key in sorted({*given["scenarios"], *provenance["scenarios"]}):
        value, before = given["scenarios"].get(key), provenance["scenarios"].get(key)
        drawn = origin.get(key, before)  # an argument to solve() replaces the case's key
        fits = value == drawn or (value == before and f"scenarios.{key}" not in case.overrides)
        audit.require(_RULE, fits, f"scenarios.{key} is {value}, and was {drawn}")
    creator = origin.get("creator")
    if creator == "table":
        _check_against_table(audit, case, scenarios, provenance.get("listed_scenarios"))
    else:
        source = f"creator {creator}, seed {origin.get('seed')}" if creator else "the caller"
        audit.notes.append(
            f"The {len(scenarios)} scenarios came from {source}. They are taken as the result "
            "records them, and not drawn again."
        )
        if creator not in BUILT_IN and (reordered := _reordered_tables(case, record.case)):
            audit.notes.append(
                f"The rows of {some_of(reordered)} are not in the order that was solved. A creator "
                "that goes by position would now draw other scenarios, for which neither the cost "
                "nor the bound holds."
            )


def _reordered_tables(case: Case, solved: Case) -> list[str]:
    given, used = case.tables(), solved.tables()
    names = []
    for name in (name for name in given if name in used):
        key = list(SCHEMA.tables[name].key)
        now, before = (list(each[name][key].itertuples(index=False)) for each in (given, used))
        if now != before and sorted(now) == sorted(before):
            names.append(name)
    return names


def _check_against_table(audit: Audit, case: Case, scenarios: ScenarioSet, listed: object) -> None:
    rule = "not the scenarios of scenarios.csv"
    if not audit.require(rule, case.scenario_table is not None, "the case has no such table"):
        return
    table = case.listed_scenarios()
    audit.require(rule, len(table) == listed, f"it lists {len(table)}, and listed {listed}")
    if scenarios.names == ("mean",) and "mean" not in table.names:
        audit.notes.append("The result is for the mean of the case's scenarios.")
        table = table.mean()
    elif len(scenarios) < len(table):
        audit.notes.append(f"The result is for {len(scenarios)} of the {len(table)} scenarios.")
    draws_prices = case.scenarios.has_uncertain_prices
    if draws_prices:
        audit.notes.append("Uncertain prices are taken as the result records them.")
    _compare_scenarios(audit, rule, scenarios, table, draws_prices)


def _lists_exactly(case: Case, scenarios: ScenarioSet) -> bool:
    """Whether the case asks for its whole table and nothing more, and these are that table."""
    keys = case.scenarios
    if keys.creator != "table" or keys.options or case.scenario_table is None:
        return False
    table, trial = case.listed_scenarios(), Audit()
    _compare_scenarios(trial, "", scenarios, table, False)
    asked = keys.count if "count" in keys.given else len(table)
    return asked == len(table) == len(scenarios) and not trial.counts


def _compare_scenarios(
    audit: Audit, rule: str, scenarios: ScenarioSet, table: ScenarioSet, draws_prices: bool
) -> None:
    names = pd.Index(scenarios.names, name="scenario")
    rows = pd.Index(table.names).get_indexer(names)
    audit.forbid(rule, names[rows < 0].to_frame(), "the case does not list it")
    if (rows < 0).any():
        return
    unlisted = table.ids["price_factor"][(table.price_factor == 1).all(axis=0) & draws_prices]
    table = table.subset(rows)
    # A table's probabilities need not sum to 1 exactly.
    chances = pd.Series(scenarios.probabilities, names)
    audit.equal(f"{rule}, probabilities", chances, table.probabilities, 1e-6)
    for name in table.ARRAYS:
        found, expected = scenarios.as_series(name), table.as_series(name)
        if name == "price_factor":
            found = found[~found.index.isin(unlisted, "product")]
            expected = expected[~expected.index.isin(unlisted, "product")]
        audit.equal(f"{rule}, {name}", found, expected, 1e-9)
