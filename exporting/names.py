"""Names that every reader of MPS takes, whatever the ids that they come from."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

OBJECTIVE, RHS, BOUNDS = "obj", "RHS", "BND"
IN_SCENARIO = "@"  # joins a name and a scenario, so no name holds it

_LONGEST = 100  # CPLEX takes 255, and in the extensive form two names are joined
_ILLEGAL = re.compile(r"""[^!-~]|[@$'"]|^\*""")
_ACCENTS = re.compile("[\u0300-\u036f]")
# In a stochastic file, SCIP takes any name with these for the objective or the right-hand side.
_MISREAD = re.compile("obj|OBJ|MINI|^RHS|^rhs")
_KEYWORDS = re.compile(
    "NAME|OBJSENSE|OBJNAME|ROWS|COLUMNS|RHS|RIGHT|RANGES|BOUNDS|BND|MARKER|ENDATA|QSECTION|QCMATRIX"
    "|CSECTION|ROOT|SC|BL|UP|LO|FX|",
    re.IGNORECASE,
)


def written(name: str, index: Any) -> str:
    """As in flow[mill,2]."""
    if index is None:
        return name
    return f"{name}[{','.join(map(str, index if isinstance(index, tuple) else [index]))}]"


def legal_names(names: Iterable[str]) -> list[str]:
    """A name that is legal stays as it is. Where two would be the same, a number is added."""
    names = list(names)
    wanted = list(map(_legal, names))
    taken = set(wanted)
    wanted = [f"{own}_" if _is_a_copy(own, taken) else own for own in wanted]
    taken.update(wanted)
    kept = {name for name, own in zip(names, wanted, strict=True) if name == own}
    found, uses = [], dict[str, int]()
    for name, own in zip(names, wanted, strict=True):
        if name in kept or not (own in kept or own in uses):
            kept.discard(name)
            uses.setdefault(own, 1)
            found.append(own)
            continue
        numbered = own
        while numbered in taken:
            uses[own] = uses.get(own, 1) + 1
            numbered = f"{own}~{uses[own]}"
        taken.add(numbered)
        found.append(numbered)
    return found


def _legal(name: str) -> str:
    plain = name if name.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", name))
    plain = _MISREAD.sub(lambda match: match[0].capitalize(), _ILLEGAL.sub("_", plain))[:_LONGEST]
    return f"{plain}_" if _KEYWORDS.fullmatch(plain) else plain


def _is_a_copy(name: str, names: set[str]) -> bool:
    """SCIP calls each scenario's copy of y by a name such as y_1_7."""
    original, _, scenario = name.rpartition("_1_")
    return scenario.isdigit() and original in names
