"""The exceptions of this package."""

from confluent_kafka import KafkaError

# A broker gives the second to an idempotent producer that may write to no topic at all.
_NOT_ALLOWED = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.CLUSTER_AUTHORIZATION_FAILED)


class EventError(ValueError):
    """An event that the learner would refuse. `reason` is one of those in docs/events.md."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.reason}: {self.detail}"


class DeliveryError(Exception):
    """Events that Kafka has not acknowledged: `count` of them, the first for `topic` because of `error`."""

    def __init__(self, count: int, error: KafkaError, topic: str | None = None) -> None:
        super().__init__(count, error)
        self.count = count
        self.error = error
        self.topic = topic

    def __str__(self) -> str:
        acl = f"missing ACL Write on topic {self.topic!r}: " if self.error.code() in _NOT_ALLOWED else ""
        return f"{self.count} event(s) not delivered: {acl}{self.error.str()}"


class SnapshotError(ValueError):
    """A damaged or unreadable snapshot."""
