"""The types of the command line's values. Each refusal says what was expected."""

import math
import re
import shutil
from argparse import ArgumentTypeError
from collections.abc import Callable

from panicum.data.files import user_path
from panicum.data.reading.numbers import POINT, is_ambiguous, readings
from panicum.data.schema.fields import Field

_FRACTION = Field("", "", "fraction")
_AMOUNT = Field("", "")
_SECONDS_IN = {"d(?:ays?)?": 86400, "h(?:(?:ou)?rs?)?": 3600, "m(?:in(?:ute)?s?)?": 60}
_SECONDS_IN |= {"s(?:ec(?:ond)?s?)?": 1}
_DURATION = re.compile("".join(rf"(?:([0-9.,]+) ?{unit} ?)?" for unit in _SECONDS_IN))
_CLOCK = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5][0-9]):([0-5][0-9])")  # as Slurm writes it


def _number(text: str, field: Field = _AMOUNT) -> float:
    """NaN if the text is no number, or could be either of two."""
    try:
        return float(text)
    except ValueError:
        found = readings(text.strip(), field)
        return math.nan if is_ambiguous(found) else next(iter(found.values()), math.nan)


def _refusal(text: str, expected: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"found {text!r}; expected {expected}")


def _fraction(text: str, least: float) -> float:
    value = _number(text, _FRACTION)
    if not least <= value < 1:
        hint = f". For {value:g}%, write {value / 100:g} or {value:g}%" if 1 <= value < 100 else ""
        raise _refusal(
            text, f"a fraction, at least {least:g} and below 1{hint * ('%' not in text)}"
        )
    return value


def gap(text: str) -> float:
    return _fraction(text, least=0)


def level(text: str) -> float:
    return _fraction(text, least=0.5)


def seconds(text: str) -> float:
    value = _number(text)
    if match := _DURATION.fullmatch(text.strip().lower()) or _CLOCK.fullmatch(text.strip()):
        parts = zip(match.groups("0"), _SECONDS_IN.values(), strict=True)
        value = sum(_number(part) * size for part, size in parts)
    if not 0 < value < math.inf:
        raise _refusal(text, "a time above 0, such as 90 for seconds, 10m, 1h30m or 1:30:00")
    return value


def positive(text: str) -> float:
    if not 0 < (value := _number(text)) < math.inf:
        raise _refusal(text, "a number above 0")
    return value


def whole(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if text.isascii() and text.isdigit():
            value: float = int(text)  # A long seed keeps every digit.
        else:
            # A whole number has no decimals, so 1,000 is a thousand. 1.000 could be one.
            found = readings(text.strip(), _AMOUNT)
            is_unsure = is_ambiguous(found) and POINT in text
            value = -1 if is_unsure or found.get(POINT, 0) > 1e15 else found.get(POINT, -1)
        if not value >= least or value % 1:
            raise _refusal(text, f"a whole number, at least {least}")
        return int(value)

    return whole_number


def choice(text: str) -> str:
    """One of a flag's choices in any letter case, so that L-shaped is lshaped."""
    return re.sub(r"^stock(?=.)", "stock-", re.sub(r"[\s_-]", "", text).lower())


def solver(text: str) -> str:
    """Pyomo's names are in lower case, but it also takes a program by its own."""
    name = text.strip()
    return name if "/" in name or (name.lower() != "highs" and shutil.which(name)) else name.lower()


def path(text: str) -> str:
    if not text:  # an unset shell variable must not mean the current folder
        raise _refusal(text, "a path")
    return str(user_path(text)) if "~" in text else text  # The shell leaves the ~ of --out=~/x.


def setting(text: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise _refusal(text, "section.key=value, such as products.ethanol.price_usd=2.6")
    return key, value


def variation(text: str) -> tuple[str, list[str]]:
    key, _, listed = text.partition("=")
    values = [value.strip() for value in listed.split(",")]
    if not (key.strip() and all(values)):
        raise _refusal(text, "section.key=a,b,c, such as products.ethanol.price_usd=-7%,+40%")
    return key.strip(), values
