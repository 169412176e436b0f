"""Margin by account: across books and tasks, with the call, and before a trade."""

import json
import xml.etree.ElementTree as ET
from itertools import count
from pathlib import Path

import pytest

from tests.service.test_commands import invoke, tables
from tests.support.events import (
    Run,
    day,
    encoded,
    ending,
    history,
    lines,
    next_day,
    opening,
    quote,
    swap,
    trade,
)  # fmt: skip
from tests.support.instance import ROOT
from tests.support.markets import TODAY, closes, days, past_fixings, quotes_for
from tiie_service.events.envelope import Record
from tiie_service.events.topics import partition_for
from tiie_service.publishing.margin.parts import PartCollector
from tiie_service.revaluer.progress import InputPositions
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.settings import Settings

QUOTES = quotes_for("ois")
MARKET = [*opening(), *history(closes(QUOTES, 40))]
UP = [quote(name, level + 0.1) for name, level in QUOTES.items()]
# In two tasks, the first two books are in one each.
BOOKS = [next(f"b{k}" for k in count() if partition_for(b"b%d" % k, 2) == n) for n in (0, 1)]
LEGS = [{"side": "pay", "periods": 130}, {"side": "receive", "periods": 65, "notional": 1.5e8}]
SPLIT = [swap(book=book, account="cme", **leg) for book, leg in zip(BOOKS, LEGS, strict=True)]
TOGETHER = [swap(str(k), book="whole", **leg) for k, leg in enumerate(LEGS)]


def started(*events):
    return Run(margin_min_scenarios=20).feed(*MARKET, *events)


def account(**terms):
    return {"type": "account", "account": "cme", **terms}


def figures(event):
    initial = event["initial_margin"]
    return [event[name] for name in ("npv", "variation_margin", "interest", "dv01")] + [
        initial["var"],
        initial["expected_shortfall"],
    ]


def call_of(run):
    return [
        run.last("account_margin")["call"][name] for name in ("variation", "initial", "futures")
    ]


def test_an_account_is_margined_as_one_book_of_its_trades():
    run = started(*SPLIT, *TOGETHER).feed(*next_day(days(1))).restart().feed(*UP)
    whole, found = run.last("margin", book="whole"), run.last("account_margin")
    assert figures(found) == pytest.approx(figures(whole), abs=0.021)
    apart = sum(run.last("margin", book=book)["initial_margin"]["var"] for book in BOOKS)
    assert 0 < found["initial_margin"]["var"] < apart / 2
    assert (found["account"], found["trades"], found["call"]) == ("cme", 2, None)


def test_a_trade_that_changes_account_takes_its_value_along():
    run = started(swap(account="old")).feed(*next_day(days(1)))
    held = run.last("account_margin")
    assert run.feed(swap(version=2, notional=1e8)).last("account_margin")["trades"] == 1
    run.feed(swap(version=3, account="new"))
    old, new = (run.last("account_margin", account=name) for name in ("old", "new"))
    assert (old["npv"], old["variation_margin"]) == (0, -held["opening_npv"])
    assert new["npv"] == new["variation_margin"] == held["npv"]


@pytest.mark.parametrize(("side", "sign"), [("receive", 1), ("pay", -1)])
def test_the_call_follows_the_threshold_the_minimum_and_what_is_held(side, sign):
    run = started(swap(account="cme", side=side, fixed_rate=9.0), account(threshold=1e6))
    first = run.last("account_margin")
    due, initial = first["npv"] - sign * 1e6, first["initial_margin"]["amount"]
    assert sign * due > 1e6
    assert call_of(run) == pytest.approx([due, -initial, 0], abs=0.001)
    held = account(collateral=due - 900, initial_collateral=initial + 1100, minimum_transfer=1000)
    assert call_of(run.restart().feed(held)) == [0, 1100, 0]
    assert run.feed(account(treshold=5)).reasons == ["unknown_field"]


@pytest.mark.parametrize(
    ("curves", "terms", "index"),
    [("ois", [], "FTIIE"), ("cme", [], "SOFR"), ("cme", [account(currency="MXN")], "FTIIE")],
)
def test_interest_is_at_the_rate_of_the_collaterals_currency(curves, terms, index):
    run = Run(curves).feed(*opening(curves), *terms, swap(account="cme", fixed_rate=6.0))
    closing, rate = run.book["npv"], past_fixings(days(1))[index][TODAY]
    found = run.feed(*next_day(days(1))).last("account_margin")
    assert found["interest"] == pytest.approx(-closing * rate / 36000, rel=1e-3)


def test_at_a_close_futures_count_at_their_settlement_price_and_only_once():
    terms = {"periods": 26, "expiry": "2026-06-17", "side": "receive", "contracts": 10, "rate": 8.0}
    series, future = "SWAPFUT.26x1.2026-06-17", trade("f", product="swap_future", **terms)
    on_tick = Run().feed(day(), quote(series, 7.9), future).book["npv"]
    run = Run().feed(day(), quote(series, 7.902), future | {"account": "asigna"})
    assert run.last("account_margin")["variation_margin"] < on_tick - 100
    closed = run.feed({"type": "close"}).last("account_margin")
    assert (closed["variation_margin"], closed["revision"]) == (on_tick, 1)
    run.feed(day(days(1))).restart().feed(quote(series, 7.9), {"type": "close"})
    assert run.last("account_margin")["variation_margin"] == 0
    late = run.feed(ending("cancel", "f")).last("account_margin")
    assert (late["variation_margin"], late["revision"]) == (-on_tick, 2)


def test_what_is_under_the_minimum_transfer_stays_owed():
    run = started(swap(account="cme"), account(minimum_transfer=1e9)).feed(*next_day(days(1)))
    assert call_of(run)[0] == 0
    assert call_of(run.feed(account(minimum_transfer=1)))[0] == run.book["npv"]


def test_a_futures_settlement_is_called_whole_and_apart():
    terms = {"periods": 26, "expiry": "2026-06-17", "side": "pay", "contracts": 10, "rate": 7.0}
    run = started(trade("f", product="swap_future", account="cme", **terms), account(threshold=1e9))
    variation, _, futures = call_of(run.feed({"type": "close"}))
    assert (variation, futures) == (0, run.last("account_margin")["variation_margin"])
    assert futures > 1e4


@pytest.mark.parametrize(
    ("event", "why"),
    [(swap("long", account="cme", periods=700), "unpriced"), (account(currency="USD"), "SPOT")],
)
def test_a_call_that_cannot_be_known_is_null_and_says_why(event, why):
    call = started(swap(account="cme"), account(collateral=1e6), event).last("account_margin")[
        "call"
    ]
    assert (call["variation"], why in call["reason"]) == (None, True)


@pytest.mark.parametrize("count", [1, 40])
def test_a_history_with_slipped_decimals_has_a_warning(count):
    name, run = "FTIIE.OIS.26x1", started(swap(), swap(book="short", periods=3))
    slipped = {d: {name: each[name] / 10} for d, each in list(closes(QUOTES, 40).items())[-count:]}
    margin = run.feed(*history(slipped)).last("margin", book="desk")
    assert ("suspect_history" in margin["warnings"], margin["initial_margin"]["suspect"]) == (
        True,
        [name],
    )
    assert "suspect_history" not in run.last("margin", book="short")["warnings"]


def parts_of(events, **settings):
    """What each of two tasks sends when it has read these events and a close."""
    for task in (0, 1):
        own = Settings(margin_min_scenarios=20, **(settings if task else {}))
        revaluer = Revaluer(own, own.curve_set(), task, 2, shares_accounts=True)
        revaluer.advance_to(InputPositions(0, [0, 0]))
        for k, event in enumerate([*events, {"type": "close"}]):
            topic = "tiie.trades" if "book" in event else "tiie.quotes"
            revaluer.accept(Record(topic, 0, k, None, encoded(event)))
        revaluer.cycle(flush=True)
        yield from (page.body for page in revaluer.publisher.margin.take_pages())


def summed(pages):
    collector = PartCollector(2)
    rounds = [collector.add(Record("parts", 0, k, None, each)) for k, each in enumerate(pages)]
    return [each.statement.figures(0) for each in rounds if each]


def is_the_whole_account(found):
    whole = started(*TOGETHER).last("margin")
    wanted = whole["npv"], whole["initial_margin"]["var"]
    return (found.npv, found.initial.var) == pytest.approx(wanted, abs=0.021)


def test_two_tasks_parts_add_up_to_the_account_once_both_have_come():
    pages = list(parts_of([*MARKET, *SPLIT]))
    assert is_the_whole_account(summed([b"rubbish", *pages])[-1])
    assert summed(page for page in pages if json.loads(page)["task"] == 0) == []


def test_parts_add_up_while_only_one_task_has_seen_an_added_partition():
    pages = [json.loads(page) for page in parts_of([*MARKET, *SPLIT])]
    for page in pages:
        if page["task"] == 1 and "head" in page:
            page["head"]["offsets"]["trades"].append(5)
    assert is_the_whole_account(summed(map(encoded, pages))[-1])


def test_stored_parts_still_add_up():
    sample = Path(__file__).parents[1] / "samples" / "margin-parts-1.jsonl"
    assert is_the_whole_account(summed(sample.read_bytes().splitlines())[-1])


def test_tasks_with_other_settings_give_a_reason_and_no_initial_margin():
    found = summed(parts_of([*MARKET, *SPLIT], margin_horizon=2))[-1]
    assert (found.initial.amount, "settings" in found.initial.reason) == (None, True)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("TIIE_MARGIN_MIN_SCENARIOS", "20")

    def save(events, name="events.jsonl"):
        (tmp_path / name).write_bytes(lines(events))
        return tmp_path / name

    return save


def test_what_if_gives_what_booking_the_trade_would(file):
    events, tried = file([*MARKET, SPLIT[0]]), file(SPLIT[1:], "tried.jsonl")
    ((before, after, change),) = tables("what-if", events, "--trades", tried, "--account", "cme")
    for row, booked in ((before, SPLIT[:1]), (after, SPLIT)):
        wanted = started(*booked).last("account_margin")
        assert (row["initial_margin"], row["dv01"]) == pytest.approx(
            (wanted["initial_margin"]["amount"], wanted["dv01"]), abs=0.021
        )
    assert change["initial_margin"] < 0 > change["dv01"]
    by_account, _ = tables("margin", events)
    assert by_account[0]["initial_margin"] == before["initial_margin"]
    assert "there are: cme" in invoke("margin", events, "--account", "lch", status=2).stderr


def test_a_backtest_counts_the_loss_that_its_history_had_not_seen(file, tmp_path, monkeypatch):
    monkeypatch.setenv("TIIE_MARGIN_HORIZON", "1")
    dates = list(closes(QUOTES, 41))
    moves = [0.01 * (40 - k) / 40 * (-1) ** k + 0.3 * (k >= 30) for k in range(41)]
    past = {d: {q: x + m for q, x in QUOTES.items()} for d, m in zip(dates, moves, strict=True)}
    events = file([*opening(), *history(past), swap(side="receive", account="cme")])
    chart = tmp_path / "chart.svg"
    (summary,), (exception,) = tables("backtest", events, "--account", "cme", "--chart", chart)
    assert (summary["days"], summary["exceptions"], summary["expected"]) == (20, 1, 0.2)
    assert (exception["date"], exception["until"]) == (str(dates[29]), str(dates[30]))
    dv01 = started(swap(side="receive")).last("risk")["dv01"]
    assert exception["pnl"] == pytest.approx(100 * (moves[30] - moves[29]) * dv01, rel=0.01)
    assert ET.parse(chart).findall(".//{*}polyline")


@pytest.mark.parametrize("style", ["cme", "lch"])
def test_the_example_settings_give_a_margin(file, style):
    config = ROOT / "examples" / f"margin-{style}-style.toml"
    assert tables("margin", file([*MARKET, *SPLIT]), "--config", config)[0][0]["initial_margin"] > 0


def test_only_a_column_named_account_fills_it_and_reconcile_compares_it(file, tmp_path):
    blotter = tmp_path / "blotter.csv"
    for title, wanted in (("Account", None), ("account", "lch")):
        blotter.write_text(
            f"book,trade_id,index,side,notional,fixed_rate,start,periods,{title}\n"
            f"desk,s,FTIIE,pay,100000000,7.5,{days(2)},26,lch\n"
        )
        assert json.loads(invoke("import", blotter).stdout).get("account") == wanted
    events = file([*opening(), swap(account="cme")])
    mended = json.loads(invoke("reconcile", events, "--against", blotter, "--events").stdout)
    assert (mended["version"], mended["account"]) == (2, "lch")
