"""A backup's file, and what reports and `replay` make of it."""

import json
from pathlib import Path

import pytest

from tests.service.test_commands import invoke, tables
from tests.service.test_undo_day import FIRST_DAY, SECOND_DAY, SINCE, WRONG, figures, undo
from tests.support.events import Run, day, lines, next_day, opening, quote, swap
from tests.support.markets import TODAY, days, market, quotes_for
from tiie_engine import Swap
from tiie_service.files.backup import Backup, read_backup, write_backup
from tiie_service.revaluer.regroup import regrouped, restored

SAMPLE = Path(__file__).parents[1] / "samples" / "backup-1.backup"
SAMPLED = [*FIRST_DAY, *SECOND_DAY, {"type": "close"}, day(WRONG), *SINCE]


def shared_out(run, tasks, curves=None):
    """Its state, as that many tasks would store it."""
    curve_set = run.settings.curve_set(curves)
    made = (regrouped([run.revaluer], curve_set, task, tasks) for task in range(tasks))
    return [{key: value for key, value in each.checkpoint() if value} for each in made]


def saved(run, path, tasks=2):
    write_backup(path, Backup({"rejections": []}, shared_out(run, tasks)))
    return path


def gathered(by_task, curves):
    run = Run(curves)
    run.revaluer = regrouped(restored(run.settings, by_task), run.settings.curve_set())
    return run


@pytest.mark.parametrize("source", ["now", "sample"])
def test_books_shared_out_and_gathered_again_go_on_as_before(source):
    clean = Run("cme").feed(*SAMPLED)
    run = gathered(shared_out(clean, 3) if source == "now" else read_backup(SAMPLE).by_task, "cme")
    for each in (run, clean):
        each.feed(undo(instead=days(2)), swap("never booked", "other"))
        each.feed(*next_day(days(3), days(1)))
    for date in (days(2), days(3)):
        assert figures(run, date) == pytest.approx(figures(clean, date), abs=0.021)
    assert run.book["seq"] == clean.book["seq"]


def test_a_past_close_is_reported_as_it_was(tmp_path):
    events = [*FIRST_DAY, *SECOND_DAY, {"type": "close"}]
    (file := tmp_path / "events.jsonl").write_bytes(lines(events))
    backup = saved(Run("cme").feed(*events), tmp_path / "any name")
    ours, theirs = (
        tables("export", "day-end", backup),
        tables("export", "day-end", file, "--curves", "cme"),
    )
    assert [row["revision"] for row in ours[0]] == [1, 1]
    for sheet in (1, 3, 6, 7):  # Trades, Levels, To date and Terms
        assert sorted(ours[sheet], key=str) == sorted(theirs[sheet], key=str)


def test_replay_goes_on_from_a_backup(tmp_path):
    clean = Run("cme").feed(*FIRST_DAY)
    backup, more = saved(clean, tmp_path / "a.backup"), tmp_path / "more.jsonl"
    more.write_bytes(lines(SECOND_DAY))
    printed = invoke("replay", backup, more, "--only", "book_pnl").stdout.splitlines()
    found = [each for each in map(json.loads, printed) if each["book"] == "desk"]
    assert [each["pnl"] for each in found] == [
        clean.book["pnl"],
        clean.feed(*SECOND_DAY).book["pnl"],
    ]
    assert "must be the first" in invoke("replay", more, backup, status=2).stderr


@pytest.mark.parametrize("damage", ["cut", "flipped", "head", "empty", "newer"])
def test_a_damaged_backup_is_refused(tmp_path, damage):
    data = SAMPLE.read_bytes()
    (file := tmp_path / "a.backup").write_bytes(
        {
            "cut": data[:-1],
            "flipped": data[:999] + bytes([data[999] ^ 1]) + data[1000:],
            "head": b"x" + data[1:],
            "empty": b"",
            "newer": data.replace(b"backup 1", b"backup 2", 1),
        }[damage]
    )
    for command in (["restore"], ["replay"], ["export", "ladder"]):
        message = invoke(*command, file, status=2).stderr
        assert ("newer release" if damage == "newer" else "damaged") in message


def test_a_write_that_fails_leaves_the_last_backup(tmp_path, monkeypatch):
    run = Run().feed(*opening(), swap())
    before = saved(run, path := tmp_path / "a.backup").read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(Exception, match="No space"):
        saved(run.feed(swap("more")), path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


@pytest.mark.parametrize("side", ["pay", "receive"])
def test_a_new_curve_sets_effect_is_its_own_part_for_one_day(side):
    terms = {"side": side, "notional": 1e9, "periods": 104, "fixed_rate": 7.5, "start": days(2)}
    events = [*opening(), swap(**terms), *next_day(days(1)), quote("FTIIE.OIS.91x1", 8.0)]
    old, new = (Run(curves).feed(*events) for curves in ("ois", "ois-spline"))
    run = gathered(shared_out(old, 2, "ois-spline"), "ois-spline").feed()
    flat, spline = (
        market(name).npv(Swap(index="FTIIE", **terms)) for name in ("ois", "ois-spline")
    )
    assert abs(spline - flat) > 1e4
    wanted = new.book["explain"] | {"method": spline - flat}
    assert run.book["explain"] == pytest.approx(wanted, abs=0.021)
    assert run.book["opening_npv"] == old.book["opening_npv"]
    later = next_day(days(2), days(1))
    assert run.restart().feed(*later).book["explain"] == new.feed(*later).book["explain"]
    assert run.book["ltd"] == pytest.approx(new.book["ltd"], abs=0.021)


def test_a_set_whose_quotes_the_last_close_lacked_is_compared_on_todays():
    dollars = [
        quote(*each) for each in quotes_for("cme").items() if each[0] not in quotes_for("ois")
    ]
    old = Run().feed(*opening(), swap(fixed_rate=6.0), *next_day(days(1)), *dollars)
    book = gathered(shared_out(old, 1, "cme"), "cme").feed().book
    assert book["explain"]["method"] == pytest.approx(book["npv"] - old.book["npv"], abs=0.021)
    assert (book["explain"]["method"] != 0, book["totals_since"]) == (True, str(TODAY))
