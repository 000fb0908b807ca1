"""The sections of case.toml."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from panicum.common.risk import RiskMeasure
from panicum.data.limits import MAX_SCENARIOS
from panicum.data.schema.fields import Field


def setting(default: Any, unit: str, meaning: str, **rules: Any) -> Any:
    declared = Field("", meaning, unit, default=default, required=False, **rules)
    return dataclasses.field(default=default, metadata={"field": declared})


@dataclass(frozen=True)
class Limits:
    """A limit that is None does not apply."""

    max_depots: int | None = setting(None, "", "most depots to build", kind="integer")
    max_biorefineries: int | None = setting(None, "", "most biorefineries to build", kind="integer")
    budget_usd: float | None = setting(None, "money/year", "most to spend on the first stage")
    min_processed_share: float | None = setting(
        None, "fraction", "least share of the supply to process, in every scenario", high=1
    )


@dataclass(frozen=True)
class Storage:
    depot_loss_per_month: float = setting(0.0, "fraction", "of a depot's stock", high=1)
    depot_usd_per_t_month: float = setting(0.0, "money/dry t/month", "cost of stock at a depot")


@dataclass(frozen=True)
class Emissions:
    carbon_price_usd_per_t: float = setting(0.0, "money/t CO2e", "price of net emissions")


@dataclass(frozen=True)
class Quality:
    electricity_usd_per_kwh: float = setting(0.07, "USD/kWh", "price of electricity for grinding")
    grinder_feed_rate: float = setting(0.1, "", "feed rate in the grinding energy")
    ground_moisture: float = setting(
        0.15, "fraction of wet mass", "moisture after the first grinding", high=1, below_high=True
    )
    screen_size: float = setting(0.25, "", "screen size in the grinding energy")
    grinding_loss: float = setting(
        0.02, "fraction", "mass lost in grinding, in the quality cost", high=1, below_high=True
    )
    densification_usd_per_t: float = setting(1.6, "USD/t", "cost of densification")
    cooling_usd_per_t: float = setting(0.4, "USD/t", "cost of cooling")
    boiler_usd_per_t: float = setting(1.0, "USD/t", "boiler maintenance in the ash cost")


@dataclass(frozen=True)
class QualitySettings(Quality):
    model: str = setting(
        "none", "", "`paper` charges for moisture and ash", kind="text", choices=("none", "paper")
    )


@dataclass(frozen=True)
class ScenarioSettings:
    creator: str = setting(
        "typical", "", "a scenario creator; `table` if there is a table of scenarios", kind="text"
    )
    count: int = setting(20, "", "scenarios to draw", kind="integer", low=1, high=MAX_SCENARIOS)
    seed: int = setting(0, "", "seed of the draws", kind="integer", high=float("inf"))
    options: dict[str, Any] = dataclasses.field(default_factory=dict)  # the creator's own keys
    given: frozenset[str] = frozenset()  # the keys that the user wrote

    @property
    def has_uncertain_prices(self) -> bool:
        cv = self.options.get("price_cv")
        return any(cv.values()) if isinstance(cv, dict) else bool(cv)


@dataclass(frozen=True)
class Risk:
    cvar_weight: float = setting(0.0, "fraction", "weight of CVaR in the objective", high=1)
    cvar_level: float = setting(
        0.9, "fraction", "probability outside CVaR's tail", high=1, below_high=True
    )


def objective_usd(costs_usd: ArrayLike, probabilities: ArrayLike, risk: Risk) -> float:
    """Expected cost, blended with CVaR: the mean of the worst 1 - cvar_level of the probability."""
    measure = RiskMeasure(np.asarray(probabilities, float), risk.cvar_weight, risk.cvar_level)
    return measure.objective(np.asarray(costs_usd, float))
