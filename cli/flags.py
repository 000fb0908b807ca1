"""The flags that several commands share. One left out is None: the library has the default."""

from argparse import ArgumentParser
from typing import Any

from panicum.cli import values
from panicum.cylinders.options import DEFAULT_METHOD, DEFAULT_SPOKES, METHODS, SPOKES

CASE = (
    "a case's folder or workbook, or the name of a bundled case: example, texas, texas-droughts, "
    "forestry, seasons, carbon"
)


def case_argument(parser: ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", type=values.path, help=CASE)
    case_flags(parser)


def case_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument_group("changing the case").add_argument
    flag(
        "--set",
        metavar="KEY=VALUE",
        type=values.setting,
        action="append",
        default=[],
        help="replace SECTION.KEY of case.toml, or the cells TABLE.ID.COLUMN, where ID may be * "
        "and VALUE a change such as +20%%; repeatable",
    )
    flag("--creator", metavar="NAME", help="a name from `panicum creators`, or FILE.py:FUNCTION")
    flag("--scenarios", metavar="N", type=values.whole(1), help="how many scenarios to draw")
    flag("--seed", metavar="N", type=values.whole(0), help="the seed of the draws")


def solver_flags(parser: ArgumentParser, *, method: bool = True, time_limit: int = 600) -> None:
    group = parser.add_argument_group("solving")
    if method:
        group.add_argument(
            "--method",
            type=values.choice,
            choices=METHODS,
            help="L-shaped, progressive hedging, the extensive form, or one of mpi-sppy's own hubs "
            f"(default {DEFAULT_METHOD})",
        )
        group.add_argument(
            "--hub-extension",
            metavar="MODULE:CLASS",
            action="append",
            help="an mpi-sppy extension for stock-ph, from a module or FILE.py; repeatable",
        )
    group.add_argument(
        "--spokes",
        metavar="A,B",
        help=f"what runs beside the hub: some of {', '.join(SPOKES)} and FILE.py:FUNCTION, or none "
        f"(default {','.join(DEFAULT_SPOKES)})",
    )
    group.add_argument(
        "--rho",
        metavar="X",
        type=values.positive,
        help="PH's rho, in money for each decision (default: it follows the costs)",
    )
    group.add_argument(
        "--max-iterations",
        metavar="N",
        type=values.whole(1),
        help="end the hub after this many iterations",
    )
    group.add_argument(
        "--gap",
        metavar="FRACTION",
        type=values.gap,
        help="stop when the bounds are within this share of the cost, such as 0.001 or 0.1%%",
    )
    group.add_argument(
        "--saving-gap",
        metavar="FRACTION",
        type=values.gap,
        help="stop when they are within this share of the saving or profit. Each gap that is given "
        "must be met (default: --gap 0.1%% --saving-gap 2%%)",
    )
    group.add_argument(
        "--time-limit",
        metavar="TIME",
        type=values.seconds,
        help=f"stop each solve after this long: seconds, or 10m, 1h30m (default {time_limit})",
    )
    group.add_argument(
        "--solver", metavar="NAME", type=values.solver, help="a Pyomo solver (default highs)"
    )
    group.add_argument(
        "--no-tighten",
        dest="tighten",
        action="store_false",
        default=None,
        help="solve the equations as written; far slower",
    )
    pricing_flags(group)


def pricing_flags(group: Any) -> None:
    group.add_argument(
        "--ranks",
        metavar="N",
        type=values.whole(1),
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
        "--out", metavar="DIR", type=values.path, help=f"where to write (default: {default})"
    )
    earlier = group.add_mutually_exclusive_group()
    earlier.add_argument(
        "--overwrite", action="store_true", help="replace what panicum wrote there before"
    )
    if resume:
        earlier.add_argument(
            "--resume", action="store_true", help=f"{resume}; without --out, from the latest run"
        )
