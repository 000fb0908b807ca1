"""The hash by which a checkpoint knows its case.

Format 1's keys and columns always count. A later one counts only where it is not at its default,
so adding one orphans no checkpoint. Never add a name to the lists below.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from panicum.data.format1.schema import KEYS, TABLES
from panicum.data.schema.fields import Field

_QUALITY = """electricity_usd_per_kwh grinder_feed_rate ground_moisture screen_size grinding_loss
    densification_usd_per_t cooling_usd_per_t boiler_usd_per_t"""
_FORMAT_1_KEYS = {
    "market": """ethanol_demand_l ethanol_price_usd_per_l biochar_demand_t coal_price_usd_per_t
        biodiesel_value_usd_per_l biomass_price_usd_per_dry_t biodiesel_sale_usd_per_l""",
    "transport": """max_truck_km biomass_usd_per_t biomass_usd_per_t_km rail_usd_per_t
        rail_usd_per_t_km biochar_usd_per_t biochar_usd_per_t_km ethanol_usd_per_t
        ethanol_usd_per_t_km ethanol_kg_per_l train_cost_usd train_capacity_t road_circuity
        rail_circuity""",
    "quality": _QUALITY,
    "scenarios": "creator count seed",
    "risk": "cvar_weight cvar_level",
}
_PLACE = "id name latitude longitude"
_FORMAT_1_COLUMNS = {
    "counties": f"{_PLACE} dry_supply_t humid_probability",
    "depots": f"{_PLACE} annual_cost_usd capacity_t status {_QUALITY}",
    "biorefineries": f"{_PLACE} technology annual_cost_usd capacity_t status",
    "technologies": """id processing_usd_per_t biochar_share oil_share ethanol_l_per_t_oil
        biodiesel_l_per_t_oil""",
    "cities": f"{_PLACE} ethanol_demand_l",
    "power_plants": f"{_PLACE} biochar_demand_t",
    "roads": "county depot distance_km",
    "rails": "depot biorefinery distance_km train_cost_usd train_capacity_t",
    "deliveries": "biorefinery destination distance_km",
    "scenarios": """scenario county moisture ash dry_supply_t probability ethanol_price_usd_per_l
        coal_price_usd_per_t""",
    "precipitation": "county year precipitation_mm",
}


def fingerprint(sections: Mapping[str, Any], frames: Mapping[str, pd.DataFrame]) -> str:
    settings = {
        f"{section}.{key}": value
        for section, keys in KEYS.items()
        for key, declared in keys.items()
        if (value := getattr(sections[section], key)) != declared.default
        or key in _FORMAT_1_KEYS.get(section, "").split()
    }
    options = sections["scenarios"].options
    digest = hashlib.sha256(json.dumps([settings, options], sort_keys=True).encode())
    for name, frame in frames.items():
        frame = frame.reset_index(drop=True).sort_values(list(TABLES[name].key))
        for column in (column for column in TABLES[name].fields if column.name in frame):
            values = frame[column.name]
            is_of_format_1 = column.name in _FORMAT_1_COLUMNS.get(name, "").split()
            if is_of_format_1 or not (values.isna() | (values == column.default)).all():
                digest.update(f"{name}.{column.name} {len(values)}".encode())
                digest.update(_content(column, values))
    return digest.hexdigest()


def _content(column: Field, values: pd.Series) -> bytes:
    if column.kind == "text":
        return json.dumps(values.tolist()).encode()
    if column.name == "distance_km":
        values = values.round(6)  # The last bits of a sine differ between machines.
    return bytes(values.fillna(math.inf).to_numpy("<f8").tobytes())
