"""Reports say what their figures leave out and rest on."""

import csv
import io

import openpyxl
import pytest

from tests.service.test_commands import invoke, tables
from tests.support.events import day, lines, next_day, opening, quote, swap
from tests.support.markets import days, quotes_for

QUOTES, X, FAR = quotes_for("ois"), "FTIIE.OIS.26x1", "FTIIE.OIS.260x1"
WHOLE = [*opening(), swap(), swap(book="other")]
PART = [*WHOLE, swap("long", periods=700)]
REQUOTED = [*next_day(days(1)), *(quote(*each) for each in QUOTES.items())]
CRIF = ("export", "crif", "--usdmxn", 20)
REPORTS = [("export", "ladder"), CRIF, ("scenario",), ("hedge",), ("verify",), ("cashflows",)]


@pytest.fixture
def file(tmp_path):
    def save(events):
        (tmp_path / "events.jsonl").write_bytes(lines(events))
        return tmp_path / "events.jsonl"

    return save


@pytest.mark.parametrize("report", REPORTS, ids=str)
def test_part_of_a_book_says_so_in_a_last_column_in_every_format(report, file, tmp_path):
    title, book = ("UnpricedTrades", "PortfolioID") if report == CRIF else ("unpriced", "book")
    (whole,) = tables(*report, file(WHOLE), "--strict")
    (part,) = tables(*report, file(PART))
    assert list(part[0]) == [*whole[0], title]
    assert {(row[book], row[title]) for row in part} == {("desk", 1), ("other", 0)}
    for form in ("csv", "table"):
        assert title in invoke(*report, file(PART), "--format", form).stdout
    invoke(*report, file(PART), "--strict", "-o", tmp_path / "out.xlsx", status=1)
    assert next(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)[-1] == title
    assert title not in tables(*report, file(PART), "--strict", "--book", "other")[0][0]


def test_crif_keeps_its_rows_and_names_a_book_of_which_nothing_is_priced(file):
    def rows(events):
        return list(csv.reader(io.StringIO(invoke(*CRIF, file(events)).stdout)))

    *kept, last = rows([*WHOLE, swap(book="none", periods=700)])
    assert [row[:-1] for row in kept] == rows(WHOLE)
    assert ",".join(last[1:]) == "none,RatesFX,Risk_IRCurve,MXN,3,2w,OIS,0.0,MXN,0.0,1"


def test_one_trades_flows_are_marked_only_if_it_is_unpriced_itself(file):
    assert tables("cashflows", file(PART), "--trade", "long")[0][0]["unpriced"] == 1
    assert "unpriced" not in tables("cashflows", file(PART), "--trade", "s", "--book", "desk")[0][0]


def test_a_ladder_with_no_market_is_not_an_empty_file(file):
    ((row,),) = tables("export", "ladder", file([day(), swap()]))
    assert (row["book"], row["unpriced"]) == ("desk", 1)


def test_strict_fails_on_any_warning_of_the_books_reported(file):
    morning = file([*WHOLE, *next_day(days(1))])
    for report in (("export", "day-end"), ("compare", "--against", "single")):
        invoke(*report, morning)
        assert "earlier day" in invoke(*report, morning, "--strict", status=1).stderr
    invoke("explain", file([*PART, swap("own", book="third")]), "--trade", "own", "--strict")


def test_the_day_end_gives_each_book_its_own_codes_and_causes(file):
    events = [*WHOLE, swap(book="long", periods=260), *REQUOTED]
    events += [quote(name, QUOTES[name] + 0.5) for name in (X, FAR)]
    found = tables("export", "day-end", file([*events, {"type": "close"}]))
    assert {(row["warnings"], row["official"]) for row in found[0]} == {("suspect_quote", "yes")}
    assert list(found[-2][0]) == ["date", "warning", "book", "code"]
    said = {row["book"]: row["warning"] for row in found[-2] if row["code"] == "suspect_quote"}
    assert (X in said["desk"], FAR in said["desk"], FAR in said["long"]) == (True, False, True)


def test_the_day_end_names_an_estimated_fixing(file):
    events = [*opening(), swap(start=days(-10)), day(days(1))]
    warnings = tables("export", "day-end", file(events))[-2]
    (said,) = (row["warning"] for row in warnings if row["code"] == "estimated_fixing")
    assert f"FTIIE of {days(0)}" in said


def test_verify_does_not_pass_a_value_whose_high_is_100_bp_off(file):
    events = [*opening(), swap(), swap(book="short", periods=6), *REQUOTED]
    ((desk, short),) = tables("verify", file([*events, quote(X, QUOTES[X] + 1)]))
    assert (desk["verdict"], desk["why"]) == ("investigate", f"desk rests on a suspect quote: {X}")
    assert (short["verdict"], short["why"]) == ("no evidence", None)
