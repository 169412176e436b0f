"""Valmer's price vector. The figures are made up, and were worked out flow by flow."""

import csv
import datetime as dt
import io
import zipfile

import openpyxl
import pytest
import xlwt

from tests.support.events import day, quote

HEADER = (
    "FECHA,TIPO VALOR,EMISORA,SERIE,PRECIO LIMPIO,PRECIO SUCIO,INTERESES ACUMULADOS,SOBRETASA,"
    "FECHA VCTO,TASA CUPON,DIAS TRANSC. CPN,TASA DE RENDIMIENTO,NOMBRE COMPLETO\n"
)
VECTOR = HEADER + (
    "20260313,BI,CETES,260611,9.825596,9.825596,0,0,2026-06-11,0,0,7.1,Tesorería\n"
    "20260313,M,BONOS,310529,96.429310,98.560560,2.131250,0,2031-05-29,7.75,99,8.6,\n"
    "20260313,S,UDIBONO,281130,861.005851,870.575851,9.570000,0,2028-11-30,4,99,4.4,\n"
    "20260313,S,UDIBONO,351122,856.364769,867.131019,10.766250,0,2035-11-22,4.5,99,4.7,\n"
    "20260313,S,UDIBONO,401115,814.124336,823.694336,9.570000,0,2040-11-15,4,99,4.6,\n"
    "20260313,LF,BONDESF,280323,99.712159,100.003826,0.291667,0.15,2028-03-23,7,15,7.15,\n"
    "20260313,LD,BONDESD,260806,99.9,100,0.1,0.1,2026-08-06,7,22,7.1,\n"
    "20260313,IS,BPA182,290104,99,100,1,0.2,2029-01-04,7,64,7.2,\n"
    "20260313,1,ACME,*,55.1,55.1,0,0,-,-,-,-,Compañía\n"
    "20260313,91,ACME,24-2,99,100,1,0.5,2029-01-04,9,40,9.5,\n"
)
# Friday's vector, priced for Tuesday because Monday is a holiday.
NEXT_DAY = HEADER + (
    "20260313,M,BONOS,310529,96.435433,98.652794,2.217361,0,2031-05-29,7.75,103,8.6,\n"
    "20260313,LF,BONDESF,280323,99.713603,100.083047,0.369444,0.15,2028-03-23,7,19,7.15,\n"
)
EVENTS = [
    day("2026-03-13"),
    quote("BOND.YIELD.BI260611", 7.1),
    quote("BOND.PRICE.BI260611", 9.825596),
    quote("BOND.YIELD.M310529", 8.6),
    quote("BOND.PRICE.M310529", 96.42931),
    quote("BOND.YIELD.S281130", 4.4),
    quote("BOND.YIELD.S351122", 4.7),
    quote("BOND.YIELD.S401115", 4.6),
    quote("BOND.SPREAD.LF280323", 0.15),
    quote("BOND.PRICE.LF280323", 99.712159),
]


def typed_rows():
    """As a spreadsheet holds them: SERIE and FECHA are numbers."""

    def typed(cell):
        for kind in (float, dt.date.fromisoformat):
            try:
                return kind(cell)
            except ValueError:
                continue
        return cell

    return [list(map(typed, row)) for row in csv.reader(VECTOR.splitlines())]


def as_xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Vector")
    for r, row in enumerate(typed_rows()):
        for c, cell in enumerate(row):
            form = "dd/mm/yyyy" if isinstance(cell, dt.date) else "General"
            if c == 11 and isinstance(cell, float):
                cell, form = cell / 100, "0.00%"
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str=form))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def as_xlsx():
    book = openpyxl.Workbook()
    for row in typed_rows():
        book.active.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def zipped(content):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as packed:
        packed.writestr("vector", content)
    return saved.getvalue()


FORMS = {
    "csv": lambda: VECTOR,
    "latin-1": lambda: VECTOR.encode("latin-1"),
    "underscores": lambda: VECTOR.replace(HEADER, HEADER.lower().replace(" ", "_")),
    "no spaces": lambda: VECTOR.replace(HEADER, HEADER.lower().replace(" ", "")),
    "decimal commas": lambda: VECTOR.replace(",", ";").replace(".", ","),
    "series as numbers": lambda: VECTOR.replace("310529", "310529.0").replace(
        "260611", '"260,611"'
    ),
    "dates as numbers": lambda: VECTOR.replace("20260313", "20260313.0"),
    "xls": as_xls,
    "xlsx": as_xlsx,
    "zipped xls": lambda: zipped(as_xls()),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_government_bonds_are_kept_and_the_rest_counted(imported, form):
    events, notes = imported(form())
    assert events == EVENTS
    assert "left out 4 of other securities" in notes
    assert "(1 LD Bondes D, 1 IS BPA182)" in notes
    assert "bond_price_lag" not in notes


def test_a_damaged_xls_is_refused(imported):
    assert "damaged or protected" in imported(as_xls()[:2000], status=2)[1]


@pytest.mark.parametrize(
    "content", [NEXT_DAY, HEADER + "20260313,BI,CETES,260611,9.833218,9.833218,0,0,,0,0,7.1,"]
)
def test_a_vector_for_the_next_business_day_names_the_setting(imported, content):
    events, notes = imported(content)
    assert events[0] == day("2026-03-13")
    assert "priced for 2026-03-17, the next business day: set bond_price_lag to 1" in notes


@pytest.mark.parametrize(
    ("old", "new", "issue", "message"),
    [
        (",8.6,", ",,", "M310529", "row 3, column L (TASA DE RENDIMIENTO): the value is missing"),
        (",8.6,", ",0,", "M310529", "it is zero"),
        (",8.6,", ",8.7,", "M310529", "8.7% gives a clean price of about 96.0"),
        (",7.1,T", ",0.071,T", "BI260611", "0.071% gives a clean price"),
        (",4.7,", ",4.9,", "S351122", "4.9% gives a clean price"),
        (",0.15,", ",0.25,", "LF280323", "(SOBRETASA): LF280323: 0.25% gives"),
        ("98.560560", "99.560560", "M310529", "is not its dirty price"),
        ("7.75,99", "7.75,103", "M310529", "103 days accrued do not fit"),
        ("7.75,99", "8.75,99", "M310529", "is not 99 days of a 8.75% coupon"),
        ("2031-05-29", "2031-11-27", "M310529", "is not the maturity in its SERIE"),
        ("310529", "311329", "M310529", "not a maturity written as yymmdd"),
        ("M,BONOS", "M,UDIBONO", "M310529", "does not fit TIPO VALOR M"),
        ("M,BONOS", ",BONOS", "M310529", "the kind of bond is missing"),
        ("LD,BONDESD,260806,99.9,100,0.1,0.1,2026-08-06", "LF,,280323,99.9,100,0.1,0.1,",
         "LF280323", "another row gives it other figures"),
    ],
)  # fmt: skip
def test_a_row_at_odds_with_itself_gives_no_quote(imported, old, new, issue, message):
    events, notes = imported(VECTOR.replace(old, new, 1), status=1)
    assert message in notes
    assert events == [each for each in EVENTS if issue not in each.get("instrument", "")]


def test_another_issuer_under_a_government_code_is_passed_over(imported):
    events, notes = imported(VECTOR.replace("1,ACME,*", "S,PIC,300117"))
    assert (events, "1 S PIC" in notes) == (EVENTS, True)


def test_the_date_is_the_files_or_else_the_flags(imported):
    assert "none of its quotes is of" in imported(VECTOR, "--date", "2026-03-12", status=2)[1]
    undated = VECTOR.replace("FECHA,", "", 1).replace("20260313,", "")
    assert "give its --date" in imported(undated, status=2)[1]
    assert imported(undated, "--date", "2026-03-13")[0] == EVENTS


def test_a_list_of_holdings_gives_no_quotes(imported):
    holdings = "Fecha,Tipo valor,Serie,Títulos,Precio limpio\n20260313,M,310529,500,96.4"
    assert imported(holdings, status=2)[0] == []


def test_real_vectors(imported, third_party_data):
    content = (third_party_data / "valmer-vector-government-2026-07-22.csv").read_text()
    events, notes = imported(content)
    rows = [row for row in csv.DictReader(content.splitlines()) if row["TIPO VALOR"] != "LD"]
    wanted = {}
    for row in rows:
        kind, name = row["TIPO VALOR"], row["TIPO VALOR"] + row["SERIE"]
        family, column = (
            ("SPREAD", "SOBRETASA") if kind == "LF" else ("YIELD", "TASA DE RENDIMIENTO")
        )
        wanted[f"BOND.{family}.{name}"] = float(row[column])
        if kind != "S":
            wanted[f"BOND.PRICE.{name}"] = float(row["PRECIO LIMPIO"])
    assert (events[0], len(rows), "bond_price_lag" in notes) == (day("2026-07-22"), 136, False)
    assert {each["instrument"]: each["mid"] for each in events[1:]} == pytest.approx(wanted)
    floaters = (third_party_data / "valmer-vector-floaters-2025-08-27.csv").read_bytes()
    assert imported(floaters, status=2)[0] == []
