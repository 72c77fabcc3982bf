"""A model's weights, kept so that a delta costs little more than its own size."""

import itertools
import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import msgpack

Chunk: TypeAlias = "tuple[list[str], array[float]]"
"""Names, and for each of them one weight per class."""


def decode_chunk(data: bytes, classes: int) -> Chunk:
    """Read a chunk of weights. Damage raises ValueError or TypeError."""
    # Read as a map, each name would be interned and put in a dict, which doubles the cost.
    unpacker = msgpack.Unpacker(use_list=False, max_buffer_size=len(data))
    unpacker.feed(data)
    try:
        count = unpacker.read_map_header()
    except msgpack.OutOfData:
        raise ValueError("a chunk is cut short") from None
    items = list(itertools.islice(unpacker, 2 * count))
    names, rows = items[::2], items[1::2]
    if len(rows) != count or unpacker.tell() != len(data) or set(map(type, names)) - {str}:
        raise ValueError("a chunk is not one map from names to weights")
    if classes and (set(map(type, rows)) - {tuple} or set(map(len, rows)) - {classes}):
        raise ValueError(f"each feature should have {classes} weights")
    values = array("d", itertools.chain.from_iterable(rows) if classes else rows)
    if not all(map(math.isfinite, values)):
        at = next(at for at, value in enumerate(values) if not math.isfinite(value))
        raise ValueError(f"a weight of {names[at // max(1, classes)]!r:.80} is not finite")
    return names, values


class Weights(Mapping[str, tuple[float, ...]]):
    """By feature name, one weight per class. A feature whose weights are all zero is absent.

    The versions along a chain of deltas share their names and index. A newer one appends to them
    while older ones are read, and those ignore what lies past the end of their own values.
    """

    def __init__(self, width: int, names: list[str], index: dict[str, int], values: "array[float]") -> None:
        self._width, self._names, self._index, self._values = width, names, index, values

    @classmethod
    def of(cls, width: int, chunks: Sequence[Chunk]) -> "Weights":
        """Build those of a full snapshot."""
        weights = cls(width, [], {}, array("d"))
        for names, values in chunks:
            weights._index.update(zip(names, itertools.count(len(weights._values), width)))
            weights._names += names
            weights._values += values
        if len(weights._index) != len(weights._names):
            raise ValueError("a feature is listed twice")
        return weights

    def patched(self, chunks: Sequence[Chunk], *, in_place: bool) -> "Weights":
        """Apply a delta, once at most. In place, it spares a copy and leaves this version unusable."""
        width, index, values = self._width, self._index, self._values if in_place else self._values[:]
        for names, changes in chunks:
            for i, name in enumerate(names):
                if (at := index.get(name)) is None:
                    index[name] = len(values)
                    self._names.append(name)
                    values += changes[i * width : (i + 1) * width]
                elif width == 1:
                    values[at] = changes[i]
                else:
                    values[at : at + width] = changes[i * width : (i + 1) * width]
        return Weights(width, self._names, index, values)

    def add(self, terms: Sequence[tuple[str, float]], scores: list[float]) -> int:
        """Add each term's weights times its value to the scores, and count the terms that have any."""
        find, values, end, known = self._index.get, self._values, len(self._values), 0
        if self._width == 1:
            score = scores[0]
            for name, value in terms:
                if (at := find(name, end)) < end and (weight := values[at]):
                    score += weight * value
                    known += 1
            scores[0] = score
            return known
        for name, value in terms:
            if any(row := self._row(name)):
                for i, weight in enumerate(row):
                    scores[i] += weight * value
                known += 1
        return known

    def _row(self, name: str) -> "array[float]":
        at = self._index.get(name, len(self._values))
        return self._values[at : at + self._width]

    def __contains__(self, name: object) -> bool:
        return name in self._index and isinstance(name, str) and any(self._row(name))

    def __getitem__(self, name: str) -> tuple[float, ...]:
        if not any(row := self._row(name)):
            raise KeyError(name)
        return tuple(row)

    def __iter__(self) -> Iterator[str]:
        return itertools.compress(self._names, self._present())

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        shown = ", ".join(f"{name!r}: {self[name]}" for name in itertools.islice(self, 100))
        return "{" + shown + (", ...}" if len(self) > 100 else "}")

    def __reduce__(self) -> tuple[object, ...]:
        own = self._names[: len(self._values) // self._width]
        return Weights.of, (self._width, [(own, self._values)])

    @cached_property
    def _count(self) -> int:
        return sum(self._present())

    def _present(self) -> Iterator[bool]:
        return map(any, zip(*[iter(self._values)] * self._width, strict=True))
