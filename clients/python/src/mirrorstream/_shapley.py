"""The Shapley values of trees, as path-dependent TreeSHAP defines them.

A Shapley value is the integral, over t from 0 to 1, of what knowing a player adds when each other is
known with probability t. That is a polynomial of a degree below the tree's depth, so a few points give
it exactly, and one walk over the tree serves all players. internal/trees/shapley.go does the same.
"""

import math
from collections.abc import Sequence
from functools import cache
from operator import add, mul

from ._trees import Forest, Shape

_Path = tuple[float, bool]
"""At a player's splits on the way to a node: the share of events that turn off, and if this one does."""

_UNSPLIT: _Path = (0.0, False)


def attribute(
    forest: Forest, x: Sequence[float], output: int, players: Sequence[str], credit: dict[str, float]
) -> float:
    """Add each player's value to its credit, and return the trees' mean. A player may own several places."""
    mean = 0.0
    for shape, values in zip(forest.shapes, forest.leaves, strict=True):
        walk = _Walk(shape, values[output :: len(values) // shape.leaves], x, players, credit)
        walk.visit(0, 1.0, [1.0] * len(walk.points))
        mean += walk.mean
    return mean


class _Walk:
    """One event's walk over all of one tree."""

    def __init__(
        self,
        shape: Shape,
        values: Sequence[float],
        x: Sequence[float],
        players: Sequence[str],
        credit: dict[str, float],
    ) -> None:
        self.shape, self.values, self.x, self.players, self.credit = shape, values, x, players, credit
        self.mean = 0.0
        self.paths: dict[str, _Path] = {}
        count = len(shape.nodes)
        self.numbers, self.cover, height = [0] * count, [0.0] * count, [0] * count
        splits = len(shape.thresholds)
        for node in reversed(range(count)):  # children first; `splits` counts those before the node
            if shape.nodes[node] < 0:
                self.numbers[node], self.cover[node] = node - splits, shape.shares[node - splits]
            else:
                self.numbers[node] = splits = splits - 1
                left = 2 * splits + 1
                self.cover[node] = self.cover[left] + self.cover[left + 1]
                height[node] = 1 + max(height[left], height[left + 1])
        self.points = _quadrature((height[0] + 1) // 2)

    def visit(self, node: int, share: float, reach: list[float]) -> list[float]:
        """Take a node's share of all events, and the probability of reaching it at each point.

        Return, for each point, the leaves below it times the probabilities of reaching them.
        """
        place, number = self.shape.nodes[node], self.numbers[node]
        if place < 0:
            self.mean += share * self.values[number]
            return [p * self.values[number] for p in reach]
        player, left = self.players[place], 2 * number + 1
        taken = left + (self.x[place] > self.shape.thresholds[number])
        left_share = self.cover[left] / self.cover[node] if self.cover[node] > 0 else 0.5
        before = self.paths.get(player, _UNSPLIT)
        sums = [0.0] * len(reach)
        for child, part in ((left, left_share), (left + 1, 1 - left_share)):
            after = (1 - (1 - before[0]) * part, before[1] or child != taken)
            if after == (1, True):
                continue  # nothing goes there
            child_reach, gains = [], []
            for p, (unknown, weight) in zip(reach, self.points, strict=True):
                passed, old_slope = _passing(before, unknown)
                passes, slope = _passing(after, unknown)
                child_reach.append(p * passes / passed)
                gains.append(weight * (slope - old_slope))
            self.paths[player] = after
            child_sums = self.visit(child, share * part, child_reach)
            self.credit[player] += sum(map(mul, gains, child_sums))
            sums = list(map(add, sums, child_sums))
        self.paths[player] = before
        return sums


def _passing(path: _Path, unknown: float) -> tuple[float, float]:
    """Return the probability of passing a player's splits, and the slope of its logarithm in t."""
    lost, strays = path
    if strays:
        return (1 - lost) * unknown, -1 / unknown
    return 1 - lost * unknown, lost / (1 - lost * unknown)


@cache
def _quadrature(n: int) -> list[tuple[float, float]]:
    """Return 1 - t and the weight of each point of the Gauss-Legendre rule that is exact below degree 2n."""
    points = []
    for i in range(n):
        x, slope = math.cos(math.pi * (i + 0.75) / (n + 0.5)), 0.0
        for _ in range(6):  # Newton's steps to a root of the Legendre polynomial
            p, lower = 1.0, 0.0
            for j in range(1, n + 1):
                p, lower = ((2 * j - 1) * x * p - (j - 1) * lower) / j, p
            slope = n * (x * p - lower) / (x * x - 1)
            x -= p / slope
        points.append(((1 - x) / 2, 1 / ((1 - x * x) * slope * slope)))
    return points
