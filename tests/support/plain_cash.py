"""What a trade pays, worked out from the docs alone: a controller's check on the engine.

It imports nothing of the product's, and prefers a loop to anything clever. Terms are those of a
`trade` event, with dates as dates.
"""

import csv
import datetime as dt
import functools
import math
from dataclasses import dataclass
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import holidays
import QuantLib as ql  # noqa: N813

DAY = dt.timedelta(1)
FUTURES = ("swap_future", "te28_future", "engrapado", "ftiie_future")
BONDS = ("cete", "bono", "floater", "udibono", "bondes")
_MEXICAN = holidays.financial_holidays("XMEX")
_FED = ql.UnitedStates(ql.UnitedStates.FederalReserve)
_SOFR = ql.UnitedStates(ql.UnitedStates.SOFR)


class Flow(NamedTuple):
    date: dt.date
    pesos: float
    # A fee or a purchase is the book's own, whoever gets the first day's coupon.
    own: bool = False


@dataclass
class Facts:
    """The true fixings by index and date, and the closing levels of each day that was opened."""

    fixings: dict
    closes: dict

    def close_before(self, date):
        return max((day for day in self.closes if day < date), default=moved(date - DAY, step=-DAY))

    def level(self, name, date):
        return self.closes[max(day for day in self.closes if day <= date)][name]

    def dollar(self, date):
        # A flow from before the first close is never counted, so any rate will do for it.
        date = max(date, min(self.closes))
        points = self.level("USDMXN.FWD.ON", date) + self.level("USDMXN.FWD.TN", date)
        return self.level("USDMXN.SPOT", date) - points / 10_000


def mexican(date):
    return date.weekday() < 5 and date not in _MEXICAN


def joint(date):
    return mexican(date) and _FED.isBusinessDay(ql.Date(date.day, date.month, date.year))


def sofr(date):
    return _SOFR.isBusinessDay(ql.Date(date.day, date.month, date.year))


FIXING_DAYS = {"TIIE28": mexican, "FTIIE": mexican, "SOFR": sofr, "UDI": lambda date: True}


def moved(date, roll="following", is_open=mexican, step=DAY):
    result = date
    while roll != "none" and not is_open(result):
        result += step
    if roll == "modified_following" and result.month != date.month:
        return moved(date, is_open=is_open, step=-DAY)
    return result


def business_days_on(date, count, is_open=mexican):
    for _ in range(count):
        date = moved(date + DAY, is_open=is_open)
    return date


def floating(index, start, end, facts):
    """The interest on one peso."""
    rates, is_open = facts.fixings[index], FIXING_DAYS[index]
    if index == "TIIE28":
        return rates[moved(start)] * (end - start).days / 36_000
    growth = 1.0
    while start < end:
        until = min(business_days_on(start, 1, is_open), end)
        growth *= (
            1 + rates[moved(start, is_open=is_open, step=-DAY)] * (until - start).days / 36_000
        )
        start = until
    return growth - 1


def interest(leg, start, end, facts):
    simple = (leg.get("fixed_rate", 0) + leg.get("spread", 0)) * (end - start).days / 36_000
    return simple + (floating(leg["index"], start, end, facts) if "index" in leg else 0)


def schedule(terms, is_open=mexican):
    start, periods = terms["start"], terms["periods"]
    first_end = terms.get("first_end", start + 28 * DAY)
    ends = [first_end + 28 * k * DAY for k in range(periods)]
    ends[-1] = terms.get("end", ends[-1])
    return [moved(date, terms.get("roll", "following"), is_open) for date in (start, *ends)]


def sign(terms):
    return 1 if terms["side"] in ("receive", "buy") else -1


def swap(terms, facts, lag=None):
    if lag is None:
        lag = 2 if terms["index"] == "FTIIE" else 0
    notionals = terms.get("notionals") or [terms["notional"]] * terms["periods"]
    floats = {"index": terms["index"], "spread": terms.get("spread", 0)}
    for (start, end), notional in zip(pairwise(schedule(terms)), notionals, strict=True):
        net = terms["fixed_rate"] * (end - start).days / 36_000 - interest(
            floats, start, end, facts
        )
        yield Flow(business_days_on(end, lag), sign(terms) * notional * net)


def fra(terms, facts):
    return swap({"index": "TIIE28", "periods": 1} | terms, facts, lag=0)


@functools.cache
def _mexder_fees():
    with (Path(__file__).parents[1] / "samples" / "mexder-swap-costs.csv").open() as file:
        return [
            (
                int(row["series"].split("x")[0]),
                float(row["trading_fee"]),
                float(row["clearing_fee"]),
            )
            for row in csv.DictReader(file)
        ]


def mexder_swap(terms, facts):
    index, backload = terms.get("index", "TIIE28"), terms.get("backload")
    start = business_days_on(terms["traded"], 2 if index == "FTIIE" else 1)
    periods = terms["periods"]
    _, trading, clearing = next(row for row in _mexder_fees() if row[0] >= periods)
    if backload:
        start, periods, trading = (
            backload["running_end"] - 28 * DAY,
            backload["settlements_left"],
            0,
        )
    yield Flow(terms["traded"], -terms["contracts"] * (trading + clearing), own=True)
    notional = 100_000 * terms["contracts"]
    yield from swap(
        terms | {"index": index, "start": start, "periods": periods, "notional": notional}, facts
    )


def two_legs(terms, facts):
    crosses = terms["product"] == "cross_currency_swap"
    exchange = terms.get("exchange", "both") if crosses else "none"
    is_open = joint if crosses else mexican
    for leg, side in ((terms["receive"], 1), (terms["pay"], -1)):
        dates = schedule(terms, is_open)
        dates = [*dates[: -1 : leg.get("every", 1)], dates[-1]]
        paid = [
            (business_days_on(end, terms["payment_lag"], is_open), interest(leg, start, end, facts))
            for start, end in pairwise(dates)
        ]
        if exchange != "none":
            paid.append((paid[-1][0], 1))
        if exchange == "both":
            paid.append((dates[0], -1))
        for date, amount in paid:
            rate = facts.dollar(date) if leg.get("currency") == "USD" else 1
            yield Flow(date, side * leg["notional"] * amount * rate)


def forward(terms, facts):
    for each in terms.get("deliveries", [terms]):
        gain = facts.dollar(each["settles"]) - terms["rate"]
        yield Flow(each["settles"], sign(terms) * each["usd"] * gain)


def bondes_interest(start, end, facts):
    """On one peso: F-TIIE compounded on every calendar day, as a rate with two decimals."""
    if not (length := (end - start).days):
        return 0
    rates = (facts.fixings["FTIIE"][moved(start + k * DAY, step=-DAY)] for k in range(length))
    growth = math.prod(1 + rate / 36_000 for rate in rates)
    return _to_tick(round((growth - 1) * 36_000 / length, 8), "0.01") * length / 36_000


def coupon_dates(terms):
    """From maturity back to the last one on or before the day that the bond is paid for."""
    fixed, last = "coupon" in terms, terms["maturity"]
    length = terms.get("coupon_days", 182) if fixed else 28
    thursday = last + (3 - last.weekday()) % 7 * DAY
    if (length == 182 or terms["product"] == "bondes") and moved(thursday, step=-DAY) == last:
        last = thursday
    dates = [moved(last, step=-DAY)]
    while dates[-1] > terms["settles"]:
        dates.append(moved(last - len(dates) * length * DAY, step=-DAY))
    return dates


def bond(terms, facts):
    product, settles = terms["product"], terms["settles"]
    face, titles = (
        terms.get("face", 10 if product == "cete" else 100),
        sign(terms) * terms["titles"],
    )

    def earned(start, end):
        if product == "bondes":
            return face * bondes_interest(start, end, facts)
        leg = {"fixed_rate": terms["coupon"]} if "coupon" in terms else terms
        return face * interest(leg, start, end, facts)

    def paid(date, a_title, own=False):
        unit = facts.fixings["UDI"][date] if product == "udibono" else 1
        return Flow(date, titles * a_title * unit, own)

    dates = [terms["maturity"]] if product == "cete" else coupon_dates(terms)
    yield paid(dates[0], face)
    for end, start in pairwise(dates):
        yield paid(end, earned(start, end))
    if "price" in terms:
        accrued = 0 if product == "cete" else earned(dates[-1], settles)
        yield paid(settles, -(terms["price"] + accrued), own=True)


def _to_tick(rate, tick):
    return float((Decimal(str(rate)) / Decimal(tick)).quantize(1, ROUND_HALF_UP) * Decimal(tick))


def swap_future_price(rate, periods, coupon):
    def cut(number):
        return number.quantize(Decimal("1e-8"), ROUND_DOWN)

    rate = Decimal(str(rate))
    q = cut(Decimal(str(coupon)) / rate)
    a = cut((1 + rate * Decimal("0.000777777")) ** -periods)
    return float(round(1_000_000 * (q + cut(a * (1 - q))), 2))


def te28_price(rate):
    return round(100_000 / (1 + rate * 0.00077777), 2)


def expiry_in(date, months=0):
    """The third Wednesday, which is MexDer's expiry unless a holiday moves the auction."""
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    fifteenth = dt.date(year, month + 1, 15)
    return fifteenth + (2 - fifteenth.weekday()) % 7 * DAY


def future(terms, facts, first_day):
    """Each close's variation margin, on the next valuation date."""
    for month in range(terms.get("months", 1)):
        expiry = expiry_in(terms["expiry"], month) if month else terms["expiry"]
        if terms["product"] == "swap_future":
            name, tick, final = f"SWAPFUT.{terms['periods']}x1.{expiry}", "0.005", None
            price = functools.partial(
                swap_future_price, periods=terms["periods"], coupon=terms.get("coupon", 8)
            )
        else:
            name, tick, final = f"TE28.{expiry}", "0.01", facts.fixings["TIIE28"][expiry]
            price = te28_price
        last = price(terms["rate"])
        for close, paid in pairwise(day for day in sorted(facts.closes) if day >= first_day):
            if close > expiry:
                break
            ends_on_fixing = final is not None and paid > expiry
            now = price(_to_tick(final if ends_on_fixing else facts.level(name, close), tick))
            yield Flow(paid, sign(terms) * terms["contracts"] * (now - last))
            last = now


def ftiie_period(terms):
    """The first day that accrues, and the day after the last."""
    first = dt.date.fromisoformat(f"{terms['month']}-01")
    if terms.get("contract") == "TI3":
        return expiry_in(first), expiry_in(first, 3)
    return first, expiry_in(first, 1).replace(day=1)


def ftiie_future(terms, facts, first_day):
    family, a_point = ("FUT3M", 50_000) if terms.get("contract") == "TI3" else ("FUT", 20_000)
    (start, end), last = ftiie_period(terms), terms["price"]
    for close, paid in pairwise(day for day in sorted(facts.closes) if day >= first_day):
        if close >= end:
            break
        if paid >= end:
            now = 100 - floating("FTIIE", start, end, facts) * 36_000 / (end - start).days
        else:
            now = facts.level(f"FTIIE.{family}.{terms['month']}", close)
        now = _to_tick(now, "0.0001")
        yield Flow(paid, sign(terms) * terms["contracts"] * a_point * (now - last))
        last = now


PAYS = {
    "swap": swap,
    "fra": fra,
    "mexder_swap": mexder_swap,
    **dict.fromkeys(("basis_swap", "fixed_swap", "cross_currency_swap"), two_legs),
    **dict.fromkeys(("fx_forward", "par_forward"), forward),
    **dict.fromkeys(BONDS, bond),
}
PRODUCTS = (*PAYS, *FUTURES)


def flows(terms, facts, first_day):
    if terms["product"] in FUTURES:
        margins = ftiie_future if terms["product"] == "ftiie_future" else future
        result = list(margins(terms, facts, first_day))
    else:
        result = list(PAYS[terms["product"]](terms, facts))
    if "fee" in terms:
        result.append(Flow(terms["fee_date"], terms["fee"], own=True))
    return result


def bought_here(terms):
    return terms["product"] in BONDS and "price" in terms and "opening_npv" not in terms


def _held(versions, facts):
    """The flows at full size, each on the terms that stood when it was paid."""
    if not versions:
        return
    first_day, latest = versions[0][0], versions[-1][1]
    opened = facts.close_before(first_day)
    if latest["product"] in FUTURES or bought_here(latest):
        versions = [(first_day, latest)]
    since = [facts.close_before(day) for day, _ in versions]
    if bought_here(latest):
        since[0] = min(opened, latest["settles"] - DAY)
    for (_, terms), after, until in zip(versions, since, [*since[1:], dt.date.max], strict=True):
        for flow in flows(terms, facts, first_day):
            sellers = latest.get("ex_coupon") and opened < flow.date <= first_day and not flow.own
            if after < flow.date <= until and not sellers:
                yield flow


def life_pnl(events, facts):
    """The whole P&L of a trade that has ended, from its events, each with its true `as_of`."""
    versions, endings, opening = [], [], 0
    for event in events:
        day = event["as_of"]
        unwound = bool(endings) and "fraction" not in endings[-1]
        if event["type"] == "cancel":
            if not unwound and any(flow.date > day for flow in _held(versions, facts)):
                versions, endings = [], []
        elif event["type"] == "trade":
            if unwound and day >= endings[-1]["as_of"]:
                endings.pop()
            day = max(day, versions[0][0]) if versions else day
            versions = [*(each for each in versions if each[0] < day), (day, event)]
            opening = event.get("opening_npv", 0)
        else:
            endings = [*endings[: -1 if unwound else None], event]
    total = sum(ending["cash"] for ending in endings) - opening
    for flow in _held(versions, facts):
        left = math.prod(1 - e.get("fraction", 1) for e in endings if e["as_of"] < flow.date)
        total += left * flow.pesos
    return total
