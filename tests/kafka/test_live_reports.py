"""Reconciling and the day-end report, against the service's committed state."""

import json

from tests.kafka.test_service import served_once
from tests.support.events import lines, next_day, opening, swap
from tests.support.instance import on, tiie
from tests.support.markets import days
from tests.support.peer import wait_for


def day_end(peer):
    done = tiie("export", "day-end", "--live", "--format", "json", **on(peer))
    assert done.returncode == 0, done.stderr
    found = {table["title"]: table["rows"] for table in json.loads(done.stdout)}
    return {row["item"]: row["value"] for row in found["Summary"]}, found["Rejections"]


def test_mending_a_live_book_and_signing_its_day(peer, tmp_path):
    books = [f"book-{k}" for k in range(4)]
    ours = [swap(book=book, fixed_rate=7) for book in books]
    events = [*opening(), b"yesterday", *ours, *next_day(days(1)), b"today"]
    tiie("publish", "-", stdin=lines(events), **on(peer))
    served_once(peer)
    (theirs := tmp_path / "theirs.jsonl").write_bytes(lines(swap(book=book) for book in books))
    reconcile = "reconcile", "--live", "--against", theirs, "--fail-on-break"
    mending = tiie(*reconcile, "--events", **on(peer))
    assert (mending.returncode, len(mending.stdout.splitlines())) == (1, len(books))
    assert tiie("publish", "-", stdin=mending.stdout, **on(peer)).returncode == 0
    served_once(peer)
    assert tiie(*reconcile, **on(peer)).returncode == 0

    summary, rejections = day_end(peer)
    assert (summary["Trades"], summary["Rejections"]) == (len(books), 1)
    assert [row["original"] for row in rejections] == ["today"]

    topic = peer.topic("rejected")
    peer.admin.delete_topics([topic])[topic].result()
    wait_for(lambda: topic not in peer.admin.list_topics(timeout=10).topics, "the topic to go")
    summary, (row,) = day_end(peer)
    assert summary["Rejections"].startswith("not known")
    assert "could not be read" in row["message"]
