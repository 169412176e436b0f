"""Margin as events give it."""

import math
from dataclasses import asdict, fields

from tiie_engine.facade import MarginFigures, Statement, WhatIf
from tiie_service.events.envelope import Fields


def margin_fields(statement: Statement, figures: MarginFigures) -> Fields:
    initial, rules = figures.initial, statement.basis.coverage.rules
    terms = {field.name: getattr(rules, field.name) for field in fields(rules)}
    return {
        "npv": figures.npv,
        "opening_npv": figures.opening_npv,
        "variation_margin": figures.variation,
        "futures_settled": figures.futures_settled,
        "interest": _known(figures.interest),
        "collateral_currency": figures.currency,
        "initial_margin": asdict(initial) | {"method": "historical, full revaluation"} | terms,
        "dv01": _known(figures.dv01),
        "trades": figures.trades,
        "unpriced": figures.unpriced,
        "warnings": figures.warnings,
    }


def account_fields(statement: Statement, figures: MarginFigures) -> Fields:
    call = figures.call and {
        "variation": _known(figures.call.variation),
        "initial": _known(figures.call.initial),
        "futures": _known(figures.call.futures),
        "reason": figures.call.reason,
    }
    return margin_fields(statement, figures) | {"call": call}


def what_if_fields(statement: Statement, what_if: WhatIf) -> Fields:
    before, after = what_if
    was, now = before.initial.amount, after.initial.amount
    changes = {
        "npv": after.npv - before.npv,
        "dv01": after.dv01 - before.dv01,
        "initial_margin": math.nan if was is None or now is None else now - was,
    }
    return {
        "before": account_fields(statement, before),
        "after": account_fields(statement, after),
        "change": {name: _known(round(change, 2) + 0.0) for name, change in changes.items()},
    }


def _known(amount: float) -> float | None:
    return None if math.isnan(amount) else amount
