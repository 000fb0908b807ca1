"""Coefficients that are affine in a model's mutable parameters, evaluated all at once."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression
from scipy import sparse

from panicum.cylinders.matrix.plain_terms import NUMBERS
from panicum.cylinders.matrix.program import Floats, Indices


class AffineVector:
    """base + slopes @ parameters, read off a list of Pyomo expressions.

    `position` maps id(parameter) to its place. Any other, and a fixed variable, keeps its value.
    """

    def __init__(self, expressions: list[Any], position: dict[int, int]) -> None:
        if not position and NUMBERS.issuperset(map(type, expressions)):
            self.base, self.slopes = np.array(expressions, float), _no_slopes(len(expressions))
            return
        numbers = [0.0] * len(expressions)
        terms: list[tuple[int, int, float]] = []
        for entry, expression in enumerate(expressions):
            if type(expression) in NUMBERS:  # most are, and a call for each would take long
                numbers[entry] = expression
                continue
            for node, factor in _terms(expression, position):
                if id(node) in position:
                    terms.append((entry, position[id(node)], factor))
                else:
                    numbers[entry] += factor * pyo.value(node)
        self.base = np.array(numbers, float)
        entries, places, slopes = np.array(terms).reshape(-1, 3).T
        self.slopes = sparse.csc_array(
            (slopes, (entries.astype(int), places.astype(int))),
            shape=(len(expressions), len(position)),
        )

    def open(self, entries: Indices, first: int, parameters: int) -> None:
        """Make each of these entries of a constant vector a parameter, from the `first` on."""
        places, self.base = first + np.arange(len(entries)), self.base.copy()
        self.base[entries] = 0
        shape = len(self.base), parameters
        self.slopes = sparse.csc_array((np.ones(len(entries)), (entries, places)), shape=shape)

    def scale(self, factors: Floats | float) -> None:
        factors = np.broadcast_to(factors, self.base.shape)
        self.base = self.base * factors
        self.slopes.data *= factors[self.slopes.indices]

    def at(self, parameters: Floats) -> Floats:
        """Its values. A constant vector is shared between scenarios, not copied."""
        return self.base + self.slopes @ parameters if self.slopes.nnz else self.base


@lru_cache(maxsize=64)
def _no_slopes(length: int) -> sparse.csc_array:
    """Making an empty matrix takes longer than reading a small model."""
    return sparse.csc_array((length, 0))


def _terms(expression: Any, position: dict[int, int]) -> Iterator[tuple[Any, float]]:
    """Open parameters and constants, with their factors. Pyomo nests sums too deep to recurse."""
    pending = [(expression, 1.0)]
    while pending:
        node, factor = pending.pop()
        if id(node) in position or not position:
            yield node, factor
        elif isinstance(node, ProductExpression) and type((pair := node.args)[0]) in NUMBERS:
            pending.append((pair[1], factor * pair[0]))
        elif isinstance(node, NegationExpression):
            pending.append((node.args[0], -factor))
        elif isinstance(node, SumExpression):
            pending += [(term, factor) for term in reversed(node.args)]
        elif isinstance(node, ProductExpression) and not _is_open(node.args[0], position):
            pending.append((node.args[1], factor * pyo.value(node.args[0])))
        elif isinstance(node, ProductExpression) and not _is_open(node.args[1], position):
            pending.append((node.args[0], factor * pyo.value(node.args[1])))
        elif not _is_open(node, position):
            yield node, factor
        else:
            raise NotImplementedError(f"{node} is not affine in the model's parameters")


def _is_open(expression: Any, position: dict[int, int]) -> bool:
    pending = [expression]
    while pending:
        if id(node := pending.pop()) in position:
            return True
        if type(node) not in native_types and node.is_expression_type():
            pending += node.args
    return False
