"""Where two designs differ."""

from collections.abc import Mapping

import pandas as pd

from panicum.data.chain import Chain
from panicum.models.design import Design


def differences(chain: Chain, designs: Mapping[str, Design | None]) -> pd.DataFrame:
    """A row for each thing that only one of two designs builds: kind, id, name, only_in.

    Another size at a site, or another mode on a link, is another thing.
    """
    built = {label: _parts(chain, each) for label, each in designs.items() if each is not None}
    rows = [
        (*part, label)
        for label, parts in built.items()
        for part in parts
        if any(part not in others for others in built.values())
    ]
    frame = pd.DataFrame(rows, columns=["kind", "id", "name", "only_in"])
    return frame.sort_values("kind", kind="stable", ignore_index=True)


def _parts(chain: Chain, design: Design) -> list[tuple[str, str, str]]:
    """The kind, id and name of all that it builds. A mode is named where there is a choice."""
    depot_names, site_names = (
        dict(zip(table["id"], table["name"], strict=True))
        for table in (chain.depots, chain.biorefineries)
    )
    has_choice = chain.contracts["mode"].nunique() > 1
    depots, plants, links = design.rows(chain)
    parts = [
        ("biorefinery", _detailed(site, technology, size), _detailed(site_names[site], size))
        for site, technology, size in plants
    ]
    for depot, size in depots:
        parts.append(("depot", _detailed(depot, size), _detailed(depot_names[depot], size)))
    for depot, site, mode in links:
        ids, names = f"{depot} to {site}", f"{depot_names[depot]} to {site_names[site]}"
        shown = mode if has_choice else ""
        parts.append((chain.link_noun, _detailed(ids, shown), _detailed(names, shown)))
    return parts


def _detailed(name: str, *details: str) -> str:
    return f"{name} ({', '.join(filter(None, details))})" if any(details) else name
