"""Check what a creator returned, and complete it from the case's tables."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import nearest
from panicum.common.text import some_of
from panicum.data.chain import Chain
from panicum.data.scenario import Floats, Scenario, typical_values

# A value must be at least 0 and below this limit. The words are for a message.
_Range = tuple[float, str]
_FACTOR = (1e9, "a factor, at least 0 and below 1e9")
_LEFT = (np.nextafter(1, 2), "the share of capacity that is left, from 0 to 1")
_RANGES: dict[str, _Range] = {
    "moisture": (1.0, "a fraction of wet mass, at least 0 and below 1"),
    "ash": (1.0, "a fraction, at least 0 and below 1"),
    "dry_supply_t": (1e12, "dry tonnes, at least 0 and below 1e12"),
    "supply_factor": _FACTOR,
    "price_factor": _FACTOR,
    "demand_factor": _FACTOR,
    "depot_available": _LEFT,
    "biorefinery_available": _LEFT,
}
# The fields that are dicts, and what their keys are.
_BY_ID = {
    "price_factor": "product",
    "demand_factor": "product",
    "depot_available": "depot",
    "biorefinery_available": "biorefinery",
}


def complete(chain: Chain, scenario: Scenario) -> dict[str, Floats]:
    """Each array of `ScenarioSet`, for this one scenario. ValueError lists the faults."""
    typical = typical_values(chain)
    arrays = {name: values for name, (_, values) in typical.items()}
    supplied: set[int] = set()

    def read(name: str, value: Any) -> None:
        if name in _BY_ID:
            for place, id_, number in _by_id(name, value, typical[name][0], _BY_ID[name]):
                arrays[name][place] = _numbers(f"{name} of {id_}", number, _RANGES[name])
            return
        for place, label, each in _by_feedstock(chain, name, value):
            values = _numbers(label, each, _RANGES[name], chain.counties.index)
            if name in ("dry_supply_t", "supply_factor"):
                values = _supply_t(chain, place, label, values, place in supplied)
                supplied.add(place)
            arrays["dry_supply_t" if name == "supply_factor" else name][:, place] = values

    faults = []
    for name in (name for name in _RANGES if getattr(scenario, name) is not None):
        try:
            read(name, getattr(scenario, name))
        except ValueError as error:
            faults.append(str(error))
    if faults:
        raise ValueError(" ".join(faults))
    return arrays


def _by_id(name: str, value: Any, ids: pd.Index, kind: str) -> list[tuple[int, str, Any]]:
    if not isinstance(value, Mapping | pd.Series):
        raise ValueError(f"{name} is {value!r:.60}; expected a dict by {kind}.")
    labels, values = zip(*value.items(), strict=True) if len(value) else ((), ())
    found = list(zip(_as_ids(labels, ids), values, strict=True))
    for id_ in (id_ for id_, _ in found if id_ not in ids):
        hint = f" Did you mean {meant!r}?" if (meant := nearest(id_, ids)) else ""
        raise ValueError(f"{name} has the key {id_!r:.40}, and the case has no such {kind}.{hint}")
    return [(ids.get_loc(id_), id_, each) for id_, each in found if each is not None]


def _by_feedstock(chain: Chain, name: str, value: Any) -> list[tuple[int, str, Any]]:
    """Each feedstock's place and value. Anything but a dict by feedstock is for them all."""
    feedstocks = chain.feedstocks.index
    if _has_feedstock_labels(chain, value):
        value = dict(value.items())
    if isinstance(value, Mapping):
        keys = pd.Index(_as_ids(list(value), chain.counties.index), dtype=object)
        if keys.isin(feedstocks).all() or not keys.isin(chain.counties.index).any():
            found = _by_id(name, value, feedstocks, "feedstock")
            return [(place, f"{name} of {id_}", each) for place, id_, each in found]
    if name == "dry_supply_t" and len(feedstocks) > 1:
        raise ValueError(f"{name} must be a dict by feedstock, as the case has several.")
    return [(place, name, value) for place in range(len(feedstocks))]


def _has_feedstock_labels(chain: Chain, value: Any) -> bool:
    """Whether it is a Series by feedstock, or a table with a column for each."""
    if not isinstance(value, pd.Series | pd.DataFrame):
        return False
    labels = value.keys()
    return labels.isin(chain.feedstocks.index).all() and not labels.equals(chain.counties.index)


def _supply_t(chain: Chain, place: int, label: str, values: Floats, is_given: bool) -> Floats:
    offered_t, feedstock = chain.dry_supply_t[:, place], chain.feedstocks.index[place]
    if is_given:
        raise ValueError(f"{feedstock} has both a dry_supply_t and a supply_factor; expected one.")
    if label.startswith("supply_factor"):
        return offered_t * values
    if len(new := np.flatnonzero((values > 0) & (offered_t == 0))):
        raise ValueError(
            f"{label} is {values[new[0]]:g} for county {chain.counties.index[new[0]]}, where the "
            f"table of supply offers no {feedstock}; expected 0."
        )
    return values


def _numbers(name: str, value: Any, allowed: _Range, counties: pd.Index | None = None) -> Any:
    """One number or, with `counties`, an array with one for each."""
    wanted = "one number"
    if counties is not None:
        wanted += f", or one for each of the {len(counties)} counties"
        try:
            value = _in_county_order(value, counties)
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
    try:
        values = np.ma.filled(value, np.nan) if np.ma.is_masked(value) else np.asarray(value)
        if value is None or values.dtype.kind not in "iufO":
            raise TypeError
        values = values.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} is {value!r:.60}; expected {wanted}.") from None
    if values.ndim and (counties is None or values.shape != (len(counties),)):
        found = f"{len(values)} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise ValueError(f"{name} has {found}; expected {wanted}.")
    limit, expected = allowed
    if len(wrong := np.flatnonzero(~((values >= 0) & (values < limit)))):
        first = values.flat[wrong[0]]
        where = f" for county {counties[wrong[0]]}" if counties is not None and values.ndim else ""
        percent = (
            f" For {first:g}%, write {first / 100:g}." if limit < 2 and 1 < first < 100 else ""
        )
        shown = "NaN" if np.isnan(first) else f"{first:g}"
        raise ValueError(f"{name} is {shown}{where}; expected {expected}.{percent}")
    return float(values) if counties is None else np.full(len(counties), values)


def _in_county_order(value: Any, counties: pd.Index) -> Any:
    """A Series, table or dict, taken by label; anything else as it is. Raises ValueError."""
    series = _as_series(value)
    if series is None:
        return value
    labels = series.index
    if labels.equals(counties):
        return series
    ids = _as_ids(labels.tolist(), counties)
    matches = len(ids) == len(counties) and set(ids) == set(counties)
    # pandas numbers the rows of a Series that was given no labels.
    is_numbered = not isinstance(value, Mapping) and labels.tolist() == list(range(len(labels)))
    if is_numbered and labels.name is None:
        if not matches:
            return series
        if isinstance(labels, pd.RangeIndex) and ids != counties.tolist():
            raise ValueError(
                "is numbered from 0, as this case's counties are in another order. If the numbers "
                "are ids, write .rename(index=str); if they are positions, .to_numpy()."
            )
    if not matches:
        raise ValueError(_mismatch(ids, counties))
    return series.set_axis(ids).loc[counties]


def _as_series(value: Any) -> pd.Series | None:
    if isinstance(value, Mapping):
        labels = pd.Index(list(value), dtype=object, tupleize_cols=False)
        return pd.Series(list(value.values()), index=labels)
    if isinstance(value, pd.DataFrame):
        if value.shape[1] == 1:
            return value.iloc[:, 0]
        if value.shape[0] == 1:
            return value.iloc[0]
        raise ValueError(
            f"is a table of {value.shape[1]} columns; expected one column, indexed by county id."
        )
    if hasattr(value, "coords") and np.ndim(value) == 1:  # xarray
        return value.to_series().rename_axis(value.dims[0] if value.indexes else None)
    return value if isinstance(value, pd.Series) else None


def _as_ids(labels: Sequence[Any], counties: pd.Index) -> list[str]:
    """Each label as text. Read as a number, the FIPS code 01001 has become 1001 or 1001.0."""
    known = set(counties)
    padded: dict[str, list[str]] = {}
    for county in known:
        padded.setdefault(county.lstrip("0") or "0", []).append(county)

    def as_id(label: Any) -> str:
        if isinstance(label, bool) or not isinstance(label, Real) or label % 1 != 0:
            return str(label)
        text = str(int(label))  # type: ignore[call-overload]
        return padded[text][0] if text not in known and len(padded.get(text, ())) == 1 else text

    return list(map(as_id, labels))


def _mismatch(ids: list[str], counties: pd.Index) -> str:
    given = pd.Index(ids, dtype=object)
    unknown, missing = given.difference(counties, sort=False), counties[~counties.isin(given)]
    repeated = given[given.duplicated()].unique()
    faults = [
        f"{what} {some_of(f'{name!r:.40}' for name in names)}"
        for what, names in (
            ("the case has no county", unknown),
            ("there is no value for", missing),
            ("there are several values for", repeated),
        )
        if len(names)
    ]
    hint = ""
    if len(missing) == len(counties):
        hint = " Index it by county id or, if it is in the case's order, pass its values as a list."
    elif len(unknown) and (meant := nearest(unknown[0], missing)):
        hint = f" Did you mean {meant!r} for {unknown[0]!r}?"
    return f"is taken by its labels, but {'; '.join(faults)}.{hint}"
