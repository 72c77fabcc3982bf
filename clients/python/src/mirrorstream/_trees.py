"""A model's decision trees, read and walked as docs/internals/snapshots.md specifies."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import msgpack

MAX_TREES = 1024
MAX_FEATURES = 256
MAX_NODES = 255

Node: TypeAlias = "int | tuple[int, float, Node, Node]"
"""A leaf's number, or a split: the place of its feature, its threshold and its children."""


class Forest:
    """The trees of one version of a model. It never changes."""

    def __init__(
        self, manifest: Mapping[str, Any], chunks: Sequence[bytes], base: "Forest | None", width: int
    ) -> None:
        """Put the trees of the chunks into those of a delta's base. Damage raises ValueError or TypeError."""
        count, features = manifest["count"], manifest["features"]
        if not 0 <= count <= MAX_TREES or manifest["chunks"] != len(chunks):
            raise ValueError("the number of trees, or that of their chunks, is wrong")
        if len(features) > MAX_FEATURES or not all(isinstance(name, str) for name in features):
            raise ValueError(f"the trees' features should be up to {MAX_FEATURES} names")
        self.linear_share: float = manifest["linear_share"]
        if not math.isfinite(self.linear_share):
            raise ValueError(f"the linear share is {self.linear_share}")
        self.features: list[str] = features
        self._places = {name: place for place, name in enumerate(features) if name}
        if len(self._places) != sum(map(bool, features)):
            raise ValueError("the trees list a feature twice")
        self._bounds: list[tuple[float, float]] = [(low, high) for low, high in manifest.get("bounds") or ()]
        sound = all(low <= high and low != math.inf and high != -math.inf for low, high in self._bounds)
        if not sound or len(self._bounds) not in (0, len(features)):
            raise ValueError("the trees' features do not each have a range as their bounds")

        shapes = dict(enumerate(base.shapes)) if base is not None else {}
        leaves = dict(enumerate(base.leaves)) if base is not None else {}
        for chunk in chunks:
            for tree in msgpack.unpackb(chunk, use_list=False):
                index = tree["index"]
                if not isinstance(index, int) or not 0 <= index < count:
                    raise ValueError(f"there is no tree {index!r:.40} among {count}")
                if not all(map(math.isfinite, tree["values"])):
                    raise ValueError(f"tree {index} has a value that is not finite")
                leaves[index] = tuple(tree["values"])
                if tree.get("nodes") is not None:
                    shapes[index] = Shape(tree["nodes"], tree.get("thresholds") or (), tree["shares"])
        for index in range(count):
            if index not in shapes or len(leaves[index]) != shapes[index].leaves * width:
                raise ValueError(f"tree {index} lacks its shape, or {width} value(s) for each leaf")
            if shapes[index].last_place >= len(features):
                raise ValueError(f"tree {index} reads a feature that is not listed")
        self.shapes: list[Shape] = [shapes[index] for index in range(count)]
        self.leaves: list[tuple[float, ...]] = [leaves[index] for index in range(count)]
        self._manifest, self._width = manifest, width

    def __len__(self) -> int:
        return len(self.shapes)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the published form, which later releases read too."""
        trees = [
            {"index": i, "nodes": s.nodes, "thresholds": s.thresholds, "shares": s.shares, "values": values}
            for i, (s, values) in enumerate(zip(self.shapes, self.leaves, strict=True))
        ]
        return Forest, ({**self._manifest, "chunks": 1}, [msgpack.packb(trees)], None, self._width)

    def values(self, features: Sequence[tuple[str, float]]) -> list[float]:
        """Return an event's value for each place in `features`."""
        x, find = [0.0] * MAX_FEATURES, self._places.get
        for name, value in features:
            if (at := find(name)) is not None:
                x[at] += value
        return x

    def add(self, features: Sequence[tuple[str, float]], scores: list[float]) -> list[tuple[str, float]]:
        """Add the event's leaves to its scores, and return what the weights are to be multiplied by."""
        x, width = self.values(features), len(scores)
        for shape, values in zip(self.shapes, self.leaves, strict=True):
            node = shape.root
            while isinstance(node, tuple):
                place, threshold, left, right = node
                node = right if x[place] > threshold else left
            if width == 1:
                scores[0] += values[node]
            else:
                for i, value in enumerate(values[node * width : (node + 1) * width]):
                    scores[i] += value
        return self.linear_terms(features, x)

    def linear_terms(self, features: Sequence[tuple[str, float]], x: list[float]) -> list[tuple[str, float]]:
        """Return the features within their bounds and times the linear share, given their `values`."""
        terms, find = [], self._places.get
        for name, value in features:
            if self._bounds and (at := find(name)) is not None and x[at] != 0:
                low, high = self._bounds[at]
                if not low <= x[at] <= high:
                    value = value / x[at] * min(max(x[at], low), high)
            terms.append((name, self.linear_share * value))
        return terms


class Shape:
    """A tree without its leaves' values."""

    def __init__(self, nodes: Sequence[int], thresholds: Sequence[float], shares: Sequence[float]) -> None:
        splits = len(thresholds)
        if len(nodes) > MAX_NODES or len(nodes) != 2 * splits + 1 or len(shares) != splits + 1:
            raise ValueError("a tree's nodes, thresholds and shares disagree in number, or are too many")
        if not all(map(math.isfinite, thresholds)) or not all(0 <= share <= 1 for share in shares):
            raise ValueError("a tree has a threshold that is not finite, or a share that is not from 0 to 1")
        if nodes.count(-1) != splits + 1 or not all(isinstance(n, int) and n >= -1 for n in nodes):
            raise ValueError("a tree's nodes are not its splits and leaves")
        built: list[Node] = [0] * len(nodes)
        for i in reversed(range(len(nodes))):  # children first; `splits` counts those before i
            splits -= nodes[i] >= 0
            if i > 2 * splits:
                raise ValueError("a tree has a node that no split leads to")
            if nodes[i] < 0:
                built[i] = i - splits
            else:
                built[i] = (nodes[i], thresholds[splits], built[2 * splits + 1], built[2 * splits + 2])
        self.nodes, self.thresholds, self.shares = nodes, thresholds, shares
        self.root, self.leaves, self.last_place = built[0], len(shares), max(nodes)
