"""What margin covers. A book with bonds is compared with the same book without them."""

import pytest

from tests.support.events import Run, ending, next_day, opening, quote, swap, trade
from tests.support.markets import days, quotes_for

QUOTES = quotes_for("ois")
HISTORY = [
    {"type": "history", "date": days(-n), "levels": {q: x - 0.01 * n for q, x in QUOTES.items()}}
    for n in range(1, 31)
]
BONO = {"product": "bono", "side": "buy", "titles": 10**6, "coupon": 8.0, "maturity": days(1820)}


@pytest.mark.parametrize("mark", ["curve", "yield"])
def test_bonds_that_are_held_bought_or_cancelled_change_no_margin(mark):
    bono = BONO | {"mark": mark, "bond": "m", "price": 99.0, "settles": days(1)}
    run = Run(margin_min_scenarios=20).feed(*opening(), *HISTORY, quote("BOND.YIELD.m", 8.2))
    run.feed(swap(side="receive"), swap(side="receive", book="swaps"))
    run.feed(trade("held", **bono), trade("cancelled", **bono), trade("alone", "bonds", **bono))
    run.feed(*next_day(days(1)), trade("bought", **bono), ending("cancel", "cancelled"))
    run.feed(
        *(quote(name, level + 0.1) for name, level in QUOTES.items()), quote("BOND.YIELD.m", 8.3)
    )
    mixed, swaps, bonds = (run.last("margin", book=book) for book in ("desk", "swaps", "bonds"))
    assert swaps["variation_margin"] < -1e5 < 5e4 < swaps["initial_margin"]["var"]
    for name in ("variation_margin", "interest"):
        assert (mixed[name], bonds[name]) == pytest.approx((swaps[name], 0), abs=0.021)
    for name in ("var", "expected_shortfall"):
        assert mixed["initial_margin"][name] == pytest.approx(
            swaps["initial_margin"][name], abs=0.011
        )
    assert (bonds["initial_margin"]["var"], mixed["warnings"]) == (0, [])


def test_a_book_with_nothing_priced_has_a_reason_and_no_initial_margin():
    run = Run(margin_min_scenarios=20).feed(
        *opening(), *HISTORY, swap(start=days(-200), periods=780)
    )
    margin = run.last("margin")
    assert (margin["unpriced"], margin["initial_margin"]["var"]) == (1, None)
    assert "priced" in margin["initial_margin"]["reason"]
