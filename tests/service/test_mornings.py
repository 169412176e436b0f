"""A day roll and the morning's fixings take short cuts. A restore takes none, and must agree."""

import numpy as np
import pytest

from tests.support.events import Run, day, ending, next_day, opening, quote, swap
from tests.support.markets import TODAY, days, quotes_for
from tests.support.portfolio import BOND_QUOTES, as_event, everything
from tiie_engine.pnl.table import DailyPnlTable

PLAIN = [
    swap(f"{index}-{k}", "plain", index=index, start=days(k - 60), periods=1 + k % 5, **terms)
    for index in ("TIIE28", "FTIIE")
    for k, terms in enumerate([{}, {"roll": "none"}, {"opening_npv": 5e3, "account": "a"}] * 23)
]


def every_figure(run):
    pnl, found = run.revaluer.portfolio.pnl, {}
    for number, book in enumerate(pnl.books):
        rows = pnl.rows_of(number)
        figures = np.array(pnl.trade_figures(rows)).T
        found |= {
            (book, name): each for name, each in zip(pnl.trade_ids(rows), figures, strict=True)
        }
        found[book, ""] = np.array(pnl.book_figures())[:, number]
    warnings = dict(zip(pnl.books, pnl.warnings(), strict=True))
    return np.array([found[key] for key in sorted(found)]), sorted(found), warnings


def agrees_with_a_restore(run):
    live, (figures, *rest) = run.revaluer, every_figure(run)
    restored, *their_rest = every_figure(run.restart())
    run.revaluer = live
    return rest == their_rest and np.allclose(figures, restored, 0, 0.021, equal_nan=True)


@pytest.mark.parametrize("curves", ["single", "ois", "cme"])
def test_each_step_of_four_mornings_gives_what_a_restore_does(curves, monkeypatch):
    short_cuts, take = [], DailyPnlTable._take_new_fixings
    monkeypatch.setattr(
        DailyPnlTable,
        "_take_new_fixings",
        lambda *both: short_cuts.append(take(*both)) or short_cuts[-1],
    )
    book = [as_event(name, each) for name, each in everything(curves).items()]
    plain = [each for each in PLAIN if curves != "single" or each["index"] == "TIIE28"]
    run = Run(curves, only=["book_pnl"])
    run.feed(*opening(curves), *(quote(*each) for each in BOND_QUOTES.items()), *book, *plain)
    (name, level), before = list(quotes_for(curves).items())[3], TODAY
    for k, today in enumerate(map(days, (1, 2, 3, 7))):
        changes = [
            plain[20 + k] | {"version": 2, "fixed_rate": 8.0},
            plain[30 + k] | {"trade_id": f"late-{k}", "as_of": days(-20)},
            ending("unwind", plain[40 + k]["trade_id"], book="plain", cash=9.0, fraction=0.5),
            quote(name, level + 0.01 * k),
        ]
        fixings = [each | {"rate": each["rate"] + 0.03} for each in next_day(today, before)[1:]]
        for events in ([day(today)], changes, *([each] for each in fixings)):
            assert agrees_with_a_restore(run.feed(*events)), events
        before = today
    assert sum(short_cuts) >= 3


@pytest.mark.parametrize("index", ["TIIE28", "FTIIE"])
@pytest.mark.parametrize("seed", range(8))
def test_a_swap_with_stubs_or_steps_is_the_sum_of_its_periods(index, seed):
    pick = np.random.default_rng(seed)
    periods, start = int(pick.integers(2, 9)), int(pick.integers(-70, 30))
    bounds = start + int(pick.integers(-20, 20)) * (seed % 2) + 28 * np.arange(periods + 1)
    bounds[0], bounds[-1] = start, bounds[-1] + int(pick.integers(-20, 20)) * (seed % 3 == 0)
    amounts, bounds = (
        (1e7 * pick.integers(1, 4, periods)).tolist(),
        list(map(days, bounds.tolist())),
    )
    terms = {"index": index, "spread": 0.2, "start": bounds[0], "periods": periods}
    stubs = {"first_end": bounds[1]} if seed % 2 else {}
    stubs |= {"end": bounds[-1]} if seed % 3 == 0 else {}
    whole = swap("whole", **terms, **stubs, notional=amounts[0], notionals=amounts)
    parts = [
        swap(
            f"{k}",
            "parts",
            **terms | {"start": bounds[k], "periods": 1},
            end=bounds[k + 1],
            notional=n,
        )
        for k, n in enumerate(amounts)
    ]
    run = Run("cme", only=["book_pnl", "rejected"]).feed(*opening("cme"), whole, *parts)
    for events in ([], next_day(days(30))):
        one, many = (run.feed(*events).last("book_pnl", book=book) for book in ("desk", "parts"))
        for name in ("npv", "cash", "accrued", "pnl"):
            assert one[name] == pytest.approx(many[name], abs=0.021)
    assert not run.all("rejected")
