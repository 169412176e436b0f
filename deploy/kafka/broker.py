"""A real Apache Kafka broker from Maven Central's jars, with no Docker.

`make kafka` runs one in the foreground. The tests and benchmarks start their own on free ports.
Every listener is on 127.0.0.1. For development only: the data goes when the broker does.
"""

import argparse
import asyncio
import base64
import fcntl
import hashlib
import logging
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tiie_service.settings import Settings
from tiie_service.transport.base import TransportError
from tiie_service.transport.kafka import KafkaTransport

_POM = Path(__file__).with_name("pom.xml")
_CACHE = Path(__file__).parents[2] / ".cache"
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_STARTUP = 120.0
# Java that lives for minutes, and is mostly idle, spends more on its optimiser than that saves.
_BRIEF = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")


def missing_tools() -> str | None:
    missing = [tool for tool in ("java", "mvn") if not shutil.which(tool)]
    return (
        f"a real Kafka broker needs Java 17 and Maven, and {missing[0]} is not on PATH"
        if missing
        else None
    )


def free_ports(count: int) -> list[int]:
    """Below the range that the system hands to clients, so that none is taken during a restart."""
    found: list[int] = []
    while len(found) < count:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port := 12_000 + uuid.uuid4().int % 18_000))
            found += [port] * (port not in found)
    return found


def jars_of(pom: Path) -> Path:
    """The folder that holds them. They are fetched once."""
    jars = _CACHE / f"{pom.parent.name}-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    _CACHE.mkdir(exist_ok=True)
    with (_CACHE / "fetching.lock").open("w") as lock:
        # Tests run side by side, and two Mavens would write over each other's files.
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.is_dir():
            partial = jars.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)  # left by a fetch that was interrupted
            fetch = ["mvn", "-q", "-B", "-f", str(pom), _COPY_JARS, "-DincludeScope=runtime"]
            subprocess.run([*fetch, f"-DoutputDirectory={partial}"], check=True)
            partial.rename(jars)
    return jars


def _java() -> list[str]:
    return [
        "java",
        "-Xmx1g",
        "-Djava.net.preferIPv4Stack=true",
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        "-cp",
        f"{jars_of(_POM)}/*",
    ]


class Broker:
    def __init__(self, home: Path, port: int, config: Mapping[str, object], *, brief: bool) -> None:
        self._flags = _BRIEF if brief else ()
        self.address, self.log = f"127.0.0.1:{port}", home / "broker.log"
        self._properties = home / "server.properties"
        self.process: subprocess.Popen[bytes] | None = None
        home.mkdir()
        lines = {**config, "log.dirs": home / "data"}
        self._properties.write_text("".join(f"{name}={value}\n" for name, value in lines.items()))

    def format(self, cluster_id: str, options: Sequence[str]) -> None:
        tool = [
            *_java(),
            *_BRIEF,
            "kafka.tools.StorageTool",
            "format",
            f"--cluster-id={cluster_id}",
        ]
        done = subprocess.run(
            [*tool, "-c", str(self._properties), *options],
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise RuntimeError(f"cannot format the broker's storage:\n{done.stdout}{done.stderr}")

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*_java(), *self._flags, "kafka.Kafka", str(self._properties)],
                stdout=log,
                stderr=log,
                stdin=subprocess.DEVNULL,
            )

    def bytes_in(self, topic: str) -> int:
        """On disk, over its partitions."""
        return sum(
            each.stat().st_size for each in self.log.parent.glob(f"data/{topic}-[0-9]*/*.log")
        )

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def wait_until_ready(self) -> None:
        """An open port is not enough: it is ready once a transaction coordinator answers."""

        async def begin() -> None:
            settings = Settings(bootstrap_servers=self.address, request_timeout=5)
            async with KafkaTransport(settings).writer("readiness"):
                pass

        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
        give_up = time.monotonic() + _STARTUP
        while self.process and self.process.poll() is None and time.monotonic() < give_up:
            with suppress(TransportError):
                return asyncio.run(begin())
            time.sleep(0.3)
        raise RuntimeError(f"the broker did not come up:\n{self.log.read_text()[-3000:]}")


@contextmanager
def cluster(
    size: int = 1,
    *,
    port: int | None = None,
    listeners: Mapping[str, tuple[str, int]] | None = None,
    config: Mapping[str, object] | None = None,
    format_options: Sequence[str] = (),
    brief: bool = False,
) -> Iterator[list[Broker]]:
    """`listeners` are more for a single broker: each name with its security protocol and port."""
    ports, extra = free_ports(2 * size), listeners or {}
    ports[0] = port or ports[0]
    voters = ",".join(f"{k}@127.0.0.1:{each}" for k, each in enumerate(ports[size:]))
    cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
    with tempfile.TemporaryDirectory(prefix="tiie-kafka-") as home:
        brokers = []
        for k in range(size):
            own = {"PLAINTEXT": ("PLAINTEXT", ports[k]), **extra}
            addresses = ",".join(f"{name}://127.0.0.1:{at}" for name, (_, at) in own.items())
            protocols = ",".join(f"{name}:{protocol}" for name, (protocol, _) in own.items())
            settings = {
                "process.roles": "broker,controller",
                "node.id": k,
                "controller.quorum.voters": voters,
                "controller.listener.names": "CONTROLLER",
                "listeners": f"{addresses},CONTROLLER://127.0.0.1:{ports[size + k]}",
                "advertised.listeners": addresses,
                "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
                "inter.broker.listener.name": "PLAINTEXT",
                "offsets.topic.num.partitions": 1,
                "offsets.topic.replication.factor": size,
                "transaction.state.log.num.partitions": 1,
                "transaction.state.log.replication.factor": size,
                "transaction.state.log.min.isr": min(size, 2),
                "group.initial.rebalance.delay.ms": 0,
                "group.min.session.timeout.ms": 1000,
                "auto.create.topics.enable": "false",
                "log.cleaner.dedupe.buffer.size": 32 * 2**20,
                **(config or {}),
            }
            brokers.append(Broker(Path(home) / str(k), ports[k], settings, brief=brief))
        try:
            for broker in brokers:
                broker.format(cluster_id, format_options)
                broker.start()
            for broker in brokers:
                broker.wait_until_ready()
            yield brokers
        finally:
            for broker in brokers:
                broker.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    if problem := missing_tools():
        sys.exit(problem)
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            sys.exit(f"something already listens on 127.0.0.1:{port}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print("Starting Kafka...", flush=True)
    with suppress(KeyboardInterrupt), cluster(port=port) as (broker,):
        print(
            f"Kafka is ready on {broker.address}. Ctrl-C stops it and drops its data.", flush=True
        )
        assert broker.process
        broker.process.wait()
        sys.exit(f"Kafka ended:\n{broker.log.read_text()[-3000:]}")


if __name__ == "__main__":
    main()
