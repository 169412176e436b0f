"""The backtest on real closes gives the figures in the manual."""

import datetime as dt
import json

import pytest

from tests.service.test_commands import invoke, tables
from tests.support.events import day, lines, quote, swap
from tests.support.instance import ROOT

ACCOUNTS = {
    "pay 10y": [("pay", 1e8, 9.5, 130)],
    "receive 10y": [("receive", 1e8, 9.5, 130)],
    "receive 2y": [("receive", 1e8, 10, 26)],
    "steepener": [("pay", 1e8, 9.5, 130), ("receive", 3.5e8, 10, 26)],
}


@pytest.mark.parametrize("scaling", ["none", "full"])
def test_the_manual_gives_what_it_shows(third_party_data, tmp_path, monkeypatch, scaling):
    monkeypatch.setenv("TIIE_MARGIN_MIN_SCENARIOS", "100")
    monkeypatch.setenv("TIIE_MARGIN_SCALING", scaling)
    source = third_party_data / "tiie28-swap-history-2023-2024.csv"
    past = list(map(json.loads, invoke("import", "--history", source).stdout.splitlines()))
    trades = [
        swap(f"{name} {periods}", account=name, index="TIIE28", start=dt.date(2024, 7, 3))
        | {"side": side, "notional": notional, "fixed_rate": rate, "periods": periods}
        for name, legs in ACCOUNTS.items()
        for side, notional, rate, periods in legs
    ]
    quotes = [quote(*each) for each in past[-1]["levels"].items()]
    (file := tmp_path / "in.jsonl").write_bytes(lines([day("2024-07-02"), *past, *quotes, *trades]))
    row = (
        "| {name} | {scaling} | {exceptions} | {worst_loss_pct:.0f} | {kupiec_p:.3f} | "
        "{exceptions_apart} | {kupiec_p_apart:.3f} |"
    )
    found = [
        each
        for each in tables("backtest", file, "--curves", "single")[0]
        if each["kind"] == "account"
    ]
    assert [(each["days"], each["days_apart"]) for each in found] == [(238, 48)] * len(ACCOUNTS)
    for each in found:
        assert row.format(scaling=scaling, **each) in (ROOT / "docs" / "margin.md").read_text()
