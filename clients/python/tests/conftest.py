import os
import socket
import uuid

import confluent_kafka
import pytest

pytest.register_assert_rewrite("support")


@pytest.fixture(scope="session")
def mock_brokers():
    """librdkafka's own mock cluster, which lives as long as the client that started it."""
    owner = confluent_kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0})
    broker = next(iter(owner.list_topics(timeout=10).brokers.values()))
    yield f"{broker.host}:{broker.port}"
    owner.flush()


@pytest.fixture(scope="session")
def real_brokers():
    return os.environ.get("MIRRORSTREAM_BROKERS") or pytest.skip("MIRRORSTREAM_BROKERS is not set")


@pytest.fixture(scope="session")
def binary() -> str:
    return os.environ.get("MIRRORSTREAM_BINARY") or pytest.skip("MIRRORSTREAM_BINARY is not set")


@pytest.fixture
def brokers(request):
    return os.environ.get("MIRRORSTREAM_BROKERS") or request.getfixturevalue("mock_brokers")


@pytest.fixture
def dead_broker():
    """An address that we hold and that refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def topic():
    return f"python-{uuid.uuid4().hex}"
