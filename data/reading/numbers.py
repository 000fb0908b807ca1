"""Numbers as people write them, read without guessing.

`1,234` and `1.234` each have two readings. One is taken only when the field's range, the other
numbers of the column or, failing those, the rest of the file rule the other out.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Any

from panicum.data.schema.fields import Field

POINT, COMMA = ".", ","
Readings = dict[str, float]  # what a text means, by the decimal mark assumed

MARK = "¤"  # stands for any of the marks of the case's own currency
_SYMBOLS = {
    "USD": "US$ $", "CAD": "CA$ C$ $", "AUD": "AU$ A$ $", "NZD": "NZ$ $", "MXN": "MX$ $",
    "BRL": "R$", "EUR": "€", "GBP": "£", "INR": "₹ Rs. Rs", "CNY": "¥ 元 RMB", "JPY": "¥ 円",
    "KRW": "₩", "PLN": "zł", "CZK": "Kč", "CHF": "Fr.", "ZAR": "R", "IDR": "Rp", "THB": "฿",
    "SEK": "kr. kr", "NOK": "kr. kr", "DKK": "kr. kr",
}  # fmt: skip
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<money>{MARK})? ?(?P<late_sign>[+-]?)"
    r"(?P<digits>[0-9.,'_ ]*[0-9][.,]?)(?P<exponent>[eE][+-]?[0-9]{1,3})? ?"
    rf"(?P<unit>[%°{MARK}])?"
)
_LOOKALIKES = str.maketrans(
    {chr(ord(narrow) + 0xFEE0): narrow for narrow in "0123456789.,%$+"}  # full-width forms
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u2019\u02bc\u2032", "'")
    | dict.fromkeys("\u201d\u2033", '"')
    | dict.fromkeys("\u00ba\u02da", "°")
)
_SIXTIETHS = r"([0-5]?[0-9](?:[.,][0-9]+)?)"
_ANGLE = re.compile(
    r"([NSEW+-]?) ?([0-9]{1,3}(?:[.,][0-9]+)?) ?"
    rf"(?:° ?(?:{_SIXTIETHS} ?' ?(?:{_SIXTIETHS} ?(?:\"|'') ?)?)?)?([NSEW]?)"
)
_HEMISPHERES = {"latitude": {"N": 1, "S": -1}, "longitude": {"E": 1, "W": -1}}
_RATIO = re.compile(r"([0-9]{1,9}) ?(?:[/\u2044]|in|of|out of) ?([1-9][0-9]{0,8})")
_WITH_A_UNIT = re.compile(
    r"[^\w\s]? ?-?[0-9][0-9.,' ]*(?![eE][+-]?[0-9])[^0-9.,' ].*"
    r"|-?[A-Z]{0,2}[$€£¥₹].*|[A-Z]{3} ?[0-9].*"
)


def _digits_pattern(mark: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<gap>[{separator}'_ ])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = rf"[1-9][0-9]?(?:[{separator}][0-9]{{2}})+[{separator}][0-9]{{3}}"
    return re.compile(rf"(?P<whole>[0-9]*|{thousands}|{lakhs})(?:[{mark}](?P<part>[0-9]*))?")


_DIGITS = {POINT: _digits_pattern(POINT, COMMA), COMMA: _digits_pattern(COMMA, POINT)}
_NOT_A_DIGIT = re.compile(r"[^0-9]")


@lru_cache(maxsize=32)
def currency_marks(currency: str) -> re.Pattern[str]:
    """Matches the currency's own label and symbols, such as EUR and €, and no other's."""
    marks = {currency, *_SYMBOLS.get(currency.upper(), "").split()}
    marks |= {code for code, own in _SYMBOLS.items() if currency in (code.lower(), *own.split())}
    # A label such as "2020" or "k" must not swallow a digit or pass for a multiple.
    usable = (mark for mark in marks if not re.search(r"[0-9]|^[kKMe.,%+-]$", mark))
    return re.compile("|".join(map(re.escape, sorted(usable, key=len, reverse=True))) or MARK)


def _angle(text: str, field: Field) -> Readings:
    """A coordinate such as 31.8°N, W 95.65 or 31°48'49"N."""
    match = _ANGLE.fullmatch(text.upper())
    if not match or (match[1] and match[5]):
        return {}
    sign = ({"": 1, "+": 1, "-": -1} | _HEMISPHERES[field.name]).get(match[1] + match[5])
    parts = [part.replace(COMMA, POINT) for part in match.group(2, 3, 4) if part]
    if sign is None or any(POINT in part for part in parts[:-1]):
        return {}
    value = sign * sum(float(part) / 60**place for place, part in enumerate(parts))
    return dict.fromkeys(_DIGITS, value)


def readings(cell: Any, field: Field) -> Readings:
    """Every number that a cell could mean in this field; none if it holds no number."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return dict.fromkeys(_DIGITS, float(cell) if abs(cell) < 1e300 else float("nan"))
    if not isinstance(cell, str) or len(cell) > 400:
        return {}
    text = cell.translate(_LOOKALIKES)
    if field.is_money:
        text = currency_marks(field.currency).sub(MARK, text)
    match = _NUMBER.fullmatch(text)
    if not match and field.name in _HEMISPHERES:
        return _angle(text, field)
    if not match or (match["sign"] and match["late_sign"]):
        return {}
    unit = match["unit"]
    if (
        ((match["money"] or unit == MARK) and not field.is_money)
        or (unit == "%" and not field.is_fraction)
        or (unit == "°" and field.unit != "degrees")
    ):
        return {}
    found = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(match["digits"])
        if digits and not (digits["gap"] and match["exponent"]):
            whole = _NOT_A_DIGIT.sub("", digits["whole"])
            text = f"{match['sign']}{match['late_sign']}{whole}.{digits['part'] or 0}"
            text += match["exponent"] or ""
            # In decimal, so that 17.5% is the very same double as 0.175.
            found[mark] = float(Decimal(text).scaleb(-2) if unit == "%" else text)
    if is_ambiguous(found):
        possible = {mark: value for mark, value in found.items() if field.allows(value)}
        if len(possible) == 1:
            return possible
        # Dollars are written with a decimal point. Other currencies are written both ways.
        if match["money"] and field.currency == "USD" and COMMA in match["digits"]:
            return {POINT: found[POINT]}
    return found


def is_ambiguous(found: Readings) -> bool:
    return len(found) == 2 and abs(found[POINT] - found[COMMA]) > 0


def marks_shown(column: Iterable[Readings]) -> set[str]:
    """The decimal marks that some of these numbers prove to be in use."""
    return {next(iter(found)) for found in column if len(found) == 1}


def both_readings(found: Readings) -> str:
    small, large = sorted(found.values(), key=abs)
    return f"It could mean {large:.0f} or {small:.4f}: write it as one of those."


def could_be_thousands(text: str, usual: float) -> bool:
    """Whether 338.000, read as thousands, would be nearer to the usual value than as a decimal."""
    is_grouped = re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text)
    return bool(is_grouped) and usual > float(text) * math.sqrt(1000)


def spelling_hint(cell: Any, field: Field) -> str | None:
    """The likely cause of a cell that holds no number."""
    if not isinstance(cell, str) or cell.startswith("#") or not any(map(str.isnumeric, cell)):
        return None
    if ratio := _RATIO.fullmatch(unicodedata.normalize("NFKC", cell)):
        return f"For {cell}, write {int(ratio[1]) / int(ratio[2]):.9g}."
    if re.fullmatch(r"\([0-9.,]+\)|[0-9.,]+-", cell):
        return f"If it is negative, write -{cell.strip('()-')}."
    if field.name in _HEMISPHERES:
        north, south = _HEMISPHERES[field.name]
        return f"Write degrees as -31.8, 31.8°{south} or 31°48'{north}."
    if _WITH_A_UNIT.fullmatch(cell):
        return f"Write the number alone and in full{field.unit and f', in {field.shown_unit}'}."
    return None


def range_hint(value: float, field: Field) -> str | None:
    """The likely cause of a number out of range."""
    if field.is_fraction and 1 < value < 100:
        return f"For {value:g}%, write {value / 100:g}."
    if field.name == "latitude" and 90 < abs(value) <= 180:
        return "Are latitude and longitude swapped?"
    if field.name == "probability" and value == 0:
        return "Leave out a scenario that cannot happen."
    return f"The largest number allowed is {field.high:g}." if value > field.high > 1e9 else None
