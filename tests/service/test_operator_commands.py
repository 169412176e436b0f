"""What `withdraw` and `correct` send, and what they refuse to."""

import json

import pytest

from tests.service.test_commands import invoke

X = "FTIIE.OIS.26x1"


@pytest.fixture
def sent(monkeypatch):
    events = []

    async def send(_, lines):
        events.extend(map(json.loads, lines))

    monkeypatch.setattr("tiie_service.cli.market.send", send)
    return events


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["withdraw", "FTIIE.26"], "not a known name"),
        (["withdraw", X, "--source", ""], "source"),
        (["correct", X], "a level after each"),
        (["correct", X, "7,05"], "not a number"),
        (["correct", X, "nan"], "not a number"),
        (["correct", X, 7, X, 7.1], "twice"),
        (["correct", X, 7, "FTIIE.OIS.13x1", 705], "must be from"),
        (["correct", X, 7, "--sorce", "a"], "not a known name"),
    ],
)
def test_one_fault_and_nothing_is_sent(sent, arguments, message):
    assert message in invoke(*arguments, status=2).stderr
    assert sent == []


def test_a_correction_may_be_negative_and_its_close_comes_last(sent):
    invoke("correct", "--wait", 0, X, 7.05, "USDMXN.BASIS.13x1", -0.25)
    assert [(each["mid"], each["confirmed"]) for each in sent[:-1]] == [(7.05, True), (-0.25, True)]
    assert sent[-1] == {"type": "close", "correction": True}
