import signal
import uuid

import pytest

pytest.register_assert_rewrite("tests.support.contract", "harness.daemon", "tests.chaos.disasters")


def pytest_configure():
    # A background job starts with SIGINT ignored, and so would every command that a test starts.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    from harness.broker import Cluster, has_docker, has_jars
    from tests.support.needs import need

    need(has_docker() or has_jars(), "Kafka: a Docker engine, or Java 17 and Maven")
    with Cluster(tmp_path_factory.mktemp("kafka")) as cluster:
        yield cluster


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:8]}"
