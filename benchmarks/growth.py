"""Larger copies of a case whose distances follow from its coordinates."""

from pathlib import Path

import numpy as np
import pandas as pd

from panicum.data.inputs import make_case
from panicum.data.reader import load_case
from panicum.data.writer import write_case
from panicum.scenario_creators.draws import draw_scenarios

_JITTER_DEGREES = 0.2  # about half the width of a Texas county


def write_grown(name: str, folder: Path, scenarios: int, sources: int) -> None:
    """With so many times the scenarios, and each source split into so many that share it."""
    case = load_case(name)
    count = scenarios * len(draw_scenarios(case))
    tables = case.stated_tables()
    if sources > 1:
        counties = _split(tables["counties"], "id", sources)
        jitter = np.random.default_rng(0).uniform(
            -_JITTER_DEGREES, _JITTER_DEGREES, (len(counties), 2)
        )
        counties[["latitude", "longitude"]] += jitter
        supply = _split(tables["supply"], "county", sources)
        supply["dry_supply_t"] /= sources
        tables |= {"counties": counties, "supply": supply}
    write_case(make_case(case.stated_settings() | {"scenarios.count": count}, **tables), folder)


def _split(table: pd.DataFrame, county_column: str, ways: int) -> pd.DataFrame:
    parts = table.loc[table.index.repeat(ways)].reset_index(drop=True)
    parts[county_column] += "-" + (parts.index % ways).astype(str)
    return parts
