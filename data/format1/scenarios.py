"""The scenarios of a case of format 1, and their layout in scenarios.csv."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panicum.common.errors import CaseError
from panicum.data.chain import Chain
from panicum.data.scenario import ChainScenarios, Scenario, ScenarioSet

if TYPE_CHECKING:
    from panicum.data.format1.case import Format1Case

COUNTY_FIELDS = ("moisture", "ash", "dry_supply_t")
PRICE_FIELDS = ("ethanol_price_usd_per_l", "coal_price_usd_per_t")
FIELDS = COUNTY_FIELDS + PRICE_FIELDS


@dataclass(frozen=True, eq=False, repr=False)
class Format1Scenarios(ScenarioSet):
    """A row for each scenario, and a column for each county in the case's order."""

    ARRAYS: ClassVar = FIELDS

    names: tuple[str, ...]
    probabilities: NDArray[np.float64]
    moisture: NDArray[np.float64]
    ash: NDArray[np.float64]
    dry_supply_t: NDArray[np.float64]
    ethanol_price_usd_per_l: NDArray[np.float64]
    coal_price_usd_per_t: NDArray[np.float64]
    origin: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, index: int) -> Scenario:
        return Scenario(
            *(getattr(self, name)[index].copy() for name in COUNTY_FIELDS),
            *(float(getattr(self, name)[index]) for name in PRICE_FIELDS),
        )

    @classmethod
    def shapes(cls, chain: Chain) -> dict[str, tuple[int, ...]]:
        return {name: (len(chain.counties),) * (name in COUNTY_FIELDS) for name in FIELDS}

    def on(self, chain: Chain) -> ChainScenarios:
        price_usd = chain.products["price_usd"]
        factors = pd.DataFrame(1.0, range(len(self)), price_usd.index)
        for product, name in zip(("ethanol", "biochar"), PRICE_FIELDS, strict=True):
            factors[product] = (
                getattr(self, name) / price_usd[product] if price_usd[product] else 1.0
            )
        return ChainScenarios.of(
            chain,
            self.names,
            self.probabilities,
            self.origin,
            price_factor=factors.to_numpy(),
            **{name: getattr(self, name)[:, :, None] for name in COUNTY_FIELDS},
        )

    def to_frame(self, case: "Format1Case") -> pd.DataFrame:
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
        cls, case: "Format1Case", frame: pd.DataFrame, origin: dict[str, Any] | None = None
    ) -> Self:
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
