"""Bad, lone, late and missing market events. Expected NPVs are those of the market as it was."""

import csv
import datetime as dt

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.events import Run, at, day, fixing, next_day, opening, quote, swap, trade
from tests.support.markets import SETS, TODAY, days, past_fixings, quotes_for
from tests.support.portfolio import BOND_QUOTES, ON_TIIE28, as_event
from tiie_engine import Market, SwapFuture

ONLY = ["book_pnl", "rejected", "close", "curve"]
X, TOMORROW = "FTIIE.OIS.26x1", days(1)
QUOTES = quotes_for("ois")
FTIIE = [name for name in QUOTES if name.startswith("FTIIE")]
CLOSE = {"type": "close"}


def timed(name, level, clock, **more):
    return quote(name, level, time=at(f"{clock}:00", TOMORROW), **more)


def second_day(*trades, curves="ois", only=ONLY, **rules):
    """With its fixings in, and every instrument quoted again."""
    run = Run(curves, only=only, **rules).feed(*opening(curves), *(trades or [swap()]))
    return run.feed(
        *next_day(TOMORROW), *(timed(*each, "08:00") for each in quotes_for(curves).items())
    )


def test_a_real_move_is_confirmed_by_its_neighbours_in_any_order():
    order = [*FTIIE[::3], *FTIIE[1::3], *FTIIE[2::3]]
    run = second_day()
    for name in order:
        run.restart().feed(timed(name, QUOTES[name] + 3, "11:00"))
    assert [run.level(name) for name in FTIIE] == [QUOTES[name] + 3 for name in FTIIE]
    assert run.book["warnings"] == []


@pytest.mark.parametrize("broken", [lambda level: level / 100, lambda level: 0.0])
def test_a_feed_that_breaks_in_every_tenor_confirms_nothing(broken):
    run = second_day()
    clean = run.book["npv"]
    run.feed(*(timed(name, broken(QUOTES[name]), "11:00") for name in FTIIE))
    assert (run.book["npv"], run.book["warnings"]) == (clean, ["held_quote"])


@pytest.mark.parametrize("slip", [timed(X, 11.0, "09:00"), quote(X, 11.0)])
def test_a_retry_confirms_nothing_and_a_new_quote_does(slip):
    run = second_day().feed(slip).restart().feed(slip)
    assert (run.level(X), run.reasons) == (QUOTES[X], ["held_jump"])
    assert run.feed(timed(X, 11.0, "09:01")).level(X) == 11.0


def test_a_wrong_level_that_had_nothing_to_be_compared_with_gives_way_to_the_right_one():
    run = Run().feed(
        day(), quote(X, QUOTES[X] + 3), *(quote(n, QUOTES[n]) for n in FTIIE if n != X)
    )
    assert run.last("curve", curve="FTIIE")["suspect_quotes"] == [X]
    assert run.feed(quote(X, QUOTES[X])).level(X) == QUOTES[X]


def test_an_old_quote_that_is_delivered_again_does_not_replace_a_newer_one():
    run = second_day().feed(timed(X, 7.6, "10:00")).restart().feed(timed(X, QUOTES[X], "08:00"))
    assert (run.level(X), run.new) == (7.6, [])


def test_a_warning_reaches_only_the_books_that_depend_on_its_cause():
    run = second_day(
        swap(periods=13), swap(book="long", periods=130), only=[*ONLY, "risk", "margin"]
    )
    run.feed(timed("FTIIE.OIS.130x1", QUOTES["FTIIE.OIS.130x1"] + 0.5, "09:00"))
    for kind in ("book_pnl", "risk", "margin"):
        assert run.last(kind, book="long")["warnings"] == ["suspect_quote"]
        assert run.last(kind, book="desk")["warnings"] == []
    assert run.feed(swap("long too", periods=130)).book["warnings"] == ["suspect_quote"]


def test_a_suspect_stays_so_overnight_until_it_is_mended_or_confirmed():
    run = second_day().feed(timed(X, QUOTES[X] + 0.6, "09:00"), *next_day(days(2), TOMORROW))
    run.restart().feed(*(quote(name, run.level(name)) for name in QUOTES))
    assert run.book["warnings"] == ["suspect_quote"]
    assert run.feed(quote(X, QUOTES[X])).book["warnings"] == []
    assert run.feed(quote(X, QUOTES[X] + 0.6, confirmed=True)).book["warnings"] == []


def test_a_setting_holds_a_suspect_back_but_not_a_move_of_the_curve():
    run = second_day(hold_suspects=True)
    clean = run.book["npv"]
    assert run.feed(timed(X, QUOTES[X] + 0.5, "09:00")).reasons == ["held_jump"]
    assert (run.book["npv"], run.book["warnings"]) == (clean, ["held_quote"])
    run.feed(*(timed(name, QUOTES[name] - 0.8, "10:00") for name in FTIIE))
    assert [run.level(name) for name in FTIIE] == [QUOTES[name] - 0.8 for name in FTIIE]


def test_a_suspect_is_not_the_days_high():
    run = second_day().feed(timed(X, QUOTES[X] + 1, "09:00"), timed(X, QUOTES[X] + 0.02, "09:01"))
    assert run.revaluer.portfolio.day_ranges()[X] == (QUOTES[X], QUOTES[X] + 0.02)


def test_an_absurd_quote_is_left_out_and_the_rest_of_the_curve_goes_on():
    run = second_day(swap(periods=13), swap(book="long", periods=230))
    run.feed(timed("FTIIE.OIS.260x1", 60.0, "09:00", confirmed=True))
    before, curve = run.book, run.last("curve", curve="FTIIE")
    assert (curve["status"], list(curve["left_out"])) == ("live", ["FTIIE.OIS.260x1"])
    assert (before["warnings"], run.last("book_pnl", book="long")["warnings"]) == (
        [],
        ["suspect_quote"],
    )
    assert run.restart().feed(timed("FTIIE.OIS.13x1", 7.4, "09:05")).book["npv"] > before["npv"]


def withdraw(name, **more):
    return {"type": "withdraw", "instrument": name, **more}


def test_withdrawing_one_source_leaves_the_others_and_the_last_takes_the_pillar():
    run = second_day().feed(timed(X, 7.7, "08:05", source="b"), withdraw(X, source="b"))
    assert run.level(X) == QUOTES[X]
    assert run.feed(withdraw(X, source="b")).reasons == ["unknown_quote"]
    run.feed(withdraw(X, source="default"), CLOSE).restart().feed(day(days(2)), CLOSE)
    assert all(X not in event["levels"] for event in run.all("close"))
    assert X not in run.last("curve", curve="FTIIE")["quotes"]


@pytest.mark.parametrize("rule", ["mexder", "cme", "valmer"])
def test_a_withdrawn_quote_is_no_evidence_for_the_close(rule):
    run = second_day().feed(timed(X, QUOTES[X], "13:50"), timed(X, 8.5, "13:55", source="b"))
    run.feed(withdraw(X, source="b"), CLOSE | {"rule": rule})
    assert run.last("close")["levels"][X] == QUOTES[X]


@pytest.mark.parametrize("rule", ["mexder", "cme", "valmer"])
def test_a_second_close_takes_corrections_and_nothing_else(rule):
    close, other = CLOSE | {"rule": rule}, "FTIIE.OIS.13x1"
    run = second_day(only=[*ONLY, "margin"]).feed(timed(X, 8.5, "13:59"), close)
    first = run.last("close")["levels"]
    assert (run.book["revision"], run.book["warnings"]) == (1, ["suspect_quote"])
    run.feed(timed(other, 7.35, "14:10"), timed(X, QUOTES[X], "14:20", confirmed=True))
    assert (run.fresh("book_pnl"), run.restart().feed(timed(X, 7.6, "14:25")).new) == ([], [])
    run.feed(close | {"correction": True})
    assert run.last("close")["levels"] == first | {X: QUOTES[X]}
    assert (run.book["revision"], run.last("margin")["revision"], run.book["warnings"]) == (
        2,
        2,
        [],
    )
    assert not run.restart().feed(close).fresh("book_pnl")
    run.feed(day(days(2)))
    assert (run.level(other), run.level(X), run.book["revision"]) == (7.35, 7.6, 0)


def test_a_revision_counts_changes_of_the_official_figure_only():
    run = second_day().feed(CLOSE)
    assert not run.feed(CLOSE | {"date": TODAY}, {"type": "reopen"}).book["official"]
    assert run.feed(CLOSE | {"correction": True}).reasons == ["not_closed"]
    assert run.restart().feed(CLOSE).book["revision"] == 1
    assert run.feed(swap(version=2)).book["revision"] == 1
    assert run.restart().feed(swap("late")).book["revision"] == 2
    assert run.feed({"type": "reopen"}, timed(X, 7.6, "15:00"), CLOSE).book["revision"] == 3


SERIES = "SWAPFUT.130x1.2026-06-17"
FUTURE = SwapFuture(
    side="receive", contracts=100, rate=8.4, expiry=dt.date(2026, 6, 17), periods=130
)


@pytest.mark.parametrize("rule", ["mexder", "cme", "valmer"])
def test_a_future_quoted_on_an_earlier_day_keeps_its_spread(rule):
    run = Run().feed(*opening(), quote(SERIES, 8.5), as_event("f", FUTURE))
    spread = 8.5 - run.last("future_mark", instrument=SERIES)["theoretical_rate"]
    for n in (1, 2):
        run.feed(
            *next_day(days(n)),
            *(quote(q, level + n / 5, time=at("13:30:00", days(n))) for q, level in QUOTES.items()),
        )
        mark = run.restart().feed(CLOSE | {"rule": rule}).last("future_mark", instrument=SERIES)
        assert mark["rate"] == round(mark["theoretical_rate"] + spread, 3) > 8.4 + n / 5
        assert run.last("close")["levels"][SERIES] == mark["rate"]
        assert run.book["warnings"] == ["old_quote"]
    risk = run.last("risk")
    assert SERIES not in risk["ladder"]
    assert risk["scenarios"]["up_100"] == pytest.approx(100 * risk["dv01"], rel=0.06)
    run.feed(*next_day(days(3)), quote(SERIES, 8.95))
    assert (run.last("future_mark", instrument=SERIES)["rate"], run.book["warnings"]) == (8.95, [])
    assert run.feed(quote(SERIES, 9.95)).book["warnings"] == ["suspect_quote"]


@pytest.mark.parametrize("later", [[], [day(TOMORROW), quote("TIIE28.IRS.130x1", 8.6)]])
def test_snapshots_give_the_services_npvs_for_quoted_futures_and_bonds(later):
    products = {"f": FUTURE} | {k: v for k, v in ON_TIIE28.items() if "by" in k}
    lone = [each for each in opening() if not each.get("instrument", "").endswith("IRS.65x1")]
    run = Run().feed(*lone, quote(SERIES, 8.9), *(quote(*each) for each in BOND_QUOTES.items()))
    run.feed(*later, *(as_event(*each) for each in products.items()))
    market = Market.from_snapshots(iter(run.events), fixings=past_fixings())
    assert market.npvs(products.values()) == pytest.approx(list(run.trades().values()), abs=0.006)
    assert bool(market.estimated_fixings) == bool(later)
    run.feed(withdraw("BOND.PRICE.M"))
    assert "BOND.PRICE.M" not in Market.from_snapshots(run.events).quotes


RUNNING = swap(start=days(-10))


def test_a_fixing_is_estimated_for_three_business_days_and_then_the_trade_is_unpriced():
    run = Run(only=ONLY).feed(*opening(), RUNNING, swap(book="forward", start=days(30)))
    last = past_fixings()["FTIIE"][days(-1)]
    same = Run(only=ONLY).feed(*opening(), RUNNING)
    for n in (1, 2, 3):
        run.restart().feed(day(days(n)))
        same.feed(day(days(n)), fixing("FTIIE", days(n - 1), last))
        assert (run.book["npv"], run.book["warnings"]) == (
            same.book["npv"],
            ["estimated_fixing", "old_quote"],
        )
        assert (
            run.last("book_pnl", book="forward")["warnings"]
            == same.book["warnings"]
            == ["old_quote"]
        )
    assert run.feed(day(days(7))).book["warnings"] == ["unpriced"]


def test_a_gap_among_the_fixings_is_not_estimated():
    gap = [
        each for each in opening() if (each.get("index"), each.get("date")) != ("FTIIE", days(-4))
    ]
    assert Run(only=ONLY).feed(*gap, RUNNING).book["warnings"] == ["unpriced"]


def test_an_estimate_follows_banxicos_target():
    run = Run(only=ONLY).feed(*opening(), {"type": "target_change", "date": TODAY, "change": -0.5})
    wanted = past_fixings()["FTIIE"][days(-1)] - 0.5
    assert ("FTIIE", TODAY, wanted) in run.feed(
        day(TOMORROW)
    ).revaluer.portfolio.market.estimated_fixings


def test_cash_that_was_counted_on_an_estimate_is_put_right():
    ends = swap(start=days(-27), periods=1)  # it accrues until tomorrow, and pays on the 13th
    run = Run(only=ONLY).feed(*opening(), ends, day(days(3)))
    assert "estimated_fixing" in run.book["warnings"]
    run.restart().feed(day(days(7)), *next_day(days(7)))
    on_time = Run(only=ONLY).feed(*opening(), ends, *next_day(days(7)))
    assert run.book["ltd"] == pytest.approx(on_time.book["ltd"], abs=0.02)


def test_dollars_of_a_day_that_was_never_closed_are_an_estimate():
    forward = trade("x", product="fx_forward", side="buy", usd=1e6, rate=18.0, settles=TOMORROW)
    run = Run("cme", only=ONLY).feed(*opening("cme"), forward, *next_day(days(2)))
    assert run.book["warnings"] == ["estimated_fixing"]
    history = {"type": "history", "date": TOMORROW, "levels": {"USDMXN.SPOT": 18.2}}
    assert run.feed(history).book["warnings"] == []


def test_a_fixings_jump_is_held_until_the_next_days_agrees():
    run = Run(only=ONLY).feed(
        *opening(), RUNNING, day(days(2)), *[fixing("FTIIE", TODAY, 10.0)] * 2
    )
    assert run.reasons == ["held_jump"] * 2
    run.restart().feed(fixing("FTIIE", TOMORROW, 10.1))
    assert (run.reasons, run.book["warnings"]) == ([], ["old_quote"])


CAUSES = {
    "bad": {"suspect_quote", "held_quote"},
    "missing": {"old_quote", "estimated_fixing"},
    "late": {"old_quote", "estimated_fixing"},
    "duplicated": set(),
}


@pytest.mark.parametrize("curves", SETS)
@settings(max_examples=8)
@given(data=st.data())
def test_a_messy_day_ends_on_the_clean_pnl_or_says_why_not(curves, data):
    """Each example is four days from one checkpoint: one for each kind of fault."""
    quotes, rule = quotes_for(curves), data.draw(st.sampled_from(["mexder", "cme", "valmer"]))
    start, events = _yesterday(curves), next_day(TOMORROW)[1:]
    for clock, move in (("09:00", 1.002), ("13:30", 1.004)):
        events += [timed(name, round(level * move, 4), clock) for name, level in quotes.items()]
    close = CLOSE | {"rule": rule}

    def closed(*today):
        run = Run(curves, only=["book_pnl"])
        run.revaluer.restore(dict(start))
        return run.feed(day(TOMORROW), *today).book

    clean = _CLEAN.get((curves, rule)) or _CLEAN.setdefault((curves, rule), closed(*events, close))
    assert clean["warnings"] == []
    for fault, causes in CAUSES.items():
        k, place = (data.draw(st.integers(0, len(events) - 1)) for _ in range(2))
        same = [
            e
            for e in events
            if e is events[k] or e.get("instrument", 0) == events[k].get("instrument")
        ]
        rest = [each for each in events if each not in same]
        if fault == "bad":
            name = data.draw(st.sampled_from([q for q in quotes if q.endswith(("x1", "M", "Y"))]))
            size = data.draw(st.floats(0.5, 6)) * data.draw(st.sampled_from([-1, 1]))
            level = (
                quotes[name] * (1.004 + size / 3.3)
                if "FWD" in name
                else quotes[name] * 1.004 + size
            )
            today = [*events, timed(name, round(level, 4), "13:45"), close]
        elif fault == "duplicated":
            today = [*events[: max(k, place) + 1], events[k], *events[max(k, place) + 1 :], close]
        else:
            today = [*rest, close, *(same if fault == "late" else ())]
        found = closed(*today)
        assert found["pnl"] == pytest.approx(clean["pnl"], abs=0.5) or causes & {
            *found["warnings"]
        }, today[-3:]


_CLEAN, _STATES = {}, {}


def _yesterday(curves):
    if curves not in _STATES:
        indices = ("TIIE28", "FTIIE") if curves in ("ois", "cme") else ("TIIE28",)
        swaps = [
            swap(f"{index} {n}", index=index, start=days(-27), periods=n, fixed_rate=6.0)
            for index in indices
            for n in (2, 5, 8, 12, 20, 33, 45, 60, 80, 110, 160, 230, 330)
        ]
        _STATES[curves] = Run(curves, only=[]).feed(*opening(curves), *swaps).restart().state
    return _STATES[curves]


def _rows(path):
    with path.open(encoding="latin-1") as lines:
        return list(csv.reader(lines))


def test_347_real_days_hold_nothing_back_and_have_one_suspect(third_party_data):
    names = "tiie28-swap-history-2023-2024.csv", "usd-fx-basis-history-2023-2024.csv"
    run, suspects = Run("single", only=["rejected"]), []
    for rows in zip(
        *(csv.DictReader((third_party_data / n).read_text().splitlines()) for n in names),
        strict=True,
    ):
        levels = rows[0] | rows[1]
        run.feed(day(levels.pop("date")), *(quote(n, float(v)) for n, v in levels.items() if v))
        suspects += run.revaluer.portfolio.quotes_causing("suspect_quote")
    assert (run.events, suspects) == ([], ["USDMXN.FWD.1M"])


@pytest.mark.parametrize("newest_first", [False, True])
def test_banxicos_whole_history_is_accepted(third_party_data, newest_first):
    rows = _rows(third_party_data / "tiie28-fixings.csv")[1:]
    events = [fixing("TIIE28", date, float(rate)) for date, rate in rows]
    for row in _rows(third_party_data / "banxico-CF101-2006-2026.csv"):
        if row and row[0][:2].isdigit():
            date = dt.datetime.strptime(row[0], "%m/%d/%Y").date()
            rates = {"FTIIE": row[2], "TIIE28": row[3]}.items()
            events += [fixing(index, date, float(rate)) for index, rate in rates if rate != "N/E"]
    assert len(events) > 17_000
    assert Run(only=["rejected"]).feed(*(reversed(events) if newest_first else events)).events == []
