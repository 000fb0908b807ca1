"""Matches the names of columns, keys and files, and tells a misspelt one from a stranger."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher

from panicum.common.text import trim
from panicum.data.reading.numbers import MARK, currency_marks
from panicum.data.schema.fields import Field

_UNIT_WORD = re.compile(
    "usd|per|in|t|l|km|kwh|mm|kg|g|gal|gallons|liters|litres|tons|tonnes|mt|mg|mi|miles|dry|wet"
    "|year|yr|pct|percent|deg|degrees|dd"
)
_SHORT_FORMS = {
    "origin": ("from", "source", "start"),
    "destination": ("to", "target", "end"),
    "distance_km": ("km", "mi", "miles", "length", "dist"),
    "usd_per_t": ("cost", "price", "tariff", "rate"),
    "probability": ("prob", "weight", "probabilities"),
    "humid_probability": ("humid", "humid_prob", "probability", "probability_humid"),
    "ethanol_demand_l": ("demand",),
    "biochar_demand_t": ("demand", "coal_demand"),
    "train_cost_usd": ("cost", "annual_cost"),
    "train_capacity_t": ("capacity",),
    "electricity_usd_per_kwh": ("electricity_price", "electricity_cost"),
    "storage_t": ("storage_capacity",),
    "max_km": ("max_distance", "range", "km"),
    "price_usd_per_dry_t": ("cost",),
    "disposal_usd": ("disposal_cost",),
    "storage_loss_per_month": ("storage_loss", "loss"),
    "storage_usd_per_t_month": ("storage_cost",),
    "co2e_kg_per_dry_t": ("emissions",),
    "co2e_kg_per_t_km": ("emissions",),
    "min_use_share": ("min_use",),
    "min_demand_share": ("min_demand",),
    "deliveries": ("delivery",),
    "rails": ("railways", "railroads"),
    "precipitation": ("precip",),
}
_OTHER_WORDS = frozenset({"altitude", "same"})

_SAME_WORDS = {
    "lat": "latitude",
    **dict.fromkeys(("lon", "long", "lng"), "longitude"),
    **dict.fromkeys(("°", "deg", "degree"), "degrees"),
    **dict.fromkeys(("tonne", "tonnes"), "t"),
    **dict.fromkeys(("kilometres", "kilometers"), "km"),
    **dict.fromkeys(("yr", "y", "a"), "year"),
    **dict.fromkeys((MARK, "money"), "usd"),
    "/": "per",
}


def plain(name: object) -> str:
    """A header, key or file name without its letter case, spaces or hyphens."""
    folded = unicodedata.normalize("NFKC", trim(str(name)[:200])).casefold()
    return re.sub(r"[\s_-]+", "_", folded)


def _words(text: str) -> set[str]:
    words = re.findall(r"[^\W_]+|[^\w\s()\[\],.-]", plain(text))
    return {_SAME_WORDS.get(word, word) for word in words} - {"in"}


def column_named(header: object, fields: Iterable[Field]) -> Field | None:
    """The field that a header names, perhaps with its own unit, as "Distance (km)" does."""
    fields, name = list(fields), plain(header)
    if exact := next((field for field in fields if plain(field.name) == name), None):
        return exact
    for field in (field for field in fields if field.kind != "text"):
        text = str(header)[:200]
        if field.is_money:
            if field.currency.upper() != "USD" and "usd" in name:
                continue
            text = currency_marks(field.currency).sub(MARK, text)
        if _words(field.name) <= _words(text) <= _words(f"{field.name} {field.unit}"):
            return field
    return None


def _stem(name: str) -> str:
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name))
    return "".join(word for word in words if not _UNIT_WORD.fullmatch(word))


def is_typo(word: str, name: str) -> bool:
    """Whether one slip of the fingers, or two in a long name, turns `name` into `word`."""
    slips = 1 if len(name) <= 6 else 2
    if abs(len(word) - len(name)) > slips:
        return False
    shared = sum(block.size for block in SequenceMatcher(None, word, name).get_matching_blocks())
    return max(len(word), len(name)) - shared <= slips


def meant_for(word: str, names: Iterable[str]) -> str | None:
    """The name that a plain `word` misspells, shortens, or gives in another unit."""
    stem = _stem(word)
    if word in _OTHER_WORDS:
        return None
    for name in names:
        forms = _SHORT_FORMS.get(name, ())
        in_other_money = "usd" in name and re.fullmatch(name.replace("usd", "[^_]{1,4}"), word)
        is_like = stem and (stem in map(_stem, forms) or is_typo(stem, _stem(name) or name))
        in_other_unit = not stem and not _stem(name) and bool(_words(word) & {"usd", "$", "per"})
        if word in forms or is_like or in_other_money or in_other_unit or is_typo(word, name):
            return name
    return None
