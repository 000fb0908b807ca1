"""How PH ends on integers: fix what the scenarios agree on, and slam the rest one at a time.

This is after Watson and Woodruff (2011). It only leads to a design, and no bound rests on it.
"""

from dataclasses import replace

import numpy as np

from panicum.cylinders.branching.node import Node
from panicum.cylinders.branching.rules import Branching
from panicum.cylinders.matrix.program import Floats, Indices

_NEARLY_ONE = 0.9


class Fixing:
    def __init__(self, branching: Branching) -> None:
        self._branching, self.box = branching, branching.root
        self._instead: Node | None = None  # the other side of the last slam

    def fix(self, columns: Indices | int, values: Floats | float) -> None:
        lower, upper = self.box.lower.copy(), self.box.upper.copy()
        lower[columns] = upper[columns] = np.clip(values, lower[columns], upper[columns])
        self.box = replace(self.box, lower=lower, upper=upper)

    def disputed(self, first_stages: Floats, probabilities: Floats) -> Indices:
        """The integers that are not one whole number in all scenarios."""
        self.box = self._branching.located(self.box, first_stages, probabilities, whole_count=1e-3)
        return self._branching.open_columns(self.box)

    def fix_agreed(self, disputed: Indices) -> None:
        assert self.box.point is not None
        agreed = np.setdiff1d(np.flatnonzero(self._branching.is_integer), disputed)
        self.fix(agreed, self.box.point[agreed].round())

    def slam_nearest(self, columns: Indices) -> None:
        """The one whose mean is nearest to a whole number goes there."""
        assert self.box.point is not None
        means = self.box.point[columns]
        column = int(columns[abs(means - means.round()).argmin()])
        self._slam(column, is_up=self.box.point[column] % 1 > 0.5)

    def slam_most_wanted(self, columns: Indices) -> None:
        """Of some binaries, the one with the highest mean goes to 1, and any that nearly are."""
        assert self.box.point is not None
        means = self.box.point[columns]
        self._slam(int(columns[means.argmax()]), is_up=True)
        self.fix(columns[means >= _NEARLY_ONE], 1)

    def _slam(self, column: int, is_up: bool) -> None:
        assert self.box.point is not None
        number = np.floor(self.box.point[column]) + is_up
        below, above = (-np.inf, number - 1), (number + 1, np.inf)
        self._instead = self.box.child(column, *(below if is_up else above))
        self.box = self.box.child(column, number, number)

    def back_off(self) -> bool:
        """After a slam has left some scenario no solution. False if it has no other side."""
        instead, self._instead = self._instead, None
        self.box = instead or self.box
        return instead is not None and bool((instead.lower <= instead.upper).all())
