"""Read a design from wherever a user has one, and refuse what the case does not offer."""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings, nearest
from panicum.common.text import some_of, trim
from panicum.data.case import Case
from panicum.data.files import check_json_format, read_json, user_path
from panicum.data.reading.sources import is_workbook
from panicum.data.reading.spelling import plain
from panicum.models.design import Design
from panicum.results.files.layout import CHECKPOINT_NAMES, FORMAT, SUMMARY
from panicum.results.files.record import is_number, read_summary

_SHAPES = {
    "depots": ((), 'an id in quotes, such as "depot1"'),
    "biorefineries": (("id", "technology"), '{"id": "site1", "technology": "pyrolysis"}'),
    "trains": (("depot", "biorefinery"), '{"depot": "depot1", "biorefinery": "site1"}'),
}


def read_design(source: Any, case: Case) -> Design:
    """The design of a result, its folder or workbook, a checkpoint, a JSON file or a dict."""
    file = None
    if isinstance(source, str | os.PathLike):
        path = best_file(user_path(source))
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
    return design.as_in(case)


def _as_the_case_spells_it(design: Design, case: Case) -> Design:
    """Match ids as the tables do: whatever spaces surround them, however accents are stored."""
    chain = case.chain
    sizes = {*chain.depots["size"], *chain.biorefineries["size"]}
    ids = {*chain.depot_ids, *chain.site_ids, *chain.technologies.index, *chain.modes.index, *sizes}
    composed = {unicodedata.normalize("NFC", id_): id_ for id_ in sorted(ids)}

    def own(id_: str) -> str:
        return id_ if id_ in ids else composed.get(unicodedata.normalize("NFC", trim(id_)), id_)

    spelt = {(name, tuple(map(own, row))): v for (name, row), v in design.decisions().items()}
    return Design.of_decisions(spelt)


def parse_design(document: Any, file: str | None) -> Design:
    """A design from the form that summary.json holds."""
    if not isinstance(document, Mapping):
        expected = 'an object with the lists "depots", "biorefineries" and "trains"'
        raise CaseError([Fault(file, key="design", value=str(document), expected=expected)])
    findings = Findings()

    def report(key: str, value: Any, expected: str) -> None:
        findings.add(Fault(file, key=f"design.{key}", value=str(value), expected=expected))

    for key, (fields, expected) in _SHAPES.items():
        rows = document.get(key)
        if not isinstance(rows, list | tuple):
            similar = key not in document and nearest(key, map(str, document), cutoff=0.75)
            hint = f'Is "{similar}" misspelt?' if similar else "Write [] for none."
            findings.add(Fault(file, key=f"design.{key}", expected="a list", message=hint))
            continue
        for row in rows:
            ids = [row.get(f) if isinstance(row, Mapping) else None for f in fields] or [row]
            if fields and isinstance(row, Mapping):
                ids += [row.get("size") or "", row.get("mode") or ""]
            if not all(isinstance(part, str) for part in ids):
                report(key, row, expected)
    sizes = document.get("depot_sizes") or {}
    if not (isinstance(sizes, Mapping) and all(isinstance(s, str | None) for s in sizes.values())):
        report("depot_sizes", sizes, '{"depot1": "large"}')
    elif not findings and (strays := [depot for depot in sizes if depot not in document["depots"]]):
        report("depot_sizes", strays[0], "one of design.depots")
    findings.raise_faults()
    return Design.from_dict(document)


def unknown_parts(design: Design, case: Case, file: str | None = None) -> list[Fault]:
    """A fault for each depot, biorefinery or train that the case does not offer."""
    chain, faults = case.chain, list[Fault]()
    depots, plants, trains = design.rows(chain)
    links = chain.contracts[chain.contracts["destination"].isin([train[1] for train in trains])]
    depot_sizes = _choices(chain.depots, "id", "size")
    technologies = _choices(chain.biorefineries, "id", "technology")
    sizes = _choices(chain.biorefineries, "id", "technology", "size")
    modes = _choices(links, "origin", "destination", "mode")

    def known(key: str, value: str, choices: Iterable[str], expected: str) -> bool:
        if value in choices:
            return True
        padded = (c for c in choices if plain(c).lstrip("0") == plain(value).lstrip("0"))
        similar = next(padded, None) or (len(faults) < 30 and nearest(value, sorted(choices)))
        hint = f'Did you mean "{similar}"?' if similar else None
        faults.append(Fault(file, None, None, value, expected, hint, key=f"design.{key}"))
        return False

    a_depot, a_site = "the id of one of the case's depots", "the id of one of its biorefineries"

    def one_of(key: str, value: str, choices: list[str], what: str) -> None:
        offered = some_of(choice or "null" for choice in choices)
        known(key, value, choices, f"a {what}: {offered}")

    for depot, size in depots:
        if known("depots", depot, depot_sizes, a_depot):
            one_of("depot_sizes", size, depot_sizes[depot], f"size of {depot}")
    for site, technology, size in plants:
        key, on_offer = "biorefineries", f"a technology on offer at {site}"
        is_site = known(key, site, technologies, a_site)
        if is_site and known(key, technology, technologies[site], on_offer):
            one_of(key, size, sizes[site, technology], f"size of {technology} at {site}")
    for depot, site, mode in trains:
        ends = [
            known("trains", depot, depot_sizes, a_depot),
            known("trains", site, technologies, a_site),
        ]
        if (depot, site) in modes:
            one_of("trains", mode, modes[depot, site], f"mode from {depot} to {site}")
        elif all(ends):
            train, expected = f"{depot} to {site}", "a link that can be contracted"
            faults.append(Fault(file, key="design.trains", value=train, expected=expected))
    return faults


def _choices(rows: pd.DataFrame, *columns: str) -> dict[Any, list[str]]:
    """The values of the last column, for each value of those before it."""
    found: dict[Any, list[str]] = {}
    for *key, value in rows[list(columns)].to_numpy():
        found.setdefault(tuple(key) if len(key) > 1 else key[0], []).append(value)
    return found


def best_file(path: Path) -> Path:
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
    record = document if isinstance(document, dict) else {}
    cost: Any = record.get("upper_bound_usd", record.get("upper_bound"))
    if isinstance(settings := record.get("settings"), dict) and settings.get("sense") == "maximize":
        cost = -record["lower_bound"] if is_number(record.get("lower_bound")) else None
    return cost if is_number(cost) else float("inf")
