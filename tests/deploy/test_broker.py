import os
from concurrent.futures import ThreadPoolExecutor

from deploy.kafka import broker

SLOW_MAVEN = """#!/bin/sh
for last; do :; done
echo fetched >> "$(dirname "$0")/calls"
mkdir -p "${last#*=}" && sleep 0.3 && touch "${last#*=}/kafka.jar"
"""


def test_jars_are_fetched_once_by_tests_that_start_together(tmp_path, monkeypatch):
    (tmp_path / "mvn").write_text(SLOW_MAVEN)
    (tmp_path / "mvn").chmod(0o755)
    (pom := tmp_path / "pom.xml").write_text("<project/>")
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(broker, "_CACHE", tmp_path / "cache")
    with ThreadPoolExecutor(3) as pool:
        (folder,) = set(pool.map(broker.jars_of, [pom] * 3))
    assert [each.name for each in folder.iterdir()] == ["kafka.jar"]
    assert (tmp_path / "calls").read_text() == "fetched\n"
