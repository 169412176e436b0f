"""A trade's terms as plain fields: to show, to resize, and to see from the other side."""

import datetime as dt
from dataclasses import asdict

import orjson

from tiie_engine import Fra, Product
from tiie_engine.facade import PERIOD
from tiie_service.events.envelope import Fields
from tiie_service.reports.table import Cell

_SIZES = ("notional", "notionals", "usd", "contracts", "titles")
_OTHER_SIDE = {"pay": "receive", "receive": "pay", "buy": "sell", "sell": "buy"}


def fields_of(terms: Product) -> Fields:
    """As a trade event gives them."""
    return {"product": terms.product, **asdict(terms)}


def comparable(terms: Product) -> Fields:
    """The same, with one spelling for terms that have two."""
    fields = fields_of(terms)
    if isinstance(terms, Fra):
        fields["end"] = terms.end or terms.start + dt.timedelta(PERIOD)
    if not terms.fee:
        fields["fee_date"] = None
    return fields


def flat(fields: Fields, prefix: str = "") -> Fields:
    """A value to a name, such as `pay.notional` or `deliveries.2.usd`."""
    found: Fields = {}
    for name, value in fields.items():
        if isinstance(value, tuple):
            value = {str(k): each for k, each in enumerate(value, 1)}
        if isinstance(value, dict):
            found |= flat(value, f"{prefix}{name}.")
        else:
            found[prefix + name] = value
    return found


def cells(terms: Product) -> dict[str, Cell]:
    """A list takes one cell, or a long schedule would take hundreds of columns."""
    return flat(
        {
            name: orjson.dumps(value).decode() if isinstance(value, tuple) else value
            for name, value in fields_of(terms).items()
        }
    )


def is_rate(name: str) -> bool:
    return name.endswith(("rate", "spread", "coupon", "price"))


def is_size(name: str) -> bool:
    return any(part in _SIZES for part in name.split("."))


def size(fields: Fields) -> float:
    """One amount that grows in step with the trade."""
    return float(next((v for name, v in flat(fields).items() if v and is_size(name)), 1))


def resized(fields: Fields, factor: float) -> Fields:
    def times(name: str, value: object) -> object:
        if isinstance(value, dict):
            return resized(value, factor)
        if isinstance(value, tuple):
            return tuple(times(name, each) for each in value)
        if name in _SIZES and isinstance(value, int | float):
            amount = round(value * factor, 2)
            return int(amount) if name in ("contracts", "titles") and amount % 1 == 0 else amount
        return value

    return fields if factor == 1 else {name: times(name, v) for name, v in fields.items()}


def turned_round(fields: Fields) -> Fields:
    """The same trade as the other party books it."""
    turned = fields | {"fee": 0.0 - fields["fee"]}
    if "side" in fields:
        turned["side"] = _OTHER_SIDE[fields["side"]]
    if "pay" in fields:
        turned["pay"], turned["receive"] = fields["receive"], fields["pay"]
    return turned
