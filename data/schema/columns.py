"""The columns that several tables share."""

from dataclasses import replace
from typing import Any

from panicum.data.schema.fields import Field, Table


def optional(name: str, meaning: str, unit: str = "", **rules: Any) -> Field:
    rules.setdefault("blank_allowed", True)
    return Field(name, meaning, unit, required=False, **rules)


def id_of(name: str, meaning: str, *tables: str, **rules: Any) -> Field:
    return Field(name, meaning, kind="text", refers_to=tables, **rules)


def override(section: str, key: Field) -> Field:
    """A column that replaces a setting on the rows where it is not blank."""
    meaning = f"replaces `{section}.{key.name}`"
    return replace(key, meaning=meaning, default=None, blank_allowed=True)


ID = Field("id", "an id", kind="text")
PLACE = (
    optional("name", "a name to show; the id if blank", kind="text"),
    optional("latitude", "north is positive", "degrees", low=-90, high=90),
    optional("longitude", "east is positive", "degrees", low=-180, high=180),
)
STATUS = optional(
    "status",
    "`open` must be built; `closed` may not be",
    kind="text",
    default="candidate",
    choices=("candidate", "open", "closed"),
)
COUNTY = id_of("county", "a county's id", "counties")
MOISTURE = Field(
    "moisture", "water in the biomass", "fraction of wet mass", high=1, below_high=True
)
ASH = Field("ash", "ash in the biomass", "fraction", high=1, below_high=True)
HUMID = optional("humid_probability", "chance of a humid year", "fraction", default=0.5, high=1)
PROBABILITY = optional(
    "probability", "of the scenario", "fraction", high=1, above_low=True, blank_allowed=False
)
PRECIPITATION = Table(
    "precipitation",
    "rainfall, from which the creator `paper` takes the chance of a humid year",
    (
        COUNTY,
        Field("year", "calendar year", kind="integer", high=9999),
        Field("precipitation_mm", "rainfall in that year", "mm"),
    ),
    key=("county", "year"),
    required=False,
)
