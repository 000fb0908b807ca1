"""`export`: write a case or a model as SMPS, or its extensive form as MPS."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from panicum.common.errors import CaseError
from panicum.common.plugins import Plugin, load_rules
from panicum.common.process import import_pyomo
from panicum.cylinders.progress import Progress
from panicum.cylinders.ranks.pool import collective
from panicum.cylinders.source import Source
from panicum.data.case import Case
from panicum.data.files import PathLike, user_path, write_atomically
from panicum.data.inputs import own_scenarios
from panicum.data.scenario import ScenarioSet
from panicum.exporting.mps import mps_lines
from panicum.exporting.names import legal_names
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance
from panicum.scenario_creators.own_model import is_model, load_model, refuse_chain_options
from panicum.solving import with_settings

_SMPS, _MPS = (".cor", ".tim", ".sto"), (".mps",)


@collective
def export(
    case: Case | PathLike | ModuleType,
    stem: PathLike,
    *,
    extensive: bool = False,
    settings: Mapping[str, Any] | None = None,
    tighten: bool = True,
    creator: Plugin | None = None,
    scenarios: int | ScenarioSet | None = None,
    seed: int | None = None,
    extend: Plugin | Sequence[Plugin] = (),
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> list[Path]:
    """Write the problem for another solver, with the same optimum. Returns the files' paths.

    - `case`: anything that `solve` takes.
    - `stem`: the files are STEM.cor, STEM.tim and STEM.sto, in SMPS.
    - `extensive`: write all scenarios as one program, STEM.mps, instead.
    - `overwrite`: replace files of those names.

    The other keywords are those of `solve`.
    """
    paths = _paths(stem, _MPS if extensive else _SMPS, overwrite)
    notices: Sequence[str] = ()
    if is_model(case):
        refuse_chain_options({"creator": creator, "extend": extend, "tighten": tighten})
        model = load_model(case, settings, scenarios, seed)
        source, notices = model.source(), model.notices
    else:
        case = with_settings(case, settings)
        if isinstance(scenarios, ScenarioSet):
            drawn = own_scenarios(case, scenarios)
        else:
            drawn = draw_scenarios(case, creator, scenarios, seed)
            notices = drawn.notices
        source = Instance(case, drawn, load_rules(extend), bool(tighten)).source()
    if progress is not None:
        for notice in notices:
            progress(Progress(notice=notice))
    _write(source, paths, extensive)
    return paths


def _paths(stem: PathLike, suffixes: Sequence[str], overwrite: bool) -> list[Path]:
    start = user_path(stem)
    if start.name in ("", "..") or str(stem).endswith("/"):
        raise CaseError(f"{stem} is a folder. Give the start of the files' names: {start / 'mine'}")
    if start.suffix.lower() in suffixes:
        start = start.with_suffix("")
    paths = [start.with_name(start.name + suffix) for suffix in suffixes]
    try:
        for path in filter(Path.exists, paths):
            if not path.is_file():
                raise CaseError(f"{path} exists, and is not a file.")
            if not overwrite:
                raise CaseError(f"{path} exists. Choose another name, or give --overwrite.")
    except OSError as error:
        raise CaseError(f"{error.filename} cannot be written: {error.strerror}.") from None
    return paths


def _write(source: Source, paths: list[Path], extensive: bool) -> None:
    import_pyomo()
    from panicum.exporting.matrices import matrices_of
    from panicum.exporting.merging import merged

    problem, (name,) = merged(matrices_of(source)), legal_names([paths[0].stem])
    contents = [mps_lines(problem.extensive_form() if extensive else problem.core, name)]
    contents += [] if extensive else [problem.time_lines(name), problem.stoch_lines(name)]
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    for path in paths:  # If a write fails, no old file may pass for part of the new problem.
        path.unlink(missing_ok=True)
    for path, lines in zip(paths, contents, strict=True):
        write_atomically(path, lines)
