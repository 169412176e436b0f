"""One trade of every product, and of every shape that is valued differently."""

import dataclasses
import datetime as dt

from tests.support.events import trade
from tests.support.markets import FTIIE_SETS, TODAY, days
from tiie_engine import (
    Backload,
    BasisSwap,
    Bondes,
    Bono,
    Cete,
    CrossCurrencySwap,
    Delivery,
    Engrapado,
    FixedSwap,
    Floater,
    Fra,
    FtiieFuture,
    FxForward,
    LegTerms,
    MexderSwap,
    ParForward,
    Swap,
    SwapFuture,
    Te28Future,
    Udibono,
)

BOND_QUOTES = {
    "BOND.YIELD.M": 8.7,
    "BOND.PRICE.M": 98.0,
    "BOND.YIELD.C": 7.1,
    "BOND.YIELD.F": 7.6,
    "BOND.PRICE.F": 100.1,
    "BOND.SPREAD.F": 0.18,
    "BOND.YIELD.S": 4.5,
    "BOND.PRICE.S": 97.0,
}
_SWAP = {"side": "pay", "notional": 1e8, "fixed_rate": 7.6}
_FUTURE = {"side": "receive", "contracts": 50, "rate": 7.9, "expiry": dt.date(2026, 3, 18)}
_BONO = {"side": "buy", "titles": 500_000, "maturity": days(182 * 8 + 3), "coupon": 8.0}
_FLOATER = {
    "side": "buy",
    "titles": 500_000,
    "maturity": days(28 * 20 + 2),
    "settles": days(-20),
    "spread": 0.1,
}
_BONDES = {"side": "buy", "titles": 500_000, "maturity": days(28 * 20 + 2), "bond": "F"}
_UDIBONO = {"titles": 60_000, "maturity": days(182 * 12 + 2), "coupon": 4.0, "bond": "S"}
_BACKLOAD = Backload(
    counterparty="B",
    account="1",
    settlements_left=20,
    running_end=days(8),
    last_end=days(8 + 28 * 19),
)

ON_TIIE28 = {
    "seasoned": Swap(index="TIIE28", start=days(-28 * 9 + 2), periods=130, spread=0.2, **_SWAP),
    "forward": Swap(
        index="TIIE28", start=days(400), periods=260, roll="modified_following", **_SWAP
    ),
    "ends soon": Swap(index="TIIE28", start=days(-53), periods=2, roll="none", **_SWAP),
    "amortising": Swap(
        index="TIIE28", start=days(-27), periods=4, notionals=(1e8, 8e7, 5e7, 1e7), **_SWAP
    ),
    "stubs and a fee": Swap(
        index="TIIE28",
        start=days(-5),
        periods=5,
        first_end=days(7),
        end=days(105),
        fee=-5e4,
        fee_date=days(2),
        **_SWAP,
    ),
    "fra": Fra(start=days(1), **_SWAP),
    "fixed-fixed": FixedSwap(
        receive=LegTerms(notional=1e8, fixed_rate=8, every=13),
        pay=LegTerms(notional=1e8, fixed_rate=7.7),
        start=days(-26),
        periods=26,
    ),
    "contract": MexderSwap(
        side="receive", periods=65, contracts=300, fixed_rate=7.95, traded=TODAY
    ),
    "backloaded": MexderSwap(
        side="pay", periods=26, contracts=300, fixed_rate=7.5, traded=TODAY, backload=_BACKLOAD
    ),
    "swap future": SwapFuture(periods=130, coupon=8.5, **_FUTURE),
    "te28": Te28Future(**_FUTURE),
    "engrapado": Engrapado(months=6, **_FUTURE),
    "cete": Cete(side="buy", titles=5_000_000, maturity=days(91), settles=days(2), price=9.82),
    "cete by yield": Cete(
        side="sell", titles=5_000_000, maturity=days(6), settles=days(-9), mark="yield", bond="C"
    ),
    "bono": Bono(settles=days(1), price=98.1, **_BONO),
    "bono by yield": Bono(settles=days(-40), mark="yield", bond="M", **_BONO),
    "bono by price": Bono(settles=days(7), price=98.0, mark="price", bond="M", **_BONO),
    "udibono": Udibono(side="buy", settles=days(-40), **_UDIBONO),
    "udibono by price": Udibono(side="sell", settles=days(1), price=97.1, mark="price", **_UDIBONO),
    **{
        f"floater by {mark}": Floater(index="TIIE28", mark=mark, bond="F", **_FLOATER)
        for mark in ("curve", "par", "yield", "price")
    },
}
ON_FTIIE = {
    "ois": Swap(index="FTIIE", start=days(-28 * 5 - 1), periods=91, **_SWAP),
    "ois off a holiday": Swap(index="FTIIE", start=days(-10), periods=13, roll="none", **_SWAP),
    "basis": BasisSwap(
        receive=LegTerms(notional=1e8, index="TIIE28"),
        pay=LegTerms(notional=1e8, index="FTIIE", spread=0.24),
        start=days(-25),
        periods=39,
    ),
    "bonde": Floater(index="FTIIE", mark="price", bond="F", **_FLOATER),
    "bondes": Bondes(settles=days(1), price=99.7, mark="spread", **_BONDES),
    **{
        f"bondes by {mark}": Bondes(settles=days(-20), mark=mark, **_BONDES)
        for mark in ("curve", "yield", "price")
    },
    "accruing month": FtiieFuture(side="buy", contracts=40, price=93.0, month="2026-03"),
    "quarter": FtiieFuture(side="sell", contracts=25, price=92.8, month="2026-06", contract="TI3"),
}


def in_dollars(index):
    pesos, dollars = {"notional": 1.8e8}, {"notional": 1e7, "currency": "USD"}
    return {
        "fx forward": FxForward(side="buy", usd=5e6, rate=18.4, settles=days(200)),
        "fx tomorrow": FxForward(side="sell", usd=5e6, rate=18.1, settles=days(1)),
        "par forward": ParForward(
            side="sell",
            rate=18.3,
            deliveries=tuple(Delivery(settles=days(n), usd=1e6) for n in (3, 90, 500)),
        ),
        "fixed for dollars": CrossCurrencySwap(
            receive=LegTerms(fixed_rate=8, **pesos),
            pay=LegTerms(index=index, **dollars),
            start=days(-26),
            periods=65,
        ),
        "floating for dollars": CrossCurrencySwap(
            pay=LegTerms(index="TIIE28", **pesos),
            receive=LegTerms(fixed_rate=4, **dollars),
            start=days(2),
            periods=26,
        ),
    }


def everything(curves):
    """What this curve set can price."""
    dollars = {"cme": in_dollars("SOFR"), "cme-2014": in_dollars("LIBOR1M")}
    on_ftiie = ON_FTIIE if curves in FTIIE_SETS else {}
    return ON_TIIE28 | on_ftiie | dollars.get(curves.removesuffix("-spline"), {})


def is_future(product):
    return isinstance(product, SwapFuture | Te28Future | Engrapado | FtiieFuture)


def as_event(trade_id, product, **more):
    return trade(trade_id, product=product.product, **dataclasses.asdict(product), **more)
