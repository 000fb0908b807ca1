"""Which first-stage decisions a small MIP may change. These give designs, and never bounds."""

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Indices, Mask
from panicum.cylinders.matrix.structure import LinkedSites, Sites

IN_USE = 1e-4
_DECISIONS_PER_STEP, _COLUMNS_PER_STEP = 40, 600


def _least_of_each(group: Indices, size: Floats, among: Mask, count: int) -> Mask:
    """Of the entries in `among`, the `count` smallest in each group."""
    entries = np.flatnonzero(among)
    entries = entries[np.lexsort((size[entries], group[entries]))]
    rank = np.arange(len(entries)) - np.searchsorted(group[entries], group[entries])
    chosen = np.zeros(len(among), bool)
    chosen[entries[rank < count]] = True
    return chosen


def _least(score: Floats, count: int) -> Mask:
    return _least_of_each(np.zeros(len(score), np.intp), score, np.isfinite(score), count)


class Neighbourhoods:
    """Each method returns the decisions that are free; the rest stay as in the incumbent.

    With no hint of where anything is, they follow the LP relaxations, as in RENS and RINS.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.is_link = np.zeros(problem.first_stage, bool)
        self._always = ~problem.binary | problem.follows
        columns_each = problem.columns / max(problem.decisions, 1)
        self._step = float(np.clip(_COLUMNS_PER_STEP / columns_each, 2, _DECISIONS_PER_STEP))

    def adapt(self, was_finished: bool) -> None:
        """Moves grow while their MIPs finish in time, and shrink when they do not."""
        self._step = float(
            np.clip(self._step * (1.1 if was_finished else 0.75), 1, len(self._always))
        )

    def _most_liked(self, liking: Floats, among: Mask, steps: int) -> Mask:
        score = self.rng.uniform(0.2, 1, len(liking)) / (liking + 0.02)
        return _least(np.where(among & ~self._always, score, np.inf), round(steps * self._step))

    def around_guide(self, guide: Floats) -> Mask:
        """What LP solutions use, as far as there is room."""
        return self._always | self._most_liked(
            guide, guide > IN_USE, 4 + round(guide[~self._always].sum() / self._step)
        )

    def links_of(self, guide: Floats, incumbent: Floats) -> Mask:
        """Where the incumbent and the LP solutions disagree."""
        others = self._most_liked(guide, (incumbent == 0) & (guide > IN_USE), 3)
        return self._always | others | (incumbent - guide > IN_USE)

    def around_incumbent(self, guide: Floats, incumbent: Floats, size: int) -> Mask:
        """What it builds, and some of the rest: mostly what LP solutions have used."""
        return self._always | (incumbent > 0) | self._most_liked(guide, incumbent == 0, size)


class NearbySites(Neighbourhoods):
    """For a model whose hints say which sites its links join, and how far apart they are."""

    def __init__(self, problem: Problem, sites: LinkedSites, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self.links, self.distance = sites.links, sites.distance
        self.origins, self.destinations = sites.origins, sites.destinations
        self.origin, self.destination = sites.origins.of_link, sites.destinations.of_link
        self.is_link[self.links] = True

    def _split(self, chosen: Mask) -> tuple[Mask, Mask, Mask]:
        def sites(end: Sites) -> Mask:
            return np.bincount(end.of_column, chosen[end.columns], end.count) > 0

        return sites(self.origins), sites(self.destinations), chosen[self.links]

    def _joined(self, origins: Mask, destinations: Mask, links: Mask) -> Mask:
        free = np.ones(self.problem.first_stage, bool)
        free[self.destinations.columns] = False
        free[self.origins.columns] = origins[self.origins.of_column]
        free[self.destinations.columns] |= destinations[self.destinations.of_column]
        free[self.links] = links
        return free | self.problem.follows

    def _short_links(self, origins: Mask, destinations: Mask, each: int) -> Mask:
        between = origins[self.origin] & destinations[self.destination]
        by_origin = _least_of_each(self.origin, self.distance, between, each)
        return by_origin | _least_of_each(self.destination, self.distance, between, 2 * each)

    def _distance_to(self, end: Sites, among: Mask, each: int) -> Floats:
        """Each site's mean distance by its shortest links, blurred a little."""
        short = _least_of_each(end.of_link, self.distance, among, each)
        links = np.bincount(end.of_link[short], minlength=end.count)
        mean = np.bincount(end.of_link[short], self.distance[short], end.count) / np.maximum(
            links, 1
        )
        return np.where(links > 0, (mean + 1) * self.rng.uniform(1, 1.5, end.count), np.inf)

    def around_guide(self, guide: Floats) -> Mask:
        """What LP solutions use, with some more links between the same sites."""
        origins, destinations, links = self._split(guide > IN_USE)
        return self._joined(
            origins, destinations, links | self._short_links(origins, destinations, 2)
        )

    def links_of(self, guide: Floats, incumbent: Floats) -> Mask:
        """The same sites, joined up in any nearby way."""
        origins, destinations, links = self._split(incumbent > 0)
        links = links | self._short_links(origins, destinations, 3)
        return self._joined(origins & False, destinations & False, links)

    def around_incumbent(self, guide: Floats, incumbent: Floats, size: int) -> Mask:
        """A few neighbouring destinations, their origins, and unused sites near them."""
        origin, destination = self.origin, self.destination
        open_origins, open_ends, running = self._split(incumbent > 0)
        liked_origins, liked_ends, liked_links = self._split(guide > IN_USE)
        centre = self.rng.choice(np.flatnonzero(open_origins | ~open_origins.any()))
        away = self._distance_to(self.destinations, origin == centre, 1)
        ends = _least(np.where(open_ends | ~open_ends.any(), away, np.inf), size)
        origins = np.bincount(origin, running & ends[destination], self.origins.count) > 0

        away = np.where(open_origins, np.inf, self._distance_to(self.origins, ends[destination], 1))
        origins |= _least(away, size) | _least(np.where(liked_origins, away, np.inf), 3 * size)
        away = np.where(open_ends, np.inf, self._distance_to(self.destinations, origins[origin], 4))
        ends |= _least(away, size) | (liked_ends & _least(away, 10 * size))

        links = self._short_links(origins, ends, 4) | (
            liked_links & origins[origin] & ends[destination]
        )
        links |= _least_of_each(origin, self.distance, origins[origin] & open_ends[destination], 2)
        return self._joined(origins, ends, links | (running & origins[origin]))
