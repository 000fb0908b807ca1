"""The flags of maps and of saved figures."""

from argparse import ArgumentParser, ArgumentTypeError

from panicum.cli import flags, values
from panicum.common.errors import CaseError
from panicum.reports.static import options


def regions_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--regions",
        metavar="FILE",
        type=values.path,
        help="a GeoJSON file of the regions that the map shades by their supply",
    )


def add_arguments(parser: ArgumentParser) -> None:
    """Those of `panicum figures`."""
    parser.add_argument(
        "source",
        metavar="SOURCE",
        type=values.path,
        help="a folder or workbook that solve wrote, or the folder of a study",
    )
    parser.add_argument(
        "names",
        metavar="NAME",
        nargs="*",
        default=[],
        help="the figures to save, such as map, flows or costs (default: all that there are)",
    )
    parser.add_argument(
        "--format",
        dest="formats",
        metavar="A,B",
        type=_formats,
        action="extend",
        help="some of pdf, svg and png (default: all three)",
    )
    parser.add_argument(
        "--width", type=_width, default="double", help=f"{options.EXPECTED_WIDTH} (default double)"
    )
    parser.add_argument(
        "--scenario", metavar="NAME", help="draw the map and the flows for it, and not the mean"
    )
    regions_flag(parser)
    flags.output_flags(parser, default="SOURCE/figures")


def _formats(text: str) -> list[str]:
    formats = [part.strip().lower().removeprefix(".") for part in text.split(",")]
    if not set(formats) <= set(options.FORMATS):
        raise ArgumentTypeError(f"found {text!r}; expected some of pdf, svg and png, as in pdf,png")
    return formats


def _width(text: str) -> float:
    try:
        return options.millimetres(text)
    except CaseError:
        raise ArgumentTypeError(f"found {text!r}; expected {options.EXPECTED_WIDTH}") from None
