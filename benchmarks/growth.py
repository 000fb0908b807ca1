"""Larger copies of a case of format 1 whose distances follow from its coordinates."""

from pathlib import Path

import numpy as np
import pandas as pd

from panicum.data.loading import load_case
from panicum.data.writing import write_case
from panicum.scenario_creators.drawing import draw_scenarios

_JITTER_DEGREES = 0.2  # about half the width of a Texas county


def write_grown(name: str, folder: Path, scenarios: int, sources: int) -> None:
    """With so many times the scenarios, and each source split into so many that share it."""
    case = load_case(name)
    count = scenarios * len(draw_scenarios(case))
    write_case(case.with_settings({"scenarios.count": count}), folder)
    if sources > 1:
        file = folder / "counties.csv"
        _split(pd.read_csv(file, dtype={"id": str}), sources).to_csv(file, index=False)


def _split(counties: pd.DataFrame, ways: int) -> pd.DataFrame:
    parts = counties.loc[counties.index.repeat(ways)].reset_index(drop=True)
    parts["id"] += "-" + (parts.index % ways).astype(str)
    parts["dry_supply_t"] /= ways
    jitter = np.random.default_rng(0).uniform(-_JITTER_DEGREES, _JITTER_DEGREES, (len(parts), 2))
    parts[["latitude", "longitude"]] += jitter
    return parts
