"""Numbers as people read them, the same on the terminal and in the report."""

import math

METHOD_NAMES = {
    "ph": "progressive hedging",
    "lshaped": "the L-shaped method",
    "ef": "the extensive form",
}
UNKNOWN = "not known"


def usd(value: float | None) -> str:
    """$4,835,050,875, with cents only for small sums."""
    if value is None or math.isnan(value):
        return UNKNOWN
    digits = f"{abs(value):,.{2 if 0.005 <= abs(value) < 1000 else 0}f}"
    return f"-${digits}" if value <= -0.005 else f"${digits}"


def usd_short(value: float | None) -> str:
    """$4.84 billion."""
    if value is None or not abs(value) >= 1e6:
        return usd(value)
    return f"{'-' if value < 0 else ''}${amount(abs(value))}"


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
    if fraction is None or math.isnan(fraction):
        return UNKNOWN
    if abs(fraction) < 1e-12:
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
