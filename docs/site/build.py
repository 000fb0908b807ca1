"""Build the manual's site: `python docs/site/build.py FOLDER` writes FOLDER/html."""

import shutil
import sys
from pathlib import Path

from command_reference import command_reference
from contents import with_contents
from python_reference import python_reference
from sphinx.cmd.build import build_main
from staging import stage

HERE = Path(__file__).absolute().parent
ROOT = HERE.parents[1]


def build(root: Path, generated: dict[str, str], folder: Path) -> int:
    """Sphinx's exit status for the pages under `root`, and `generated` ones by their paths."""
    source, html = folder / "source", folder / "html"
    for old in source, html:
        shutil.rmtree(old, ignore_errors=True)
    readme = (root / "README.md").read_text(encoding="utf-8")
    stage(root, {"README.md": with_contents(readme, list(generated)), **generated}, source)
    strictly = ["--fail-on-warning", "--nitpicky", "--quiet"]
    places = ["--conf-dir", HERE, "--doctree-dir", source / ".doctrees", source, html]
    return build_main([*strictly, *map(str, places)])


if __name__ == "__main__":
    (out,) = map(Path, sys.argv[1:])
    reference = {
        "docs/command-reference.md": command_reference(),
        "docs/python-reference.md": python_reference(),
    }
    if status := build(ROOT, reference, out):
        sys.exit(status)
    print(f"Open {out / 'html' / 'index.html'}")
