"""The day-end workbook, read back as a controller or a program would."""

import json

import openpyxl
import pytest

from tests.service.test_commands import invoke
from tests.support.events import Run, ending, fixing, lines, next_day, opening, quote, swap
from tests.support.markets import TODAY, days

MONEY = "opening_npv npv cash pnl time fixing market new amended closed carry roll_down"
RELEASE_1 = {
    "Books": f"date book trades unpriced {MONEY} dv01",
    "Trades": f"date book trade_id product status {MONEY} dv01 error",
    "Ladder": "date book instrument bump delta",
    "Levels": "date instrument level previous criterion",
}
EVENTS = [
    *opening(),
    swap("held", index="TIIE28", start=days(-21)),
    swap("sold", fixed_rate=7),
    swap("stretched", fixed_rate=8),
    swap("alone", book="closed"),
    b"yesterday's fault",
    *next_day(days(1)),
    ending("unwind", "sold", cash=12_345.0),
    ending("unwind", "alone", book="closed", cash=100.0),
    *next_day(days(7), days(1)),
    swap("stretched", version=2, periods=700),
    fixing("TIIE28", days(-21), 7.3) | {"confirmed": True},
    quote("FTIIE.OIS.26x1", 7.55),
    b"today's \x07fault",
    {"type": "close"},
]


def saved(folder, events, *flags, status=1):
    (folder / "events.jsonl").write_bytes(lines(events))
    name = folder / "end.xlsx"
    invoke("export", "day-end", folder / "events.jsonl", "-o", name, *flags, status=status)
    return openpyxl.load_workbook(name)


def rows(workbook, sheet):
    titles, *rest = workbook[sheet].values
    return [dict(zip(titles, row, strict=True)) for row in rest]


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("day-end"), EVENTS)


def test_the_first_four_sheets_stay_as_programs_know_them(workbook):
    assert workbook.sheetnames[:4] == list(RELEASE_1)
    for sheet, columns in RELEASE_1.items():
        assert list(next(workbook[sheet].values))[: len(columns.split())] == columns.split()
    assert {row["trade_id"] for row in rows(workbook, "Trades")} == {"held", "stretched"}


def test_it_opens_on_a_summary_to_sign(workbook):
    assert workbook.active.title == "Summary"
    assert [sheet.title for sheet in workbook if sheet.sheet_view.tabSelected] == ["Summary"]
    said, books = dict(workbook["Summary"].values), rows(workbook, "Books")
    assert (said["Date"].date(), said["Running totals count from"].date()) == (days(7), TODAY)
    assert (said["Official"], said["Warnings"], said["Rejections"]) == ("yes", 2, 1)
    # One swap is too long to price, and only one tenor was quoted on the last day.
    assert [row["code"] for row in rows(workbook, "Warnings")] == ["unpriced", "old_quote"]
    assert said["P&L"] == pytest.approx(sum(book["pnl"] for book in books), abs=1e-6)
    for whole, *parts in (
        ("NPV", "Clean value", "Accrued interest"),
        ("P&L", "Realised P&L", "Unrealised P&L"),
        ("P&L, life to date", "Realised, life to date", "Unrealised, life to date"),
    ):
        assert said[whole] == pytest.approx(sum(map(said.get, parts)), abs=1e-6)
    days_pnl = {(e["book"], e["date"]): e["pnl"] for e in Run().feed(*EVENTS).all("book_pnl")}
    assert said["P&L, life to date"] == pytest.approx(sum(days_pnl.values()), abs=1e-6)


def test_trades_add_up_to_their_book_even_if_ended_or_unpriced(workbook):
    listed = rows(workbook, "To date")
    trades = {row["trade_id"]: row for row in listed if row["line"] == "trade"}
    assert (trades["sold"]["ltd"], trades["alone"]["ltd"]) == (12_345, 100)
    assert (trades["stretched"]["status"], trades["stretched"]["pnl"]) == ("live, unpriced", None)
    for book in ("desk", "closed"):
        *parts, total = (row for row in listed if row["book"] == book)
        for name in ("pnl", "mtd", "ytd", "ltd", "realised_ltd", "unrealised_ltd"):
            assert sum(row[name] or 0 for row in parts) == pytest.approx(total[name], abs=1e-6)
    assert all(abs(row["ltd"]) < 0.1 for row in listed if row["line"].startswith("rounding"))


def test_a_forgotten_trade_is_a_line_of_its_own(tmp_path):
    events = [*opening(), swap(), ending("unwind", cash=700.0)]
    events += [{"type": "day", "date": days(n), "force": True} for n in (420, 427)]
    events += [swap("slip"), ending("cancel", "slip")]
    listed = rows(saved(tmp_path, events, status=0), "To date")
    assert [(row["line"], row["ltd"]) for row in listed[:3]] == [
        ("trade", 0),
        ("rounding and forgotten trades", 700),
        ("book", 700),
    ]


def test_terms_cash_margin_fixings_and_rejections(workbook):
    held = next(row for row in rows(workbook, "Terms") if row["trade_id"] == "held")
    assert (held["side"], held["notional"], held["fixed_rate"]) == ("pay", 1e8, 7.5)
    coupon = round(1e8 * (7.3 - 7.5) / 100 * 28 / 360, 2)
    assert rows(workbook, "Cash")[-1] == {
        "book": "Total", "MXN": coupon, "USD": 0, "all_in_pesos": coupon
    }  # fmt: skip
    total, margin = rows(workbook, "Totals")[-1], rows(workbook, "Margin")[-1]
    assert margin["variation_margin"] == pytest.approx(total["npv"] - total["opening_npv"])
    corrected = next(row for row in rows(workbook, "Fixings") if row["date"].date() == days(-21))
    assert corrected["rate"] == 7.3
    assert corrected["changed_from"] not in (None, 7.3)
    (rejection,) = rows(workbook, "Rejections")
    assert (rejection["reason"], rejection["original"]) == ("not_json", "today's \ufffdfault")


def test_every_number_fits_its_column(workbook):
    for sheet in workbook:
        for cell in (cell for row in sheet for cell in row if isinstance(cell.value, float)):
            assert cell.number_format.startswith("#,##0.00")
            assert sheet.column_dimensions[cell.column_letter].width > len(f"{cell.value:,.2f}")


def test_a_day_with_no_books_in_every_format(tmp_path):
    workbook = saved(tmp_path, opening(), status=0)
    assert dict(workbook["Summary"].values)["Official"].startswith("no")
    export = "export", "day-end", tmp_path / "events.jsonl"
    listed = json.loads(invoke(*export, "--format", "json").stdout)
    assert [table["title"] for table in listed] == workbook.sheetnames
    sections = invoke(*export).stdout.split("\n\n")
    assert [section.split("\n")[0] for section in sections] == workbook.sheetnames
