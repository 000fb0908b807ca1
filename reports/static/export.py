"""Save a figure. matplotlib is imported only then, as it takes longer than a small solve."""

import io
import json
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from panicum.common.errors import CaseError
from panicum.common.process import is_spare_rank
from panicum.data.files import PathLike, user_path, write_atomically
from panicum.reports.static.options import FORMATS, millimetres
from panicum.reports.theme import Figure, as_json

_PNG_DPI = 600
# Without dates, the same figure gives the same file.
_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def save_figure(figure: Figure, path: PathLike, width: str | float) -> list[str]:
    """In the format that the path ends in. Returns notices."""
    target, width_mm = user_path(path), millimetres(width)
    if target.suffix[1:].lower() not in FORMATS:
        raise CaseError(f"{target}: expected a name that ends in .pdf, .svg or .png.")
    return [] if is_spare_rank() else write_files(figure, [target], width_mm)


def write_files(figure: Figure, paths: Sequence[Path], width_mm: float) -> list[str]:
    """Draw it once, and write it to each path. Returns notices."""
    from panicum.reports.static.figure import drawing

    with drawing(json.loads(as_json(figure)), width_mm) as sheet:
        for path in paths:
            kind, content = path.suffix[1:].lower(), io.BytesIO()
            sheet.figure.savefig(content, format=kind, dpi=_PNG_DPI, metadata=_METADATA[kind])
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content.getvalue())
    return sheet.notices


def warn_of(notices: Iterable[str], depth: int) -> None:
    """A figure has no room for notices, so the caller `depth` frames above is warned."""
    for notice in notices:
        warnings.warn(notice, stacklevel=depth + 2)
