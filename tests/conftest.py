import asyncio
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from deploy.kafka.broker import cluster, missing_tools
from tests.support.instance import Instance, on
from tests.support.needs import unavailable
from tests.support.peer import Peer
from tiie_service.runtime.topics import create_topics
from tiie_service.settings import Settings
from tiie_service.transport.kafka import KafkaTransport

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed run takes many minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in list(os.environ):
        if name.startswith("TIIE_"):
            monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def no_long_waits_for_margin(monkeypatch):
    monkeypatch.setattr(Instance, "usual", {"detail_interval": 0.5, "trade_interval": 0.3})


@pytest.fixture(scope="session")
def broker():
    if problem := missing_tools():
        unavailable(problem)
    quick = {"log.cleaner.backoff.ms": 200, "log.retention.check.interval.ms": 500}
    with cluster(config=quick, brief=True) as (running,):
        yield running


@pytest.fixture
def peer(broker):
    """On a prefix of its own, whose topics have two trade partitions."""
    peer = Peer(broker.address)
    asyncio.run(create_topics(KafkaTransport(Settings(**on(peer))), peer.prefix, 2))
    return peer


@pytest.fixture(scope="session")
def third_party_data():
    """Files that belong to Valmer, Banxico and others, and so are kept outside this project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party data files are not beside this checkout")
    return folder
