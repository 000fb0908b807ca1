"""Scenarios as plain data: one as a creator returns it, and a whole set as a solve uses it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panicum.data.case import Case
from panicum.data.errors import CaseError

COUNTY_FIELDS = ("moisture", "ash", "dry_supply_t")
PRICE_FIELDS = ("ethanol_price_usd_per_l", "coal_price_usd_per_t")
FIELDS = COUNTY_FIELDS + PRICE_FIELDS


@dataclass(frozen=True, eq=False)
class Scenario:
    """One year's harvest and prices.

    `moisture` (wet basis), `ash` (both fractions) and `dry_supply_t` are each one number, or one
    value for each county: in the case's order, or in a Series or dict by county id. A price is one
    number. A field left as None takes the case's value. A scenario taken from a `ScenarioSet` is
    complete: arrays and floats.
    """

    moisture: Any
    ash: Any
    dry_supply_t: Any = None
    ethanol_price_usd_per_l: Any = None
    coal_price_usd_per_t: Any = None


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """Complete scenarios: a row for each, and a column for each county in the case's order.

    `origin` says how they were drawn, and is safe to write as JSON.
    """

    names: tuple[str, ...]
    probabilities: NDArray[np.float64]
    moisture: NDArray[np.float64]
    ash: NDArray[np.float64]
    dry_supply_t: NDArray[np.float64]
    ethanol_price_usd_per_l: NDArray[np.float64]
    coal_price_usd_per_t: NDArray[np.float64]
    origin: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: int) -> Scenario:
        return Scenario(
            *(getattr(self, name)[index].copy() for name in COUNTY_FIELDS),
            *(float(getattr(self, name)[index]) for name in PRICE_FIELDS),
        )

    def __iter__(self) -> Iterator[Scenario]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"ScenarioSet({len(self)} scenarios, {self.moisture.shape[1]} counties)"

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should be told about this draw, such as a setting that went unused."""
        return tuple(self.origin.get("notices", ()))

    def subset(self, indices: Iterable[int]) -> ScenarioSet:
        """These scenarios alone, with probabilities that add up to 1 again."""
        rows = list(indices)
        weights = self.probabilities[rows]
        return replace(
            self,
            names=tuple(self.names[row] for row in rows),
            probabilities=weights / weights.sum(),
            **{name: getattr(self, name)[rows] for name in FIELDS},
        )

    def mean(self) -> ScenarioSet:
        """The one scenario that holds the expected value of every field."""

        def expected(values: NDArray[np.float64]) -> NDArray[np.float64]:
            # Averaging the differences leaves a field that never varies exactly as it is.
            return values[:1] + np.average(values - values[0], axis=0, weights=self.probabilities)

        means: dict[str, Any] = {name: expected(getattr(self, name)) for name in FIELDS}
        return replace(self, names=("mean",), probabilities=np.ones(1), **means)

    def to_frame(self, case: Case) -> pd.DataFrame:
        """The layout of scenarios.csv.

        A price that is the market's in every scenario gets no column, so that a case which
        adopts the table still follows its [market] section.
        """
        counties = case.counties["id"].to_numpy()
        columns = {
            "scenario": np.repeat(np.array(self.names, dtype=object), len(counties)),
            "county": np.tile(counties, len(self)),
            **{name: getattr(self, name).ravel() for name in COUNTY_FIELDS},
            "probability": np.repeat(self.probabilities, len(counties)),
        }
        for name in PRICE_FIELDS:
            if (getattr(self, name) != getattr(case.market, name)).any():
                columns[name] = np.repeat(getattr(self, name), len(counties))
        return pd.DataFrame(columns)

    @classmethod
    def from_frame(
        cls, case: Case, frame: pd.DataFrame, origin: dict[str, Any] | None = None
    ) -> ScenarioSet:
        """Read the layout of scenarios.csv. Scenarios keep the order in which they first appear."""
        for name in ("scenario", "county", "moisture", "ash"):
            if name not in frame:
                raise CaseError(f"scenarios.csv: the column {name} is missing.")
        rows, names = pd.factorize(frame["scenario"].astype(str))
        columns = pd.Index(case.counties["id"]).get_indexer(frame["county"].astype(str))
        shape = (len(names), len(case.counties))
        cells = rows * shape[1] + columns
        if (
            frame.empty
            or min(rows.min(), columns.min()) < 0
            or not len(np.unique(cells)) == len(frame) == shape[0] * shape[1]
        ):
            raise CaseError(
                "scenarios.csv: expected exactly one row for each scenario and county of the case."
            )

        def grid(name: str, default: Any = np.nan) -> NDArray[np.float64]:
            values = np.full(shape, np.nan)
            if name in frame:
                try:
                    values[rows, columns] = frame[name].to_numpy(dtype=float, na_value=np.nan)
                except (TypeError, ValueError):
                    raise CaseError(f"scenarios.csv, column {name}: expected numbers.") from None
            values = np.where(np.isnan(values), default, values)
            if not np.isfinite(values).all():
                raise CaseError(f"scenarios.csv, column {name}: expected a number in every row.")
            return values

        return cls(
            names=tuple(names),
            probabilities=grid("probability", 1 / len(names))[:, 0],
            moisture=grid("moisture"),
            ash=grid("ash"),
            dry_supply_t=grid("dry_supply_t", case.counties["dry_supply_t"].to_numpy(dtype=float)),
            **{name: grid(name, getattr(case.market, name))[:, 0] for name in PRICE_FIELDS},
            origin=origin or {},
        )

    def fingerprint(self) -> str:
        """A hash of the names and numbers, however they were drawn."""
        digest = hashlib.sha256(json.dumps(self.names).encode())
        for name in ("probabilities", *FIELDS):
            digest.update(np.ascontiguousarray(getattr(self, name), dtype="<f8").tobytes())
        return digest.hexdigest()
