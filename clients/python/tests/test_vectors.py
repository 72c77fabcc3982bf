"""The vectors that the Go packages pass too."""

import json
import pickle
from collections import Counter
from contextlib import suppress
from typing import Any

import msgpack
import pytest

from mirrorstream import EventError
from mirrorstream._assemble import Assembler
from mirrorstream._errors import SnapshotError
from mirrorstream._features import Schema
from support import assert_explains, vectors


def records(vector):
    if "event" in vector:
        return [json.dumps(vector["event"]).encode(), msgpack.packb(vector["event"])]
    return [bytes.fromhex(vector["hex"]) if "hex" in vector else vector["text"].encode()]


@pytest.mark.parametrize(
    "vector", vectors("events.json") + vectors("field-types.json"), ids=lambda v: v["name"]
)
def test_events(vector):
    schema = Schema(vector.get("schema", {}))
    for record in records(vector):
        if "reason" in vector:
            with pytest.raises(EventError) as refusal:
                schema.features(record)
            assert refusal.value.reason == vector["reason"]
        else:
            sums = Counter()
            for name, value in schema.features(record):
                sums[name] += value
            assert dict(sums) == vector["features"]


@pytest.mark.parametrize("vector", vectors("snapshots.json") + vectors("trees.json"), ids=lambda v: v["name"])
def test_snapshots(vector):
    assembler, models = Assembler("m"), {}
    for record in vector["records"]:
        before = assembler.model
        key, value = record["key"].encode(), bytes.fromhex(record["hex"]) if "hex" in record else None
        if record.get("error"):
            with pytest.raises(SnapshotError):
                assembler.add(key, value)
        else:
            assembler.add(key, value)
        if "gives" in record:
            assert assembler.model.version == record["gives"]
            models[assembler.model] = dict(assembler.model.weights)
        else:
            assert assembler.model is before
    assert all(model.weights == weights for model, weights in models.items()), "an old model changed"

    assert {name: list(row) for name, row in assembler.model.weights.items()} == vector["weights"]
    for want in vector["predictions"]:
        for event in (want["event"], json.dumps(want["event"]), msgpack.packb(want["event"])):
            got = assembler.model.predict(event)
            assert list(got.warnings) == want.get("warnings", list(got.warnings))
            assert got.class_ == want.get("class")
            for field in ("score", "probability", "mean", "scores", "probabilities"):
                assert getattr(got, field) == pytest.approx(want.get(field), abs=1e-9)


@pytest.mark.parametrize(
    "vector",
    vectors("snapshots.json") + vectors("trees.json") + vectors("explanations.json"),
    ids=lambda v: v["name"],
)
def test_a_model_that_caught_up_unobserved_and_was_pickled(vector: dict[str, Any]) -> None:
    assembler = Assembler("m")
    for record in vector["records"]:
        with suppress(SnapshotError):
            assembler.add(record["key"].encode(), bytes.fromhex(record.get("hex", "")))
    model = pickle.loads(pickle.dumps(assembler.model))
    assert {name: list(row) for name, row in model.weights.items()} == vector["weights"]
    assert len(model.weights) == len(vector["weights"])
    for want in vector["predictions"]:
        got = model.explain(want["event"])
        assert got == assembler.model.explain(want["event"])
        assert got.bias + sum(c.contribution for c in got.contributions) == pytest.approx(want["score"])
        if "contributions" in want:
            assert_explains(got, want)
