"""The mode in which a task reads only its own partition of the trades."""

from tests.kafka.procedures import run, serving, stops_with
from tests.support.events import Run, lines, next_day, opening, swap
from tests.support.markets import days
from tests.support.peer import wait_for
from tiie_service.events.topics import partition_for

BOOKS = {partition_for(name.encode(), 2): name for name in ("a", "b", "c", "d", "e")}
TRADES = [swap(f"s{k}", BOOKS[k % 2], notional=1e8 + k) for k in range(6)]


def latest(events):
    return {each["book"]: each for each in events if each["type"] == "book_pnl"}


def test_each_task_reads_its_own_partition_and_a_stray_is_rejected_once(peer, tmp_path):
    peer.send(*opening())
    for k, trade in enumerate(TRADES):
        peer.produce("trades", trade, trade["book"], partition=k % 2)
    peer.produce("trades", swap("stray", BOOKS[0]), BOOKS[0], partition=1)
    peer.produce("trades", b"rubbish", BOOKS[1], partition=0)
    peer.send(*next_day(days(1)), {"type": "close"})
    with serving(peer, keyed_by_book=True):
        wait_for(
            lambda: [e["official"] for e in latest(peer.events("pnl")).values()] == [True, True],
            "the close",
        )
    got = latest(peer.events("pnl"))
    wanted = latest(Run().feed(*opening(), *TRADES, *next_day(days(1)), {"type": "close"}).events)
    assert {b: e["pnl"] for b, e in got.items()} == {b: e["pnl"] for b, e in wanted.items()}
    assert [got[BOOKS[k]]["offsets"]["trades"] for k in (0, 1)] == [[4, 0], [0, 4]]
    assert sorted(e["reason"] for e in peer.events("rejected")) == ["not_json", "wrong_partition"]

    (file := tmp_path / "events.jsonl").write_bytes(lines(got.values()))
    (config := tmp_path / "keyed.toml").write_text("keyed_by_book = true")
    run(peer, "reproduce", file, "--config", config)
    stops_with(peer, "keyed_by_book = true")
