"""However late the facts come, a finished trade's P&L is the cash that its true terms paid.

Every trade has ended by the last day, so no value of the engine's enters what is expected. A day
costs far more than a trade, so one example is a whole desk, with a book for each trade. That is too
much to shrink: a failure shows the one trade's events instead.
"""

import datetime as dt
import random
from collections import defaultdict

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support import plain_cash as plain
from tests.support.events import Run, day, fixing, quote
from tests.support.markets import days, quotes_for, udi

# Tuesdays, before a year end and before Easter.
FIRST_DAYS = (dt.date(2026, 11, 10), dt.date(2026, 2, 17))
LAST_BOOKING, LAST_FLOW = 45, 135
LIVES_PER_PRODUCT = 25
CURVE_TENORS = ("ON", "TN", "SPOT", "3M", "1Y", "3Y", "3x1", "13x1", "39x1")
BOND_LEVELS = {
    "BOND.PRICE.cete": 9.9,
    "BOND.PRICE.bono": 99.5,
    "BOND.PRICE.floater": 100.1,
    "BOND.PRICE.udibono": 98.5,
    "BOND.PRICE.bondes": 99.8,
    "BOND.SPREAD.bondes": 0.2,
    **{f"BOND.YIELD.{name}": 7.4 for name in plain.BONDS},
}


class World:
    """The days that are opened and what was true on them."""

    def __init__(self, rng, first):
        self.rng, self.first = rng, first
        self.expiries = [plain.expiry_in(first, months) for months in (1, 2, 3)]
        months = [{"month": f"{plain.expiry_in(first, k):%Y-%m}"} for k in range(4)]
        quarters = [m | {"contract": "TI3"} for m in months[:2] if int(m["month"][5:]) % 3 == 0]
        # Each F-TIIE series, by its last day.
        self.ftiie_series = {days(-1, plain.ftiie_period(s)[1]): s for s in (*months, *quarters)}
        offsets = [0, *rng.sample(range(1, 50), 7), *rng.sample(range(50, LAST_FLOW), 4)]
        busy = {plain.moved(days(n, first)) for n in (*offsets, LAST_FLOW + 5, LAST_FLOW + 50)}
        busy |= set(rng.sample(self.expiries, 2))
        ordered = sorted(busy)
        self.quiet = {days(1, date) for date in (*rng.sample(ordered[2:-1], 3), ordered[-1])} - busy
        self.days = sorted(busy | self.quiet)
        self.facts = plain.Facts(self._fixings(), self._closes())

    def _fixings(self):
        dates = [days(n, self.first) for n in range(-100, LAST_FLOW + 60)]
        return {
            index: {
                date: round(level + self.rng.uniform(-0.2, 0.2), 4)
                for date in filter(plain.FIXING_DAYS[index], dates)
            }
            for index, level in {"TIIE28": 7.3, "FTIIE": 7.0, "SOFR": 3.8}.items()
        } | {"UDI": {date: udi(date) for date in dates}}

    def _closes(self):
        usual = {
            name: level
            for name, level in quotes_for("cme", self.first).items()
            if name.rpartition(".")[2] in CURVE_TENORS
        } | BOND_LEVELS
        series = {f"{kind}.{e}": e for kind in ("TE28", "SWAPFUT.26x1") for e in self.expiries}
        usual |= dict.fromkeys(series, 7.5)
        prices = {
            f"FTIIE.{'FUT3M' if 'contract' in each else 'FUT'}.{each['month']}": last_day
            for last_day, each in self.ftiie_series.items()
        }
        series |= prices
        closes, levels = {}, {}
        for date in self.days:
            if date not in self.quiet:
                # The last digit keeps a future's mark off the midpoint of two ticks.
                levels = {
                    name: round(round(level * self.rng.uniform(0.99, 1.01), 3) + 0.0001, 4)
                    for name, level in usual.items()
                } | {name: round(self.rng.uniform(92.9, 93.1), 3) for name in prices}
            closes[date] = {n: v for n, v in levels.items() if date <= series.get(n, date)}
        return closes

    def between(self, start, end):
        return [date for date in self.days if start <= date <= end]

    def near(self, date, back, on):
        """Often whole periods from an opened day, so that flows fall on the days of events."""
        start, end = days(-back, date), days(on, date)
        aligned = [days(-28 * k, each) for each in self.days for k in range(3)]
        aligned = [each for each in aligned if start <= each <= end]
        if aligned and self.rng.random() < 0.6:
            return self.rng.choice(aligned)
        return days(self.rng.randint(-back, on), date)

    def arrival(self, due):
        if self.rng.random() < 0.3:
            return due
        return self.rng.choice(self.between(due, days(self.rng.choice((10, 40, 400)), due)))


def sometimes(rng, chance=0.4, **terms):
    return terms if rng.random() < chance else {}


def rate(rng, level=7.5):
    return round(level + rng.uniform(-0.5, 0.5), 2)


def swap_terms(product, world, booked):
    rng = world.rng
    start, periods = world.near(booked, 35, 5), rng.randint(2, 3)
    terms = {"side": rng.choice(("pay", "receive")), "fixed_rate": rate(rng)}
    terms["index"] = rng.choice(("TIIE28", "FTIIE"))
    if product == "mexder_swap":
        running_end = days(rng.randint(7, 27), booked)
        backload = {"counterparty": "B", "account": "1", "settlements_left": 2}
        backload |= {"running_end": running_end, "last_end": days(28, running_end)}
        terms |= {"periods": periods, "contracts": rng.randint(1, 900), "traded": booked}
        return terms | sometimes(rng, backload=backload, periods=rng.choice((3, 5, 26)))
    terms |= {"notional": 1e8, "start": start}
    if product == "fra":
        return terms | sometimes(rng, end=days(rng.randint(20, 60), start))
    first_end = days(rng.randint(8, 27), start)
    return (
        terms
        | {"periods": periods, "roll": rng.choice(("following", "modified_following", "none"))}
        | sometimes(rng, spread=0.25)
        | sometimes(rng, notionals=[1e8, 6e7, 1e7][:periods])
        | sometimes(rng, first_end=first_end)
        | sometimes(rng, end=days(28 * periods - rng.randint(1, 20), start))
    )


def leg_terms(product, world, booked):
    rng = world.rng

    def leg(index, level=7.5):
        if index is None:
            return {"fixed_rate": rate(rng, level)} | sometimes(rng, every=terms["periods"])
        return {"index": index} | sometimes(rng, spread=0.2)

    terms = {"start": world.near(booked, 35, 5), "periods": rng.randint(2, 3)}
    terms |= {"payment_lag": rng.choice((0, 2))} | sometimes(rng, roll="modified_following")
    if product == "cross_currency_swap":
        dollars = leg(rng.choice((None, "SOFR")), 4) | {"currency": "USD", "notional": 5e6}
        legs = [dollars, leg(rng.choice((None, "TIIE28", "FTIIE"))) | {"notional": 9e7}]
        terms["exchange"] = rng.choice(("both", "final", "none"))
    else:
        indices = ("TIIE28", "FTIIE") if product == "basis_swap" else (None, None)
        legs = [leg(index) | {"notional": 1e8} for index in indices]
    return terms | dict(zip(rng.sample(("receive", "pay"), 2), legs, strict=True))


def forward_terms(product, world, booked):
    rng = world.rng
    terms = {"side": rng.choice(("buy", "sell")), "rate": rate(rng, 18.2)}
    dates = sorted(
        {plain.moved(world.near(booked, 0, on), is_open=plain.joint) for on in (9, 40, 80)}
    )
    deliveries = [{"settles": date, "usd": rng.randint(1, 9) * 1e6} for date in dates]
    return terms | (deliveries[-1] if product == "fx_forward" else {"deliveries": deliveries})


def bond_terms(product, world, booked):
    rng = world.rng
    terms = {"side": rng.choice(("buy", "sell")), "titles": rng.randint(1, 9) * 100_000}
    terms |= {"settles": world.near(booked, 40, 6), "maturity": world.near(days(10, booked), 0, 70)}
    others = {"floater": ["curve", "par"], "bondes": ["curve", "spread"], "udibono": []}
    marks = ("price", "yield", *others.get(product, ["curve"]))
    terms |= {"mark": rng.choice(marks), "bond": product}
    terms |= sometimes(rng, 0.7, price=rate(rng, BOND_LEVELS[f"BOND.PRICE.{product}"]))
    if product in ("bono", "udibono"):
        terms |= {"coupon": rate(rng)} | sometimes(rng, 0.7, coupon_days=28)
    if product == "floater":
        terms |= {"index": rng.choice(("TIIE28", "FTIIE"))} | sometimes(rng, spread=0.15)
    return terms


def future_terms(product, world, booked):
    rng = world.rng
    expiries = [each for each in world.expiries if each >= booked]
    terms = {"side": rng.choice(("pay", "receive")), "contracts": rng.randint(1, 500)}
    terms |= {"rate": rate(rng), "expiry": rng.choice(expiries)}
    if product == "swap_future":
        terms |= {"periods": 26} | sometimes(rng, coupon=7.25)
    if product == "engrapado":
        terms |= {"expiry": expiries[0], "months": rng.randint(2, len(expiries))}
    return terms


def ftiie_future_terms(product, world, booked):
    rng = world.rng
    terms = {"side": rng.choice(("buy", "sell")), "contracts": rng.randint(1, 500)}
    listed = [each for last_day, each in world.ftiie_series.items() if last_day >= booked]
    return terms | {"price": rate(rng, 93)} | rng.choice(listed)


TERMS = {
    **dict.fromkeys(("swap", "fra", "mexder_swap"), swap_terms),
    **dict.fromkeys(("basis_swap", "fixed_swap", "cross_currency_swap"), leg_terms),
    **dict.fromkeys(("fx_forward", "par_forward"), forward_terms),
    **dict.fromkeys(plain.BONDS, bond_terms),
    **dict.fromkeys(plain.FUTURES, future_terms),
    "ftiie_future": ftiie_future_terms,
}


def amended(terms, world, booked):
    """Other terms, with or without other dates; how the trade came into the book stays."""
    fresh = TERMS[terms["product"]](terms["product"], world, booked)
    if world.rng.random() < 0.5:
        money = ("side", "fixed_rate", "rate", "contracts", "titles", "price", "usd", "coupon")
        return terms | {key: fresh[key] for key in money if key in fresh and key in terms}
    kept = ("type", "product", "opening_npv", "ex_coupon", "fee", "fee_date", "price")
    if terms["product"] in plain.BONDS:
        fresh.pop("price", None)
    return fresh | {key: terms[key] for key in kept if key in terms}


def ending(world, date):
    rng = world.rng
    event = rng.choice(({"type": "unwind"}, {"type": "assign", "to": "B"}))
    event |= {"as_of": date, "cash": rng.randint(-900, 900) * 1000.0}
    return event | sometimes(rng, settles=days(rng.randint(1, 5), date))


def draw_life(product, world):
    """A trade's events, each with the day on which it should have come."""
    rng = world.rng
    booked = today = rng.choice(world.between(world.first, days(LAST_BOOKING, world.first)))
    terms = (
        {"type": "trade", "product": product}
        | TERMS[product](product, world, booked)
        | sometimes(rng, 0.3, ex_coupon=True)
        | sometimes(rng, 0.3, opening_npv=rng.randint(-900, 900) * 100.0)
        | sometimes(rng, 0.3, fee=-12_345.0, fee_date=world.near(booked, 0, 20))
    )
    events = [terms | {"as_of": booked}]
    for _ in range(rng.randint(0, 4)):
        last_flow = max(flow.date for flow in plain.flows(terms, world.facts, booked))
        if not (live := world.between(today, days(-1, last_flow))):
            break
        today = rng.choice(live[:5])
        kind = rng.choice(("amend", "amend", "backdate", "part", "part", "end", "end", "cancel"))
        if kind in ("amend", "backdate"):
            terms = amended(terms, world, booked)
            since = today if kind == "amend" else rng.choice(world.between(world.first, today))
            events.append(terms | {"as_of": since})
        elif kind == "part":
            events.append(ending(world, today) | {"fraction": rng.choice((0.25, 0.5, 0.9))})
        else:
            events.append(ending(world, today) if kind == "end" else {"type": kind, "as_of": today})
            return events + second_thoughts(events[-1], terms, world, live)
    return events


def second_thoughts(last, terms, world, live):
    """Nothing, or an unwind corrected, or an unwind or a cancel taken back."""
    today, rng = last["as_of"], world.rng
    if rng.random() < 0.6:
        return []
    if last["type"] != "cancel" and rng.random() < 0.5:
        return [ending(world, today)]
    if last["type"] == "cancel" and "opening_npv" in terms:
        return []
    # Booked afresh, a future is a new position, and none can be taken in a series that has expired.
    expiry = days(-1, plain.ftiie_period(terms)[1]) if "month" in terms else terms.get("expiry")
    until = expiry if expiry and last["type"] == "cancel" else dt.date.max
    dates = [date for date in live if today <= date <= until]
    return [terms | {"as_of": rng.choice(dates)}] if dates else []


def tidied(world):
    """Some systems cancel a trade once it is over, which must take nothing back."""
    over = world.between(days(LAST_FLOW + 5, world.first), dt.date.max)
    return [{"type": "cancel", "as_of": world.rng.choice(over)}] * (world.rng.random() < 0.1)


def delayed(book, life, world):
    """The events with the day on which each comes, in their own order."""
    arrives = world.first
    for version, event in enumerate(life, 1):
        arrives = max(arrives, world.arrival(event["as_of"]))
        sent = event | {"book": book, "trade_id": "t", "version": version}
        if arrives == event["as_of"] and world.rng.random() < 0.8:
            del sent["as_of"]
        yield arrives, sent


def delayed_fixings(world):
    rng, sent = world.rng, defaultdict(list)
    busy = [date for date in world.days if date not in world.quiet]
    for index, rates in world.facts.fixings.items():
        # One missing overnight rate unprices every trade on it, so few of those may be late.
        chance = 0.15 if index in ("TIIE28", "UDI") else 0.02
        for date, true in rates.items():
            # A day early, so that the quiet day after a busy one needs no new fixing.
            later = [each for each in busy if days(1, each) >= date]
            if not later:
                continue
            due = comes = later[0]
            if rng.random() < (0.7 if index == "TIIE28" and date in world.expiries else chance):
                comes = rng.choice(later[: rng.choice((3, None))])
                if rng.random() < 0.6:
                    sent[due].append(
                        fixing(index, date, round(true + (0.003 if index == "UDI" else 0.3), 4))
                    )
            sent[comes].append(fixing(index, date, true))
    return sent


def cents(amount):
    return round(amount * 100)


def revives_a_future(event, date):
    """A backdated amendment may move it to a live series, whose steady quote is a market move."""
    is_future = event.get("product") in plain.FUTURES
    return is_future and event["version"] > 1 and event.get("as_of", date) < date


def play(world, sent, restarts, curves):
    """Each book's last figures by date, and what is wrong with any on the way."""
    run = Run(curves, only=["book_pnl", "trade_pnl", "rejected"])
    fixings, closing, wrong = delayed_fixings(world), defaultdict(dict), defaultdict(list)
    due = defaultdict(list)
    for arrives, event in (each for events in sent.values() for each in events):
        due[arrives].append(event)

    def feed(step, events):
        if step in restarts:
            run.restart()
        run.feed(*events)
        assert not (refused := run.fresh("rejected")), [
            (e["message"], e["original"]) for e in refused
        ]
        for e in run.fresh("book_pnl"):
            closing[e["book"]][e["date"]] = e
            if sum(map(cents, e["explain"].values())) != cents(e["pnl"]):
                wrong[e["book"]].append(f"{e['date']}: {e['explain']} is not {e['pnl']}")

    def still(book, date):
        explain = closing[book].get(str(date), {}).get("explain", {})
        return all(abs(explain.get(part, 0)) < 0.02 for part in ("market", "fixing"))

    def settled(book, date):
        # An unpriced trade has moves of earlier days still to show.
        return still(book, date) and not closing[book].get(str(date), {}).get("unpriced")

    for k, date in enumerate(world.days):
        quotes = [quote(*each) for each in world.facts.closes[date].items()]
        market = [*fixings[date], *quotes]
        # On a busy day the trades may come before the quotes that close it.
        if date not in world.quiet and world.rng.random() < 0.5:
            feed(2 * k, [day(date), *due[date]])
            feed(2 * k + 1, market)
            continue
        feed(2 * k, [day(date), *market])
        watched = {e["book"] for e in due[date] if date in world.quiet and settled(e["book"], date)}
        watched -= {e["book"] for e in due[date] if revives_a_future(e, date)}
        feed(2 * k + 1, due[date])
        for book in watched:
            if not still(book, date):
                wrong[book].append(f"{date}: a quiet day has {closing[book][str(date)]['explain']}")
    return closing, wrong


def faults(by_date, expected):
    """Each day is rounded to the centavo, so the life may be that far out a day."""
    figures = list(by_date.values())
    for k, e in enumerate(figures):
        for name, width in (("mtd", 7), ("ytd", 4), ("ltd", 0)):
            period = [x for x in figures[: k + 1] if x["date"][:width] == e["date"][:width]]
            if (total := sum(cents(x["pnl"]) for x in period)) != cents(e[name]):
                yield f"{e['date']}: {name} is {e[name]}, but its days add up to {total / 100}"
    if figures and (figures[-1]["npv"] or figures[-1]["unpriced"]):
        yield f"it ends with npv {figures[-1]['npv']} and {figures[-1]['unpriced']} unpriced"
    for name in ("pnl", "realised"):
        total = sum(e[name] for e in figures)
        if abs(total - expected) > 0.01 * (len(figures) + 1):
            yield f"{name} adds up to {total:.2f}, but the cash is {expected:.2f}"


def draw_desk(seed, first):
    world = World(random.Random(seed), first)
    lives = {
        f"{product}-{k}": [*draw_life(product, world), *tidied(world)]
        for product in plain.PRODUCTS
        for k in range(LIVES_PER_PRODUCT)
    }
    return world, lives, {book: list(delayed(book, life, world)) for book, life in lives.items()}


@pytest.mark.parametrize("curves", ["cme", "cme-spline"])
@settings(max_examples=3, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    first=st.sampled_from(FIRST_DAYS),
    restarts=st.sets(st.integers(1, 35), min_size=3, max_size=6),
)
def test_a_finished_life_earns_its_cash_however_late_the_facts_come(curves, seed, first, restarts):
    world, lives, sent = draw_desk(seed, first)
    closing, wrong = play(world, sent, restarts, curves)
    report = []
    for book in sorted(lives, key=lambda book: len(lives[book])):
        expected = plain.life_pnl(lives[book], world.facts)
        if found := [*wrong[book], *faults(closing[book], expected)]:
            report += [book, *found, *(f"  on {date}: {event}" for date, event in sent[book])]
    assert not report, "\n".join([f"opened: {', '.join(map(str, world.days))}", *report])
