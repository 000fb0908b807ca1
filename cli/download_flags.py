"""The arguments of `download`. A flag left out is None: the library has the default."""

from argparse import ArgumentParser

from panicum.cli import values


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "dataset", type=values.choice, choices=["texas"], help="which case to build"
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
