"""Each trade's cash, and the parts of its P&L that no quote can move.

A trade's *worth* on a market is its NPV there, plus the cash that it has paid since its balance.
A held trade's P&L is split by taking its worth at each of these steps:

    from its balance to                 is
    the same close on a new curve set   method
    today, if forwards had come true    carry
    today on yesterday's quotes         roll_down
    today's fixings                     fixing
    today's terms                       amended
    today's unwinds                     closed
    now                                 market

The first four steps are taken on the trade as it was at its balance.

The *catch-up* is cash that belongs to earlier days. It is one subtraction: what a record had truly
paid by the day of its balance, less what that balance has counted. It is part of the worth from
the fixings' step on, so it goes to whichever step brought the news.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tiie_engine.arrays import Bools, Floats, Ints
from tiie_engine.curves.market import FittedMarket
from tiie_engine.pnl.markets import AttributionMarkets
from tiie_engine.pnl.rows import Facts, Group, Parts
from tiie_engine.pricing.cash import Cash, Payments, daily_settlements
from tiie_engine.pricing.columns import TradeColumns
from tiie_engine.pricing.units import UnitCatalog, UnitValues
from tiie_engine.pricing.weights import Matrix, apply, weigh
from tiie_engine.trades.balances import Balances
from tiie_engine.trades.record import TradeRecord

_BALANCE, _METHOD, _CARRIED, _ROLLED_DOWN, _FIXINGS, _TERMS, _UNWINDS = _STEPS = range(7)


class Attribution:
    """For one day, one set of fixings and one catalog of units."""

    def __init__(self, catalog: UnitCatalog, markets: AttributionMarkets | None) -> None:
        """`markets` is None on the first day, when every trade is new."""
        self._catalog, self._markets = catalog, markets
        self._values: dict[FittedMarket, UnitValues] = {}

    def cash_and_parts(
        self, records: Sequence[TradeRecord], present: "Weighed", facts: Facts
    ) -> tuple[Cash, Parts]:
        """The arguments run row by row."""
        markets, trades, balances = self._markets, present.trades, present.balances
        cash = present.payments.cash(self._catalog.market)
        if markets is None or not balances.day.any():
            return cash, Parts.zeros(trades.count)
        # Another curve set may move a payment across the close.
        catch_up = present.catch_up(
            _may_have_a_catch_up(trades, facts, markets) | (balances.method != 0)
        )
        held, since = facts.group == Group.HELD, self._counts_from(present, facts, markets)
        steps = self._steps(present, catch_up, since)
        # Those are the steps of each trade as it is now. A changed one takes its first as it was.
        changed = np.flatnonzero(held & facts.changed).tolist()
        was = {k: previous for k in changed if (previous := records[k].previous)}
        amended = {
            k: replace(records[k], unwinds=previous.unwinds)
            for k, previous in was.items()
            if records[k].unwinds != previous.unwinds
        }
        for versions, theirs in ((was, slice(_TERMS)), (amended, _TERMS)):
            if rows := list(versions):
                own = self._steps_of(list(versions.values()), balances[rows], since[rows])
                steps[:, theirs, rows] = own[:, theirs]
        for step in _STEPS[1:]:  # a step that cannot be valued explains nothing
            np.copyto(steps[:, step], steps[:, step - 1], where=np.isnan(steps[:, step]))
        worth = steps.sum(axis=0)
        worth[_FIXINGS] -= _corrected_settlements(trades, markets)
        parts = np.where(held, np.vstack([np.diff(worth, axis=0), worth[_UNWINDS]]), 0.0)
        return cash + catch_up, Parts(*parts)

    def _counts_from(self, trades: "Weighed", facts: Facts, markets: AttributionMarkets) -> Ints:
        """The close from whose quotes each trade's `market` part counts.

        That is the last one, except for a trade that had no price then and has one again.
        """
        last_close = markets.closing.today
        returning = (facts.since < last_close) & (facts.last_day > facts.since)
        if (returning := returning & (facts.group == Group.HELD)).any():
            returning &= np.isfinite(self._worth(trades, self._catalog.market))
        return np.where(returning, facts.since, last_close)

    def _steps_of(self, records: list[TradeRecord], balances: Balances, since: Ints) -> Floats:
        live = self._catalog.market
        trades = TradeColumns.resolve(live.conventions, (record.spans() for record in records))
        weighed = Weighed(trades, weigh(trades, self._catalog), balances, live)
        return self._steps(weighed, weighed.catch_up(np.ones(len(records), bool)), since)

    def _steps(self, trades: "Weighed", catch_up: Cash, since: Ints) -> Floats:
        """The worth and the catch-up, each by step and trade. Terms and unwinds stay the same."""
        assert self._markets
        worth, caught_up = steps = np.zeros((2, len(_STEPS), len(since)))
        worth[_BALANCE] = trades.balances.npv
        worth[_METHOD] = trades.balances.npv + trades.balances.method
        for close in np.flatnonzero(np.bincount(since)).tolist():
            own, theirs = self._markets.from_close(close), since == close
            for step, market in enumerate((own.carried, own.rolled_down, own.opening), _CARRIED):
                np.copyto(worth[step], self._worth(trades, market), where=theirs)
        worth[_TERMS:] = worth[_FIXINGS]
        # A future's NPV counts from its settlements as they are now known, at every step.
        caught_up[_CARRIED:], caught_up[_FIXINGS:] = catch_up.futures, catch_up.pesos
        return steps

    def values_on(self, market: FittedMarket) -> Floats:
        """Of the units."""
        values = self._values.get(market)
        if values is None or values.units is not self._catalog.units:
            values = self._values[market] = UnitValues(self._catalog.units, market, values)
        return values.values

    def _worth(self, trades: "Weighed", market: FittedMarket) -> Floats:
        """Foreign cash is at that market's rate, so the move up to its own day is `market`."""
        cash = market.in_pesos(trades.payments.cash(market).by_currency)
        return apply(trades.matrix, self.values_on(market)) + cash


class Weighed:
    """Some trades, with their weights and with what they have paid since their balances."""

    def __init__(
        self, trades: TradeColumns, matrix: Matrix, balances: Balances, live: FittedMarket
    ) -> None:
        self.matrix, self.trades, self.balances, self._live = matrix, trades, balances, live
        today = np.full(trades.count, live.today)
        self.payments = Payments(trades, balances.day, today, live.fixings)

    def catch_up(self, which: Bools) -> Cash:
        """Zero outside `which`, since going through a trade's whole life is slow."""
        catch_up, live, struck = Cash.zeros(len(which)), self._live, self.balances.day
        if which.any():
            past = Payments(self.trades, np.where(which, 0, struck), struck, live.fixings)
            catch_up[which] = (past.cash(live) - self.balances.cash)[which]
        return catch_up


def _may_have_a_catch_up(trades: TradeColumns, facts: Facts, markets: AttributionMarkets) -> Bools:
    """A trade that has changed, has missed a close, or has paid something since a new fixing."""
    may: Bools = facts.changed | (facts.since < markets.closing.today)
    # An upgrade or a new bank holiday may have moved a bond's coupon back onto the last close.
    may[trades.flows["row"][trades.flows["pay"] == markets.closing.today]] = True
    if (first := markets.first_change) is not None:
        if first < markets.closing.today:
            may[trades.paid(np.full(trades.count, first), facts.since)["row"]] = True
        may[trades.holdings["row"]] = True
    return may & (facts.since > 0)


def _corrected_settlements(trades: TradeColumns, markets: AttributionMarkets) -> Floats | float:
    """What today's corrections of final settlements add. That is an amendment, not a fixing."""
    if (uncorrected := markets.uncorrected) is None:
        return 0.0
    life = np.zeros(trades.count, int), np.full(trades.count, markets.today)
    now, before = (
        daily_settlements(trades, each, *life) for each in (markets.fixings, uncorrected)
    )
    return np.nan_to_num(now - before)
