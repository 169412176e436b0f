"""A made-up market and a mixed book, as input events. The same seed gives the same events."""

import datetime as dt
import math
import random
from collections.abc import Iterator

from tiie_engine import CurveSet
from tiie_engine.facade import SPOT, BankCalendar, banxico_tiie28, instrument
from tiie_service.events.envelope import Fields

_PERIODS = (1, 3, 6, 9, 13, 26, 39, 52, 65, 91, 130, 195, 260, 390)
_YEARS = ("2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
_TERMS = {
    "TIIE28.IRS": [f"{n}x1" for n in _PERIODS],
    "FTIIE.OIS": [f"{n}x1" for n in _PERIODS],
    "USDMXN.BASIS": [f"{n}x1" for n in _PERIODS if n >= 26],
    "USDMXN.FWD": ["ON", "TN", "1M", "3M", "6M", "9M", "1Y"],
    "SOFR.OIS": ["1M", "3M", "6M", "1Y", *_YEARS],
    "FEDFUNDS.OIS": ["1M", "3M", "6M", "1Y", *_YEARS],
    "LIBOR1M.IRS": ["1Y", *_YEARS],
}
_BOOKS = ("rates-flow", "rates-prop", "treasury", "clients", "legacy-tiie")
_ACCOUNTS: dict[str, Fields] = {
    "clearing-house": {},
    "clearing-clients": {"minimum_transfer": 100_000},
    "bank-csa": {"threshold": 5e6, "minimum_transfer": 1e6, "initial_threshold": 5e7},
}
_BONO, _BONO_DAYS = "BOND.YIELD.M", 182 * 9
_SOURCES = ("broker-a", "broker-b", "broker-c")
_OVERNIGHT = {
    "FTIIE": 7.0,
    "TIIE28": round(float(banxico_tiie28(7.0)), 4),
    "SOFR": 3.8,
    "FEDFUNDS": 3.8,
    "LIBOR1M": 3.9,
}


class Simulator:
    def __init__(self, curve_set: CurveSet, today: dt.date, seed: int = 1) -> None:
        self._set, self._random = curve_set, random.Random(seed)
        self._calendar = BankCalendar(curve_set)
        self._today = self._calendar.preceding(today)
        families = [family for spec in curve_set.curves.values() for family in spec.quotes]
        self.instruments = [
            f"{family}.{term}" for family in families for term in _TERMS.get(family, ())
        ]
        if "USD" in curve_set.discount:
            self.instruments.append(SPOT)
        self._quoted = [*self.instruments, _BONO]
        self._indices = [index for index in ("FTIIE", "TIIE28") if index in curve_set.project]
        self._level = self._slope = self._peso = 0.0
        self._booked: list[Fields] = []
        self._count = 0

    def level(self, name: str) -> float:
        if name == _BONO:
            return round(self.level(f"FTIIE.OIS.{_BONO_DAYS // 28}x1") + 0.6, 4)
        quote = instrument(name)
        years = quote.days(self._today) / 365
        ramp = 1 - math.exp(-years / 4)
        moved = self._level * min(0.3 + years, 1) + self._slope * (ramp - 0.5)
        spot = 18.2 * (1 + self._peso)
        if quote.family.name == "USDMXN.FWD":
            span = 1 / 365 if quote.term in ("ON", "TN") else years
            return round(spot * span * (3.25 + 0.9 * ramp + 0.7 * moved) * 100, 1)
        if quote.family.name == "USDMXN.BASIS":
            return round(0.12 + 0.1 * ramp, 4)
        if name == SPOT:
            return round(spot, 4)
        index = quote.family.name.split(".")[0]
        return round(
            _OVERNIGHT[index]
            + (1.3 * ramp + moved if "TIIE" in index else 0.3 * ramp + 0.3 * moved),
            4,
        )

    def opening(self, trades: int, *, history: int = 0) -> Iterator[Fields]:
        """Yesterday's market and book, and then the start of today."""
        yesterday = self._calendar.advance(self._today, -1)
        for back in range(history, 0, -1):
            self._drift(0.05, pull=0.05)
            yield {
                "type": "history",
                "date": self._calendar.advance(yesterday, -back),
                "levels": {name: self.level(name) for name in self._quoted},
                "simulated": True,
            }
        yield {"type": "day", "date": yesterday}
        yield from self._fixings(yesterday - dt.timedelta(75), yesterday)
        yield from (
            {"type": "quote", "instrument": name, "mid": self.level(name)} for name in self._quoted
        )
        yield from ({"type": "account", "account": a, **terms} for a, terms in _ACCOUNTS.items())
        yield from (self._trade(yesterday) for _ in range(trades))
        yield {"type": "day", "date": self._today}
        yield from self._fixings(yesterday, self._today)

    def next_day(self) -> Iterator[Fields]:
        yesterday, self._today = self._today, self._calendar.advance(self._today, 1)
        yield {"type": "day", "date": self._today}
        yield from self._fixings(yesterday, self._today)

    def quote(self) -> Fields:
        self._drift(0.0009, pull=0.0002)
        name, source = self._random.choice(self._quoted), self._random.choice(_SOURCES)
        half = instrument(name).kind.bump * (0.5 + self._random.random())
        level = self.level(name)
        return {
            "type": "quote",
            "instrument": name,
            "source": source,
            "bid": round(level - half, 5),
            "ask": round(level + half, 5),
        }

    def deal(self) -> Fields:
        """Mostly a new trade; sometimes an amendment, an unwind or a cancel."""
        kind = self._random.random()
        if kind < 0.6 or not self._booked:
            return self._trade(self._today)
        trade = self._booked.pop(self._random.randrange(len(self._booked)))
        change = {
            "book": trade["book"],
            "trade_id": trade["trade_id"],
            "version": trade["version"] + 1,
        }
        if kind < 0.85:
            self._booked.append(
                amended := trade | change | {"fixed_rate": round(trade["fixed_rate"] + 0.001, 4)}
            )
            return amended
        if kind < 0.95:
            return {"type": "unwind", **change, "cash": round(self._random.gauss(0, 20_000), 2)}
        return {"type": "cancel", **change}

    def _drift(self, size: float, pull: float) -> None:
        gauss = self._random.gauss
        self._level += gauss(0, size) - pull * self._level
        self._slope += gauss(0, size / 2) - pull * self._slope
        self._peso += gauss(0, size / 10) - pull * self._peso

    def _fixings(self, first: dt.date, today: dt.date) -> Iterator[Fields]:
        for index in self._set.project:
            # A term rate for today is known already; an overnight one is not.
            last = today if index in ("TIIE28", "LIBOR1M") else today - dt.timedelta(1)
            for day in (first + dt.timedelta(k) for k in range((last - first).days + 1)):
                if day.weekday() < 5 and ("TIIE" not in index or self._calendar.is_open(day)):
                    yield {
                        "type": "fixing",
                        "index": index,
                        "date": day,
                        "rate": round(
                            _OVERNIGHT[index] + 0.01 * ((day - dt.date(1970, 1, 1)).days % 5 - 2), 4
                        ),
                    }

    def _trade(self, today: dt.date) -> Fields:
        self._count += 1
        head = {
            "type": "trade",
            "book": self._random.choice(_BOOKS),
            "trade_id": f"T{self._count:06d}",
            "version": 1,
            "account": list(_ACCOUNTS)[self._count % len(_ACCOUNTS)],
        }
        kind = self._random.random()
        if kind > 0.85:
            return head | self._other(today)
        self._booked.append(swap := head | self._swap(today, seasoned=today < self._today))
        return swap

    def _swap(self, today: dt.date, *, seasoned: bool) -> Fields:
        pick = self._random
        index, periods = pick.choice(self._indices), pick.choice(_PERIODS[2:-1])
        age = pick.randrange(-60, min(14 * periods, 1500)) if seasoned else -2
        par = self.level(f"{'FTIIE.OIS' if index == 'FTIIE' else 'TIIE28.IRS'}.{periods}x1")
        return {
            "product": "swap",
            "index": index,
            "side": pick.choice(("pay", "receive")),
            "notional": pick.choice((10, 20, 50, 100)) * 1e6,
            "fixed_rate": round(par + pick.gauss(0, 0.1 if seasoned else 0.005), 4),
            "start": self._calendar.following(today - dt.timedelta(age)),
            "periods": periods,
        }

    def _other(self, today: dt.date) -> Fields:
        pick = self._random
        side, way = pick.choice((("pay", "buy"), ("receive", "sell")))
        ahead = self._calendar.following(today + dt.timedelta(pick.randrange(30, 330)))
        expiry = self._calendar.future_expiry(today, pick.choice((3, 6)))
        swap = self._swap(today, seasoned=today < self._today)
        bond = {"side": way, "titles": 200_000, "settles": today}
        choices: list[Fields] = [
            {
                "product": "swap_future",
                "side": side,
                "periods": 130,
                "expiry": expiry,
                "contracts": 25,
                "rate": round(self.level("TIIE28.IRS.130x1"), 2),
            },
            {
                "product": "engrapado",
                "side": side,
                "expiry": expiry,
                "months": 12,
                "contracts": 100,
                "rate": 7.7,
            },
            {"product": "fra", "side": side, "notional": 2e8, "fixed_rate": 7.55, "start": ahead},
            {
                "product": "bono",
                **bond,
                "maturity": today + dt.timedelta(_BONO_DAYS),
                "coupon": 8.5,
                "price": 100.1,
                "mark": "yield",
                "bond": "M",
            },
            swap
            | {
                "notionals": [
                    swap["notional"] * (1 - k / swap["periods"]) for k in range(swap["periods"])
                ]
            },
        ]
        if "FTIIE" in self._indices:
            month = {"month": f"{ahead:%Y-%m}", "contracts": 50, "price": 92.7}
            choices.append({"product": "ftiie_future", "side": way, **month})
        if "USD" in self._set.discount:
            spot, dollar_index = self.level(SPOT), self._set.conventions.basis.dollar_index
            legs = {
                "receive": {"notional": round(1e6 * spot, 2), "fixed_rate": 7.9},
                "pay": {"notional": 1e6, "currency": "USD", "index": dollar_index},
            }
            choices += [
                {
                    "product": "fx_forward",
                    "side": way,
                    "usd": 1e6,
                    "rate": round(spot + 0.3, 4),
                    "settles": ahead,
                },
                {
                    "product": "cross_currency_swap",
                    "start": self._calendar.advance(today, 2),
                    "periods": 65,
                    **legs,
                },
            ]
        return pick.choice(choices)
