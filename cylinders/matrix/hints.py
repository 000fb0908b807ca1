"""What a model may say of itself that its matrices cannot. Hints change speed, never an answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Links:
    """Binary first-stage variables that each join two sites, and how far apart those are.

    `variable` is indexed by (origin, destination). The variables `origins` and `destinations`
    open the sites, and the first part of their index is the site.
    """

    variable: str
    origins: str
    destinations: str
    distance: Mapping[tuple[Any, Any], float]


@dataclass(frozen=True)
class Hints:
    """What a model tells `solve_scenarios` to speed it up. Hints never change an answer.

    Set it as `model.panicum_hints`. `links` is a `Links`, with which the search for designs changes
    a few neighbouring sites at a time. `lazy_rows` names constraints that seldom bind, which stay
    out of an LP until they are broken.
    """

    links: Links | None = None
    lazy_rows: Sequence[str] = ()
