import json
import os
import time
import zlib
from pathlib import Path
from typing import Any

import confluent_kafka
import msgpack
import pytest
from confluent_kafka.admin import AdminClient, NewTopic

from mirrorstream import Explanation, Model
from mirrorstream._assemble import Assembler

ROOT = Path(__file__).parents[3]


def vectors(name):
    return json.loads((ROOT / "testdata" / name).read_text(encoding="utf-8"))


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def create_topic(brokers, topic):
    admin = AdminClient({"bootstrap.servers": brokers})
    if brokers == os.environ.get("MIRRORSTREAM_BROKERS"):  # the mock creates a topic when asked about it
        admin.create_topics([NewTopic(topic, 1)])[topic].result()
    eventually(lambda: admin.list_topics(topic, timeout=10).topics[topic].partitions)


def snapshot(version, weights, base=0, schema=None):
    """The records of a binary model named m."""
    chunk = msgpack.packb(weights)
    manifest = {
        "format": 1,
        "version": version,
        "base": base,
        "events": version,
        "created_ms": int(time.time() * 1000) - 60_000,
        "loss": "hinge",
        "classes": [],
        "bias": [0.0],
        "schema": schema or {},
        "checksums": [zlib.crc32(chunk)],
    }
    return [(f"m/{version}/0", chunk), (f"m/{version}/manifest", msgpack.packb(manifest))]


def model(weights: dict[str, float], **schema: object) -> Model:
    assembler = Assembler("m")
    for key, value in snapshot(1, weights, schema=schema):
        assembler.add(key.encode(), value)
    return assembler.model


def assert_explains(got: Explanation, want: dict[str, Any]) -> None:
    """Compare with Go's JSON. Rounding decides the order of ties, and if an absent field's part is 0."""

    def settled(entries: list[dict[str, Any]]) -> dict[tuple[str, str], float]:
        kept = (entry for entry in entries if entry["value"] or abs(entry["contribution"]) > 1e-9)
        return {(e["name"], key): e[key] for e in kept for key in ("value", "weight", "contribution")}

    assert (got.score, got.bias) == pytest.approx((want["score"], want["bias"]), abs=1e-9)
    assert got.class_ == want.get("class")
    ours = [entry._asdict() for entry in got.contributions]
    assert settled(ours) == pytest.approx(settled(want.get("contributions", [])), abs=1e-9)
    sizes = [abs(entry.contribution) for entry in got.contributions]
    assert sizes == sorted(sizes, reverse=True)


def write(brokers, topic, records):
    producer = confluent_kafka.Producer({"bootstrap.servers": brokers, "enable.idempotence": True})
    errors = []
    for key, value in records:
        producer.produce(topic, value, key, partition=0, on_delivery=lambda error, _: errors.append(error))
    assert producer.flush(60) == 0
    assert not any(errors)
