"""The types of flags' values, and the flags that commands share. One that is left out is None."""

import math
import re
import shutil
from argparse import Action, ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import Any

from panicum.common.errors import CaseError
from panicum.cylinders.options import DEFAULT_METHOD, DEFAULT_SPOKES, METHODS, SPOKES
from panicum.data.files import user_path
from panicum.data.reading.numbers import POINT, is_ambiguous, readings
from panicum.data.schema.fields import Field
from panicum.reports.static import options

_FRACTION = Field("", "", "fraction")
_AMOUNT = Field("", "")
_SECONDS_IN = {
    "d(?:ays?)?": 86400,
    "h(?:(?:ou)?rs?)?": 3600,
    "m(?:in(?:ute)?s?)?": 60,
    "s(?:ec(?:ond)?s?)?": 1,
}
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


class _SppyOption(Action):
    """Gathers each NAME=VALUE in a dict. A name alone is a switch, as in mpi-sppy."""

    def __call__(self, parser: Any, namespace: Any, text: Any, flag: Any = None) -> None:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or (equals and not value):
            parser.error(
                f"argument --sppy: {_refusal(text, 'NAME=VALUE, such as fwph_weight=0.5')}"
            )
        namespace.sppy = (namespace.sppy or {}) | {name: value or "true"}


def variation(text: str) -> tuple[str, list[str]]:
    key, _, listed = text.partition("=")
    values = [value.strip() for value in listed.split(",")]
    if not (key.strip() and all(values)):
        raise _refusal(text, "section.key=a,b,c, such as products.ethanol.price_usd=-7%,+40%")
    return key.strip(), values


def formats(text: str) -> list[str]:
    kinds = [part.strip().lower().removeprefix(".") for part in text.split(",")]
    if not set(kinds) <= set(options.FORMATS):
        raise _refusal(text, "some of pdf, svg and png, as in pdf,png")
    return kinds


def width(text: str) -> float:
    try:
        return options.millimetres(text)
    except CaseError:
        raise _refusal(text, options.EXPECTED_WIDTH) from None


def case_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument_group("changing the case").add_argument
    flag(
        "--set",
        metavar="KEY=VALUE",
        type=setting,
        action="append",
        default=[],
        help="replace SECTION.KEY of case.toml, or the cells TABLE.ID.COLUMN, where ID may be * "
        "and VALUE a change such as +20%%; or set an option of MODEL.py; repeatable",
    )
    flag("--creator", metavar="NAME", help="a name from `panicum creators`, or FILE.py:FUNCTION")
    flag("--scenarios", metavar="N", type=whole(1), help="how many scenarios to draw")
    flag("--seed", metavar="N", type=whole(0), help="the seed of the draws")


def solver_flags(parser: ArgumentParser, *, method: bool = True, time_limit: int = 600) -> None:
    group = parser.add_argument_group("solving")
    if method:
        group.add_argument(
            "--method",
            type=choice,
            choices=METHODS,
            help="L-shaped, progressive hedging, the extensive form, or one of mpi-sppy's own hubs "
            f"(default {DEFAULT_METHOD})",
        )
        group.add_argument(
            "--hub-extension",
            metavar="MODULE:CLASS",
            action="append",
            help="an mpi-sppy extension for ph or stock-ph, from a module or FILE.py; repeatable",
        )
    group.add_argument(
        "--spokes",
        metavar="A,B",
        help=f"what runs beside the hub: some of {', '.join(SPOKES)} and FILE.py:FUNCTION, or none "
        f"(default {','.join(DEFAULT_SPOKES)})",
    )
    group.add_argument(
        "--sppy",
        metavar="NAME=VALUE",
        action=_SppyOption,
        help="one of mpi-sppy's own options for its cylinders and extensions; repeatable",
    )
    group.add_argument(
        "--rho",
        metavar="X",
        type=positive,
        help="PH's rho, in money for each decision (default: it follows the costs)",
    )
    group.add_argument(
        "--rho-setter",
        metavar="FUNCTION",
        help="file.py:function that gives PH's rho for some decisions, as in mpi-sppy",
    )
    group.add_argument(
        "--bundle-size",
        metavar="N",
        type=whole(1),
        help="how many scenarios share each of PH's subproblems (default: 1)",
    )
    group.add_argument(
        "--max-iterations",
        metavar="N",
        type=whole(1),
        help="end the hub after this many iterations",
    )
    group.add_argument(
        "--gap",
        metavar="FRACTION",
        type=gap,
        help="stop when the bounds are within this share of the cost, such as 0.001 or 0.1%%",
    )
    group.add_argument(
        "--saving-gap",
        metavar="FRACTION",
        type=gap,
        help="stop when they are within this share of the saving or profit. Each gap that is given "
        "must be met (default: --gap 0.1%% --saving-gap 2%%)",
    )
    group.add_argument(
        "--time-limit",
        metavar="TIME",
        type=seconds,
        help=f"stop each solve after this long: seconds, or 10m, 1h30m (default {time_limit})",
    )
    group.add_argument(
        "--solver", metavar="NAME", type=solver, help="a Pyomo solver (default highs)"
    )
    group.add_argument(
        "--no-tighten",
        dest="tighten",
        action="store_false",
        default=None,
        help="solve the equations as written; far slower",
    )
    evaluation_flags(group)


def evaluation_flags(group: Any) -> None:
    group.add_argument(
        "--ranks",
        metavar="N",
        type=whole(1),
        help="how many processes to start (default: by the cores and memory available)",
    )
    group.add_argument(
        "--extend",
        metavar="FILE.py:FUNCTION",
        action="append",
        help="add your own constraints or costs to every scenario; repeatable",
    )


def output_flags(
    parser: ArgumentParser, *, resume: str = "", default: str = "a new folder in out/"
) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out", metavar="DIR", type=path, help=f"where to write (default: {default})"
    )
    earlier = group.add_mutually_exclusive_group()
    earlier.add_argument(
        "--overwrite", action="store_true", help="replace what panicum wrote there before"
    )
    if resume:
        earlier.add_argument(
            "--resume", action="store_true", help=f"{resume}; without --out, from the latest run"
        )


def regions_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--regions",
        metavar="FILE",
        type=path,
        help="a GeoJSON file of the regions that the map shades by their supply",
    )
