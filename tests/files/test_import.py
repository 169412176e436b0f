"""A file as people really save it gives the same events as a clean one, or a clear refusal."""

import csv
import datetime as dt
import io
import json

import openpyxl
import pytest

from tests.service.test_commands import invoke
from tests.support.events import Run, fixing, opening, quote, swap
from tiie_service.cli import sources

TRADES = [
    swap("7", book="tesorería", notional=1e6, fixed_rate=7.875, start="2011-04-28", periods=26),
    swap(
        "B-2",
        book="tesorería",
        index="TIIE28",
        side="receive",
        notional=2_500_000.5,
        fixed_rate=8.1,
        start="2011-02-03",
        periods=130,
    ),
]
CLEAN = """book,trade_id,index,side,notional,fixed_rate,start,periods
tesorería,7,FTIIE,pay,1000000,7.875,2011-04-28,26
tesorería,B-2,TIIE28,receive,2500000.5,8.1,2011-02-03,130
"""
SPANISH = """Posición de swaps;;;
Corte al cierre;;;

CARTERA;Folio;Índice;Posición;Monto nocional (MXN);Tasa Fija;Fecha de inicio;Plazo
tesorería;7;TIIE de Fondeo;PAGA;$1'000,000.00;7.875%;28-Abr-11;26 X 1
;;;;;;;
tesorería;B-2;tiie 28;Recibe;$2'500,000.50;8.10 %;03-FEB-11;130x1
Total;;;;$3'500,000.50;;;
"""
BLOTTERS = {
    "clean": CLEAN.encode(),
    **{
        encoding: SPANISH.replace("\n", "\r\n").encode(encoding)
        for encoding in ("latin-1", "utf-8-sig", "utf-16", "utf-16-le")
    },
    "two encodings": CLEAN.encode().replace("í".encode(), b"\xed", 1),
    "decimal commas": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("1000000", "1.000.000")
    .encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "a declared separator": b"sep=|\n" + CLEAN.replace(",", "|").encode(),
    "day first": CLEAN.replace("2011-04-28", "28/04/2011")
    .replace("2011-02-03", "03/02/2011")
    .encode(),
    "month first": CLEAN.replace("2011-04-28", "4/28/11 0:00")
    .replace("2011-02-03", "2/3/11 0:00")
    .encode(),
    "words": CLEAN.replace("2011-04-28", "28 de abril de 2011")
    .replace("2011-02-03", '"Feb 3, 2011"')
    .encode(),
    "millions": CLEAN.replace("notional", "Nocional (mdp)")
    .replace("1000000", "1")
    .replace("2500000.5", "2.5000005")
    .encode(),
    "maturities": CLEAN.replace("periods", "Maturity")
    .replace(",26\n", ",2013-04-25\n")
    .replace(",130\n", ",2021-01-21\n")
    .encode(),
    "years": CLEAN.replace(",26\n", ",2Y\n").replace(",130\n", ",10 años\n").encode(),
}


@pytest.mark.parametrize("content", BLOTTERS.values(), ids=BLOTTERS)
def test_a_blotter_however_it_was_saved(imported, content):
    assert imported(content)[0] == TRADES


def test_a_workbook_with_real_dates_and_percent_cells(imported):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this file"])
    sheet = book.create_sheet("Swaps")
    sheet.append(CLEAN.splitlines()[0].split(","))
    sheet.append(["tesorería", 7, "FTIIE", "pay", 1e6, 0.07875, dt.datetime(2011, 4, 28), 26])
    sheet.append(["tesorería", "B-2", "TIIE28", "receive", 2_500_000.5, 8.1, 40577, "130x1"])
    sheet["F2"].number_format, sheet["F3"].number_format = "0.000%", '0.00"%"'
    book.save(saved := io.BytesIO())
    events, notes = imported(saved.getvalue())
    assert events == TRADES
    assert "left out 1 on the sheet Sheet" in notes


def test_rows_that_are_left_out_are_counted(imported):
    notes = imported(SPANISH)[1]
    assert "2 events, 0 rows with errors, 3 left out" in notes
    assert "left out 2 above the header: row 1, 2" in notes
    assert "left out 1 with totals or notes: row 8" in notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1000000", "mucho", "row 2, column E (notional): 'mucho' is not a number"),
        ("1000000", "-5", "row 2, column E (notional): it is negative"),
        ("1000000", "1,000,000", "row 2, column J: has no header"),
        ("7.875", "N/E", "row 2, column F (fixed_rate): fixed_rate: is missing"),
        ("2011-04-28", "31-Feb-11", "row 2, column G (start): '31-Feb-11' is not a date"),
        ("pay", "compra", "row 2, column D (side): side: should be 'pay' or 'receive'"),
        (",26\n", ",26.5\n", "row 2, column H (periods)"),
    ],
)
def test_a_faulty_row_gives_its_row_and_column_and_the_rest_are_read(imported, old, new, message):
    events, notes = imported(CLEAN.replace(old, new, 1), status=1)
    assert message in notes
    assert events == TRADES[1:]


@pytest.mark.parametrize(
    ("content", "where", "flags", "field", "wanted"),
    [
        (
            CLEAN.replace("2011-04-28", "04/05/2011"),
            "row 2, column G",
            ["--dates", "mdy"],
            "start",
            "2011-04-05",
        ),
        (
            CLEAN.replace("7.875", "0.07875").replace("8.1", "0.081"),
            "row 2, column F",
            ["--rates", "decimal"],
            "fixed_rate",
            7.875,
        ),
        (
            CLEAN.replace("7.875", "0.1"),
            "row 2, column F",
            ["--rates", "percent"],
            "fixed_rate",
            0.1,
        ),
        (
            "book;id;index;side;notional;rate;start;periods\na;1;FTIIE;pay;150.000;8;2026-03-12;3",
            "row 2, column E",
            ["--decimal", "comma"],
            "notional",
            150_000,
        ),
        (
            "book,id,side,notional,rate,start,periods\na,1,pay,1000000,8,2026-03-12,3",
            "which index",
            ["--index", "TIIE28"],
            "index",
            "TIIE28",
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(
    imported, content, where, flags, field, wanted
):
    events, message = imported(content, "--date", "2026-03-10", status=2)
    assert (events, where in message, " ".join(flags) in message) == ([], True, True)
    assert imported(content, *flags)[0][0][field] == wanted


def test_a_spread_in_basis_points_and_a_misspelt_term(imported):
    def with_column(title, value):
        return CLEAN.replace("periods\n", f"periods,{title}\n").replace(",26\n", f",26,{value}\n")

    assert imported(with_column("Sobretasa (pb)", 24))[0][0]["spread"] == 0.24
    assert "put (bp) or (%) in its header" in imported(with_column("spread", 24), status=2)[1]
    assert "misspelt 'spread'" in imported(with_column("Spraed", 0.24), status=2)[1]
    assert "of a swap is in pesos" in imported(with_column("Moneda", "USD"), status=1)[1]
    assert imported(with_column("Trader", "AB"))[0][0]["meta"] == {"Trader": "AB"}


def test_a_blotter_of_several_products(imported):
    events, _ = imported(
        "Libro,Folio,Producto,Lado,Contratos,Monto,Títulos,Tasa,Plazo,Vencimiento,Liquidación,Cupón\n"
        "a,1,Futuro,Recibe,10,,,8.05,130x1,17-Jun-26,\na,2,Forward,Compra,,1000000,,17.8,,"
        "15-Ene-27,\na,3,Bono M,Venta,,,5000,,,29-May-31,12-Mar-26,7.75\n"
    )
    wanted = [
        {
            "product": "swap_future",
            "side": "receive",
            "contracts": 10,
            "rate": 8.05,
            "periods": 130,
            "expiry": "2026-06-17",
        },
        {"product": "fx_forward", "side": "buy", "usd": 1e6, "rate": 17.8, "settles": "2027-01-15"},
        {
            "product": "bono",
            "side": "sell",
            "titles": 5000,
            "coupon": 7.75,
            "maturity": "2031-05-29",
            "settles": "2026-03-12",
        },
    ]
    assert events == [
        {"type": "trade", "book": "a", "trade_id": str(k), **each}
        for k, each in enumerate(wanted, 1)
    ]


def test_a_blotter_without_ids_imported_twice_changes_nothing(imported):
    header, row, other = (
        "Side,Index,Notional,Rate,Start,Tenor",
        "pay,FTIIE,1000000,7.5,2026-03-12,26",
        "pay,FTIIE,1000000,7.5,2026-03-12,13",
    )
    run = Run().feed(*opening(), *imported(f"{header}\n{row}\n{row}\n{other}", "--book", "desk")[0])
    assert run.book["trades"] == 3
    assert not run.feed(
        *imported(f"{header.upper()}\n{other}\n{row}\n{row}".replace(",", ";"), "--book", "desk")[0]
    ).new


SIE = """"Banco de México"

"Título","TIIE a 28 días","TIIE de Fondeo","TIIE a 91 días"
"Periodicidad","Diaria","Diaria","Diaria"
"Fecha","SF43783","SF331451","SF43878"
02/03/2026,7.2800,7.01,7.3
03/03/2026,7.2750,N/E,7.3
"""
SIE_JSON = {"bmx": {"series": [
    {"idSerie": "SF43783", "datos": [{"fecha": "02/03/2026", "dato": "7.2800"},
                                     {"fecha": "03/03/2026", "dato": "7.2750"}]},
    {"idSerie": "SF331451", "datos": [{"fecha": "02/03/2026", "dato": "7.01"},
                                      {"fecha": "03/03/2026", "dato": "N/E"}]},
]}}  # fmt: skip


@pytest.mark.parametrize(
    "content",
    [
        SIE.encode("latin-1"),
        json.dumps(SIE_JSON, indent=2).encode("utf-16"),
        "Fecha;TIIE 28 (%);F-TIIE\n2-mar-26;7,28;7,01\n3-mar-26;7,275;",
    ],
    ids=["sie csv", "sie json", "a plain table"],
)
def test_fixings(imported, content):
    events, notes = imported(content)
    assert events == [
        fixing("TIIE28", "2026-03-02", 7.28),
        fixing("FTIIE", "2026-03-02", 7.01),
        fixing("TIIE28", "2026-03-03", 7.275),
    ]
    assert "left out 1 with no FTIIE value" in notes


def test_each_index_takes_the_date_column_that_is_its_own(imported):
    content = (
        "tiie28,determination_date,publication_date,ftiie,ftiie_date\n7.28,2026-03-03,2026-03-04,"
        "7.01,2026-03-02"
    )
    assert imported(content)[0] == [
        fixing("TIIE28", "2026-03-04", 7.28),
        fixing("FTIIE", "2026-03-02", 7.01),
    ]
    assert (
        "needs one date column"
        in imported("Fecha de determinación,TIIE 28\n2026-03-03,7.28", status=2)[1]
    )


def test_banxico_series_that_are_not_daily_are_refused(imported):
    assert (
        "SF43783 was exported as 'mensual'"
        in imported(SIE.replace('"Diaria"', '"Mensual"', 1), status=2)[1]
    )
    assert (
        "is a daily fixing"
        in imported(SIE.replace("SF43783", "SF283").replace("SF331451", "SF331450"), status=2)[1]
    )


def test_valmers_layout(imported):
    events, notes = imported(
        "FX.USD.MXN,18.2\nFX.USD.MXN.1M,480\nSwap.28D.MXN.FTIIE.1D/28D.BANXICO,7.0\nSwap.364W.MXN.FTIIE.1D/28D.BANXICO,7.9\n"
        "swap.364m.mxn.ftiie.1d/28d.banxico,8.3\nSwap.182M.MXN.FTIIE.1D/USD.SOFR.1D.SOFR,"
        "0.2\nFuture.USD.CME.CME SR3 IMM.SEP.27,96.1\nFuture.USD.CME.CME SR1 EOM.JUL.27,96.2\n",
        "--date",
        "2026-03-10",
    )
    names = {
        "USDMXN.SPOT": 18.2,
        "USDMXN.FWD.1M": 480,
        "FTIIE.OIS.1x1": 7,
        "FTIIE.OIS.91x1": 7.9,
        "FTIIE.OIS.390x1": 8.3,
        "USDMXN.BASIS.195x1": 0.2,
        "SOFR.FUT.2027-09": 96.1,
    }
    assert events == [
        {"type": "day", "date": "2026-03-10"},
        *(quote(*each) for each in names.items()),
    ]
    assert "left out 1 for instruments that no curve uses: row 8" in notes


def test_quote_sheets(imported):
    by_tenor = "Curva TIIE 28\nPlazo;Compra;Venta;Fuente\n3 X 1;7,30;7,32;sif\n10Y;8,40%;N/E;sif"
    assert imported(by_tenor)[0] == [
        quote("TIIE28.IRS.3x1", bid=7.3, ask=7.32, source="sif"),
        quote("TIIE28.IRS.130x1", bid=8.4, source="sif"),
    ]
    by_date = "Fecha,ftiie.ois.26X1,USDMXN.SPOT\n2026-03-10,7.5,18.2\n2026-03-09,7.4,18.1"
    assert [event.get("date") or event["mid"] for event in imported(by_date)[0]] == [
        "2026-03-09",
        7.4,
        18.1,
        "2026-03-10",
        7.5,
        18.2,
    ]
    assert imported(by_date, "--history")[0][0] == {
        "type": "history",
        "date": "2026-03-09",
        "levels": {"FTIIE.OIS.26x1": 7.4, "USDMXN.SPOT": 18.1},
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b\n1,2", "no known layout"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(imported, content, message):
    assert message in imported(content, status=2)[1]


ROW = "Folio,Índice,Posición,Nocional,Tasa,Inicio,Plazo\n1,TIIE 28,Paga,1000000,8.6,2026-03-12,13"
TRAPS = {
    "no notional": (ROW.replace("Nocional", "Tamaño"), 2, "no column for the notional"),
    "days or periods": (ROW.replace(",13", ",364"), 2, "put (días) or (periodos)"),
    "scaled, with no word of it": (ROW.replace("1000000", "250"), 2, "--scale"),
    "a spread by another name": (ROW.replace("Plazo", "Plazo,Spread TIIE") + ",0.5", 2, "'spread'"),
    "a spread in the index": (ROW.replace("TIIE 28", "TIIE 28 + 50 pb"), 1, "not a known index"),
    "dollars": (ROW.replace("1000000", "USD 1000000"), 1, "is in pesos"),
    "a forward in pesos": (
        "Producto,Lado,Monto,Moneda,Tasa,Vencimiento\nForward,Compra,18500000,MXN,18.5,2027-01-15",
        1,
        "is in dollars",
    ),
    "an unknown status": (
        ROW.replace("Plazo", "Plazo,Estatus") + ",En disputa",
        1,
        "neither a live status",
    ),
    "an ended status": (
        ROW.replace("Plazo", "Plazo,Estatus") + ",Baja",
        0,
        "whose status is ended",
    ),
    "an Excel error": (ROW.replace("Plazo", "Plazo,MTM") + ",#N/A", 1, "'#N/A' is not a number"),
    "a maturity a calendar year on": (
        ROW.replace("Plazo", "Vencimiento").replace(",13", ",2027-03-16"),
        1,
        "not 13 periods",
    ),
    "a yield for a coupon": (
        "Producto,Lado,Títulos,Tasa,Vencimiento,Liquidación\nBono,Compra,1,8.9,2031-05-29,2026-03-12",
        1,
        "a bono takes no rate",
    ),
    "another overnight rate": (
        "Fecha,Tasa de fondeo gubernamental\n2026-03-02,7.0",
        2,
        "no known layout",
    ),
    "another term": ("Plazo,Índice,Tasa\n13x1,TIIE 91,7.5", 1, "'TIIE 91' is not"),
}


@pytest.mark.parametrize(("content", "status", "message"), TRAPS.values(), ids=TRAPS)
def test_what_would_be_misread_is_not_read(imported, content, status, message):
    events, notes = imported(content, "--index", "TIIE28", status=status)
    assert (events, message in notes) == ([], True), notes


def test_one_trade_or_fixing_given_twice_with_other_values(imported):
    for content in (
        f"{ROW}\n{ROW.splitlines()[1].replace('8.6', '8.7')}",
        "Fecha,TIIE 28\n2026-03-02,7.28\n2026-03-02,7.82",
    ):
        assert "row 2 gives the same" in imported(content, status=1)[1]


@pytest.mark.parametrize(
    "content",
    [
        "Curva TIIE 28\nPlazo,Tasa\n13x1,7.5\nTIIE de Fondeo\nPlazo,Tasa\n13x1,7.25",
        "Plazo (días),TIIE 28,TIIE Fondeo\n364,7.5,7.25",
    ],
)
def test_a_sheet_with_both_indices(imported, content):
    assert sorted(imported(content)[0], key=str) == [
        quote("FTIIE.OIS.13x1", 7.25),
        quote("TIIE28.IRS.13x1", 7.5),
    ]


def test_hidden_sheets_and_formulas_without_a_value_are_not_read(imported):
    book, (titles, row) = openpyxl.Workbook(), (line.split(",") for line in ROW.splitlines())
    for sheet, spread in ((book.active, "=1/4"), (book.create_sheet("Canceladas"), 0)):
        sheet.append([*titles, "Sobretasa"])
        sheet.append([*row, spread])
    sheet.sheet_state = "hidden"
    book.save(saved := io.BytesIO())
    events, notes = imported(saved.getvalue(), status=1)
    assert (events, "never calculated" in notes, "2 on the sheet Canceladas (hidden)" in notes) == (
        [],
        True,
        True,
    )


def test_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(sources.time, "monotonic", iter(range(0, 1000, 10)).__next__)
    assert list(sources.tracked(range(20), "lines")) == list(range(20))
    assert capsys.readouterr().err == "16 lines\n"


def test_real_valmer_files_build_the_curves_of_the_same_quotes(third_party_data):
    files = [third_party_data / f"valmer-IRS_{currency}_CURVE.csv" for currency in ("MXN", "USD")]
    events = invoke("import", *files, "--date", "2026-06-30").stdout_bytes.splitlines()
    for curves in ("ois", "cme"):
        case = (
            (third_party_data.parent / "cases" / f"{curves}-2026.jsonl").read_bytes().splitlines()
        )
        ours, wanted = (
            {
                e["curve"]: (e["status"], e["discount"])
                for e in Run(curves, only=["curve"]).feed(*each).events
            }
            for each in (events, case)
        )
        assert ours == wanted
        assert len(ours) == {"ois": 2, "cme": 4}[curves]


def test_real_libor_era_quotes_build_cme_2014(third_party_data):
    events = [
        json.loads(line)
        for line in invoke(
            "replay",
            third_party_data / "libor-era-quotes-2019.csv",
            "--curves",
            "cme-2014",
            "--only",
            "curve",
        ).stdout.splitlines()
    ]
    assert [event["status"] for event in events] == ["live"] * 4
    funds, libor, pesos, tiie = (sum(event["forward"][:65]) / 65 for event in events)
    # Pesos are discounted below TIIE 28 by about the basis plus Libor's spread over Fed funds.
    assert libor - funds == pytest.approx(0.2325 - 0.0894, abs=0.015)
    assert tiie - pesos == pytest.approx(0.375 + libor - funds, rel=0.2)


def test_real_banxico_files(third_party_data):
    assert (
        "monthly means"
        in invoke("import", third_party_data / "banxico-sie-export.csv", status=2).stderr
    )
    with (third_party_data / "tiie28-fixings.csv").open() as file:
        wanted = [
            fixing("TIIE28", row["date"], float(row["tiie28_pct"])) for row in csv.DictReader(file)
        ]
    assert (
        list(
            map(
                json.loads,
                invoke("import", third_party_data / "tiie28-fixings.csv").stdout.splitlines(),
            )
        )
        == wanted
    )
