"""Read a design from wherever a user has one, and refuse what the case does not offer."""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from panicum.data.case import Case
from panicum.data.errors import CaseError, Fault, Findings, nearest
from panicum.data.files import read_json, user_path
from panicum.data.formats import check_json_format
from panicum.data.sources import is_workbook
from panicum.data.spelling import plain
from panicum.data.text import trim
from panicum.models.design import Design
from panicum.results.files import read_summary
from panicum.results.layout import CHECKPOINT_NAMES, FORMAT, SUMMARY
from panicum.results.record import is_number

_SHAPES = {
    "depots": ((), 'an id in quotes, such as "depot1"'),
    "biorefineries": (("id", "technology"), '{"id": "site1", "technology": "pyrolysis"}'),
    "trains": (("depot", "biorefinery"), '{"depot": "depot1", "biorefinery": "site1"}'),
}


def read_design(source: Any, case: Case) -> Design:
    """The design of a result, its folder or workbook, a checkpoint, a JSON file or a dict."""
    file = None
    if isinstance(source, str | os.PathLike):
        path = _best_file(user_path(source))
        file = str(path)
        source = read_summary(path) if is_workbook(path) else read_json(path)
    if isinstance(source, Mapping) and "format" in source:
        check_json_format(dict(source), FORMAT, file or "the design")
    if isinstance(source, Mapping):
        source = source.get("design", source)
    design = getattr(source, "design", source)
    if design is None:
        raise CaseError(f"{file or 'The result'} holds no design: its run ended before it had one.")
    if not isinstance(design, Design):
        design = _as_the_case_spells_it(parse_design(design, file), case)
    findings = Findings()
    for fault in unknown_parts(design, case, file):
        findings.add(fault)
    findings.raise_faults()
    return design


def _as_the_case_spells_it(design: Design, case: Case) -> Design:
    """Match ids as the tables do: whatever spaces surround them, however accents are stored."""
    ids = {*case.depots["id"], *case.biorefineries["id"], *case.technologies["id"]}
    composed = {unicodedata.normalize("NFC", id_): id_ for id_ in sorted(ids)}

    def own(id_: str) -> str:
        return id_ if id_ in ids else composed.get(unicodedata.normalize("NFC", trim(id_)), id_)

    return Design(
        depots=tuple(map(own, design.depots)),
        biorefineries=tuple((own(site), own(kind)) for site, kind in design.biorefineries),
        trains=tuple((own(depot), own(site)) for depot, site in design.trains),
    )


def parse_design(document: Any, file: str | None) -> Design:
    """A design from the form that summary.json holds."""
    if not isinstance(document, Mapping):
        expected = 'an object with the lists "depots", "biorefineries" and "trains"'
        raise CaseError([Fault(file, key="design", value=str(document), expected=expected)])
    findings = Findings()
    for key, (fields, expected) in _SHAPES.items():
        rows = document.get(key)
        if not isinstance(rows, list | tuple):
            similar = key not in document and nearest(key, map(str, document), cutoff=0.75)
            hint = f'Is "{similar}" misspelt?' if similar else "Write [] for none."
            findings.add(Fault(file, key=f"design.{key}", expected="a list", message=hint))
            continue
        for row in rows:
            ids = [row.get(f) if isinstance(row, Mapping) else None for f in fields] or [row]
            if not all(isinstance(part, str) for part in ids):
                findings.add(Fault(file, key=f"design.{key}", value=str(row), expected=expected))
    findings.raise_faults()
    return Design.from_dict(document)


def unknown_parts(design: Design, case: Case, file: str | None = None) -> list[Fault]:
    """A fault for each depot, biorefinery or train that the case does not offer."""
    depots = set(case.depots["id"])
    sites: dict[str, list[str]] = {}
    for site, technology in case.biorefineries[["id", "technology"]].to_numpy():
        sites.setdefault(site, []).append(technology)
    used = case.rails[case.rails["biorefinery"].isin([site for _, site in design.trains])]
    rails = set(zip(used["depot"], used["biorefinery"], strict=True))
    faults: list[Fault] = []

    def known(key: str, value: str, choices: Iterable[str], expected: str) -> bool:
        if value in choices:
            return True
        padded = (c for c in choices if plain(c).lstrip("0") == plain(value).lstrip("0"))
        similar = next(padded, None) or (len(faults) < 30 and nearest(value, sorted(choices)))
        hint = f'Did you mean "{similar}"?' if similar else None
        faults.append(
            Fault(file, key=f"design.{key}", value=value, expected=expected, message=hint)
        )
        return False

    a_depot, a_site = "the id of one of the case's depots", "the id of one of its biorefineries"
    for depot in design.depots:
        known("depots", depot, depots, a_depot)
    for site, technology in design.biorefineries:
        if known("biorefineries", site, sites, a_site):
            known("biorefineries", technology, sites[site], f"a technology on offer at {site}")
    for depot, site in design.trains:
        ends = [known("trains", depot, depots, a_depot), known("trains", site, sites, a_site)]
        if all(ends) and (depot, site) not in rails:
            train = f"{depot} to {site}"
            faults.append(Fault(file, key="design.trains", value=train, expected="a listed rail"))
    return faults


def _best_file(path: Path) -> Path:
    """In a folder, the summary, unless a run that was cut short has since found better."""
    if not path.is_dir():
        return path
    summary, checkpoint = path / SUMMARY, path / CHECKPOINT_NAMES[0]
    if not checkpoint.exists():
        if not summary.exists():
            raise CaseError(f"{path} holds no design: it has no {SUMMARY} or {checkpoint.name}.")
        return summary
    if not summary.exists():
        return checkpoint
    is_later = checkpoint.stat().st_mtime > summary.stat().st_mtime
    return checkpoint if is_later and _cost(checkpoint) < _cost(summary) else summary


def _cost(path: Path) -> float:
    document = read_json(path)
    cost: Any = document.get("upper_bound_usd") if isinstance(document, dict) else None
    return cost if is_number(cost) else float("inf")
