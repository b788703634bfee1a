"""Right answers by exhaustive enumeration, and small sources to ask about."""

import json
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations
from math import factorial
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import ccde_sim as ccde

CASES = json.loads((Path(__file__).parent / "data" / "cases.json").read_text())["cases"]


def fractions(values):
    return tuple(map(Fraction, values))


def subsets(items):
    items = tuple(items)
    return [chosen for size in range(1, len(items) + 1) for chosen in combinations(items, size)]


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [(items[0],), *rest]
        for index, block in enumerate(rest):
            yield [*rest[:index], (items[0], *block), *rest[index + 1 :]]


def compositions(total, parts):
    for cuts in combinations(range(total + parts - 1), parts - 1):
        yield tuple(b - a - 1 for a, b in zip((-1, *cuts), (*cuts, total + parts - 1)))


class Oracle:
    """The paper's definitions, applied literally to an entropy function of user positions."""

    def __init__(self, count, entropy, above=0):
        self.users = tuple(range(count))
        self.entropy = cache(entropy)
        self.total = self.entropy(self.users)
        scored = [
            (Fraction(sum(self.total - self.entropy(c) for c in p), len(p) - 1), len(p), sorted(p))
            for p in partitions(self.users)
            if len(p) > 1
        ]
        self.min_sum_rate, _, self.partition = max(scored)
        self.sum_rate = self.min_sum_rate + above
        self.truncation = cache(self._truncation)

    @classmethod
    def of(cls, matrix, above=0):
        return cls(len(matrix), lambda users: int(matrix[list(users)].any(axis=0).sum()), above)

    def _truncation(self, users):
        slack = self.total - self.sum_rate
        return min(sum(self.entropy(c) - slack for c in p) for p in partitions(users))

    def achieves(self, rates):
        return all(
            sum(rates) - sum(rates[i] for i in known) >= self.total - self.entropy(known)
            for known in subsets(self.users)
        )

    def greedy(self, order):
        values = [self.truncation(tuple(sorted(order[:k]))) for k in range(len(order) + 1)]
        return tuple(values[order.index(i) + 1] - values[order.index(i)] for i in self.users)

    def shapley(self):
        vertices = map(self.greedy, permutations(self.users))
        return tuple(Fraction(sum(rates), factorial(len(self.users))) for rates in zip(*vertices))

    def lex_optimal(self, weights, offsets=None):
        offsets = offsets or [0] * len(weights)
        rates = {}
        while len(rates) < len(self.users):
            height, _, added = min(
                (
                    Fraction(
                        self.truncation(tuple(sorted((*rates, *added))))
                        - sum(rates.values())
                        + sum(offsets[i] for i in added)
                    )
                    / sum(weights[i] for i in added),
                    -len(added),
                    added,
                )
                for added in subsets(i for i in self.users if i not in rates)
            )
            rates |= {i: height * weights[i] - offsets[i] for i in added}
        return tuple(rates[i] for i in self.users)


@st.composite
def matrices(draw, users=5, packets=7):
    """Holdings with empty, identical and all-knowing users among them."""
    count, width = draw(st.integers(2, users)), draw(st.integers(1, packets))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    matrix = rng.random((count, width)) < draw(st.sampled_from([0.5, 0.25, 0.75]))
    for user in range(count):
        kind = draw(st.sampled_from(["drawn"] * 6 + ["empty", "all", "twin"]))
        matrix[user] = {"empty": False, "all": True, "twin": matrix[0]}.get(kind, matrix[user])
    return matrix[:, matrix.any(axis=0)]


above_minimum = st.sampled_from([0, 0, 0, Fraction(1, 3), 1, Fraction(5, 2), 9])


def region_of(matrix, above=0):
    region = ccde.RateRegion(ccde.PacketSource.from_matrix(matrix))
    return region.with_sum_rate(region.sum_rate + above)


def weight_lists(count):
    return st.lists(st.sampled_from([1, 1, 2, 5, Fraction(1, 3)]), min_size=count, max_size=count)


def galois_field(bits):
    """Interpreted: compiling each field would take longer than these small cases do."""
    import galois

    return galois.GF(2**bits, compile="python-calculate")
