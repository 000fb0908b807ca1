"""Tells a misspelt name from one that is simply not ours."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher

from panicum.common.text import trim

_UNIT_WORD = re.compile(
    "usd|per|in|t|l|km|kwh|mm|kg|g|gal|gallons|liters|litres|tons|tonnes|mt|mg|mi|miles|dry|wet"
    "|year|yr|pct|percent|deg|degrees|dd"
)
_SHORT_FORMS = {
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
    "probability": ("prob", "weight", "probabilities"),
    "humid_probability": ("humid", "humid_prob", "probability", "probability_humid"),
    "ethanol_demand_l": ("demand",),
    "biochar_demand_t": ("demand", "coal_demand"),
    "train_cost_usd": ("cost", "annual_cost"),
    "train_capacity_t": ("capacity",),
    "electricity_usd_per_kwh": ("electricity_price", "electricity_cost"),
    "storage_t": ("storage_capacity",),
    "max_km": ("max_distance", "range"),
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


def plain(name: object) -> str:
    """A header, key or file name without its letter case, spaces or hyphens."""
    folded = unicodedata.normalize("NFKC", trim(str(name)[:200])).casefold()
    return re.sub(r"[\s_-]+", "_", folded)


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
        shortened = stem in map(_stem, _SHORT_FORMS.get(name, ()))
        in_other_money = "_usd" in name and re.fullmatch(name.replace("usd", "[^_]{1,4}"), word)
        if shortened or in_other_money or is_typo(word, name) or is_typo(stem, _stem(name)):
            return name
    return None
