"""A real Apache Kafka on loopback: in Docker where an engine runs, otherwise from Maven's jars.

`python -m harness.broker` runs one on 127.0.0.1:19092 until it is interrupted.
"""

import fcntl
import logging
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from harness.waiting import free_port, wait_for

VERSION = "4.1.1"
CLUSTER_ID = "bW9vcmFnZS10ZXN0LWthZg"
JARS = Path(__file__).parents[1] / ".cache" / f"kafka-{VERSION}"

# The client logs each attempt on a broker that is still starting, or was killed on purpose.
logging.getLogger("kafka").setLevel(logging.CRITICAL)


@cache
def has_docker():
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except Exception:
        return False


def has_jars():
    return bool(shutil.which("java") and (JARS.exists() or shutil.which("mvn")))


def java(main_class, *arguments):
    """The command that runs a class of Kafka's, whose jars are fetched on first use."""
    JARS.parent.mkdir(exist_ok=True)
    with JARS.with_name("kafka.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not JARS.exists():
            partial, pom = Path(f"{JARS}.partial"), Path(__file__).with_name("broker.pom.xml")
            options = [f"-Dkafka.version={VERSION}", f"-DoutputDirectory={partial}"]
            goal = "dependency:copy-dependencies"
            subprocess.run(["mvn", "-B", "-q", "-f", pom, goal, *options], check=True)
            partial.rename(JARS)
    # Short-lived brokers on few cores do best without the optimising compiler.
    flags = ["-Xmx768m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
    return ["java", *flags, "-cp", f"{JARS}/*", main_class, *map(str, arguments)]


class JavaNode:
    bind_host = "127.0.0.1"

    def __init__(self, directory, port):
        self._directory, self._process = directory, None
        directory.mkdir(parents=True)

    def start(self, properties):
        config, data = self._directory / "server.properties", self._directory / "data"
        lines = [f"{key}={value}\n" for key, value in {**properties, "log.dirs": data}.items()]
        config.write_text("".join(lines))
        with (self._directory / "broker.log").open("a") as log:
            if not data.exists():
                formatting = java(
                    "kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", config
                )
                subprocess.run(formatting, check=True, stdout=log, stderr=log)
            self._process = subprocess.Popen(java("kafka.Kafka", config), stdout=log, stderr=log)

    def check(self):
        if self._process and self._process.poll() is not None:
            raise RuntimeError((self._directory / "broker.log").read_text()[-3000:])

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        self._process = None

    close = kill


class DockerNode:
    bind_host = "0.0.0.0"  # inside the container, whose port is published on loopback only

    def __init__(self, directory, port):
        self._port, self._container = port, None

    def start(self, properties):
        from testcontainers.core.container import DockerContainer

        if self._container:
            self._container.get_wrapped_container().start()
            return
        container = DockerContainer(f"apache/kafka:{VERSION}").with_env("CLUSTER_ID", CLUSTER_ID)
        for key, value in properties.items():
            container.with_env("KAFKA_" + key.upper().replace(".", "_"), str(value))
        self._container = container.with_bind_ports(self._port, ("127.0.0.1", self._port)).start()

    def check(self):
        """A container that failed shows as a broker that never answers."""

    def kill(self):
        self._container.get_wrapped_container().kill()

    def close(self):
        if self._container:
            self._container.stop()


class Cluster:
    """`listeners` maps more listeners to their protocols. They, and several nodes, need Java."""

    def __init__(self, directory, size=1, port=None, listeners=None, properties=None):
        self.size = size
        self._protocols = {"PLAINTEXT": "PLAINTEXT", **(listeners or {})}
        self._extra = properties or {}
        self.ports = [
            {n: free_port() for n in [*self._protocols, "CONTROLLER"]} for _ in range(size)
        ]
        if port:
            self.ports[0]["PLAINTEXT"] = port
        node = DockerNode if size == 1 and not listeners and has_docker() else JavaNode
        self.nodes = [
            node(Path(directory) / str(n), self.ports[n]["PLAINTEXT"]) for n in range(size)
        ]
        self.address = ",".join(f"127.0.0.1:{ports['PLAINTEXT']}" for ports in self.ports)

    def __enter__(self):
        try:
            self.start(*range(self.size))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            node.close()

    def start(self, *numbers):
        for number in numbers:
            self.nodes[number].start(self._properties(number))
        wait_for(self._all_up, "Kafka to start", timeout_s=180)

    def admin(self):
        return closing(KafkaAdminClient(bootstrap_servers=self.address.split(",")))

    def _all_up(self):
        for node in self.nodes:
            node.check()
        servers = self.address.split(",")
        with suppress(KafkaError):
            admin = KafkaAdminClient(bootstrap_servers=servers, bootstrap_timeout_ms=1000)
            with closing(admin):
                return len(admin.describe_cluster()["brokers"]) == self.size
        return False

    def _properties(self, number):
        ports, host = self.ports[number], self.nodes[number].bind_host
        voters = [f"{n}@127.0.0.1:{other['CONTROLLER']}" for n, other in enumerate(self.ports)]
        protocols = {**self._protocols, "CONTROLLER": "PLAINTEXT"}
        return {
            "process.roles": "broker,controller",
            "node.id": number,
            "controller.quorum.voters": ",".join(voters),
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAINTEXT",
            "listeners": ",".join(f"{name}://{host}:{port}" for name, port in ports.items()),
            "advertised.listeners": ",".join(
                f"{name}://127.0.0.1:{ports[name]}" for name in self._protocols
            ),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "offsets.topic.replication.factor": self.size,
            "transaction.state.log.replication.factor": self.size,
            "transaction.state.log.min.isr": self.size // 2 + 1,
            "offsets.topic.num.partitions": 3,
            "transaction.state.log.num.partitions": 3,
            # The rest lets tests of failure run in seconds.
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "log.retention.check.interval.ms": 1000,
            "log.initial.task.delay.ms": 1000,
            **self._extra,
        }


def main():
    if not (has_docker() or has_jars()):
        sys.exit("A broker needs a Docker engine, or Java 17 and Maven.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory() as directory,
        Cluster(directory, port=19092) as cluster,
    ):
        print(f"Kafka {VERSION} is on {cluster.address}. Ctrl-C stops it and drops its data.")
        print(f"Try: .venv/bin/moorage run --kafka {cluster.address}", flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
