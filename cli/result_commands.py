"""The commands that read a result or a study, and need no solver."""

from argparse import Namespace
from pathlib import Path

from panicum.cli.arguments import all_settings, tell_notices
from panicum.cli.terminal import answer
from panicum.common.errors import CaseError
from panicum.common.text import count, listed
from panicum.data.reader import load_case
from panicum.reports import model_page, views
from panicum.reports.page import read_figures
from panicum.reports.static.export import write_files
from panicum.reports.static.options import FORMATS
from panicum.reports.theme import Figure
from panicum.reports.views import BY_SCENARIO, FIGURES, NoSuchFigureError
from panicum.results.files import layout
from panicum.results.files.folder import claim_folder, drafting
from panicum.results.model_result import ModelResult
from panicum.results.result import load_result
from panicum.results.verify.verify import verify
from panicum.scenario_creators.own_model import refuse_chain_options, refuse_model

_FOLDER = "figures"


def run_verify(arguments: Namespace) -> int:
    refuse_model(arguments.case)
    case = load_case(arguments.case, all_settings(arguments))
    tell_notices(case.notices)
    verification = verify(case, arguments.result)
    answer(str(verification))
    return 0 if verification.passed else 1


def run_report(arguments: Namespace) -> int:
    source = Path(arguments.result)
    result = load_result(source)
    out = Path(arguments.out or (source if source.is_dir() else source.parent))
    # Replacing this result's own report is what was asked for; another result's is not.
    overwrite = arguments.overwrite or out.resolve() == source.resolve()
    with claim_folder(out, names=("report.html",), overwrite=overwrite):
        if isinstance(result, ModelResult):
            refuse_chain_options(vars(arguments))
            result.write_report(out / "report.html")
        else:
            notices = views.write_report(result, out / "report.html", arguments.regions)
            tell_notices(notices if arguments.regions else ())
    answer(f"Saved in {out / 'report.html'}")
    return 0


def run_figures(arguments: Namespace) -> int:
    source = Path(arguments.source)
    if source.name == layout.REPORT:
        source = source.parent
    is_study = (source / layout.REPORT).is_file() and not (source / layout.SUMMARY).exists()
    figures = (_of_study if is_study else _of_result)(source, arguments)
    if not figures:
        raise CaseError(f"{source} has no figures.")
    formats = list(dict.fromkeys(arguments.formats or FORMATS))
    own = source / _FOLDER if source.is_dir() else source.with_name(f"{source.stem}-{_FOLDER}")
    out = Path(arguments.out or own)
    # Replacing this source's own figures is what was asked for; another's is not.
    overwrite = arguments.overwrite or out.resolve() == own.resolve()
    names = [f"{name}.{kind}" for name in figures for kind in formats]
    with claim_folder(out, names=names, overwrite=overwrite) as folder, drafting(folder) as draft:
        for name, figure in figures.items():
            paths = [draft / f"{name}.{kind}" for kind in formats]
            tell_notices(f"{name}: {n}" for n in write_files(figure, paths, arguments.width))
    answer(
        f"Saved {count(len(figures), 'figure')} in {out}, {arguments.width:g} mm wide, as "
        f"{listed([kind.upper() for kind in formats])}: {', '.join(figures)}"
    )
    return 0


def _of_result(source: Path, arguments: Namespace) -> dict[str, Figure]:
    result, figures = load_result(source), {}
    if isinstance(result, ModelResult):
        refuse_chain_options(vars(arguments))
        return _chosen(model_page.figures(result), arguments.names)
    names = arguments.names or (BY_SCENARIO if arguments.scenario is not None else FIGURES)
    for name in dict.fromkeys(names):
        # A flag goes to the figures that take it. If none does, the first refuses it.
        takes_scenario = name in BY_SCENARIO or not set(names) & set(BY_SCENARIO)
        scenario = arguments.scenario if takes_scenario else None
        regions = arguments.regions if name == "map" or "map" not in names else None
        try:
            figures[name], notices = views.draw(result, name, scenario, regions)
            tell_notices(notices)
        except NoSuchFigureError:
            if arguments.names:
                raise
    return figures


def _of_study(source: Path, arguments: Namespace) -> dict[str, Figure]:
    """A study cannot be loaded again, but its report holds the data of every figure."""
    if arguments.scenario is not None or arguments.regions is not None:
        raise CaseError(
            f"{source} holds a study, and --scenario and --regions are for a result. "
            "Name the folder of one of its results."
        )
    return _chosen(read_figures(source / layout.REPORT), arguments.names)


def _chosen(figures: dict[str, Figure], names: list[str]) -> dict[str, Figure]:
    for name in names:
        if name not in figures:
            raise CaseError(f'There is no figure "{name}". Choose from {", ".join(figures)}.')
    return {name: figures[name] for name in names or figures}
