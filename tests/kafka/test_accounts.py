"""An account whose trades lie in two instances, on a real broker."""

import json

import pytest

from tests.chaos.judge import Evidence, judge
from tests.service.test_accounts import BOOKS, MARKET, SPLIT, UP, figures, started
from tests.support.events import next_day, swap
from tests.support.instance import Instance, get, on, tiie
from tests.support.markets import days
from tests.support.peer import wait_for

SETTINGS = {"margin_min_scenarios": 20, "detail_interval": 0.2, "session_timeout": 3}


def is_as_offline(peer, *events):
    wanted = started(*events).last("account_margin")
    published = peer.events("risk", "account_margin")
    same_day = published and published[-1]["date"] == wanted["date"]
    return same_day and figures(published[-1]) == pytest.approx(figures(wanted), abs=0.021)


def what_if(instance, **question):
    status, body = get(
        f"{instance.url}/api/what-if", data=json.dumps(question, default=str).encode()
    )
    return json.loads(body) if status == 200 else (status, body)


def test_instances_add_an_account_up_and_either_answers_a_what_if(peer):
    later = [*next_day(days(1)), *UP, {"type": "close"}]
    with (
        Instance(**on(peer), **SETTINGS).ready() as first,
        Instance(**on(peer), **SETTINGS).ready() as second,
    ):
        wait_for(lambda: first.metric("tiie_tasks") == second.metric("tiie_tasks") == 1, "sharing")
        peer.send(*MARKET, *SPLIT)
        wait_for(lambda: is_as_offline(peer, *SPLIT), "the account's margin")
        peer.caught_up()
        more = swap("more", account="cme", periods=260)
        wanted = started(*SPLIT, more).last("account_margin")
        for instance in (first, second):
            answer = what_if(instance, account="cme", trades=[more])
            assert figures(answer["after"]) == pytest.approx(figures(wanted), abs=0.021)
        status, text = what_if(first, account="cme", trades=[more | {"notional": -1}])
        assert (status, text.startswith("trades.0: notional")) == (400, True)
        first.kill()
        peer.send(*later)
        wait_for(lambda: is_as_offline(peer, *SPLIT, *later), "the official margin")
        peer.caught_up()
    official = [each for each in peer.events("risk", "account_margin") if each["official"]]
    assert [(each["revision"], each["trades"]) for each in official] == [(1, 2)]
    assert judge(Evidence.gather(peer), "ois", margin_min_scenarios=20) == []
    report = tiie("margin", "--live", "--format", "json", margin_min_scenarios=20, **on(peer))
    row = json.loads(report.stdout)[0]["rows"][0]
    assert row["initial_margin"] == pytest.approx(official[0]["initial_margin"]["amount"], abs=0.02)


def test_without_the_parts_topic_books_go_on_and_it_says_that_accounts_do_not(peer):
    peer.admin.delete_topics([peer.topic("margin-parts")])[peer.topic("margin-parts")].result()
    with Instance(**on(peer), **SETTINGS).ready() as service:
        peer.send(*MARKET, *SPLIT)
        peer.caught_up()
        assert service.metric("tiie_accounts_not_summed") == 1
    assert {each["book"] for each in peer.events("risk", "margin")} == set(BOOKS)
    assert peer.events("risk", "account_margin") == []
