"""`tiie` in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path
from types import MappingProxyType

from prometheus_client.parser import text_string_to_metric_families

from tests.support.peer import wait_for

TIIE = [sys.executable, "-m", "tiie_service"]
ROOT = Path(__file__).parents[2]


def environment(**settings):
    own = {f"TIIE_{name.upper()}": str(value) for name, value in settings.items()}
    return {name: value for name, value in os.environ.items() if not name.startswith("TIIE_")} | own


def on(peer):
    return {"bootstrap_servers": peer.servers, "prefix": peer.prefix}


def tiie(*arguments, stdin=b"", **settings):
    command = [*TIIE, *map(str, arguments)]
    return subprocess.run(
        command,
        input=stdin,
        capture_output=True,
        env=environment(**settings),
        timeout=300,
        check=False,
    )


def get(url, headers=None, data=None):
    """The status and the body. The status is None if nothing answers. `data` is posted."""
    try:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(urllib.request.Request(url, data, headers or {}), timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


class Instance:
    usual = MappingProxyType({})  # settings that it has unless it is given others

    def __init__(self, *arguments, command=(*TIIE, "serve"), **settings):
        self._log = tempfile.NamedTemporaryFile(suffix=".log")  # noqa: SIM115
        self.process = subprocess.Popen(
            [*command, "--port", "0", *map(str, arguments)],
            stdout=self._log,
            stderr=self._log,
            env=environment(**self.usual | settings),
            cwd=ROOT,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(subprocess.TimeoutExpired):
            self.terminate()  # so that it leaves the group
        self.kill()

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def logged(self, message):
        entries = (
            json.loads(line)
            for line in self.output.splitlines(keepends=True)
            if line.startswith("{") and line.endswith("\n")
        )
        return [entry for entry in entries if entry["message"] == message]

    @property
    def url(self):
        def listening():
            assert self.process.poll() is None, self.output
            return self.logged("listening")

        return wait_for(listening, "the service to listen")[0]["url"]

    def status(self, route):
        return get(self.url + route)[0]

    def metric(self, name, **labels):
        """The sum over the series that have these labels."""
        samples = (
            s
            for family in text_string_to_metric_families(get(f"{self.url}/metrics")[1])
            for s in family.samples
        )
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def ready(self):
        wait_for(lambda: self.status("/readyz") == 200, "the service to be ready", 120)
        return self

    def terminate(self):
        self.process.terminate()
        return self.process.wait(25)

    def kill(self):
        self.process.kill()
        self.process.wait()
