"""A real learner on real Kafka: MIRRORSTREAM_BINARY and MIRRORSTREAM_BROKERS name them."""

import contextlib
import json
import os
import random
import re
import subprocess
import sys
import urllib.request
from collections.abc import Callable
from typing import Any

import pytest

from mirrorstream import Follower, Producer
from support import ROOT, create_topic, eventually, write


class Deployment:
    """The commands of one model, on topics of its own."""

    def __init__(self, binary, brokers, topic, folder):
        self.binary, self.brokers, self.folder = binary, brokers, folder
        self.events, self.models = topic, topic + "-models"
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("LEARNER_")} | {
            "LEARNER_BROKERS": brokers,
            "LEARNER_NAME": topic,
            "LEARNER_EVENTS_TOPIC": self.events,
            "LEARNER_MODEL_TOPIC": self.models,
            "LEARNER_DLQ_TOPIC": topic + "-dlq",
            "LEARNER_CHECKPOINT_DIR": str(folder / "checkpoints"),
            "LEARNER_PUBLISH_INTERVAL": "200ms",
            "LEARNER_HTTP_ADDR": "127.0.0.1:0",
        }
        self.running = contextlib.ExitStack()
        create_topic(brokers, self.events)

    def start(self, command, **settings):
        """Start a service and return its URL."""
        log = self.folder / f"{command}.log"
        env = self.env | {f"LEARNER_{name}": value for name, value in settings.items()}
        with log.open("w") as out:
            process = subprocess.Popen([self.binary, command], env=env, stdout=out, stderr=out)
        self.running.callback(lambda: print(log.read_text()))  # shown if the test fails
        self.running.enter_context(process)
        self.running.callback(process.terminate)

        def listening():
            assert process.poll() is None
            return re.search(r'"msg":"listening".*"addr":"(.*?)"', log.read_text())

        return "http://" + eventually(listening)[1]

    def follow(self):
        return self.running.enter_context(Follower(self.brokers, self.events, topic=self.models))

    def predict(self, events):
        lines = "".join(json.dumps(event) + "\n" for event in events)
        return [json.loads(line) for line in run(self.binary, "predict", "-", input=lines, env=self.env)]


def run(*command, **options):
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=90, **options)
    return done.stdout.splitlines()


@pytest.fixture
def deployment(real_brokers, binary, topic, tmp_path):
    deployment = Deployment(binary, real_brokers, topic, tmp_path)
    with deployment.running:
        yield deployment


def post(url, event):
    request = urllib.request.Request(
        url + "/v1/predict", json.dumps(event).encode(), {"Content-Type": "application/json"}
    )
    with contextlib.suppress(OSError), urllib.request.urlopen(request, timeout=10) as response:
        return json.load(response)
    return {}


def learned(follower, events):
    eventually(lambda: follower.model and follower.model.events == events)
    return follower.model


def assert_all_agree(deployment, model, urls, events):
    answers = [deployment.predict(events)]
    for url in urls:
        eventually(lambda url=url: post(url, events[0]).get("version", 0) >= model.version)
        answers.append([post(url, event) for event in events])
    predictions = [model.predict(event) for event in events]
    assert len({p.score for p in predictions}) > len(events) / 2
    for theirs in answers:
        for ours, answer in zip(predictions, theirs, strict=True):
            assert list(ours.warnings) == answer.get("warnings", [])
            assert ours.class_ == answer.get("class")
            for field in ("score", "probability", "scores", "probabilities"):
                assert getattr(ours, field) == pytest.approx(answer.get(field), abs=1e-9)


def shopper(rng):
    return {
        "age": rng.randint(18, 80),
        "spend": rng.lognormvariate(3, 1),
        "city": rng.choice(["Köln", "Łódź", "東京"]),
        "user": {"id": str(rng.randrange(2000)), "member": rng.random() < 0.5},
        "tags": rng.sample("abcde", 2),
    }


@pytest.mark.parametrize(
    ("settings", "label"),
    [
        ({}, lambda f: f["age"] > 40),
        ({"CLASSES": "Köln,Łódź,東京"}, lambda f: f["city"]),
        ({"LOSS": "squared"}, lambda f: 100 * f["age"] + f["spend"]),
    ],
    ids=["binary", "multiclass", "regression"],
)
def test_python_go_and_http_give_the_same_scores(deployment, settings, label):
    rng = random.Random(1)
    urls = [deployment.start("run", **settings), deployment.start("serve")]
    follower, sent = deployment.follow(), 0
    with Producer(deployment.brokers, topic=deployment.events) as producer:
        for count in (3000, 20):  # the second batch changes few weights, so it travels as a delta
            for features in (shopper(rng) for _ in range(count)):
                producer.send(features, label(features), weight=rng.choice([None, 2]))
            producer.flush()
            sent += count
            model = learned(follower, sent)
    assert_all_agree(deployment, model, urls, [{"features": shopper(rng)} for _ in range(30)])


@pytest.mark.parametrize(
    ("settings", "label"),
    [
        ({}, lambda f: (30 < f["age"] < 60) != f["user"]["member"]),
        ({"CLASSES": "0,1,2"}, lambda f: str((f["age"] // 20 + len(f["city"])) % 3)),
    ],
    ids=["binary", "multiclass"],
)
def test_python_go_and_http_give_the_same_scores_with_trees(
    deployment: Deployment, settings: dict[str, str], label: Callable[[dict[str, Any]], object]
) -> None:
    rng = random.Random(3)
    url = deployment.start("run", MODEL="trees", **settings)
    follower, sent = deployment.follow(), 0
    with Producer(deployment.brokers, topic=deployment.events) as producer:
        for count in (6000, 20):  # the second batch travels as a delta
            for features in (shopper(rng) for _ in range(count)):
                producer.send(features, label(features))
            producer.flush()
            sent += count
            model = learned(follower, sent)
    assert model.trees > 0
    assert_all_agree(deployment, model, [url], [{"features": shopper(rng)} for _ in range(30)])


def test_followers_apply_the_schema_of_an_existing_topic(deployment):
    rng = random.Random(2)

    def order():
        note = " ".join(rng.sample(["Too", "SMALL,", "größer", "ΩK", "好👍", "late"], 3))
        status = "returned" if "SMALL" in note else "kept"
        return {"id": rng.random(), "o": {"status": status}, "shop": rng.randrange(9), "note": note, "n": 2.5}

    url = deployment.start(
        "run",
        FLAT="true",
        LABEL_FIELD="o.status",
        POSITIVE_LABEL="returned",
        IGNORE_FIELDS="id",
        CATEGORICAL_FIELDS="shop",
        TEXT_FIELDS="note",
        CROSSES="shop*note,n*shop",
    )
    write(deployment.brokers, deployment.events, [(None, json.dumps(order())) for _ in range(2000)])
    model = learned(deployment.follow(), 2000)
    assert {"shop=3*note=größer", "n*shop=0"} <= model.weights.keys()
    assert_all_agree(deployment, model, [url], [order() for _ in range(30)])


def test_the_examples_run(deployment):
    examples = ROOT / "clients/python/examples"
    deployment.start("run")
    run(sys.executable, examples / "produce.py", deployment.brokers, deployment.events)
    learned(deployment.follow(), 5000)
    printed = run(
        sys.executable, examples / "score.py", deployment.brokers, deployment.events, deployment.models
    )
    assert "5000 events" in printed[0]
    assert float(printed[1].removeprefix("de ")) > 0.6
    assert float(printed[2].removeprefix("fr ")) < 0.4


@pytest.mark.parametrize("example", ["produce.py", "score.py"])
def test_the_docs_show_the_examples_as_they_are(example):
    assert (ROOT / "clients/python/examples" / example).read_text() in (ROOT / "docs/python.md").read_text()
