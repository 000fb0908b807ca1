"""What each feedstock is like, and when it is harvested. origins.md gives the sources."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

SEASONS = {"spring": (3, 4, 5), "summer": (6, 7, 8), "autumn": (9, 10, 11), "winter": (12, 1, 2)}
PRICE_USD_PER_DRY_T = 66  # $60 a dry short ton
BALE_STORAGE_USD_PER_T_MONTH = 1.18  # $14.16 a year
MONTHS_OF_STORAGE = 6  # The source gives each loss for no stated time.


class Feedstock(NamedTuple):
    moisture: float
    ash: float
    co2e_kg_per_dry_t: float
    harvest_months: tuple[int, ...] = ()  # none: on offer all year, and not stored in the field
    storage_loss: float | None = None


_STOVER = Feedstock(0.20, 0.10, 84, (10, 11), 0.12)
_RESIDUE = Feedstock(0.50, 0.015, 38)
_SOURCED = {
    "stover": _STOVER,
    "switchgrass": Feedstock(0.175, 0.10, 89, (9, 10, 11, 12, 1, 2, 3), 0.08),
    "miscanthus": Feedstock(0.20, 0.027, 79, (11, 12, 1, 2, 3), 0.12),
    "forest-residue": _RESIDUE,
}
USUAL = tuple(_SOURCED)
# We have no figures for these, so each borrows those of the nearest kind.
STAND_INS = {
    "sorghum": "stover",
    **dict.fromkeys(("whole-trees", "woody-crops", "wood-waste", "yard-trimmings"), USUAL[-1]),
}
FEEDSTOCKS = _SOURCED | {name: _SOURCED[like] for name, like in STAND_INS.items()}


def tables(names: list[str]) -> dict[str, pd.DataFrame]:
    season_of = {month: season for season, months in SEASONS.items() for month in months}
    harvests = [
        (name, season, months / len(calendar))
        for name in names
        if (calendar := FEEDSTOCKS[name].harvest_months)
        for season, months in Counter(map(season_of.get, calendar)).items()
    ]
    return {
        "feedstocks": pd.DataFrame([_row(name, FEEDSTOCKS[name]) for name in names]),
        "seasons": pd.DataFrame({"id": list(SEASONS), "months": 3}),
        "harvests": pd.DataFrame(harvests, columns=["feedstock", "season", "share"]),
    }


def _row(name: str, feedstock: Feedstock) -> dict[str, object]:
    row = {
        "id": name,
        "moisture": feedstock.moisture,
        "ash": feedstock.ash,
        "co2e_kg_per_dry_t": feedstock.co2e_kg_per_dry_t,
    }
    if feedstock.storage_loss is not None:
        kept_each_month = (1 - feedstock.storage_loss) ** (1 / MONTHS_OF_STORAGE)
        row["storage_loss_per_month"] = round(1 - kept_each_month, 4)
        row["storage_usd_per_t_month"] = BALE_STORAGE_USD_PER_T_MONTH
    return row
