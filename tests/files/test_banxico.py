"""The target rate, the UDI and the longer TIIEs in Banxico's downloads."""

import pytest

from tests.support.events import fixing

DOWNLOAD = """"Title","Target rate","Funding","28 day TIIE","91 day TIIE","TIIE 26 weeks"
"Frequency","Daily","Daily","Daily","Daily","Daily"
"Date","SF61745","SF331451","SF43783","SF43878","SF111916"
05/04/2026,6.7500,6.76,N/E,N/E,N/E
05/05/2026,6.7500,6.74,N/E,N/E,N/E
05/06/2026,6.7500,N/E,7.0172,7.0574,7.1162
"""
TARGETS = ["26/03/2026,7.00", "27/03/2026,6.75", "28/03/2026,6.75", "30/03/2026,6.75"]


def change(date, by):
    return {"type": "target_change", "date": date, "change": by}


def test_longer_tiies_give_no_events_and_the_english_site_puts_the_month_first(imported):
    events, notes = imported(DOWNLOAD)
    assert events == [
        fixing("FTIIE", "2026-05-04", 6.76),
        fixing("FTIIE", "2026-05-05", 6.74),
        fixing("TIIE28", "2026-05-06", 7.0172),
    ]
    assert "disagrees" not in notes


@pytest.mark.parametrize(("days", "rate"), [(28, "7.0172"), (91, "7.0574"), (182, "7.1162")])
def test_a_rate_off_the_formula_is_noted(imported, days, rate):
    notes = imported(DOWNLOAD.replace(rate, "7.0300"))[1]
    assert notes.count("disagrees") == 1
    assert f"TIIE {days} disagrees" in notes
    assert f"2026-05-06 has 7.0300 for {rate}" in notes


@pytest.mark.parametrize("rows", [TARGETS, TARGETS[::-1]])
def test_the_target_gives_its_changes_only(imported, rows):
    assert imported("\n".join(["Fecha,SF61745", *rows]))[0] == [change("2026-03-27", -0.25)]


def test_a_change_within_a_gap_has_no_date(imported):
    events, notes = imported(f"Fecha,SF61745\n{TARGETS[0]}\n{TARGETS[3]}", status=1)
    assert (events, "changed between 2026-03-26 and 2026-03-30" in notes) == ([], True)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("Fecha,SP68257\n14/03/2026,8.712345", []),
        ("Fecha;Valor de la UDI\n14/03/2026;8,712345", ["--rates", "decimal"]),
        ("Fecha,Serie,Valor\n14/03/2026,UDIS,8.712345", []),
        ("Fecha,Valor\n14/03/2026,8.712345", ["--index", "UDI"]),
    ],
)
def test_the_udi(imported, content, flags):
    assert imported(content, *flags)[0] == [fixing("UDI", "2026-03-14", 8.712345)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DOWNLOAD.replace('"Daily"', '"Monthly"', 1), "SF61745 was exported as 'monthly'"),
        ("Fecha,SF43878\n13/03/2026,7.3", "is a daily fixing"),
        ("Fecha,UDI,TIIE 28\n13/03/2026,8.7,0.5", "may be a percent or a decimal"),
    ],
)
def test_what_is_refused(imported, content, message):
    assert message in imported(content, status=2)[1]


def test_real_downloads(imported, third_party_data):
    events, notes = imported((third_party_data / "banxico-CF101-2006-2026.csv").read_bytes())
    changes = [each for each in events if each["type"] == "target_change"]
    assert change("2025-02-07", -0.5) in changes
    assert sum(each["change"] for each in changes) == 6.75 - 7.5
    assert (len(events) - len(changes), "disagrees" in notes) == (10_223, False)
    udis = imported((third_party_data / "udi-1995-2025.csv").read_bytes())[0]
    assert (udis[0], udis[-1]) == (
        fixing("UDI", "1995-04-04", 1),
        fixing("UDI", "2025-11-30", 8.612075),
    )
