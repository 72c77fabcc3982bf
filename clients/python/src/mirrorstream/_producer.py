"""Sending events."""

import logging
import math
import threading
import time
from collections.abc import Mapping
from numbers import Integral
from typing import Any
from uuid import UUID

import confluent_kafka
from confluent_kafka import KafkaError, KafkaException, Message

from ._errors import DeliveryError, EventError
from ._features import Schema
from ._pandas import Features, cells_of, is_frame, is_row
from ._wire import pack, parse, plain

log = logging.getLogger("mirrorstream")

_STANDARD = Schema({})
_STEP_SECONDS = 0.1
_GIVEN_UP = (KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT, KafkaError._FATAL)


class Producer:
    """Sends standard events to the events topic, in batches. Threads may share it.

    Every in-sync replica acknowledges each event, and retries add no duplicates. `config` holds
    librdkafka settings, such as those for TLS and SASL. Close the producer, or use it in a `with`
    block, so that the last events are sent.
    """

    def __init__(
        self,
        brokers: str,
        *,
        topic: str = "events",
        labels_topic: str | None = None,
        config: Mapping[str, Any] | None = None,
    ) -> None:
        self._topic = topic
        self._labels_topic = labels_topic
        self._lock = threading.Lock()
        self._failure: DeliveryError | None = None
        self._cause: KafkaError | None = None  # of the last failed connection
        self._closed = False
        self._fatal: KafkaError | None = None  # the last error that ended a librdkafka producer
        self._replacing = threading.Lock()
        self._config: dict[str, Any] = {
            "bootstrap.servers": brokers,
            "enable.idempotence": True,
            "acks": "all",
            "compression.type": "lz4",
            "partitioner": "murmur2_random",  # a key goes where the Java client puts it
            "logger": log,
            **(config or {}),
            "error_cb": self._on_error,
        }
        self._kafka = confluent_kafka.Producer(self._config)

    def send(
        self,
        features: Features,
        label: float | str,
        *,
        weight: float | None = None,
        key: bytes | str | None = None,
    ) -> None:
        """Queue one event. It blocks only while the queue is full.

        It raises EventError for a bad event, and DeliveryError if earlier events have failed since
        the last call. Either way, this event is not queued.
        """
        self._queue(self._topic, encode(features, label, weight), key)

    def send_with_id(
        self, event_id: str | int | UUID, features: Features, *, weight: float | None = None
    ) -> None:
        """Queue an event whose label comes later, through `send_label`. The ID becomes its key."""
        self._queue(self._topic, _encode_event({}, features, weight), _key(event_id))

    def send_label(self, event_id: str | int | UUID, label: float | str = 1) -> None:
        """Queue the label of the event with that ID, for the labels topic."""
        if self._labels_topic is None:
            raise RuntimeError("labels need a Producer with a labels_topic")
        record = pack({"label": label})
        _check_label(dict(parse(record))["label"])
        self._queue(self._labels_topic, record, _key(event_id))

    def _queue(self, topic: str, record: bytes, key: bytes | str | None) -> None:
        if self._closed:
            raise RuntimeError("the Producer is closed")
        wait = 0.0
        while True:
            self._poll(self._kafka, wait)
            self._raise_failure()
            kafka = self._kafka
            try:
                kafka.produce(topic, record, key, on_delivery=self._on_delivery)
                return
            except BufferError:
                wait = _STEP_SECONDS
            except KafkaException as refusal:
                if refusal.args[0].code() == KafkaError.MSG_SIZE_TOO_LARGE:
                    raise EventError("too_large", f"{len(record)} bytes is over message.max.bytes") from None
                if refusal.args[0].code() != KafkaError._FATAL:
                    raise DeliveryError(1, refusal.args[0], topic) from None
                self._poll(kafka, _STEP_SECONDS)  # for the cause
                self._replace(kafka)

    def flush(self, timeout: float | None = None) -> None:
        """Wait until Kafka has every event, or raise DeliveryError.

        Without a timeout, it waits until each is delivered or fails (message.timeout.ms, 5 minutes).
        After one, it raises TimeoutError, and the events stay queued.
        """
        deadline = math.inf if timeout is None or timeout < 0 else time.monotonic() + timeout
        kafka = self._kafka
        try:
            # In short steps, as a long flush goes on after a fatal error and loses the reports that follow.
            waiting = kafka.flush(0)
            while waiting and (left := deadline - time.monotonic()) > 0:
                waiting = kafka.flush(min(left, _STEP_SECONDS))
        except KafkaException as error:
            self._recover(kafka, error)
            waiting = 0
        self._raise_failure()
        if waiting:
            cause = f": {self._cause.str()}" if self._cause else ""
            raise TimeoutError(f"{waiting} event(s) not delivered after {timeout} s{cause}")

    def close(self, timeout: float | None = None) -> None:
        """Take no more events, and flush."""
        self._closed = True
        self.flush(timeout)

    def __enter__(self) -> "Producer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _poll(self, kafka: confluent_kafka.Producer, wait: float) -> None:
        try:
            kafka.poll(wait)
        except KafkaException as error:
            self._recover(kafka, error)

    def _recover(self, kafka: confluent_kafka.Producer, error: KafkaException) -> None:
        if not error.args[0].fatal():
            raise error
        self._fatal = error.args[0]
        self._replace(kafka)

    def _replace(self, ended: confluent_kafka.Producer) -> None:
        """Start anew after a fatal error. What was queued counts as failed: it may have been stored."""
        with self._replacing:
            if self._kafka is ended:
                ended.purge()
                ended.flush()
                self._kafka = confluent_kafka.Producer(self._config)

    def _on_error(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._cause = error

    def _on_delivery(self, error: KafkaError | None, message: Message) -> None:
        if error is None:
            self._cause = None
            return
        if error.code() == KafkaError._MSG_TIMED_OUT and self._cause:
            error = self._cause
        elif error.code() in _GIVEN_UP and self._fatal:
            error = self._fatal
        with self._lock:
            earlier = self._failure or DeliveryError(0, error, message.topic())
            self._failure = DeliveryError(earlier.count + 1, earlier.error, earlier.topic)

    def _raise_failure(self) -> None:
        with self._lock:
            failure, self._failure = self._failure, None
        if failure:
            raise failure


def encode(features: Features, label: object, weight: object) -> bytes:
    """Return an event's record, or raise EventError if any learner would refuse it."""
    return _encode_event({"label": label}, features, weight)


def _encode_event(event: dict[str, object], features: Features, weight: object) -> bytes:
    if is_frame(features):
        raise EventError("no_features", "an event is one row, not a DataFrame: loop over its rows")
    event["features"] = cells_of(features) if is_row(features) else features
    if weight is not None:
        event["weight"] = weight
    record = pack(event)
    fields = dict(parse(record))  # as the learner sees them, NumPy's types made plain
    if "label" in fields:
        _check_label(fields["label"])
    weight = fields.get("weight", 1)
    if isinstance(weight, bool) or not (isinstance(weight, int | float) and 0 <= weight < math.inf):
        raise EventError("weight", f"the weight {weight!r:.40} must be a finite number and not negative")
    _STANDARD.features(record)
    return record


def _check_label(parsed: Any) -> None:
    label = plain(parsed, 1)
    if not (isinstance(label, str) or (isinstance(label, int | float) and math.isfinite(label))):
        raise EventError("label", f"the label {label!r:.40} is not a finite number, a bool or a string")


def _key(event_id: object) -> str:
    if isinstance(event_id, bool) or not isinstance(event_id, str | Integral | UUID) or event_id == "":
        raise EventError("id", f"the ID must be a string, a whole number or a UUID, not {event_id!r:.80}")
    return str(event_id)
