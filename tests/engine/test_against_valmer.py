"""Valmer's published prices and curve, and Banxico's fixings. docs/methods.md gives the results."""

import csv
import datetime as dt
import re

import pytest

from tests.support.markets import days
from tests.support.plain_cash import mexican
from tiie_engine import Bondes, Bono, Cete, CurveSet, FtiieFuture, Market, Swap, Udibono

A_TITLE = 0.000005
JULY_22, UDI_OF_JULY_22 = dt.date(2026, 7, 22), 8.794963
SEPTEMBER_5 = dt.date(2025, 9, 5)


def rows(path):
    with path.open(encoding="latin-1") as file:
        return list(csv.DictReader(file))


def from_series(yymmdd):
    return dt.date(2000 + int(yymmdd[:2]), int(yymmdd[2:4]), int(yymmdd[4:]))


@pytest.fixture(scope="module")
def ftiie(third_party_data):
    with (third_party_data / "banxico-CF101-2006-2026.csv").open(encoding="latin-1") as file:
        dated = [row for row in csv.reader(file) if row and re.fullmatch(r"../../2025", row[0])]
    return {
        dt.date(2025, int(row[0][:2]), int(row[0][3:5])): float(row[2])
        for row in dated
        if row[2] != "N/E"
    }


def inferred_fixings(bondes):
    """Their yields less their spreads give the latest fixing, and their coupons the rest.

    Each stretch between two coupon dates gets the one rate that compounds to the stated coupon.
    """
    (latest,) = {
        round(float(row["TASA DE RENDIMIENTO"]) - float(row["SOBRETASA"]), 6) for row in bondes
    }
    coupons = {int(row["DIAS TRANSC. CPN"]): float(row["TASA CUPON"]) for row in bondes}
    rates, grown, covered = {days(-1, JULY_22): latest}, 1 + latest / 36000, 1
    for accrued, coupon in sorted(coupons.items()):
        wanted = 1 + coupon * accrued / 36000
        rate = ((wanted / grown) ** (1 / (accrued - covered)) - 1) * 36000
        rates |= {days(-k, JULY_22): rate for k in range(covered + 1, accrued + 1)}
        grown, covered = wanted, accrued
    return {date: rate for date, rate in rates.items() if mexican(date)}


def gaps_to_the_july_vector(folder):
    """By issue, our dirty price less Valmer's."""
    vector, gaps = rows(folder / "valmer-vector-government-2026-07-22.csv"), {}
    on_ftiie = [row for row in vector if row["TIPO VALOR"] in ("LF", "LG")]
    fixings = {"FTIIE": inferred_fixings(on_ftiie), "UDI": {JULY_22: UDI_OF_JULY_22}}
    for row in vector:
        kind, name = row["TIPO VALOR"], row["TIPO VALOR"] + row["SERIE"]
        terms = {"side": "buy", "titles": 1, "settles": days(-300, JULY_22), "bond": name}
        terms["maturity"] = dt.date.fromisoformat(row["FECHA VCTO"])
        quotes = {
            f"BOND.YIELD.{name}": float(row["TASA DE RENDIMIENTO"]),
            f"BOND.SPREAD.{name}": float(row["SOBRETASA"]),
        }
        if kind == "BI":
            bond = Cete(mark="yield", **terms)
        elif kind in ("M", "S"):
            product = Bono if kind == "M" else Udibono
            bond = product(mark="yield", coupon=float(row["TASA CUPON"]), **terms)
        else:
            bond = Bondes(mark="spread", **terms)
        gaps[name] = Market(JULY_22, quotes, fixings=fixings).npv(bond) - float(row["PRECIO SUCIO"])
    return gaps


def gaps_to_the_august_bondes(folder, ftiie):
    """They are dated 27 August and are for the 28th."""
    today, gaps = dt.date(2025, 8, 27), {}
    fixings = {"FTIIE": {date: rate for date, rate in ftiie.items() if date <= today}}
    next_day = CurveSet.named("ois").configured(bond_price_lag=1)
    for row in rows(folder / "valmer-vector-floaters-2025-08-27.csv"):
        if (name := row["issue"]).startswith(("LF_", "LG_")):
            terms = {"side": "buy", "titles": 1, "settles": days(-300, today), "bond": name}
            bond = Bondes(mark="spread", maturity=from_series(name[-6:]), **terms)
            quotes = {f"BOND.SPREAD.{name}": float(row["spread"])}
            market = Market(today, quotes, curves=next_day, fixings=fixings)
            gaps[name] = market.npv(bond) - float(row["dirty"])
    return gaps


def gaps_to_the_curve(folder, curves):
    """The worst 28-day forward to 10 and to 30 years in bp, and a 104x1 payer's pesos per 100m."""
    quotes = {}
    for key, level in csv.reader(
        (folder / "valmer-quotes-2025-09-05.csv").read_text().splitlines()
    ):
        if found := re.match(r"Swap\.(\d+)([WM])\.MXN\.(TIIE\.28D|FTIIE\.1D)/28D", key):
            periods = int(found[1]) // 4 if found[2] == "W" else int(found[1]) * 15 // 14
            family = "FTIIE.OIS" if "FTIIE" in key else "TIIE28.IRS"
            quotes[f"{family}.{periods}x1"] = float(level)
        elif key.startswith("MM.MXN.TIIE.28D"):
            quotes["TIIE28.IRS.1x1"] = float(level)
    market = Market(SEPTEMBER_5, quotes, curves=curves)
    with (folder / "valmer-tiie28-zero-2025-09-05.csv").open() as file:
        discount = {int(r[3]): 1 / (1 + float(r[4]) * int(r[3]) / 36000) for r in csv.reader(file)}
    discount[0] = 1.0

    def theirs(start, end):
        return (discount[start] / discount[end] - 1) * 36000 / (end - start)

    def ours(start, end):
        return market.forward_rate("TIIE28", days(start, SEPTEMBER_5), days(end, SEPTEMBER_5))

    def worst(last):
        return 100 * max(abs(ours(d, d + 28) - theirs(d, d + 28)) for d in range(0, last - 27, 28))

    swap = Swap(
        index="TIIE28",
        side="pay",
        notional=1e8,
        fixed_rate=8,
        start=days(3, SEPTEMBER_5),
        periods=104,
    )
    pesos = 0.0
    for flow in market.cashflows(swap):
        if flow.leg == "floating":
            start, end = ((each - SEPTEMBER_5).days for each in (flow.start, flow.end))
            gap = (flow.rate - theirs(start, end)) * (end - start) / 36000
            pesos += 1e8 * gap * market.discount_factor("FTIIE", flow.pays)
    return worst(3640), worst(min(10920, max(discount))), pesos


def test_every_government_bond_of_july_2026_but_the_bondes_d(third_party_data):
    gaps = gaps_to_the_july_vector(third_party_data)
    assert len(gaps) == 137
    assert [name for name, gap in gaps.items() if not abs(gap) < A_TITLE] == ["LD260806"]


def test_the_bondes_d_differs_only_by_its_index(third_party_data):
    """It pays the bank funding rate, which its own yield and coupon give."""
    vector = rows(third_party_data / "valmer-vector-government-2026-07-22.csv")
    (row,) = (each for each in vector if each["TIPO VALOR"] == "LD")
    terms = {"side": "buy", "titles": 1, "settles": days(-300, JULY_22), "bond": "D"}
    bond = Bondes(mark="spread", maturity=from_series(row["SERIE"]), **terms)
    quotes = {"BOND.SPREAD.D": float(row["SOBRETASA"])}
    market = Market(JULY_22, quotes, fixings={"FTIIE": inferred_fixings([row])})
    assert market.npv(bond) == pytest.approx(float(row["PRECIO SUCIO"]), abs=A_TITLE)


def test_every_bondes_f_and_g_of_august_2025_on_banxicos_fixings(third_party_data, ftiie):
    gaps = gaps_to_the_august_bondes(third_party_data, ftiie)
    assert list(gaps.values()) == pytest.approx([0] * 70, abs=A_TITLE)


@pytest.mark.parametrize(
    ("curves", "wanted"), [("ois-spline", (0.23, 3.0, -5_100)), ("ois", (27, 60, 93_000))]
)
def test_the_curve_of_september_2025_is_as_near_as_the_docs_say(third_party_data, curves, wanted):
    assert gaps_to_the_curve(third_party_data, curves) == pytest.approx(wanted, rel=0.015)


def test_the_quarterly_future_of_june_2025_ends_on_banxicos_index(ftiie):
    future = FtiieFuture(side="buy", contracts=1, price=91.0, month="2025-06", contract="TI3")
    market = Market(dt.date(2025, 9, 16), {"FTIIE.OIS.3x1": 7.5}, fixings={"FTIIE": ftiie})
    assert market.npv(future) == pytest.approx(50_000 * (91.9801 - 91), abs=0.005)
