"""Layouts that desks use. What the importer does not understand, it asks about."""

import datetime as dt
import io
import json
import subprocess
from pathlib import Path

import openpyxl
import pytest
import xlwt
from click.testing import CliRunner

from tests.files.test_import import BLOTTERS
from tests.service.test_commands import invoke
from tests.support.releases import RELEASE_1, python_of
from tiie_service.cli.main import tiie

LAYOUTS = Path(__file__).with_name("layouts")
CASES = json.loads((LAYOUTS / "cases.json").read_text(encoding="utf-8"))
HEADER = "Folio,Índice,Posición,Nocional,Tasa,Inicio,Plazo"
SWAP = "1,TIIE 28,Paga,100000000,8.6,2026-03-12,13x1"
DATED = "Folio,Índice,Posición,Nocional,Tasa,Inicio,Vencimiento{}\n1,TIIE 28,Paga,1e8,8.6,{}"
PAR = "Plazo,Tasa\n3x1,7.2\n13x1,7.3\n26x1,7.7\n130x1,8.4"


def among(wanted, events):
    return any(
        {name: each.get(name) for name in wanted} == pytest.approx(wanted) for each in events
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_layout_is_read_rightly_or_asked_about(case):
    result = CliRunner().invoke(
        tiie, ["import", str(LAYOUTS / case["file"]), *case.get("flags", [])]
    )
    events = list(map(json.loads, result.stdout.splitlines()))
    assert isinstance(result.exception, SystemExit | None)
    assert not any(among(each, events) for each in case.get("never", []))
    asks = case.get("may_ask") and result.exit_code in (1, 2)
    assert asks or all(among(each, events) for each in case.get("has", []))


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("Observaciones", "es un collar"),
        ("Nota", "pago semestral"),
        ("Denominación", "EUR"),
        ("Periodicidad", "91"),
        ("Day count", "30/360"),
        ("Amortización", "lineal"),
        ("Situación", "en revisión"),
        ("Gearing", "2"),
        ("Cifras", "miles"),
        ("Denominación", "Dlls."),
        ("Nota", "nocional en UDIS"),
        ("Nota", "TIIE + 35 pb"),
        ("Nota", "capturada por error"),
        ("Terminación anticipada", "2026-06-01"),
    ],
)
def test_a_column_that_may_change_the_trade_is_asked_about(imported, column, cell):
    content = f"{HEADER},{column}\n{SWAP},{cell}"
    events, notes = imported(content, status=1)
    assert (events, f"--column '{column}=meta'" in notes) == ([], True)
    assert imported(content, "--column", f"{column}=meta")[0][0]["meta"] == {column: cell}


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("Fees", "1200"),
        ("Contraparte", "Euro Cap Bank"),
        ("Periodicidad", "28 días"),
        ("Day count", "ACT/360"),
        ("Tasa variable", "7.28"),
        ("DV01", "-9500"),
        ("Colateral", "USD"),
        ("Nota", "sustituye a la cancelada A0"),
    ],
)
def test_a_harmless_column_changes_nothing(imported, column, cell):
    (plain,), (found,) = (
        imported(f"{HEADER}\n{SWAP}")[0],
        imported(f"{HEADER},{column}\n{SWAP},{cell}")[0],
    )
    assert found == plain | {"meta": {column: cell}}


@pytest.mark.parametrize(
    "title", ["Swaps en dólares", "Caps y floors", "Swaps trimestrales", "Base 30/360"]
)
def test_a_title_that_may_change_the_trades_is_asked_about(imported, title):
    content = f"{title}\n{HEADER}\n{SWAP}"
    assert "--ignore-titles" in imported(content, status=2)[1]
    assert len(imported(content, "--ignore-titles")[0]) == 1


@pytest.mark.parametrize(
    ("content", "flags", "notional"),
    [
        ("Amounts in MXN millions\n{}\n{}", [], 250e6),
        ("{}\n,,,miles,%,,\n{}", [], 250e3),
        ("{}\n{}", ["--scale", "millions"], 250e6),
        ("Cifras en miles\n{}\n{}", ["--scale", "millions"], 250e6),
    ],
)
def test_the_scale_comes_from_a_flag_a_unit_row_or_a_title(imported, content, flags, notional):
    events, _ = imported(content.format(HEADER, SWAP.replace("100000000", "250")), *flags)
    assert events[0]["notional"] == notional


def test_a_scale_that_cannot_be_the_notionals_is_noted(imported):
    events, notes = imported(f"Cifras en millones\n{HEADER}\n{SWAP}")
    assert (events[0]["notional"], "too large to be scaled" in notes) == (1e8, True)


@pytest.mark.parametrize(
    ("columns", "dates", "flags", "wanted"),
    [
        ("", "2026-03-12,2026-05-27", ["--stub", "last"], {"end": "2026-05-27"}),
        ("", "2026-03-12,2026-05-27", ["--stub", "first"], {"first_end": "2026-04-01"}),
        (",Primer cupón", "2026-03-12,2026-05-27,2026-04-01", [], {"first_end": "2026-04-01"}),
        (",Próximo cupón", "2026-03-12,2026-05-27,2026-04-09", [], {"end": "2026-05-27"}),
    ],
)
def test_a_stub_is_placed_by_its_dates_or_a_flag(imported, columns, dates, flags, wanted):
    (event,), notes = imported(DATED.format(columns, dates), *flags)
    assert (event["periods"], "assumed" in notes) == (3, False)
    assert {name: event[name] for name in ("first_end", "end") if name in event} == wanted


def test_a_stub_that_is_assumed_says_so(imported):
    (event,), notes = imported(DATED.format("", "2026-03-12,2026-05-27"))
    assert (event["first_end"], "assumed" in event["meta"]["stub"]) == ("2026-04-01", True)
    assert "--stub" in notes


def test_a_profile_keeps_a_layout_and_a_flag_beats_it(imported, tmp_path):
    (profile := tmp_path / "desk.toml").write_text(
        'index = "tiie28"\nscale = "millions"\npositive = "receive"\n[columns]\n'
        'A = "trade_id"\nB = "notional"\nC = "fixed_rate"\nD = "start"\nE = "periods"\n'
    )
    content = "k1,-250,8.6,2026-03-12,13x1\nk2,40,8.5,2026-03-12,26x1"
    events, _ = imported(content, "--profile", profile, "--index", "ftiie")
    assert [(e["trade_id"], e["index"], e["side"], e["notional"]) for e in events] == [
        ("k1", "FTIIE", "pay", 250e6),
        ("k2", "FTIIE", "receive", 40e6),
    ]
    profile.write_text('scales = "millions"')
    assert "scales" in imported(content, "--profile", profile, status=2)[1]


def test_the_desks_mapping_beats_the_usual_names(imported):
    (event,), _ = imported(f"{HEADER},Pactada\n{SWAP},9.1", "--column", "Pactada=fixed_rate")
    assert (event["fixed_rate"], event["meta"]) == (9.1, {"Tasa": "8.6"})


@pytest.mark.parametrize("command", ["import", "publish"])
def test_explain_shows_columns_and_totals_and_sends_nothing(tmp_path, command):
    (file := tmp_path / "a.csv").write_text(f"{HEADER}\n{SWAP}\n2{SWAP[1:]}", encoding="utf-8")
    shown = invoke(command, file, "--explain").stdout
    assert "column D (Nocional): notional" in shown
    assert "swap TIIE28 pay: 2, notional 200,000,000.00" in shown


def test_an_old_workbook_with_a_merged_book(imported):
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet, date = book.add_sheet("Swaps"), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for k, title in enumerate(["Cartera", *HEADER.split(",")]):
        sheet.write(0, k, title)
    sheet.write_merge(1, 2, 0, 0, "mesa")
    for row in (1, 2):
        for k, cell in enumerate([row, "TIIE 28", "Paga", 1e8, 8.6], 1):
            sheet.write(row, k, cell)
        sheet.write(row, 6, dt.date(2026, 3, 4), date)
        sheet.write(row, 7, "13x1")
    book.save(saved)
    found = [(each["book"], each["start"]) for each in imported(saved.getvalue())[0]]
    assert found == [("mesa", "2026-03-04")] * 2


def test_a_sheet_of_cancelled_trades_gives_none(imported):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for number, name in enumerate(["Vigentes", "Canceladas"]):
        sheet = book.create_sheet(name)
        sheet.append(HEADER.split(","))
        sheet.append([number, *SWAP.split(",")[1:]])
    book.save(saved)
    assert [each["trade_id"] for each in imported(saved.getvalue())[0]] == ["0"]


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (f"Tasas forward\n{PAR}", "--ignore-titles"),
        (f"Curva estresada\n{PAR}", "--ignore-titles"),
        (PAR.replace("7.7", "17.7"), "--no-checks"),
        (PAR.replace(",7.", ",0.").replace(",8.", ",1."), "--no-checks"),
    ],
)
def test_rates_that_may_not_be_par_quotes_are_asked_about(imported, content, flag):
    flags = "--index", "tiie28", "--rates", "percent"
    events, notes = imported(content, *flags, status=1)
    assert (among({"instrument": "TIIE28.IRS.26x1"}, events), flag in notes) == (False, True)
    assert len(imported(content, *flags, flag)[0]) == 4


def test_bloombergs_history_has_dates_under_each_ticker(imported):
    events, _ = imported(
        "MPSW2B Curncy,,MPSWF1A Curncy,\nDate,PX_LAST,Date,PX_LAST\n"
        "2026-03-10,7.71,2026-03-10,7.02\n2026-03-11,7.73,2026-03-11,7.04",
        "--history",
    )
    assert events[1]["levels"] == {"TIIE28.IRS.26x1": 7.73, "FTIIE.OIS.13x1": 7.04}


def test_bloombergs_sofr_tickers_count_years_and_months(imported):
    events, _ = imported("Ticker,Mid\nUSOSFR2 Curncy,3.51\nUSOSFR1F Curncy,3.6\nUSOSFRC Curncy,3.7")
    assert [each["instrument"][9:] for each in events] == ["2Y", "18M", "3M"]


@pytest.mark.parametrize(
    "content",
    [
        "Swaps de TIIE 28\nInicio,Plazo,Tasa\nSpot,13x1,7.3\n1Y,26x1,7.7",
        "Swaps de TIIE 28\nPlazo,Tasa\n13x1,7.3\nOtro mercado\nPlazo,Tasa\n26x1,7.7",
    ],
    ids=["a forward start", "a table on another index"],
)
def test_a_row_that_may_be_of_another_swap_is_no_quote(imported, content):
    assert [each["instrument"] for each in imported(content, status=1)[0]] == ["TIIE28.IRS.13x1"]


def test_a_side_under_the_floating_legs_title_is_asked_about(imported):
    groups = "Datos,,Pata variable,Pata fija,,,"
    assert "fixed leg's" in imported(f"{groups}\n{HEADER}\n{SWAP}", status=2)[1]


def test_a_workbook_is_read_as_it_looks(imported):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(HEADER.split(","))
    styles = ['"$"#,##0', '#,##0.0,," mdp"', '"US$"#,##0', '#,##0" mil"', "[$€-2] #,##0", "0"]
    for number, style in enumerate(styles, 2):
        book.active.append([number, "TIIE 28", "Paga", 5e6, 8.6, "2026-03-12", "13x1"])
        book.active.cell(number, 4).number_format = style
    for cell in book.active[number]:
        cell.font = openpyxl.styles.Font(strike=True)
    book.save(saved)
    assert [each["trade_id"] for each in imported(saved.getvalue(), status=1)[0]] == ["2", "3"]


def test_a_whole_spread_is_in_percent_beside_fractions_of_one(imported):
    history = "date,USDMXN.BASIS.13x1\n2026-03-10,0.95\n2026-03-11,1"
    assert imported(history, "--history")[0][1]["levels"] == {"USDMXN.BASIS.13x1": 1}


def test_fed_funds_are_never_sofr(imported):
    assert imported("observation_date,DFF\n2026-03-10,3.64")[0][0]["index"] == "FEDFUNDS"


def test_what_release_1_read_rightly_gives_the_same_events(tmp_path):
    samples = BLOTTERS | {
        "example": (Path(__file__).parents[2] / "examples" / "blotter.csv").read_bytes(),
        "no ids": f"{HEADER[6:]},Trader,Primer cupón\n{SWAP[2:]},A,2026-04-09".encode(),
        "quotes": f"Swaps de TIIE 28\n{PAR}".encode(),
        "fixings": b"Fecha,TIIE 28,SOFR\n13/03/2026,7.28,3.65",
    }
    for name, content in samples.items():
        (tmp_path / f"{name}.table").write_bytes(content)
    files = sorted(tmp_path.glob("*.table"))
    code = (
        "from tiie_service.cli.main import tiie\n"
        "for name in sys.argv[1:]:\n"
        "    try: tiie(['import', name])\n"
        "    except SystemExit as end: assert not end.code"
    )
    then = subprocess.check_output([*python_of(RELEASE_1, tmp_path, code), *files], text=True)
    now = "".join(invoke("import", file).stdout for file in files)
    assert list(map(json.loads, now.splitlines())) == list(map(json.loads, then.splitlines()))
