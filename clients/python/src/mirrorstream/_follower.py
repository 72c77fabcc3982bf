"""Following a model topic in the background."""

import logging
import os
import threading
from collections.abc import Mapping
from contextlib import closing
from typing import Any, NoReturn, overload

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from ._assemble import Assembler
from ._errors import SnapshotError
from ._model import Event, Model
from ._pandas import AnyFrame
from ._prediction import Explanation, Prediction

log = logging.getLogger("mirrorstream")

_POLL_SECONDS = 0.1
_REQUEST_SECONDS = 3.0
_FIRST_BACKOFF, _LONGEST_BACKOFF = 0.1, 5.0
_UNREACHABLE = (KafkaError._TRANSPORT, KafkaError._TIMED_OUT, KafkaError._ALL_BROKERS_DOWN)
_GONE = (KafkaError._UNKNOWN_TOPIC, KafkaError._UNKNOWN_PARTITION, KafkaError.UNKNOWN_TOPIC_OR_PART)


class Follower:
    """Keeps the newest model of a learner in memory, and scores with it. Threads may share it.

    `name` is the learner's LEARNER_NAME, and `config` holds librdkafka settings, such as those
    for TLS and SASL. While Kafka is out of reach, it keeps its model and goes on trying.
    """

    def __init__(
        self,
        brokers: str,
        name: str = "mirrorstream",
        *,
        topic: str = "models",
        config: Mapping[str, Any] | None = None,
    ) -> None:
        self._name, self._topic = name, topic
        self._config: dict[str, Any] = {
            "bootstrap.servers": brokers,
            "group.id": "mirrorstream-follower",  # the library needs one; it is never joined
            "fetch.queue.backoff.ms": 10,
            "logger": log,
            **(config or {}),
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "error_cb": self._on_error,
        }
        self._assembler = Assembler(name)
        self._model: Model | None = None
        self._error: str | None = None
        self._reread = False  # since the last new model
        self._lost = False  # the current consumer will read no more
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._pid = os.getpid()
        first = Consumer(self._config)  # here, so that a bad setting raises in the caller
        self._thread = threading.Thread(target=self._run, args=(first,), name="mirrorstream", daemon=True)
        self._thread.start()

    @property
    def model(self) -> Model | None:
        """The newest model, or None before the first. Hold on to it to score with one version."""
        if os.getpid() != self._pid:
            raise RuntimeError("a Follower does not survive fork; create it in the worker process")
        return self._model

    @property
    def error(self) -> str | None:
        """What last went wrong since the newest model came, if anything."""
        return self._error

    def wait(self, timeout: float | None = None, *, newer_than: int = 0) -> Model:
        """Return the model once there is one above the given version, or raise TimeoutError."""

        def newer() -> Model | None:
            model = self.model
            if model and model.version > newer_than:
                return model
            if self._closed.is_set():
                raise RuntimeError("the Follower is closed")
            return None

        with self._changed:
            model = self._changed.wait_for(newer, timeout)
        if model is None:
            raise TimeoutError(self._why_no_model())
        return model

    @overload
    def predict(self, event: AnyFrame) -> AnyFrame: ...
    @overload
    def predict(self, event: Event) -> Prediction: ...
    def predict(self, event: Any) -> Any:
        """Score with the newest model. It raises LookupError before the first: see `wait`."""
        return self._newest().predict(event)

    def explain(self, event: Event) -> Explanation:
        """Score with the newest model, and say what each feature adds to the score."""
        return self._newest().explain(event)

    def close(self) -> None:
        """Stop following. The last model stays usable."""
        with self._changed:
            self._closed.set()
            self._changed.notify_all()
        self._thread.join()

    def __enter__(self) -> "Follower":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Follower cannot be pickled or copied; its `model` can")

    def _newest(self) -> Model:
        model = self.model
        if model is None:
            raise LookupError(self._why_no_model())
        return model

    def _why_no_model(self) -> str:
        cause = self._error or "check the name, and that the learner has had events"
        return f"no new model {self._name!r} on topic {self._topic!r}: {cause}"

    def _on_error(self, error: KafkaError) -> None:
        self._report(error)
        if error.fatal() or error.code() in _GONE:
            self._lost = True

    def _report(self, error: object) -> None:
        if isinstance(error, KafkaException):
            error = error.args[0]
        if isinstance(error, KafkaError):
            if error.code() == KafkaError._ALL_BROKERS_DOWN and self._error:
                return  # it would hide the cause, which came just before
            error = error.str()
        if str(error) != self._error:
            self._error = str(error)
            log.warning("following model %r on topic %r: %s", self._name, self._topic, error)

    def _run(self, first: Consumer) -> None:
        """Read the topic from its start, and again after each fault that librdkafka does not recover from."""
        unused, backoff = [first], _FIRST_BACKOFF
        while True:
            held = self._model
            try:
                with closing(unused.pop() if unused else Consumer(self._config)) as consumer:
                    self._read(consumer)
            except KafkaException as error:
                self._report(error)
            backoff = min(2 * backoff, _LONGEST_BACKOFF) if self._model is held else _FIRST_BACKOFF
            if self._closed.wait(backoff):
                return

    def _find_end(self, consumer: Consumer) -> int:
        while not self._closed.is_set():
            try:
                if fault := consumer.list_topics(self._topic, _REQUEST_SECONDS).topics[self._topic].error:
                    raise KafkaException(fault)  # asking for offsets would hide a missing ACL
                offsets = consumer.get_watermark_offsets(TopicPartition(self._topic, 0), _REQUEST_SECONDS)
                if offsets:
                    return offsets[1]
            except KafkaException as error:
                consumer.poll(0)  # serves error_cb, which knows more of a failed connection
                if error.args[0].code() not in _UNREACHABLE:
                    raise
                self._report(self._error or error)
                self._closed.wait(_POLL_SECONDS)
        return 0

    def _read(self, consumer: Consumer) -> None:
        end = self._find_end(consumer)
        consumer.assign([TopicPartition(self._topic, 0, OFFSET_BEGINNING)])
        self._lost = False
        while not self._closed.is_set() and not self._lost:
            message = consumer.poll(_POLL_SECONDS)
            if message is None:
                continue
            if error := message.error():
                if error.code() == KafkaError._PARTITION_EOF:
                    self._serve()
                elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # no group is needed
                    raise KafkaException(error)
                continue
            missed = self._assembler.missed
            try:
                self._assembler.add(message.key(), message.value())
            except SnapshotError as damage:
                self._report(damage)
            offset = message.offset() or 0
            if offset + 1 >= end:  # the versions before the end are old
                self._serve()
            if offset >= end and self._assembler.missed > missed and not self._reread:
                # A new snapshot needs records that never came. The topic may have been
                # recreated, and have grown past our offset before we looked.
                self._reread = True
                return

    def _serve(self) -> None:
        if self._assembler.model is not self._model:
            with self._changed:
                self._model, self._error, self._reread = self._assembler.model, None, False
                self._changed.notify_all()
