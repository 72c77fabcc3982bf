"""Weights along a chain of deltas, which share their index."""

import math
import pickle
import random
import zlib

import msgpack
import pytest

from mirrorstream._assemble import Assembler
from mirrorstream._errors import SnapshotError
from support import snapshot


def add(assembler: Assembler, records: list[tuple[str, bytes]]) -> None:
    for key, value in records:
        assembler.add(key.encode(), value)


def test_versions_that_were_handed_out_never_change() -> None:
    rng, assembler, want, held = random.Random(1), Assembler("m"), {}, []
    for version in range(1, 200):
        delta = {str(rng.randrange(version)): rng.choice([0.0, rng.random()]) for _ in range(5)}
        want = {name: row for name, row in (want | {n: (w,) for n, w in delta.items()}).items() if any(row)}
        add(assembler, snapshot(version, delta, base=version - 1))
        if rng.random() < 0.3:
            held.append((assembler.model, want))
    everything = dict.fromkeys(map(str, range(200)), 1)
    for model, want in held:
        assert model.weights == pickle.loads(pickle.dumps(model)).weights == want
        assert {name for name in everything if name in model.weights} == want.keys()
        assert model.predict(everything).score == pytest.approx(sum(weight for (weight,) in want.values()))


@pytest.mark.parametrize(
    "chunk",
    [
        msgpack.packb({"a": 5.0, "b": math.inf}),
        msgpack.packb({"a": 5.0, "b": "x"}),
        msgpack.packb({"a": 5.0, 1: 2.0}),
        msgpack.packb({"a": 5.0, "b": 2.0})[:-1],
        msgpack.packb({"a": 5.0}) + b"\0",
        msgpack.packb(["a", 5.0]),
        b"\xdf\xff",
        b"\xdf\xff\xff\xff\xff",
    ],
)
def test_a_damaged_delta_changes_nothing(chunk: bytes) -> None:
    assembler = Assembler("m")
    add(assembler, snapshot(1, {"a": 1.0}))
    manifest = msgpack.unpackb(snapshot(2, {}, base=1)[1][1]) | {"checksums": [zlib.crc32(chunk)]}
    with pytest.raises(SnapshotError):
        add(assembler, [("m/2/0", chunk), ("m/2/manifest", msgpack.packb(manifest))])
    assert assembler.model.weights == {"a": (1.0,)}
