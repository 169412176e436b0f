"""The manual and the schemas say what the code does."""

import contextlib
import dataclasses
import io
import json
import re
import shlex

import jsonschema
import pytest

import tiie_engine
from tests.service.test_commands import invoke
from tests.service.test_stored_formats import INPUT, OUTPUT
from tests.support.instance import ROOT
from tiie_engine.market.families import FAMILIES
from tiie_service.events.decode import REASONS, checked
from tiie_service.events.inputs import MARKET_MODELS, PRODUCTS
from tiie_service.events.outputs import OUTPUTS, ValueEvent
from tiie_service.events.spec import documents
from tiie_service.settings import Settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def blocks(language):
    return [
        block
        for path in PAGES
        if "tutorial" not in path.name  # which is run as a whole
        for block in re.findall(rf"```{language}\n(.*?)```", path.read_text(), re.DOTALL)
    ]


def test_the_schemas_have_not_drifted_from_the_models():
    assert {
        path.name: path.read_bytes() for path in (ROOT / "docs" / "schemas").iterdir()
    } == documents(), "run `make schemas`"


def test_real_events_fit_the_published_schemas():
    schemas = documents()
    for event in (*map(json.loads, INPUT), *OUTPUT):
        name = (
            "close_result"
            if "criteria" in event
            else "_".join(filter(None, (event["type"], event.get("product"))))
        )
        jsonschema.Draft7Validator(json.loads(schemas[f"{name}.schema.json"])).validate(event)


def test_every_name_is_in_the_manual():
    outputs = {
        name
        for output in OUTPUTS.values()
        for name in output.model.model_fields.keys() - ValueEvent.model_fields.keys()
    }
    wanted = {
        "settings": Settings.model_fields,
        "events": [
            *REASONS,
            *outputs,
            *(name for model in MARKET_MODELS for name in model.model_fields),
        ],
        "products": [
            name
            for product in PRODUCTS
            for name in (product.product, *(field.name for field in dataclasses.fields(product)))
        ],
        "python": [
            *tiie_engine.__all__,
            *(name for name in vars(tiie_engine.Market) if not name.startswith("_")),
        ],
    }
    for name, words in wanted.items():
        assert [
            word for word in words if not re.search(rf"`(Market\.)?{word}[`(]", page(name))
        ] == [], name
    assert [family for family in FAMILIES if f"`{family}." not in page("events")] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", path.read_text())
    ):
        found = path.parent / target if target else path
        assert found.exists(), target
        assert not anchor or anchor in [
            re.sub(r"[^\w-]", "", title.lower().replace(" ", "-"))
            for title in re.findall(r"^#+ (.*)", found.read_text(), re.MULTILINE)
        ]


def test_example_events_are_accepted():
    assert {
        checked(line.encode()).type for block in blocks("jsonl") for line in block.splitlines()
    } >= {"day", "quote", "trade"}


def test_python_examples_print_what_they_say(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "curves.jsonl").write_text(
        invoke("replay", ROOT / "examples" / "two-days.jsonl", "--only", "curve").stdout
    )
    names = {}
    for block in blocks("python"):
        with contextlib.redirect_stdout(printed := io.StringIO()):
            exec(block, names)
        assert printed.getvalue().splitlines() == re.findall(
            r"^print\(.*\)  # (.*)$", block, re.MULTILINE
        )


def test_commands_on_the_example_files_run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    commands = [
        line
        for block in blocks("sh")
        for line in block.splitlines()
        if re.match(r"tiie (?!publish).*examples/", line)
    ]
    assert len(commands) > 8
    for command in commands:
        invoke(*shlex.split(command, comments=True)[1:])


def test_the_public_api_describes_every_term_and_method():
    public = [getattr(tiie_engine, name) for name in tiie_engine.__all__]
    for terms in (each for each in public if dataclasses.is_dataclass(each)):
        described = f"{terms.__doc__}{tiie_engine.Product.__doc__}"
        missing = [f.name for f in dataclasses.fields(terms) if f"    {f.name}: " not in described]
        assert missing == [] or terms is tiie_engine.CurveSet, terms
    for name, member in vars(tiie_engine.Market).items():
        assert name.startswith("_") or member.__doc__, name


def test_the_late_week_has_the_figures_that_the_manual_gives():
    example = ROOT / "examples" / "a-late-week.jsonl"
    printed = invoke("replay", example, "--curves", "single", "--only", "book_pnl").stdout
    rows = re.findall(r"^\| \w+day \|.*", page("events").replace("−", "-"), re.MULTILINE)
    for row, event in zip(rows, map(json.loads, printed.splitlines()), strict=True):
        part = max(event["explain"], key=lambda name: abs(event["explain"][name]))
        cells = [f"{event[name]:,.2f}" for name in ("npv", "cash", "pnl")]
        cells += [f"`{part}` {event['explain'][part]:,.2f}", f"{event['ltd']:,.2f}"]
        assert row.endswith(f"| {' | '.join(cells)} |")
