"""Numbers drawn from a seed, as awkward as people's can be."""

from dataclasses import dataclass

import numpy as np

LARGEST = 1e15


@dataclass(frozen=True)
class Scales:
    """What one ordinary dollar and one ordinary tonne come to in a case."""

    usd: float
    t: float


class Numbers:
    """Draws a case's numbers. Each kind of trouble is present in some of the cases."""

    def __init__(self, seed, is_awkward=True):
        self.rng = rng = np.random.default_rng(seed)
        self.is_awkward = is_awkward
        rescaled = is_awkward and rng.random() < 0.6
        self.scales = Scales(*(10 ** rng.uniform([-3, -4], [5, 3]) if rescaled else (1, 1)))
        if rescaled and seed % 8 == 5:  # from a millionth of a tonne to 1e11 litres
            tonne = 10.0 ** np.random.default_rng([seed, 3]).choice([-11, -8, 3.5])
            self.scales = Scales(min(self.scales.usd, 1e4 * tonne), tonne)
        chances = {"wild": 0.2, "zero": 0.15, "prohibitive": 0.3, "unlimited": 0.4}
        self.chance = {name: p * (rng.random() < 0.3 * is_awkward) for name, p in chances.items()}
        self.ties = rng.random() < 0.2

    def happens(self, chance):
        return self.rng.random() < self.chance.get(chance, chance)

    def between(self, low, high, scale=1.0):
        value = scale * ((low + high) / 2 if self.ties else self.rng.uniform(low, high))
        if self.happens("wild"):
            value *= 10 ** self.rng.uniform(-5, 5)
        return 0.0 if self.happens("zero") else min(value, LARGEST)

    def huge(self, ordinary):
        return min(max(ordinary, 1e-3) * 10 ** self.rng.uniform(3, 12), LARGEST)

    def fixed_cost(self, low, high):
        value = self.between(low, high, self.scales.usd)
        return self.huge(value) if self.happens("prohibitive") else value

    def per_tonne(self, low, high):
        return self.between(low, high, self.scales.usd / self.scales.t)

    def mass(self, low, high):
        return self.between(low, high, self.scales.t)

    def capacity(self, low, high):
        value = self.mass(low, high)
        return self.huge(value) if self.happens("unlimited") else value

    def distance(self, low, high):
        value = self.between(low, high)
        return self.huge(value) if self.happens(self.chance["prohibitive"] / 2) else value
