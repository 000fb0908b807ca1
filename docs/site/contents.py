"""The site's contents, taken from the README's tables under "Documentation"."""

import re
from collections.abc import Sequence

_FIRST_CELL = re.compile(r"^\|(.*?)\|", re.MULTILINE)
_LINK = re.compile(r"\[(.+?)\]\((.+?)\.md\)")


def with_contents(readme: str, generated: Sequence[str]) -> str:
    """The README, and a hidden toctree for each table. `generated` pages join the reference."""
    tables = readme.partition("\n## Documentation\n")[2].partition("\n## ")[0]
    trees = []
    for section in tables.split("\n### ")[1:]:
        caption = section.partition("\n")[0]
        links = _LINK.findall(" ".join(_FIRST_CELL.findall(section)))
        entries = [f"{title} <{page}>" for title, page in links]
        if caption == "Reference":
            entries += generated
        trees.append(
            "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```"])
        )
    return "\n\n".join([readme, *trees]) + "\n"
