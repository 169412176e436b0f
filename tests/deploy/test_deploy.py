"""As much of deploy/ as can be checked without Docker, Kubernetes or Grafana."""

import json
import re
import subprocess
import sys
import urllib.parse
from pathlib import Path

import click
import kubernetes_validate
import pytest
import yaml

from deploy.kafka.broker import free_ports
from tests.support.instance import ROOT, TIIE, Instance, get, on
from tests.support.needs import tool
from tests.support.peer import wait_for
from tiie_service.cli import main
from tiie_service.settings import Settings

DEPLOY = ROOT / "deploy"
RULES = yaml.safe_load((DEPLOY / "prometheus" / "alerts.yml").read_text())["groups"][0]["rules"]
ALERTS = [rule for rule in RULES if "alert" in rule]
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
MANIFESTS = [
    each
    for path in sorted((DEPLOY / "kubernetes").glob("*.yaml"))
    for each in yaml.safe_load_all(path.read_text())
    if each["kind"] != "Kustomization"
]


def succeeds(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_fires_when_it_should_and_has_a_runbook_entry():
    cases = DEPLOY / "prometheus" / "alerts.test.yml"
    succeeds(tool("promtool"), "test", "rules", cases)
    tested = {
        case["alertname"]
        for test in yaml.safe_load(cases.read_text())["tests"]
        for case in test["alert_rule_test"]
        if case.get("exp_alerts")
    }
    assert (
        tested
        == {rule["alert"] for rule in ALERTS}
        == set(
            re.findall(r"^## (Tiie\w+)$", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE)
        )
    )


def test_every_dashboard_query_has_data_in_a_real_prometheus(peer, tmp_path):
    program, (port,) = tool("prometheus"), free_ports(1)
    panels = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text())["panels"]
    queries = [
        target["expr"].replace("$__rate_interval", "1m")
        for panel in panels
        for target in panel["targets"]
    ]
    queries += {name for rule in RULES for name in re.findall(r"tiie_\w+", rule["expr"])}

    def has_data(query):
        status, body = get(
            f"http://127.0.0.1:{port}/api/v1/query?{urllib.parse.urlencode({'query': query})}"
        )
        assert status != 400, body
        return status == 200 and any(
            series["value"][1] != "NaN" for series in json.loads(body)["data"]["result"]
        )

    with Instance(**on(peer), token="t").ready() as service:
        config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
        config |= {
            "global": {"scrape_interval": "500ms"},
            "rule_files": [str(DEPLOY / "prometheus" / "alerts.yml")],
        }
        config["scrape_configs"][0] |= {
            "static_configs": [{"targets": [service.url.removeprefix("http://")]}],
            "authorization": {"credentials": "t"},
        }
        (tmp_path / "config.yml").write_text(yaml.safe_dump(config))
        commands = (
            [
                *TIIE,
                "simulate",
                "--trades",
                "50",
                "--seconds",
                "100",
                "--bootstrap-servers",
                peer.servers,
                "--prefix",
                peer.prefix,
            ],
            [
                program,
                f"--config.file={tmp_path}/config.yml",
                f"--storage.tsdb.path={tmp_path}/data",
                f"--web.listen-address=127.0.0.1:{port}",
            ],
        )
        running = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
        try:
            for query in queries:
                wait_for(lambda query=query: has_data(query), query)
            assert not has_data("tiie_no_such_metric")
            metrics = get(f"{service.url}/metrics", {"Authorization": "Bearer t"})[1]
        finally:
            for process in running:
                process.kill()
                process.wait()
    assert (
        subprocess.run(
            [tool("promtool"), "check", "metrics"], input=metrics, text=True, check=False
        ).returncode
        == 0
    )
    documented = (ROOT / "docs" / "monitoring.md").read_text()
    for name in re.findall(r"^# TYPE (tiie_(?!process)\w+) ", metrics, re.MULTILINE):
        assert name.endswith("_created") or f"`{name}`" in documented


def test_the_dockerfile_passes_hadolint():
    succeeds(Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile")


@pytest.mark.parametrize(
    "manifest", MANIFESTS, ids=lambda each: f"{each['kind']} {each['metadata']['name']}"
)
def test_manifests_fit_kubernetes_schemas(manifest):
    assert kubernetes_validate.validate(manifest, "1.35", strict=True)


def nested(node, key):
    if isinstance(node, dict):
        yield from [node[key]] if key in node else ()
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from nested(child, key)


def test_containers_use_real_commands_settings_and_files():
    commands = [*nested(COMPOSE, "command"), *nested(MANIFESTS, "args")]
    assert len(commands) == 8
    for name, *arguments in commands:
        assert isinstance(
            main.tiie.get_command(None, name).make_context(name, arguments), click.Context
        )
    variables = {
        name
        for kind in ("environment", "data", "stringData")
        for each in nested([COMPOSE, MANIFESTS], kind)
        for name in each
    }
    assert {
        name.removeprefix("TIIE_").lower() for name in variables if name.startswith("TIIE_")
    } <= Settings.model_fields.keys()
    assert all(
        (DEPLOY / volume.split(":")[0]).exists()
        for volumes in nested(COMPOSE["services"], "volumes")
        for volume in volumes
        if volume.split(":")[0] not in COMPOSE["volumes"]
    )
    assert all(
        port.startswith("127.0.0.1:") for ports in nested(COMPOSE, "ports") for port in ports
    )
