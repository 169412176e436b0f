"""`tiie reconcile`, as a controller runs it."""

import json

import pytest

from tests.service.test_commands import invoke
from tests.support.events import Run, ending, lines, next_day, opening, quote, swap
from tests.support.markets import days
from tests.support.portfolio import BOND_QUOTES, as_event, everything

HEADER = "book,id,index,side,notional,fixed rate,start,periods"
LATER = next_day(days(7))
OLD = {"index": "TIIE28", "start": days(-25)}  # it pays a coupon before the later day


def row(trade_id, *more, book="desk", **terms):
    event = swap(trade_id, book=book, **terms)
    names = ("book", "trade_id", "index", "side", "notional", "fixed_rate", "start", "periods")
    return ",".join(map(str, [*(event[name] for name in names), *more]))


def blotter(*rows, more=""):
    return "\n".join([HEADER + more, *rows]) + "\n"


@pytest.fixture
def run(tmp_path):
    def reconcile(ours, theirs, *flags, status=0):
        name = tmp_path / ("theirs.csv" if isinstance(theirs, str) else "theirs.jsonl")
        name.write_bytes(theirs.encode() if isinstance(theirs, str) else lines(theirs))
        (tmp_path / "ours.jsonl").write_bytes(lines(ours))
        arguments = tmp_path / "ours.jsonl", "--against", name, "--format", "json", *flags
        done = invoke("reconcile", *arguments, status=status)
        if status == 2:
            return done.stderr
        if "--events" in flags:
            return list(map(json.loads, done.stdout.splitlines()))
        found = {t["title"].split(",")[0]: t["rows"] for t in json.loads(done.stdout)}
        return found | {"Summary": {each["item"]: each["value"] for each in found["Summary"]}}

    return reconcile


def breaks(found):
    return {each["trade_id"] or each["their_id"]: each["break"] for each in found["Breaks"]}


def test_the_events_mend_the_book_as_if_it_had_been_right_from_the_start(run):
    right = [swap("same"), swap("typo", **OLD), swap("lost", side="receive", **OLD)]
    wrong = [right[0], swap("typo", fixed_rate=5.7, **OLD), swap("ghost", notional=3e7, **OLD)]
    ours, truth = [*opening(), *wrong, *LATER], Run().feed(*opening(), *right, *LATER)
    marks = truth.trades()
    theirs = blotter(
        row("same", marks["same"]),
        row("typo", marks["typo"], **OLD),
        row("lost", marks["lost"], side="receive", **OLD),
        more=",mtm",
    )
    found = run(ours, theirs, "--fail-on-break", status=1)
    assert breaks(found) == {
        "typo": "terms differ, value differs",
        "lost": "missing in ours",
        "ghost": "missing in theirs",
    }
    assert [(e["field"], e["ours"], e["theirs"]) for e in found["Terms"]] == [
        ("fixed_rate", 5.7, 7.5)
    ]
    mended = [*ours, *run(ours, theirs, "--events")]
    assert run(mended, theirs, "--fail-on-break")["Summary"]["result"] == "clean"
    assert run(mended, theirs, "--events") == []
    assert Run().feed(*mended).book["ltd"] == pytest.approx(truth.book["ltd"], abs=0.03)


def test_an_amendment_leaves_what_earlier_terms_paid(run):
    def life(rate):
        return [*opening(), swap(**OLD), *LATER, swap(version=2, fixed_rate=rate, **OLD)]

    events = run(life(6.8), blotter(row("s", fixed_rate=8.6, **OLD)), "--events")
    assert [event["version"] for event in events] == [3]
    mended, truth = Run().feed(*life(6.8), *events), Run().feed(*life(8.6))
    assert mended.book["ltd"] == pytest.approx(truth.book["ltd"], abs=0.02)


def test_every_product_from_the_other_side_under_other_ids(run):
    market = [*opening("cme"), *(quote(*each) for each in BOND_QUOTES.items())]
    ours = [as_event(name, terms) for name, terms in everything("cme").items()]
    other = {"pay": "receive", "receive": "pay", "buy": "sell", "sell": "buy"}
    theirs = []
    for k, event in enumerate(ours):
        turned = event | {"book": "bank", "trade_id": f"x{k}", "fee": -event["fee"]}
        if "side" in event:
            theirs.append(turned | {"side": other[event["side"]]})
        else:
            theirs.append(turned | {"pay": event["receive"], "receive": event["pay"]})
    marks = Run("cme").feed(*market, *theirs).trades()
    theirs = [event | {"opening_npv": marks[event["trade_id"]]} for event in theirs]
    flags = "--counterparty", "--curves", "cme", "--tolerance", 0, "--tolerance-pesos", 0.01
    summary = run([*market, *ours], theirs, *flags, "--fail-on-break")["Summary"]
    assert summary["matched by terms"] == summary["values compared"] == len(ours)
    booked = run([*market, ours[0]], theirs, *flags, "--events")
    assert len(booked) == len(ours) - 1
    run([*market, ours[0], *booked], theirs, *flags, "--fail-on-break")


def test_gaps_in_dv01s_and_trades_with_no_dv01_or_no_price(run):
    products = everything("cme")
    ours = [*opening("cme"), *map(swap, ("near", "far", "blank")), swap("long", periods=700)]
    ours += [as_event(name, products[name]) for name in ("basis", "fx forward")]
    published = Run("cme").feed(*ours)
    npv = published.trades()
    dv01 = published.last("trade_risk")["dv01"][0]
    # A basis point on 100 million for three years is over 20,000; one of spot on 5 million, 9,000.
    gaps = {"near": 0.4 * dv01, "far": -2 * dv01, "basis": 5000, "fx forward": 3000}
    marks = "".join(f"{name},{npv[name] - gap:.2f}\n" for name, gap in gaps.items())
    theirs = f"Folio,MTM\n{marks}blank,\nlong,0\n"
    found = run(ours, theirs, "--curves", "cme")
    assert breaks(found) == {
        "far": "value differs",
        "blank": "no mark in theirs",
        "long": "unpriced in ours",
    }
    values = {each["trade_id"]: each for each in found["Values"]}
    assert (values["near"]["gap_in_dv01s"], values["far"]["gap_in_dv01s"]) == (0.4, -2)
    assert (values["long"]["ours"], values["long"]["gap"]) == (None, None)
    assert found["Summary"]["net gap"] == pytest.approx(sum(gaps.values()), abs=0.03)
    assert "far" not in breaks(run(ours, theirs, "--curves", "cme", "--tolerance", 2.1))
    assert "only marks" in run(ours, theirs, "--events", status=2)


@pytest.mark.parametrize("notional", [1e8, 6e7])
def test_a_partly_unwound_trade_may_be_shown_whole_or_as_what_is_left(run, notional):
    ours = [*opening(), swap(), ending("unwind", cash=0, fraction=0.4)]
    assert not breaks(run(ours, blotter(row("s", notional=notional))))
    theirs = blotter(row("s", notional=notional * 0.9))
    (event,) = run(ours, theirs, "--events")
    assert (event["version"], event["notional"]) == (3, 9e7)
    assert not breaks(run([*ours, event], theirs))


def test_terms_that_a_blotter_leaves_out_are_kept(run):
    terms = {"periods": 2, "notionals": [1e8, 5e7], "spread": 0.1}
    ours, theirs = [*opening(), swap(**terms)], blotter(row("s", periods=2, notional=5e7))
    assert "not compared: spread, notionals" in run(ours, theirs)["Notes"][0]["note"]
    (event,) = run(ours, theirs.replace("7.5", "7.6"), "--events")
    assert event.items() >= (terms | {"notional": 1e8, "fixed_rate": 7.6}).items()


def test_ended_trades(run):
    short = OLD | {"periods": 1}
    ours = [*opening(), swap("matured", **short), swap("gone", fixed_rate=6, **short)]
    ours += [swap(name, fixed_rate=k) for k, name in enumerate(["unwound", "cancelled"], 1)]
    ours += [swap("void", fixed_rate=3), swap("terminated", fixed_rate=4), *LATER]
    ours += [ending("unwind", "unwound", cash=5), ending("cancel", "cancelled")]
    theirs = blotter(
        row("matured", "", **short),
        row("ancient", "", start=days(-900), periods=3),
        row("unwound", "", fixed_rate=1),
        row("cancelled", "", fixed_rate=2),
        row("void", "anulada", fixed_rate=3),
        row("terminated", "terminada", fixed_rate=4),
        more=",status",
    )
    assert breaks(run(ours, theirs)) == {
        **dict.fromkeys(["unwound", "cancelled"], "ended in ours"),
        **dict.fromkeys(["void", "terminated"], "ended in theirs"),
    }
    events = run(ours, theirs, "--events")
    assert [event["trade_id"] for event in events if event["type"] == "cancel"] == ["void"]
    assert breaks(run([*ours, *events], theirs)) == {"terminated": "ended in theirs"}


def test_a_trade_that_pays_its_last_flow_today_is_not_cancelled(run):
    ours = [*opening(), swap(), swap("last", index="TIIE28", start=days(-28), periods=1)]
    assert run(ours, blotter(row("s")), "--events", "--fail-on-break") == []


@pytest.mark.parametrize(
    "theirs",
    [
        blotter(row("a"), row("b", notional="lots")),
        blotter(row("a"), row("", notional="1,000,000")),
        [swap("a"), b'{"type":"trade","trade_id":'],
    ],
)
def test_a_row_that_cannot_be_read_never_makes_a_cancel(run, theirs):
    ours = [*opening(), swap("a"), swap("b")]
    assert run(ours, theirs, "--events", status=1) == []
    assert "could not be read" in run(ours, theirs, status=1)["Breaks"][0]["note"]


def test_a_file_without_books_covers_those_that_it_matches(run):
    ours = [*opening(), swap("a"), swap("b", periods=13), swap("a", book="other", periods=3)]
    theirs = blotter(row("a")).replace("book,", "").replace("desk,", "")
    found = run(ours, theirs)
    assert (breaks(found), found["Summary"]["books covered"]) == (
        {"b": "missing in theirs"},
        "desk",
    )
    assert run(ours, theirs, "--events") == []
    assert [event["type"] for event in run(ours, theirs, "--events", "--book", "desk")] == [
        "cancel"
    ]
    assert not breaks(run(ours, theirs, "--partial"))


def test_twins_without_ids_match_one_for_one(run):
    ours = [*opening(), swap("a"), swap("b")]
    theirs = blotter(*[row("?")] * 3).replace(",id,", ",").replace("?,", "")
    summary = run(ours, theirs)["Summary"]
    assert (summary["matched by terms"], summary["missing in ours"]) == (2, 1)
    assert not breaks(run([*ours, *run(ours, theirs, "--events")], theirs))


def test_one_wrong_term_under_another_id_is_amended_only_if_the_file_is_whole(run):
    ours, theirs = [*opening(), swap()], blotter(row("x", fixed_rate=7.6))
    assert [(e["trade_id"], e["version"]) for e in run(ours, theirs, "--events")] == [("s", 2)]
    assert run(ours, theirs, "--events", "--partial") == []


def test_duplicates(run):
    ours = [*opening(), swap()]
    assert breaks(run(ours, blotter(row("s"), row("s")))) == {"s": "duplicate in theirs"}
    assert run(ours, blotter(row("s", fixed_rate=8), row("s")), "--events", status=1) == []
    assert not breaks(run(ours, [swap(fixed_rate=8), swap(version=2)]))


def test_a_trade_in_the_wrong_book_moves(run):
    ours, theirs = [*opening(), swap("a"), swap("b")], blotter(row("a"), row("b", book="other"))
    assert [each["field"] for each in run(ours, theirs)["Terms"]] == ["book"]
    assert not breaks(run([*ours, *run(ours, theirs, "--events")], theirs))


@pytest.mark.parametrize("theirs", ["", blotter(), "a,b\n1,2\n", opening()])
def test_a_file_with_no_trades_cannot_be_reconciled(run, theirs):
    assert "theirs." in run([*opening(), swap()], theirs, "--events", status=2)
