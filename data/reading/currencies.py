"""The marks that a sum of money may carry, such as € or EUR."""

import re
from functools import lru_cache

_SYMBOLS = {
    "USD": ("US$", "$"),
    "CAD": ("CA$", "C$", "$"),
    "AUD": ("AU$", "A$", "$"),
    "NZD": ("NZ$", "$"),
    "MXN": ("MX$", "$"),
    "BRL": ("R$",),
    "EUR": ("€",),
    "GBP": ("£",),
    "INR": ("₹", "Rs.", "Rs"),
    "CNY": ("¥", "元", "RMB"),
    "JPY": ("¥", "円"),
    "KRW": ("₩",),
    "PLN": ("zł",),
    "CZK": ("Kč",),
    "CHF": ("Fr.",),
    "ZAR": ("R",),
    "IDR": ("Rp",),
    "THB": ("฿",),
    **dict.fromkeys(("SEK", "NOK", "DKK"), ("kr.", "kr")),
}
MARK = "¤"  # stands for any of a currency's own


@lru_cache(maxsize=32)
def _own_marks(currency: str) -> re.Pattern[str]:
    marks = {currency, *_SYMBOLS.get(currency.upper(), ())}
    for code, symbols in _SYMBOLS.items():
        if currency in symbols or currency.upper() == code:
            marks.add(code)
    # A label such as "2020" or "k" must not swallow a digit or pass for a multiple.
    usable = (mark for mark in marks if not re.search(r"[0-9]|^[kKMe.,%+-]$", mark))
    either = "|".join(map(re.escape, sorted(usable, key=len, reverse=True))) or MARK
    return re.compile(either)


def with_one_mark(text: str, currency: str) -> str:
    """With `MARK` in place of the currency's own label or symbol. Another's stays as it is."""
    return _own_marks(currency).sub(MARK, text)
