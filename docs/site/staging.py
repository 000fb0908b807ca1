"""Lay the pages out for Sphinx as they lie in the repository, with all that they link to.

A link to a source file or a folder gets a page that shows it. So one link serves in the repository
and on the site. A link to nothing is left as it is, for Sphinx to report.
"""

import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

_CODE_OR_TARGET = re.compile(
    r"^```.*?^```|`[^`\n]*`|(?:(?<=\]\()|(?<=<img src=\"))(?P<path>[^\s()\"#:]+)(?=[#)\"])",
    re.MULTILINE | re.DOTALL,
)
_IMAGES = {".png", ".svg", ".jpg"}
_LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".slurm": "sh", ".css": "css"}
_OUTSIDE_CONTENTS = "---\norphan: true\n---\n\n"


def stage(root: Path, given: Mapping[str, str], folder: Path) -> None:
    """Write docs/*.md, and the pages `given` by their paths, which replace any files there."""
    texts = {root / name: text for name, text in given.items()}
    waiting = [*texts, *sorted((root / "docs").glob("*.md"))]
    done = set()
    while waiting:
        path = waiting.pop()
        if path in done:
            continue
        done.add(path)
        staged = folder / _staged(path, root).relative_to(root)
        staged.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix in _IMAGES:
            shutil.copyfile(path, staged)
            continue
        text, linked = _relinked(texts.get(path) or _page(path, root), path, root)
        staged.write_text(text, encoding="utf-8")
        waiting += linked


def _staged(path: Path, root: Path) -> Path:
    if path == root / "README.md":
        return root / "index.md"
    if path.suffix in {".md", *_IMAGES}:
        return path
    return path.with_name(f"{path.name}.md")


def _page(path: Path, root: Path) -> str:
    if path.suffix == ".md":
        is_listed = path.parent in (root, root / "docs")
        text = path.read_text(encoding="utf-8").replace("\n```csv\n", "\n```text\n")
        return text if is_listed else _OUTSIDE_CONTENTS + text
    lines = [f"# {path.relative_to(root).as_posix()}", ""]
    if path.is_dir():
        names = sorted(file.name for file in path.iterdir() if file.is_file())
        lines += [f"- [`{name}`]({path.name}/{name})" for name in names if name[0] != "."]
    else:
        text = path.read_text(encoding="utf-8").rstrip()
        lines += [f"~~~~{_LANGUAGES.get(path.suffix, 'text')}", text, "~~~~"]
    return _OUTSIDE_CONTENTS + "\n".join(lines) + "\n"


def _relinked(text: str, page: Path, root: Path) -> tuple[str, list[Path]]:
    """The text with its links pointing at staged files, and the originals of those."""
    linked: list[Path] = []
    if page.is_file() and page.suffix != ".md":
        return text, linked

    def relink(match: re.Match[str]) -> str:
        if not match["path"]:
            return match[0]
        target = Path(os.path.normpath(page.parent / match["path"]))
        if not (target.is_relative_to(root) and target.exists()):
            return match[0]
        linked.append(target)
        return os.path.relpath(_staged(target, root), page.parent)

    return _CODE_OR_TARGET.sub(relink, text), linked
