"""The runbook's procedures on a real broker. Each must end as a run that nobody disturbed."""

import asyncio
import json
import subprocess

import pytest

from tests.kafka.procedures import (
    BOOKS,
    FIRST,
    SECOND,
    THIRD,
    ends_undisturbed,
    figures,
    run,
    served,
    serving,
    stops_with,
)  # fmt: skip
from tests.support.events import Run, lines, swap
from tests.support.instance import TIIE, Instance, environment, on
from tests.support.markets import days
from tests.support.peer import Peer, wait_for
from tests.support.releases import RELEASE_1, python_of
from tiie_service.files.backup import read_backup
from tiie_service.runtime.backups import load
from tiie_service.settings import Settings
from tiie_service.transport.kafka import KafkaTransport


def test_moving_to_another_number_of_partitions(peer, tmp_path):
    served(peer, *FIRST, *SECOND)
    file = tmp_path / "a.backup"
    assert "7 trades" in run(peer, "backup", "-o", file)
    assert "is not empty" in run(peer, "restore", file, status=2)
    run(new := Peer(peer.servers), "restore", file, "--partitions", 3)
    with serving(new):
        new.caught_up()
        assert figures(new.events("pnl")) == figures(peer.events("pnl"))
        new.send(*THIRD)
        assert ends_undisturbed(new)
    old, first = (
        [e for e in each.events("pnl", "book_pnl") if e["book"] == BOOKS[0]] for each in (peer, new)
    )
    assert (first[0]["seq"], first[0]["revision"]) == (old[-1]["seq"] + 1, 1)


def test_changing_the_curve_set(peer, tmp_path):
    served(peer, *FIRST, *SECOND)
    run(peer, "backup", "-o", file := tmp_path / "a.backup")
    said = run(
        new := Peer(peer.servers), "restore", file, "--curves", "ois-spline", "--date", days(2)
    )
    served(new, *THIRD, curves="ois-spline")
    ours = figures(new.events("pnl"))
    flat, spline = (Run(name).feed(*FIRST, *SECOND) for name in ("ois", "ois-spline"))
    book = BOOKS[2]
    method = spline.last("book_pnl", book=book)["npv"] - flat.last("book_pnl", book=book)["npv"]
    assert (ours[book, "method"], abs(method) > 100) == (pytest.approx(method, abs=0.021), True)
    assert f"{book}: `method` P&L of {ours[book, 'method']:,.2f}" in said
    for (book, name), wanted in figures(spline.feed(*THIRD).events).items():
        # A future's NPV counts from a settlement, which stays the old set's.
        same = name == "ltd" or (name == "npv" and book in BOOKS[2:])
        assert not same or ours[book, name] == pytest.approx(wanted, abs=0.05)


def test_rebuilding_state_that_was_lost(peer, tmp_path):
    served(peer, *FIRST)
    run(peer, "backup", "-o", old := tmp_path / "old.backup")
    served(peer, *SECOND)
    peer.recreate("state", 2, cleanup_policy="compact")
    stops_with(peer, "has published P&L and has no state")
    run(peer, "backup", "--from", old, "-o", file := tmp_path / "new.backup")
    run(new := Peer(peer.servers), "restore", file)
    served(new, *THIRD)
    assert ends_undisturbed(new)


def test_no_task_starts_on_half_a_restore(peer):
    def make(task):
        if task:
            raise KeyboardInterrupt
        return Run().feed(*FIRST).revaluer

    with pytest.raises(KeyboardInterrupt):
        asyncio.run(load(KafkaTransport(Settings(**on(peer))), peer.prefix, 2, make))
    stops_with(peer, "has not finished")


def test_each_close_is_saved_and_can_be_reported_and_reproduced(peer, tmp_path):
    def is_saved(date):
        file = tmp_path / f"{peer.prefix}-{date}.backup"
        return file.exists() and read_backup(file).about["official"] and file

    accounts = [swap("a", book, account="cme") for book in BOOKS]
    with serving(peer):
        peer.send(*FIRST)
        peer.caught_up()
        command = [*TIIE, "backup", "--follow", "-o", tmp_path]
        with subprocess.Popen(command, env=environment(**on(peer))) as follower:
            try:
                first = wait_for(lambda: is_saved(days(0)), "the first backup")
                peer.send(*SECOND[:-1], *accounts, {"type": "nonsense"}, SECOND[-1])
                second = wait_for(lambda: is_saved(days(1)), "the second backup")
            finally:
                follower.terminate()
        peer.send(*THIRD)
        peer.caught_up()
    run(peer, "export", "day-end", second, "-o", tmp_path / "report.json")
    report = json.loads((tmp_path / "report.json").read_text())
    sheets = {each["title"]: each["rows"] for each in report}
    official = figures(e for e in peer.events("pnl") if e["date"] == str(days(1)))
    assert [row["pnl"] for row in sheets["Books"]] == [official[book, "pnl"] for book in BOOKS]
    assert [row["reason"] for row in sheets["Rejections"]] == ["unknown_type"]

    later = [
        e
        for name in ("pnl", "risk", "curves")
        for e in peer.events(name)
        if str(e["date"]) > str(days(0))
    ]
    some = list({(e["type"], e["date"]): e for e in later}.values())
    assert len({e["type"] for e in some}) == 9
    for start in (["--backup", first], []):
        assert run(peer, "reproduce", "-", *start, stdin=lines(some)).count("agrees") == len(some)
    wrong = next(e for e in some if e["type"] == "book_pnl")
    said = run(peer, "reproduce", "-", stdin=lines([wrong | {"npv": wrong["npv"] + 0.1}]), status=1)
    assert ("differs" in said, str(wrong["npv"]) in said) == (True, True)
    early = next(e for e in peer.events("pnl") if e["date"] == str(days(0)))
    assert "an earlier one" in run(
        peer, "reproduce", "-", "--backup", second, stdin=lines([early]), status=2
    )


@pytest.mark.parametrize("when", ["in the morning", "during the day"])
def test_undoing_a_day(peer, when):
    wrong, morning = days(30), when == "in the morning"
    with serving(peer).ready():
        peer.send(*FIRST, *SECOND, *([] if morning else THIRD[:-9]))
        said = run(peer, "day", "open", "--date", wrong)
        assert (f"{wrong} is not today" in said, "accepted" in said) == (True, True)
        peer.send(*(THIRD[1:-1] if morning else THIRD[-9:-1]))
        assert "rejected as earlier_day" in run(peer, "day", "open", "--date", days(2), status=1)
    with serving(peer).ready():
        run(peer, "day", "undo", "--date", wrong, *(["--instead", days(2)] if morning else []))
        run(peer, "day", "close", "--date", days(2))
        assert ends_undisturbed(peer)
    assert [e["date"] for e in peer.events("curves", "day_undone")] == [str(days(2))]
    assert "no instance is running" in run(peer, "day", "open", "--date", days(3))


def test_a_rolling_upgrade_from_release_1_needs_no_new_topic(broker, tmp_path):
    old = python_of(RELEASE_1, tmp_path, "import tiie_service.__main__ as m; m.main()")
    peer = Peer(broker.address)
    subprocess.run([*old, "topics"], env=environment(**on(peer)), check=True)

    def release_1():
        return Instance(command=(*old, "serve"), session_timeout=2, **on(peer))

    def share(*instances):
        wait_for(lambda: all(each.metric("tiie_tasks") == 1 for each in instances), "sharing")

    # Release 1 has neither the UDI nor partial unwinds.
    with release_1() as one, release_1() as other:
        share(one, other)
        peer.send(*(each for each in (*FIRST, *SECOND[:-9]) if each.get("index") != "UDI"))
        peer.caught_up()
        assert "trades of" in run(peer, "backup", "-o", tmp_path / "before.backup")
        assert one.terminate() == 0
        with serving(peer) as new:
            share(other, new)
            peer.send(*SECOND[-9:-2])
            peer.caught_up()
            assert other.terminate() == 0
            peer.send(*SECOND[-2:], *THIRD)
            assert ends_undisturbed(peer, but=["ltd"])
    for book in BOOKS:
        numbers = [e["seq"] for e in peer.events("pnl", "book_pnl") if e["book"] == book]
        assert numbers == list(range(1, len(numbers) + 1))
    assert peer.events("rejected") == []
