"""Check what a creator returned, and complete it from the case."""

from typing import Any

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.scenario import COUNTY_FIELDS, PRICE_FIELDS, Scenario
from panicum.scenario_creators.labels import in_order

# Each field's upper limit, which it must stay below, and what a message says is expected.
_RANGES = {
    "moisture": (1.0, "a fraction of wet mass, at least 0 and below 1"),
    "ash": (1.0, "a fraction, at least 0 and below 1"),
    "dry_supply_t": (1e12, "dry tonnes, at least 0 and below 1e12"),
    "ethanol_price_usd_per_l": (1e9, "a price, at least 0 and below 1e9"),
    "coal_price_usd_per_t": (1e9, "a price, at least 0 and below 1e9"),
}


def complete(case: Case, scenario: Scenario) -> Scenario:
    """An array for each county field and a float for each price; ValueError lists the faults."""
    defaults = {
        "dry_supply_t": case.counties["dry_supply_t"].to_numpy(dtype=float),
        **{name: getattr(case.market, name) for name in PRICE_FIELDS},
    }
    fields, faults = {}, []
    for name in _RANGES:
        value = getattr(scenario, name)
        if value is None and name in defaults:
            fields[name] = defaults[name]
            continue
        try:
            fields[name] = _read(name, value, case.counties.index)
        except ValueError as error:
            faults.append(str(error))
    if faults:
        raise ValueError(" ".join(faults))
    return Scenario(**fields)


def _read(name: str, value: Any, counties: pd.Index) -> np.ndarray | float:
    by_county = name in COUNTY_FIELDS
    wanted = "one number" + (f", or one for each of the {len(counties)} counties" * by_county)
    try:
        value = in_order(value, counties) if by_county else value
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
    try:
        values = np.ma.filled(value, np.nan) if np.ma.is_masked(value) else np.asarray(value)
        if value is None or values.dtype.kind not in "iufO":
            raise TypeError
        values = values.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} is {value!r:.60}; expected {wanted}.") from None
    if values.ndim and not (by_county and values.shape == (len(counties),)):
        found = f"{len(values)} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise ValueError(f"{name} has {found}; expected {wanted}.")
    limit, expected = _RANGES[name]
    wrong = np.flatnonzero(~((values >= 0) & (values < limit)))
    if len(wrong):
        first = values.flat[wrong[0]]
        where = f" for county {counties[wrong[0]]}" if values.ndim else ""
        percent = f" For {first:g}%, write {first / 100:g}." if limit == 1 < first < 100 else ""
        shown = "NaN" if np.isnan(first) else f"{first:g}"
        raise ValueError(f"{name} is {shown}{where}; expected {expected}.{percent}")
    return np.full(len(counties), values) if by_county else float(values)
