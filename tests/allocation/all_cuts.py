"""A network's region as one linear program that lists every cut."""

import numpy as np
from scipy.optimize import linprog

from tests.oracle import subsets


class AllSubsets:
    """The region as one linear program, with a row for every cut."""

    def __init__(self, source, loss, helpers=(), caps=None):
        count = len(loss)
        cuts = [t for t in subsets(range(count)) if len(t) < count and set(t) - set(helpers)]
        self.rows = [
            [0 if i in t else np.prod(loss[i, list(t)]) - 1 for i in range(count)] for t in cuts
        ]
        self.most = [float(source.joint_entropy(t) - source.total_entropy) for t in cuts]
        self.bounds = [(0, cap) for cap in caps or [None] * count]

    def least(self, costs, rows=(), most=()):
        return linprog(costs, [*self.rows, *rows], [*self.most, *most], bounds=self.bounds)

    def lexicographic(self, loads, bases, budget):
        """The sorted loads, from the least sums of the k largest: a method that needs no duals."""
        count, sums = len(loads), []
        for k in range(1, count + 1):
            width = count + k * (count + 1)
            rows = [np.pad(row, (0, width - count)) for row in [*self.rows, np.ones(count)]]
            most = [*self.most, budget + 1e-9]
            for level in range(k):
                start, total = count + level * (count + 1), np.zeros(width)
                total[start], total[start + 1 : start + count + 1] = level + 1, 1
                for user in range(count):
                    rows.append(np.pad(loads[user], (0, width - count)))
                    rows[-1][[start, start + 1 + user]] = -1
                    most.append(-bases[user])
                if level < k - 1:
                    rows, most = [*rows, total], [*most, sums[level] + 1e-9]
            bounds = self.bounds + ([(None, None)] + [(0, None)] * count) * k
            sums.append(linprog(total, rows, most, bounds=bounds).fun)
        return np.diff(sums, prepend=0)
