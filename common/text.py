"""Text as people read it: numbers in words, and users' text kept harmless without losing it."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# Control characters, lone surrogates, and the marks that break lines or reverse their direction.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"'*\s*[=+\-@]")
# Names do start with ' or *, as in 's-Hertogenbosch, and -- alone stands for a blank.
COMMENT_MARK = re.compile(r"[#\uff03]|//|/\*|<!--|(?:[%;]|--)(?=.*\w)|(?:[*!']|REM|rem)\s")
PADDING = " \t\r\n\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
METHOD_NAMES = {
    "ph": "progressive hedging",
    "lshaped": "the L-shaped method",
    "stock-ph": "mpi-sppy's progressive hedging",
    "stock-lshaped": "mpi-sppy's L-shaped method",
    "ef": "the extensive form",
}
UNKNOWN = "not known"
NO_CURRENCY = ""  # of a model that is no chain, whose objective may be anything
_currency = ContextVar("currency", default="USD")


def trim(text: str) -> str:
    """Without the spaces around it, invisible ones included."""
    return text.strip(PADDING)


def printable(text: object, *, keep_lines: bool = False) -> str:
    """Spell out every character that a terminal would obey."""

    def spell(match: re.Match[str]) -> str:
        return "\n" if keep_lines and match[0] == "\n" else ascii(match[0])[1:-1]

    return _UNPRINTABLE.sub(spell, str(text))


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def some_of(names: Iterable[object], shown: int = 5) -> str:
    """The first few names, and a count of the rest."""
    names = list(names)
    text = ", ".join(shorten(str(name)) for name in names[:shown])
    return text if len(names) <= shown else f"{text} and {len(names) - shown:,} more"


def some_quoted(cells: Iterable[object], shown: int = 3) -> str:
    return some_of(
        (f'"{text}"' for text in dict.fromkeys(shorten(str(c), 50) for c in cells)), shown
    )


def rows_named(numbers: Collection[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {some_of(numbers)}"


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run.

    Text that already looks guarded gets one more, so that `unguard_formula` is an exact inverse.
    """
    return "'" + text if _FORMULA.match(text) else text


def unguard_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def natural_order(text: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts s2 before s10."""
    parts = re.split(r"([0-9]+)", text)
    digits = [part.lstrip("0") if i % 2 else None for i, part in enumerate(parts)]
    return [(0, p) if d is None else (len(d), d) for p, d in zip(parts, digits, strict=True)], text


@contextmanager
def in_currency(label: str) -> Iterator[None]:
    """Within this, sums of money are written in a case's currency."""
    token = _currency.set(label)
    try:
        yield
    finally:
        _currency.reset(token)


def money_sign() -> str:
    return "$" if _currency.get() == "USD" else _currency.get()


def as_money(digits: str, is_negative: bool = False) -> str:
    """$12, or 12 EUR."""
    return "-" * is_negative + (f"${digits}" if money_sign() == "$" else f"{digits} {money_sign()}")


def usd(value: float | None) -> str:
    """$4,835,050,875, with cents only for small sums."""
    if value is None or math.isnan(value):
        return UNKNOWN
    if not money_sign():
        return significant(value, 8)
    digits = f"{abs(value):,.{2 if 0.005 <= abs(value) < 1000 else 0}f}"
    return as_money(digits, bool(value <= -0.005))


def usd_short(value: float | None) -> str:
    """$4.84 billion."""
    if value is not None and math.isfinite(value) and not money_sign():
        return significant(value, 4)
    if value is None or not abs(value) >= 1e6:
        return usd(value)
    return as_money(amount(abs(value)), bool(value < 0))


def significant(value: float, digits: int) -> str:
    """108,390.25 or 0.00125. No digit before the point is rounded away."""
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value + 0.0:,.{digits}g}"


def a_year() -> str:
    """What follows a chain's sum of money. A model's objective has no known period."""
    return " a year" if money_sign() else ""


def least_sum() -> float:
    """Less than this is written as no money."""
    return 0.005 if money_sign() else 0.0


def amount(value: float) -> str:
    """8.05 million, or 804,825."""
    if math.isnan(value):
        return UNKNOWN
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size * (0.9995 if size > 1e6 else 1):
            return f"{value / size:#.3g}".rstrip(".") + f" {word}"
    return f"{value:,.0f}"


def percent(fraction: float | None) -> str:
    """39%, 4.1% or 0.093%: two significant digits, so that a small gap never reads as none."""
    if fraction is None or not math.isfinite(fraction):
        return UNKNOWN
    if abs(fraction) < 1e-9:  # round-off; a gap this small counts as closed
        return "0%"
    decimals = max(0, 1 - math.floor(math.log10(abs(fraction) * 100)))
    if 0.995 <= fraction < 0.9995:
        decimals = 1  # nearly all is not all
    digits = f"{fraction * 100:,.{decimals}f}"
    return f"{digits.rstrip('0').rstrip('.') if decimals else digits}%"


def count(number: int, noun: str) -> str:
    """1 depot, 33 depots, 10 biorefineries."""
    if number != 1:
        noun = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{number:,} {noun}"


def duration(seconds: float) -> str:
    """4.2 s, 97 s or 12.5 min."""
    if seconds < 180:
        return f"{seconds:.{1 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def listed(words: list[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalised(text: str) -> str:
    """The other letters stay as they are, since they may be part of an id."""
    return text[:1].upper() + text[1:]


def unit_name(unit: str, plural: bool = False) -> str:
    """The two usual units in words. Any other stays as the case wrote it."""
    name = {"l": "litre", "L": "litre", "t": "tonne"}.get(unit)
    return unit if name is None else name + "s" * plural


def things_built(depots: int, biorefineries: int, links: int, link: str = "train") -> str:
    """33 depots, 10 biorefineries and 40 trains; without the kinds of which there is none."""
    numbers = {"depot": depots, "biorefinery": biorefineries, link: links}
    return listed([count(number, noun) for noun, number in numbers.items() if number]) or "nothing"


def rule_names(settings: Mapping[str, Any]) -> str:
    """The rules that a run added, or nothing."""
    rules = settings.get("extend")
    added = rules if isinstance(rules, list | tuple) else []
    return ", ".join(str(rule.get("label") if isinstance(rule, dict) else rule) for rule in added)
