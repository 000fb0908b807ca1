"""The types of the command line's values. Each refusal says what was expected."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable

from panicum.data.files import user_path


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _refusal(text: str, expected: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"found {text!r}; expected {expected}")


def _percent_hint(text: str) -> str:
    percent = _number(text.removesuffix("%"))
    return f". For {percent:g}%, write {percent / 100:g}" if 0 < percent < 100 else ""


def gap(text: str) -> float:
    if not 0 <= _number(text) < 1:
        raise _refusal(text, f"a fraction, at least 0 and below 1{_percent_hint(text)}")
    return float(text)


def level(text: str) -> float:
    if not 0.5 <= _number(text) < 1:
        raise _refusal(text, "a fraction, at least 0.5 and below 1. For 95%, write 0.95")
    return float(text)


def seconds(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise _refusal(text, "a number of seconds above 0")
    return float(text)


def whole(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not (text.isascii() and text.isdigit() and int(text) >= least):
            raise _refusal(text, f"a whole number, at least {least}")
        return int(text)

    return whole_number


def path(text: str) -> str:
    if not text:  # an unset shell variable must not mean the current folder
        raise _refusal(text, "a path")
    return str(user_path(text)) if "~" in text else text  # The shell leaves the ~ of --out=~/x.


def setting(text: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise _refusal(text, "section.key=value, such as market.ethanol_price_usd_per_l=2.6")
    return key, value


def variation(text: str) -> tuple[str, list[str]]:
    key, _, listed = text.partition("=")
    values = [value.strip() for value in listed.split(",")]
    if not (key.strip() and all(values)):
        raise _refusal(text, "section.key=a,b,c, such as market.ethanol_price_usd_per_l=-7%,+40%")
    return key.strip(), values
