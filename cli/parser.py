"""Every command and its own flags. Nothing heavy is imported here, so that --help is instant."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from difflib import get_close_matches
from functools import partial
from textwrap import fill
from typing import Any, NoReturn

import panicum
from panicum.cli import flags
from panicum.cli.terminal import answer, tell
from panicum.reports.static.options import EXPECTED_WIDTH

_CASE = (
    "a case's folder or workbook, or the name of a bundled case: example, texas, texas-droughts, "
    "forestry, seasons, carbon"
)
_OR_MODEL = "; or any two-stage model, as NAME.cor in SMPS or a module for mpi-sppy, MODEL.py"
_DESIGN = "a folder that solve wrote, or a JSON file with a design"
_FOLDER = "a new or empty folder"
_EXCEL = "write one workbook, FOLDER/case.xlsx"
_RESULT = "a folder or workbook that solve wrote"
_EPILOG = """\
to start:
  panicum solve example            solve a tiny case
  panicum init mine --from texas   copy a case to edit
  panicum solve --help             see a command's flags

exit status:
  0 there is a result, even at the time limit   1 a run or a verification failed
  2 bad input or usage                          130 after Ctrl-C, 143 after SIGTERM"""


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, formatter_class=RawDescriptionHelpFormatter, **options)

    def print_help(self, file: Any = None) -> None:
        answer(self.format_help().rstrip())

    def error(self, message: str) -> NoReturn:
        tell(f"Error: {message}\nSee `{self.prog} --help`.")
        raise SystemExit(2)

    def refuse_unknown(self, words: list[str]) -> NoReturn:
        known = [flag for action in self._actions for flag in action.option_strings]
        nearest = get_close_matches(words[0].partition("=")[0], known, n=1)
        hint = f". Did you mean {nearest[0]}?" if nearest else ""
        self.error(f"{self.prog} does not take {' '.join(words)}{hint}")


def parse(words: list[str]) -> Namespace:
    """The arguments, with `command`, and in `run` the name of the function that runs it."""
    parser = _build()
    arguments, unknown = parser.parse_known_args(words)
    if arguments.command == "figures" and not any(word.startswith("-") for word in unknown):
        # Before Python 3.12, argparse leaves over any names that follow a flag.
        arguments.names, unknown = [*arguments.names, *unknown], []
    if unknown:
        getattr(arguments, "parser", parser).refuse_unknown(unknown)
    if arguments.command is None:
        tell(parser.format_help().rstrip())
        raise SystemExit(2)
    return arguments


def _build() -> _Parser:
    parser = _Parser(
        prog="panicum",
        description="Design a biomass supply chain under uncertainty, with a certified gap.",
        epilog=_EPILOG,
    )
    version = f"panicum {panicum.__version__}"
    parser.add_argument("-V", "--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    _add_case_commands(commands)
    _add_solving_commands(commands)
    _add_result_commands(commands)
    _add_export(commands)
    return parser


def _command(commands: Any, run: str, example: str, does: str, detail: str = "") -> _Parser:
    """`run` is "module:function" in cli/, with {} for the name, which begins the example."""
    name = example.split()[0]
    parser: _Parser = commands.add_parser(
        name,
        help=does,
        description=fill(f"{does[0].upper()}{does[1:]}. {detail}", 78),
        epilog=f"example:\n  panicum {example}",
    )
    parser.set_defaults(run=f"panicum.cli.{run.format(name)}", parser=parser)
    return parser


def _path(parser: _Parser, name: str, meaning: str) -> None:
    parser.add_argument(name, metavar=name.upper(), type=flags.path, help=meaning)


def _case(parser: _Parser, or_model: bool = False) -> None:
    _path(parser, "case", _CASE + _OR_MODEL * or_model)
    flags.case_flags(parser)


def _add_case_commands(commands: Any) -> None:
    command = partial(_command, commands, "case_commands:run_{}")

    init = command("init mine --from texas", "copy a case to edit")
    _path(init, "folder", _FOLDER)
    init.add_argument(
        "--from",
        dest="case",
        default="example",
        type=flags.path,
        help=f"{_CASE} (default example)",
    )
    init.add_argument("--excel", action="store_true", help=_EXCEL)
    flags.case_flags(init)

    upgrade = command(
        "upgrade old-case new-case",
        "restate a case of format 1 in format 2",
        "It is the same problem, with the same scenarios, in the tables that you can add to.",
    )
    _case(upgrade)
    _path(upgrade, "folder", _FOLDER)
    upgrade.add_argument("--excel", action="store_true", help=_EXCEL)

    download = command(
        "download iowa my-iowa",
        "build a case from public files",
        "The files are checked against their hashes and cached; their origins and terms are "
        "written into the case.",
    )
    download.add_argument(
        "states",
        metavar="STATES",
        nargs="+",
        help="names or postal codes of the 48 contiguous states, such as iowa,NE; the single word "
        "texas is the paper's case, and TX is Texas built like any other state",
    )
    _path(download, "folder", _FOLDER)
    download.add_argument(
        "--source", metavar="DIR", type=flags.path, help="read local copies of the files"
    )
    download.add_argument(
        "--year",
        type=int,
        choices=[2022, 2040],
        default=2022,
        help="the year of the Billion-Ton supply (default 2022)",
    )
    flag = download.add_argument_group("for states").add_argument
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
        type=flags.whole(1),
        help="how many candidate biorefinery sites (by default, more as supply grows)",
    )
    flag(
        "--depots",
        metavar="N",
        type=flags.whole(1),
        help="how many candidate depots (by default, more as supply grows and spreads)",
    )
    flag(
        "--ethanol-demand",
        metavar="LITRES",
        type=flags.positive,
        help="a year's demand, such as 500e6 (default: 105 for each dry tonne on offer)",
    )

    _case(command("check mine", "list every fault in a case, or say what it holds"))
    command("creators", "list the scenario creators and their keys")
    scenarios = command("scenarios texas --scenarios 50", "draw the scenarios into tables")
    _case(scenarios)
    flags.output_flags(scenarios)


def _add_solving_commands(commands: Any) -> None:
    command = partial(_command, commands, "solving_commands:run")

    solve = command(
        "solve texas --gap 0.005 --out first",
        "find a design, with bounds on the least possible cost",
        "Ctrl-C ends the run with the best design so far.",
    )
    _case(solve, or_model=True)
    flags.solver_flags(solve)
    flags.output_flags(solve, resume="carry on from the saved design, bounds, weights and cuts")
    solve.add_argument(
        "--start",
        metavar="DESIGN",
        type=flags.path,
        action="append",
        help=f"a design to try first: {_DESIGN}; repeatable",
    )
    solve.add_argument("--excel", action="store_true", help="also save the result as result.xlsx")
    flags.regions_flag(solve)

    compare = command(
        "compare texas-droughts --time-limit 90",
        "run progressive hedging and L-shaped on the same scenarios",
        "They run one after the other, on the same ranks and with the same limits. Each "
        "method's own bounds are shown apart from those of the spokes that they share.",
    )
    _case(compare, or_model=True)
    flag = compare.add_argument_group("comparing").add_argument
    flag(
        "--alone",
        action="store_true",
        help="give each hub no help but its own spoke: lagrangian for PH, none for L-shaped",
    )
    flag("--stock", action="store_true", help="also run mpi-sppy's own two hubs")
    flags.solver_flags(compare, method=False)
    flags.output_flags(compare)

    evaluate = command(
        "evaluate texas first --scenarios 200 --seed 1",
        "price a given design",
        "Gives its expected cost, spread, worst case, unmet demand and use of capacity.",
    )
    _case(evaluate)
    _path(evaluate, "design", _DESIGN)
    flags.evaluation_flags(evaluate.add_argument_group("pricing"))
    flags.output_flags(evaluate)
    flags.regions_flag(evaluate)

    value = command(
        "value texas --creator correlated",
        "bound the value of the stochastic solution and of perfect information",
        "Solves the case, its mean scenario, and each scenario alone.",
    )
    _case(value, or_model=True)
    flags.solver_flags(value)
    flags.output_flags(value)

    confidence = command(
        "confidence texas first",
        "estimate a design's true cost and gap from fresh scenarios",
        "Solves each batch of fresh scenarios; --scenarios is the size of a batch.",
    )
    _case(confidence, or_model=True)
    _path(confidence, "design", _DESIGN)
    confidence.add_argument(
        "--batches", metavar="N", type=flags.whole(2), help="how many batches (default 10)"
    )
    confidence.add_argument(
        "--level", metavar="FRACTION", type=flags.level, help="confidence level (default 0.95)"
    )
    flags.solver_flags(confidence)
    flags.output_flags(confidence)

    sweep = command(
        "sweep texas --vary products.ethanol.price_usd=-7%,0%,+40%",
        "solve for each value of a key or a cell",
        "Every design found is priced at every point. Varying risk.cvar_weight draws the "
        "frontier of expected cost against risk.",
    )
    _case(sweep)
    sweep.add_argument(
        "--vary",
        metavar="KEY=A,B,C",
        type=flags.variation,
        action="append",
        required=True,
        help="SECTION.KEY or TABLE.ID.COLUMN, and values or changes such as -7%%,+40%%; "
        "repeat it for a grid",
    )
    flags.solver_flags(sweep)
    flags.output_flags(sweep, resume="keep the finished points and solve the rest")

    reproduce = command(
        "reproduce",
        "set our results beside the paper's",
        "The paper is Keith and Castillo-Villar, Energies 16, 4070 (2023).",
    )
    reproduce.add_argument(
        "case",
        metavar="CASE",
        nargs="?",
        default="texas",
        type=flags.path,
        help=f"{_CASE} (default texas)",
    )
    flags.case_flags(reproduce)
    flags.solver_flags(reproduce, time_limit=60)
    flags.output_flags(reproduce)


def _add_result_commands(commands: Any) -> None:
    command = partial(_command, commands, "result_commands:run_{}")

    verify = command(
        "verify texas first", "recompute a result's feasibility and cost, without the solver"
    )
    _case(verify)
    _path(verify, "result", _RESULT)

    report = command("report first", "draw a result's report again")
    _path(report, "result", _RESULT)
    flags.regions_flag(report)
    flags.output_flags(report, default="RESULT itself")

    figures = command(
        "figures first map flows --format pdf --width single",
        "save the figures of a result or a study as PDF, SVG and PNG",
        "They are drawn at a journal's column width, and need no browser.",
    )
    _path(figures, "source", f"{_RESULT}, or the folder of a study")
    figures.add_argument(
        "names",
        metavar="NAME",
        nargs="*",
        default=[],
        help="the figures to save, such as map, flows or costs (default: all that there are)",
    )
    figures.add_argument(
        "--format",
        dest="formats",
        metavar="A,B",
        type=flags.formats,
        action="extend",
        help="some of pdf, svg and png (default: all three)",
    )
    figures.add_argument(
        "--width", type=flags.width, default="double", help=f"{EXPECTED_WIDTH} (default double)"
    )
    figures.add_argument(
        "--scenario", metavar="NAME", help="draw the map and the flows for it, and not the mean"
    )
    flags.regions_flag(figures)
    flags.output_flags(figures, default="SOURCE/figures")


def _add_export(commands: Any) -> None:
    export = _command(
        commands,
        "export_command:run",
        "export texas texas-5 --scenarios 5",
        "write the problem in SMPS or MPS, for another solver",
        "The files have the same optimum as the case.",
    )
    _case(export, or_model=True)
    _path(export, "stem", "the files are STEM.cor, STEM.tim and STEM.sto")
    flag = export.add_argument_group("exporting").add_argument
    flag("--extensive", action="store_true", help="write all scenarios as one program, STEM.mps")
    flag(
        "--no-tighten",
        dest="tighten",
        action="store_false",
        help="write the equations alone, without the valid inequalities",
    )
    flag("--extend", metavar="FILE.py:FUNCTION", action="append", help="add a rule; repeatable")
    flag("--overwrite", action="store_true", help="replace files of those names")
