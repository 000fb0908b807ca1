"""Scenarios for a case of format 1, which have one feedstock and the paper's two prices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from panicum.data.case import Case
from panicum.data.format1.case import Format1Case
from panicum.data.format1.scenarios import COUNTY_FIELDS, FIELDS, PRICE_FIELDS, Format1Scenarios
from panicum.data.scenario import Floats, Scenario
from panicum.scenario_creators import prices
from panicum.scenario_creators.checking import BY_ID, RANGES, read_each, read_numbers
from panicum.scenario_creators.fields import Fields

_PRICE = (1e9, "a price, at least 0 and below 1e9")


def fields_of(case: Case) -> Fields:
    return Format1Fields(case) if isinstance(case, Format1Case) else Fields(case)


def prepare_prices(
    case: Case,
    ethanol_price_cv: Annotated[
        float, Field(ge=0, le=3, description="standard deviation of the ethanol price / its mean")
    ] = 0.0,
    coal_price_cv: Annotated[
        float, Field(ge=0, le=3, description="standard deviation of the coal price / its mean")
    ] = 0.0,
    price_correlation: prices.Correlation = 0.0,
) -> prices.Draw:
    """Lognormal prices whose means are those of [market]; these keys go with any creator."""
    spreads = dict(zip(PRICE_FIELDS, (ethanol_price_cv, coal_price_cv), strict=True))
    return prices.drawing(spreads, price_correlation)


class Format1Fields(Fields):
    case: Format1Case
    prepare_prices = staticmethod(prepare_prices)

    def without_unlisted_prices(self, scenario: Scenario) -> Scenario:
        table = self.case.tables()["scenarios"]
        unlisted: dict[str, Any] = {name: None for name in PRICE_FIELDS if name not in table}
        return replace(scenario, **unlisted)

    def with_prices(
        self, scenario: Scenario, factors: dict[str, float]
    ) -> tuple[Scenario, list[str]]:
        given = [name for name in factors if getattr(scenario, name) is not None]
        drawn = {n: getattr(self.case.market, n) * factors[n] for n in factors if n not in given}
        return replace(scenario, **drawn), given

    def complete(self, scenario: Scenario) -> dict[str, Any]:
        counties = self.case.counties
        values = {"dry_supply_t": counties["dry_supply_t"].to_numpy(dtype=float)}
        values |= {name: getattr(self.case.market, name) for name in PRICE_FIELDS}

        def read(name: str, value: Any) -> None:
            if name == "supply_factor":
                values["dry_supply_t"] = values["dry_supply_t"] * read_numbers(
                    name, value, RANGES[name], counties.index
                )
            elif name in COUNTY_FIELDS:
                values[name] = read_numbers(name, value, RANGES[name], counties.index)
            else:
                values[name] = read_numbers(name, value, _PRICE)

        given = {name: value for name, value in vars(scenario).items() if value is not None}
        faults = [
            f"{name} needs a case of format 2; `panicum upgrade` makes one."
            for name in BY_ID
            if name in given
        ]
        if {"dry_supply_t", "supply_factor"} <= set(given):
            faults.append("There is both a dry_supply_t and a supply_factor; expected one.")
        wanted = (
            name for name in (*FIELDS, "supply_factor") if name in {*given, "moisture", "ash"}
        )
        read_each({name: getattr(scenario, name) for name in wanted}, read, faults)
        return values

    def gather(
        self,
        names: Sequence[str],
        probabilities: Floats,
        origin: dict[str, Any],
        arrays: dict[str, Floats],
    ) -> Format1Scenarios:
        return Format1Scenarios(tuple(names), probabilities, **arrays, origin=origin)
