"""Keeps text harmless in a terminal or a spreadsheet, without losing it."""

import re
from collections.abc import Collection, Iterable

# Control characters, lone surrogates, and the marks that break lines or reverse their direction.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"'*\s*[=+\-@]")
# Names do start with ' or *, as in 's-Hertogenbosch, and -- alone stands for a blank.
COMMENT_MARK = re.compile(r"[#\uff03]|//|/\*|<!--|(?:[%;]|--)(?=.*\w)|(?:[*!']|REM|rem)\s")
PADDING = " \t\r\n\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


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
