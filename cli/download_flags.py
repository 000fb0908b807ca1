"""The arguments of `download`. A flag left out is None: the library has the default."""

from argparse import ArgumentParser

from panicum.cli import values


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "states",
        metavar="STATES",
        nargs="+",
        help="names or postal codes of the 48 contiguous states, such as iowa,NE; the single word "
        "texas is the paper's case, and TX is Texas built like any other state",
    )
    parser.add_argument("folder", metavar="FOLDER", type=values.path, help="a new or empty folder")
    parser.add_argument(
        "--source", metavar="DIR", type=values.path, help="read local copies of the files"
    )
    parser.add_argument(
        "--year",
        type=int,
        choices=[2022, 2040],
        default=2022,
        help="the year of the Billion-Ton supply (default 2022)",
    )
    flag = parser.add_argument_group("for states").add_argument
    flag(
        "--feedstocks",
        metavar="A,B",
        action="append",
        help="some of stover, switchgrass, miscanthus and forest-residue (default: these four), "
        "sorghum, whole-trees, woody-crops, wood-waste and yard-trimmings; or all",
    )
    flag(
        "--sites",
        metavar="N",
        type=values.whole(1),
        help="how many candidate biorefinery sites (by default, more as supply grows)",
    )
    flag(
        "--depots",
        metavar="N",
        type=values.whole(1),
        help="how many candidate depots (by default, more as supply grows and spreads)",
    )
    flag(
        "--ethanol-demand",
        metavar="LITRES",
        type=values.positive,
        help="a year's demand, such as 500e6 (default: 105 for each dry tonne on offer)",
    )
