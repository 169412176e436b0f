"""Checks that fetch packages."""

import json
import re
import shutil
import subprocess
import sys

import jsonschema
import pytest

from tests.support.instance import ROOT
from tests.support.needs import tool

pytestmark = pytest.mark.installs


def works_outside_the_checkout(tiie, folder):
    demo = subprocess.run(
        [tiie, "demo", "--seconds", "4", "--port", "0"], cwd=folder, capture_output=True, check=True
    )
    assert b"treasury" in demo.stdout
    replay = subprocess.run(
        [tiie, "replay", "-"],
        input=(ROOT / "examples" / "two-days.jsonl").read_bytes(),
        cwd=folder,
        capture_output=True,
        check=True,
    )
    assert b'"book_pnl"' in replay.stdout
    assert list(tiie.parents[1].glob("lib/*/site-packages/tiie_service/web/static/index.html"))


def test_the_images_install_steps_in_a_clean_environment(tmp_path):
    build, source = (ROOT / "Dockerfile").read_text().split("\nFROM")[0], tmp_path / "src"
    source.mkdir()
    for line in re.findall(r"^COPY (.+) \S+$", build, re.MULTILINE):
        for name in line.split():
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    steps = build.split("\nRUN python")[1].replace("/opt/tiie", str(tmp_path / "tiie"))
    subprocess.run(sys.executable + steps, shell=True, cwd=source, check=True)
    shutil.rmtree(source)
    works_outside_the_checkout(tmp_path / "tiie" / "bin" / "tiie", tmp_path)


def test_an_install_from_a_git_url(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    subprocess.run(
        [
            tmp_path / "env" / "bin" / "pip",
            "install",
            "--quiet",
            "-c",
            ROOT / "constraints.txt",
            f"git+{ROOT.as_uri()}",
        ],
        check=True,
    )
    works_outside_the_checkout(tmp_path / "env" / "bin" / "tiie", tmp_path)


def test_the_asyncapi_document_fits_the_official_schema(tmp_path):
    subprocess.run(
        [tool("npm"), "install", "--silent", "--prefix", tmp_path, "@asyncapi/specs@6.11.1"],
        check=True,
    )
    schema = json.loads(
        (tmp_path / "node_modules/@asyncapi/specs/schemas/3.0.0-without-$id.json").read_text()
    )
    document, validator = (
        json.loads((ROOT / "docs/schemas/asyncapi.json").read_text()),
        jsonschema.Draft7Validator(schema),
    )
    validator.validate(document)
    assert not validator.is_valid(document | {"operations": {"pnl": {"action": "publish"}}})
