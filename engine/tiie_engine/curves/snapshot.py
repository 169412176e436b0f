"""Curves as plain data that defines them exactly, and back."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np

from tiie_engine.curves.curve import Curve
from tiie_engine.curves.formula import BANXICO, FormulaCurve
from tiie_engine.curves.interpolation import LINEAR
from tiie_engine.curves.market import FittedMarket
from tiie_engine.curves.sets import CurveSet
from tiie_engine.dates.days import PERIOD, to_day
from tiie_engine.dates.schedules import period_ends
from tiie_engine.errors import CurveError
from tiie_engine.market.currencies import SPOT
from tiie_engine.market.families import RATE_AS_PRICE
from tiie_engine.market.fixings import Fixings
from tiie_engine.market.instruments import instrument

SNAPSHOT_SCHEMA = 1
_HALF_A_TICK = 0.0005


def snapshot(market: FittedMarket, name: str) -> dict[str, Any]:
    """A curve's fields of the `curve` event. One that could never be built has empty arrays."""
    curve, fit = market.curves.get(name), market.fits.get(name)
    fields: dict[str, Any] = {
        "curve": name,
        "curve_set": market.curve_set.name,
        "status": "stale" if name in market.problems else "live",
        "reason": market.problems.get(name),
        "quotes": dict(fit.levels) if fit else {},
        "left_out": market.left_out(name),
    }
    if (
        SPOT in market.levels
        and name in market.curve_set.discount.values()
        and market.fx_rate("USD") > 0
    ):
        fields["spot"] = market.levels[SPOT]
    if curve is None:
        empty = np.zeros(0)
        return (
            fields
            | {"interpolation": None, "pillars": {"days": empty, "log_discount": empty}}
            | dict.fromkeys(("days", "discount", "zero", "forward"), empty)
        )
    days = period_ends(curve.pillars[-1])
    return fields | {
        "interpolation": curve.interpolation,
        "pillars": {"days": curve.pillars, "log_discount": curve.log_discounts},
        "days": days,
        "discount": curve.discount(days),
        "zero": curve.zero(days),
        "forward": curve.forward(days - PERIOD, days),
    }


def load_snapshots(
    events: Iterable[Mapping[str, Any]], curve_set: CurveSet, fixings: Fixings
) -> FittedMarket:
    """The market of the last `curve` event of each curve, from its pillars and with no refit."""
    events = list(events)
    latest = {event["curve"]: event for event in events if event.get("type") == "curve"}
    dates = {event["date"] for event in latest.values()}
    if len(dates) != 1:
        raise CurveError(f"snapshots must be of one date, got {sorted(dates) or 'none'}")
    today = to_day(date.fromisoformat(dated := dates.pop()))
    marked, spreads = _marks(event for event in events if event.get("date") == dated)
    fixings = fixings.with_estimates(today)
    curves: dict[str, Curve] = {}
    levels: dict[str, float] = {}
    for name, event in sorted(latest.items(), key=lambda item: item[1]["interpolation"] == BANXICO):
        method = event["interpolation"]
        if event.get("schema", SNAPSHOT_SCHEMA) > SNAPSHOT_SCHEMA:
            raise CurveError(f"{name}: schema {event['schema']} needs a newer release")
        if name not in curve_set.curves:
            raise CurveError(f"the curve set {curve_set.name} has no curve {name}")
        source = curve_set.curves[name].formula
        if method == BANXICO and source in curves:
            curves[name] = FormulaCurve.over(curves[source], today, fixings.calendar("TIIE28"))
        elif method in (*LINEAR, "valmer"):
            pillars = event["pillars"]
            curves[name] = Curve.through(
                today, method, np.array(pillars["days"]), np.array(pillars["log_discount"])
            )
        elif method is not None:
            raise CurveError(f"{name}: cannot be rebuilt from {method!r} and the snapshots given")
        levels |= {instrument(quote).name: level for quote, level in event["quotes"].items()}
        if "spot" in event:
            levels[SPOT] = event["spot"]
    problems = {name: event["reason"] for name, event in latest.items() if event.get("reason")}
    levels |= marked
    return FittedMarket(curve_set, today, fixings, levels, curves, problems, spreads=spreads)


def _marks(events: Iterable[Mapping[str, Any]]) -> tuple[dict[str, float], dict[str, float]]:
    """The levels of quoted futures and bonds, and the spreads that older futures quotes keep."""
    latest = {e["instrument"]: e for e in events if e.get("type") in ("future_mark", "bond_mark")}
    levels, spreads = {}, {}
    for name, event in latest.items():
        if event["type"] == "bond_mark":
            level = event["level"]
        elif (spread := event.get("spread")) is not None:
            as_price = instrument(name).kind is RATE_AS_PRICE
            level, spreads[name] = 100 - event["rate"] if as_price else event["rate"], spread
        elif "quote" in event:
            level = event["quote"]
        else:  # release 1 did not say, but an unquoted mark is the theoretical rate, rounded
            theoretical = event["theoretical_rate"]
            unquoted = theoretical is not None and abs(event["rate"] - theoretical) <= _HALF_A_TICK
            level = None if unquoted else event["rate"]
        if level is not None:
            levels[instrument(name).name] = level
    return levels, spreads
