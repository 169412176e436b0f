"""The offline commands, as a user runs them."""

import csv
import io
import json
import xml.etree.ElementTree as ET
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from tests.engine.test_published_figures import FEBRUARY, THESIS_QUOTES, THESIS_TENORS
from tests.support.events import Run, day, fixing, lines, next_day, opening, quote, swap
from tests.support.instance import ROOT, tiie
from tests.support.markets import days
from tiie_service.cli import main
from tiie_service.errors import SetupError
from tiie_service.settings import Settings

EXAMPLE = ROOT / "examples" / "two-days.jsonl"


def invoke(*arguments, status=0):
    result = CliRunner().invoke(main.tiie, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def tables(*arguments):
    return [table["rows"] for table in json.loads(invoke(*arguments, "--format", "json").stdout)]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="events.jsonl"):
        (tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else lines(content)
        )
        return tmp_path / name

    return save


@pytest.fixture(scope="module")
def published():
    return Run().feed(*EXAMPLE.read_bytes().splitlines())


def test_replay_reads_stdin_and_its_status_tells_how_it_went():
    good = tiie("replay", "-", "--only", "book_pnl", stdin=EXAMPLE.read_bytes() + b"\n\n")
    assert good.returncode == 0
    assert {json.loads(line)["type"] for line in good.stdout.splitlines()} == {"book_pnl"}
    partly = tiie("replay", "-", "--only", "book_pnl", stdin=b"oops\n" + EXAMPLE.read_bytes())
    assert (partly.returncode, partly.stdout, partly.stderr) == (
        1,
        good.stdout,
        b"1 rejected: 1 not_json\n",
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["replay", "missing.jsonl"], "does not exist"),
        (["replay", EXAMPLE, "--curves", "oiss"], "neither a file nor one of ois, ois-spline, cme"),
        (["replay", EXAMPLE, "--only", "pnl"], "'book_pnl'"),
        (["replay", EXAMPLE, "--trade-interval", "-1"], "trade_interval"),
        (["explain", EXAMPLE, "--trade", "s9"], "there is no trade 's9'"),
        (["export", "ladder", EXAMPLE, "--book", "dsk"], "there are: desk"),
        (["export", "ladder"], "or else --live"),
        (["export", "crif", EXAMPLE], "--usdmxn"),
        (["export", "day-end", EXAMPLE, "-o", "report.pdf"], ".xlsx"),
        (["hedge", EXAMPLE, "--with", "SOFR.OIS.1Y"], "a quoted peso swap or a future"),
    ],
)
def test_what_cannot_run_says_why(arguments, message):
    assert message in invoke(*arguments, status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_events_and_settings_as_windows_saves_them(tmp_path, encoding):
    events, config = tmp_path / "events.jsonl", tmp_path / "tiie.toml"
    events.write_bytes(EXAMPLE.read_text().replace("\n", "\r\n").encode(encoding))
    config.write_bytes('# configuración\r\nonly = ["book_pnl"]\r\n'.encode(encoding))
    assert (
        invoke("replay", events, "--config", config).stdout
        == invoke("replay", EXAMPLE, "--only", "book_pnl").stdout
    )


def test_flags_beat_variables_which_beat_the_file(saved, monkeypatch):
    config = saved(
        'prefix = "file"\nport = 1\ncurves = "cme"\nclosures = [2027-06-15]\n'
        '[scenarios.twist]\nshifts = {"*.26x1" = 5}',
        "tiie.toml",
    )
    monkeypatch.setenv("TIIE_PREFIX", "variable")
    monkeypatch.setenv("TIIE_PORT", "2")
    monkeypatch.setenv("TIIE_ONLY", "risk,margin")
    settings = Settings.load(config, port=3, curves=None)
    assert (settings.curves, settings.prefix, settings.port, settings.only) == (
        "cme",
        "variable",
        3,
        ["risk", "margin"],
    )
    assert (str(settings.closures[0]), settings.scenarios["twist"].shifts) == (
        "2027-06-15",
        {"*.26x1": 5},
    )


def test_a_mistyped_setting_is_refused_without_showing_its_value(saved):
    with pytest.raises(SetupError, match="sasl_pasword") as refused:
        Settings.load(saved('sasl_pasword = "hunter2"', "tiie.toml"))
    assert "hunter2" not in str(refused.value)


def test_cashflows_add_up_to_the_published_npv(published):
    (rows,) = tables("cashflows", EXAMPLE)
    for name, npv in published.trades().items():
        assert sum(
            row["present_value"] for row in rows if row["trade_id"] == name
        ) == pytest.approx(npv, abs=0.1)
    assert sum(
        row["amount"] for row in rows if row["status"] == "paid" and row["trade_id"] == "s2"
    ) == pytest.approx(5e7 * (8.6 - 7.28) * 28 / 36000, abs=0.011)


def test_the_trades_explanations_add_up_to_the_books(published):
    parts = [
        {row["part"]: row["pesos"] for row in tables("explain", EXAMPLE, "--trade", name)[1]}
        for name in published.trades()
    ]
    assert {name: sum(each[name] for each in parts) for name in parts[0]} == pytest.approx(
        published.book["explain"], abs=0.05
    )


def test_a_what_if_trade_is_shown_beside_the_book(published, saved):
    opposite = saved([swap("w", side="receive", fixed_rate=7.46)])
    ((book, extra, both),) = tables("scenario", EXAMPLE, "--what-if", opposite)
    assert (book["npv"], extra["npv"]) == (published.book["npv"], -published.trades()["s1"])
    assert book["up_100"] == published.last("risk")["scenarios"]["up_100"]
    assert both["up_100"] == pytest.approx(book["up_100"] + extra["up_100"], abs=0.011)
    ((own,),) = tables("scenario", EXAMPLE, "--shift", "*.IRS.*", 100, "--shift", "FTIIE.*", 100)
    assert own["change"] == book["up_100"]


def test_choosing_a_book_does_not_put_a_blotters_trades_in_it(published, saved):
    blotter = saved(
        "id,index,side,notional,rate,start,periods\n1,FTIIE,pay,1000000,5,2026-03-13,26", "b.csv"
    )
    assert (
        tables("scenario", EXAMPLE, blotter, "--book", "desk")[0][0]["npv"] == published.book["npv"]
    )


def test_hedges_and_their_effectiveness(published):
    (swaps,), ((future,),) = (
        tables("hedge", EXAMPLE),
        tables("hedge", EXAMPLE, "--with", "SWAPFUT.26x1.2026-06-17"),
    )
    assert abs(swaps[-1]["book_dv01_after"]) < 100 > abs(future["book_dv01_after"])
    assert future["dv01"] == pytest.approx(-published.last("risk")["dv01"], abs=100)
    (history,) = tables("hedge", "--effectiveness", ROOT / "tests" / "samples" / "hedge-2007.csv")
    assert round(history[-1]["effectiveness_pct"]) == 99


def test_verify_reproduces_the_thesis(saved):
    def quotes(which):
        return [
            quote(f"TIIE28.IRS.{n}x1", rate)
            for n, rate in zip(THESIS_TENORS, THESIS_QUOTES[which], strict=True)
        ]

    held = swap(
        index="TIIE28", side="receive", notional=1e7, fixed_rate=6.6265, start=FEBRUARY, periods=52
    )
    events = [
        day(FEBRUARY),
        fixing("TIIE28", FEBRUARY, 4.855),
        *quotes("high"),
        *quotes("close"),
        held,
    ]
    curve = Run("linear").feed(*events).last("curve")
    for shift, verdict in ((0.005, "reasonable"), (0.03, "reasonable"), (-0.03, "investigate")):
        zeros = saved(
            "días;tasa\n"
            + "".join(
                f"{d};{z + shift:.8f}\n".replace(".", ",")
                for d, z in zip(curve["days"], curve["zero"], strict=True)
            ),
            "other.csv",
        )
        (row,), _ = tables("verify", saved(events), "--curves", "linear", "--zero-curve", zeros)
        assert (row["on_highs"], row["other_in_dv01s"], row["verdict"]) == (
            pytest.approx(-10_197, abs=0.5),
            pytest.approx(-100 * shift, abs=0.01),
            verdict,
        )
    ((row,),) = tables(
        "verify", saved(events), "--curves", "linear", "--lows", saved(quotes("high"), "lows.jsonl")
    )
    assert row["on_lows"] == row["on_highs"]
    assert tables("verify", EXAMPLE)[0][0]["verdict"] == "no evidence"


def test_compare_gives_the_gaps_between_two_replays(saved, tmp_path):
    events = [
        *opening("cme"),
        swap(index="TIIE28", fixed_rate=6.0, periods=130, book="<b>"),
        swap("not on valmer", book="<b>"),
    ]
    zeros, forwards, (book,), _ = tables(
        "compare",
        saved(events),
        "--curves",
        "valmer",
        "--against",
        "cme",
        "--chart",
        tmp_path / "gaps.svg",
    )
    valmer, cme = (Run(curves).feed(*events) for curves in ("valmer", "cme"))
    assert book["gap"] == pytest.approx(cme.trades()["s"] - valmer.trades()["s"], abs=0.011)
    assert (book["trades"], book["not_priced_by_both"]) == (1, 1)
    assert zeros[4]["gap_bp"] == pytest.approx(
        100 * (cme.last("curve", curve="MXN-USD")["zero"][12] - valmer.last("curve")["zero"][12]),
        abs=0.006,
    )
    assert forwards[4]["cme"] == pytest.approx(
        cme.last("curve", curve="TIIE28")["forward"][12], abs=1e-4
    )
    drawn = ET.parse(tmp_path / "gaps.svg").getroot()
    assert len(drawn.findall(".//{*}polyline")) == 2
    assert "<b>" in [text.text for text in drawn.findall(".//{*}text")]


def test_the_ladder_and_crif_exports_hold_the_published_risk(published):
    def rows(*arguments):
        return list(csv.DictReader(io.StringIO(invoke("export", *arguments, EXAMPLE).stdout)))

    risk, crif = published.last("risk"), rows("crif", "--usdmxn", 20)
    assert {row["instrument"]: float(row["delta"]) for row in rows("ladder")} == risk["ladder"]
    by_trade = published.last("trade_risk")
    swaps = sum(
        d for name, d in zip(by_trade["trade_id"], by_trade["dv01"], strict=True) if name[0] == "s"
    )
    assert sum(float(row["Amount"]) for row in crif) == pytest.approx(swaps, abs=0.1)
    assert sum(float(row["AmountUSD"]) for row in crif) == pytest.approx(swaps / 20, abs=0.1)
    assert {
        (row["ProductClass"], row["RiskType"], row["Qualifier"], row["Bucket"], row["Label2"])
        for row in crif
    } == {("RatesFX", "Risk_IRCurve", "MXN", "3", name) for name in ("OIS", "Libor1m")}


def test_the_day_end_report_keeps_names_as_text(saved, tmp_path):
    events = [
        *opening(),
        swap("+SUM(A1)", book="=1+1", side="receive"),
        swap("@long", book="=1+1", periods=700),
        *next_day(days(1)),
    ]
    assert (
        "1 unpriced"
        in invoke("export", "day-end", saved(events), "-o", tmp_path / "end.xlsx").stderr
    )
    workbook = openpyxl.load_workbook(tmp_path / "end.xlsx")
    assert workbook.sheetnames[:4] == ["Books", "Trades", "Ladder", "Levels"]
    assert not [
        cell for sheet in workbook for row in sheet for cell in row if cell.data_type == "f"
    ]
    titles, priced, unpriced = workbook["Trades"].values
    assert (
        dict(zip(titles, priced, strict=True)).items()
        >= {
            "book": "=1+1",
            "trade_id": "+SUM(A1)",
            "pnl": Run().feed(*events).trades("pnl")["+SUM(A1)"],
        }.items()
    )
    assert unpriced[titles.index("npv")] is None
    assert "two years past" in unpriced[titles.index("error")]
    text = invoke("export", "day-end", saved(events)).stdout
    assert ",'=1+1,'+SUM(A1)," in text
    assert ",-" in text


@pytest.mark.parametrize("command", main.tiie.list_commands(None))
def test_every_option_has_help_and_every_command_is_in_the_manual(command):
    assert all(
        option.help
        for option in main.tiie.get_command(None, command).params
        if option.param_type_name == "option"
    )
    assert f"tiie {command}" in Path(ROOT / "docs" / "commands.md").read_text()
