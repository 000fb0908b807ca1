"""Best-first branch and bound. It asks a relaxation for each node's bound and point.

Every design is in an open node, or in a box that was closed with a bound of its own. So the least
of all those bounds holds for the problem. All ranks of a cylinder keep the same tree.
"""

import heapq
import math
from dataclasses import replace
from itertools import count
from typing import Protocol

from panicum.cylinders.branching.node import Node
from panicum.cylinders.branching.rules import Branching

Lanes = dict[int, Node]  # the nodes in hand. Each lane has its own ranks.


class Relaxation(Protocol):
    def lanes_for(self, node: Node) -> int:
        """How many nodes like this one its ranks can work on at once."""

    def improve(self, lanes: Lanes) -> Lanes:
        """The same nodes after some work on each. One that is not yet solved may come again."""


class Tree:
    def __init__(self, branching: Branching, relaxation: Relaxation) -> None:
        self._branching, self._relaxation = branching, relaxation
        self._open: list[tuple[float, int, Node]] = []
        self._order, self._least_closed = count(), math.inf
        self.lanes: Lanes = {}
        self.latest: Node | None = None  # the last that was solved, and then was the weakest
        self._push(branching.root)

    @property
    def bound(self) -> float:
        in_hand = [each.bound for node in self.lanes.values() for each in _with_siblings(node)]
        return min(self._least_open, self._least_closed, *in_hand)

    @property
    def _least_open(self) -> float:
        return self._open[0][0] if self._open else math.inf

    def step(self, cutoff: float, lead: float = 0) -> bool:
        """Work on the weakest nodes. False if none is left below the cutoff.

        A node that is not yet solved stays in hand, until it is `lead` above the weakest other.
        """
        self._fill_lanes(cutoff)
        if not self.lanes:
            return False
        self.lanes = self._relaxation.improve(dict(self.lanes))
        for node in list(self.lanes.values()):
            if (parent := self._branching.to_take_back(node)) is not None:
                self._rejoin(parent)
        for lane, node in list(self.lanes.items()):
            is_done = node.is_solved or node.bound >= cutoff
            node, *siblings = _with_siblings(node)
            rival = min([self._least_open, *(each.bound for each in siblings)])
            if is_done or (node.bound > rival + lead > -math.inf):
                del self.lanes[lane]
                self._branching.learn(node)
                for each in (*siblings, replace(node, siblings=())):
                    self._push(each, cutoff)
        return True

    def _rejoin(self, parent: Node) -> None:
        """It takes the place of all the nodes within it."""

        def is_within(node: Node) -> bool:
            return all(map(parent.holds, (node, *node.siblings)))

        self.lanes = {lane: node for lane, node in self.lanes.items() if not is_within(node)}
        self._open = sorted(entry for entry in self._open if not is_within(entry[-1]))
        self._push(parent)

    def _push(self, node: Node, cutoff: float = math.inf) -> None:
        """Of equal bounds, the latest goes first."""
        if node.bound >= cutoff:
            self._close(node.bound)
        else:
            heapq.heappush(self._open, (node.bound, -next(self._order), node))

    def _close(self, bound: float) -> None:
        self._least_closed = min(self._least_closed, bound)

    def _fill_lanes(self, cutoff: float) -> None:
        fresh: list[Node] = []

        def spare_lanes() -> int:
            in_hand = [*self.lanes.values(), *fresh]
            return min(map(self._relaxation.lanes_for, in_hand), default=1) - len(in_hand)

        while spare_lanes() > 0 and self._least_open < cutoff:
            node = heapq.heappop(self._open)[-1]
            if not node.is_solved:
                fresh.append(node)
                continue
            if node.point is not None and node.bound <= min(
                self.bound, *(f.bound for f in [node, *fresh])
            ):
                self.latest = node
            node, taken_off = self._branching.narrowed(node, cutoff)
            children = self._branching.children(node)
            self._close(taken_off if children else min(node.bound, taken_off))
            for child in children:
                self._push_family(child, cutoff)
        # Ranks that would be idle take the other sides of branches that are likely to come.
        for _ in range(4 * spare_lanes()):
            if fresh and spare_lanes() > 0:
                node = fresh.pop(0)
                parts = [replace(node, siblings=()), *node.siblings]
                fresh += parts if node.siblings else self._branching.children(node) or parts
        free = (lane for lane in count() if lane not in self.lanes)
        self.lanes |= dict(zip(free, fresh, strict=False))

    def _push_family(self, node: Node, cutoff: float) -> None:
        """A node stands for its siblings in the heap only while it is no stronger than they."""
        if all(node.bound <= sibling.bound for sibling in node.siblings):
            self._push(node, cutoff)
        else:
            for each in (*node.siblings, replace(node, siblings=())):
                self._push(each, cutoff)


def _with_siblings(node: Node) -> list[Node]:
    return [node, *(sibling.under(node.plane) for sibling in node.siblings)]
