"""The tree on a knapsack, whose relaxation and optimum need no solver."""

import math
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from panicum.cylinders.branching.rules import Branching
from panicum.cylinders.branching.tree import Tree
from panicum.cylinders.matrix.program import Program
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.solvers.duality import Plane

ITEMS = 9


class Knapsack:
    """Its LP takes the items by value for weight. Each node takes `visits` to be solved."""

    def __init__(self, seed, lanes=1, visits=1):
        rng, self.lanes, self.visits = np.random.default_rng(seed), lanes, visits
        self.weights = rng.uniform(2, 9, ITEMS)
        self.costs, self.room = -self.weights - rng.uniform(0, 4, ITEMS), self.weights.sum() / 2
        designs = np.array(list(product([0, 1], repeat=ITEMS)))
        self.optimum = (designs[designs @ self.weights <= self.room] @ self.costs).min()
        program = Program(
            *(self.costs, 0.0, sparse.csr_array(self.weights[None])),
            *(np.array([-np.inf]), np.array([self.room]), np.zeros(ITEMS), np.ones(ITEMS)),
            *(np.ones(ITEMS, bool), np.zeros(ITEMS, bool), np.zeros(1, np.int8)),
        )
        self.branching = Branching(program, [], Regions.of(program, []))
        self.best, self.widths = math.inf, []

    def lanes_for(self, node):
        return self.lanes

    def improve(self, lanes):
        self.widths.append(len(lanes))
        return {lane: self.visited(node) for lane, node in lanes.items()}

    def visited(self, node):
        visits = (node.state or 0) + 1
        if visits % self.visits:
            return replace(node, state=visits)
        node = replace(self.solved(node), state=visits, is_solved=True)
        if node.point is not None and not node.distance.any():
            self.best = min(self.best, self.costs @ node.point)
        return node

    def solved(self, node):
        point, left, price = node.lower.copy(), self.room - self.weights @ node.lower, 0
        if left < 0:
            return node.raised(math.inf, point=None)
        for item in np.argsort(self.costs / self.weights):
            if node.lower[item] < node.upper[item] and not price:
                point[item] = min(1, left / self.weights[item])
                left -= self.weights[item]
                price = -self.costs[item] / self.weights[item] if left < 0 else 0
        plane = Plane(-price * self.room, self.costs + price * self.weights)
        node = node.raised(self.costs @ point, plane=plane)
        return self.branching.located(node, point[None], np.ones(1))

    def bounds(self, gap=0.0):
        """The tree's after each step, until it has closed this gap."""
        tree, bounds = Tree(self.branching, self), []
        while tree.step(self.best - gap):
            bounds.append(tree.bound)
        return np.array([*bounds, tree.bound])


@pytest.mark.parametrize(
    ("lanes", "visits", "probes"), [(1, 1, 0), (1, 1, 1), (1, 3, 0), (4, 2, 0)]
)
def test_the_bound_rises_to_the_optimum_and_never_passes_it(lanes, visits, probes):
    for seed in range(10):
        knapsack = Knapsack(seed, lanes, visits)
        if probes:
            knapsack.branching.probe = lambda node, its=knapsack: its.solved(node).bound
        bounds = knapsack.bounds()
        assert (bounds[:-1] <= bounds[1:]).all()
        assert bounds[visits - 1] < knapsack.optimum - 1e-3
        assert [bounds[-1], knapsack.best] == pytest.approx([knapsack.optimum] * 2, rel=1e-12)


def test_what_a_wide_gap_prunes_still_counts_in_the_bound():
    missed = 0
    for seed in range(20):
        knapsack = Knapsack(seed)
        bound = knapsack.bounds(gap=3)[-1]
        assert knapsack.best - 3 <= bound <= knapsack.optimum + 1e-9
        missed += knapsack.best > knapsack.optimum + 1e-6
    assert missed


def test_more_lanes_take_fewer_steps():
    one, four = Knapsack(0), Knapsack(0, lanes=4)
    assert len(four.bounds()) < len(one.bounds()) / 2
    assert (max(one.widths), max(four.widths)) == (1, 4)


def test_a_problem_without_a_design_has_an_infinite_bound():
    knapsack = Knapsack(0)
    knapsack.room = -1
    assert knapsack.bounds()[-1] == math.inf


def test_a_futile_branch_on_a_lesser_count_is_taken_back_once():
    """Two classes of two binaries. The relaxation gains only once the costlier ones are whole."""
    costs, classes = np.array([100.0, 100, 1, 1, 0, 0]), [np.array([0, 1]), np.array([2, 3])]
    program = Program(
        *(costs, 0.0, sparse.csr_array((0, 6)), np.zeros(0), np.zeros(0), np.zeros(6)),
        *(
            np.array([1.0, 1, 1, 1, 2, 2]),
            np.ones(6, bool),
            np.zeros(6, bool),
            np.zeros(0, np.int8),
        ),
    )
    branching, branched_on = Branching(program, classes, Regions.of(program, [])), []
    branching.least_stake = 0.1

    def solved(node):
        branched_on.append(node.made_by and node.made_by.column)
        point = np.array([[0.5, 0.5, 0.3, 0.3, 1, 0.6]])
        bound = 10 if node.lower[0] == node.upper[0] else 0
        return branching.located(node.raised(bound, is_solved=True), point, np.ones(1))

    relaxation = SimpleNamespace(
        lanes_for=lambda _: 1, improve=lambda lanes: {k: solved(n) for k, n in lanes.items()}
    )
    tree = Tree(branching, relaxation)
    while tree.step(cutoff=5):
        pass
    assert (branched_on, tree.bound) == ([None, 5, 0, 0], 10)
