"""Put values that are labelled by county into the case's order."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import nearest
from panicum.common.text import some_of


def in_order(value: Any, counties: pd.Index) -> Any:
    """A Series, table or dict, taken by label; anything else as it is. Raises ValueError."""
    series = _as_series(value)
    if series is None:
        return value
    labels = series.index
    if labels.equals(counties):
        return series
    ids = as_ids(labels.tolist(), counties)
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


def as_ids(labels: Sequence[Any], counties: pd.Index) -> list[str]:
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
