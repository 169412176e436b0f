"""`tiie verify` against Valmer's zero curve."""

import datetime as dt
import xml.etree.ElementTree as ET

import pytest

from tests.files.test_vector import zipped
from tests.service.test_commands import invoke, tables
from tests.support.events import Run, lines, opening, swap

EVENTS = [*opening(), swap(index="TIIE28")]
TODAY = EVENTS[0]["date"]


def valmers(name="TIIE28 IRS", today=TODAY):
    """Our own TIIE 28 curve, with the forward from day 700 to day 728 raised by 10 bp."""
    ours = next(e for e in Run(only=["curve"]).feed(*EVENTS).events[::-1] if e["curve"] == "TIIE28")
    rows, growth = [], 1.0
    for days, forward in zip(ours["days"], ours["forward"], strict=True):
        growth *= 1 + (forward + 0.1 * (days == 728)) * 28 / 36000
        node, zero = today + dt.timedelta(days), (growth - 1) * 36000 / days
        rows.append(f"*F,{name},{node:%y%m%d},{days},{zero:.12f}\n")
    return "".join(rows)


@pytest.fixture
def verify(tmp_path):
    def arguments(content, *flags):
        (tmp_path / "book.jsonl").write_bytes(lines(EVENTS))
        (tmp_path / "zero").write_bytes(content if isinstance(content, bytes) else content.encode())
        return "verify", tmp_path / "book.jsonl", "--zero-curve", tmp_path / "zero", *flags

    return arguments


@pytest.mark.parametrize(
    "saved",
    [
        str,
        zipped,
        lambda text: f"Valuación\n{text}".encode("latin-1"),
        lambda text: text.replace(",", ";").replace(".", ","),
    ],
)
def test_the_named_curve_is_replaced_and_the_worst_gap_found(verify, saved, tmp_path):
    (book,), gaps = tables(*verify(saved(valmers()), "--chart", tmp_path / "gaps.svg"))
    found = {(row["rate"], row["years"]): (row["days"], row["gap_bp"]) for row in gaps}
    assert found["28-day forward", "1 to 5"] == (728, 10)
    assert found["28-day forward", "0 to 1"][1] == 0
    assert found["simple zero", "1 to 5"] == (728, pytest.approx(10 / 26 * 1.16, abs=0.01))
    assert book["other"] > book["npv"]  # it receives the raised forward
    assert len(ET.parse(tmp_path / "gaps.svg").findall(".//{*}polyline")) == 2


def test_one_of_several_curves_is_chosen_by_name(verify):
    both = valmers("FTIIE OIS") + valmers()
    assert "holds several curves" in invoke(*verify(both), status=2).stderr
    assert "FTIIE OIS less our FTIIE" in invoke(*verify(both, "--curve", "FTIIE")).stdout


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: valmers(today=dt.date(2026, 1, 5)), "is of 2026-01-05"),
        (lambda: valmers("Cetes IMP"), "names no curve of the set ois"),
        (lambda: valmers().replace(",56,", ",57,"), "row 2, column C (date): this node less"),
        (lambda: valmers().replace(".", ","), "decimal comma"),
    ],
)
def test_a_curve_that_is_not_the_books_is_refused(verify, content, message):
    assert message in invoke(*verify(content()), status=2).stderr


def test_valmers_own_curve_is_near_the_spline_on_its_quotes(third_party_data):
    _, gaps = tables(
        *("verify", third_party_data / "valmer-quotes-2025-09-05.csv"),
        *("--date", "2025-09-05", "--curves", "ois-spline"),
        *("--zero-curve", third_party_data / "valmer-tiie28-zero-2025-09-05.csv"),
    )
    forwards = [abs(row["gap_bp"]) for row in gaps if row["rate"] == "28-day forward"]
    assert max(forwards[:3]) < 0.3  # to ten years
    assert max(forwards) < 3.5
