"""What a release stored must open in every later one. The samples are never made again."""

import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest

from tests.support.events import Run, ending, opening, swap
from tiie_engine import Market
from tiie_service.errors import SetupError
from tiie_service.events.inputs import TRADE_MODELS
from tiie_service.events.outputs import OUTPUTS
from tiie_service.revaluer import checkpoint
from tiie_service.revaluer.revaluer import Revaluer

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"
INPUT = (SAMPLES / "input.jsonl").read_bytes().splitlines()
OUTPUT = [json.loads(line) for line in (SAMPLES / "output.jsonl").read_bytes().splitlines()]
STATE = dict(line.split(b"\t") for line in (SAMPLES / "state.tsv").read_bytes().splitlines())
PUBLISHED = next(e for e in OUTPUT if (e["type"], e.get("book")) == ("book_pnl", "desk"))
NEXT_DAY = {"type": "day", "date": "2026-03-16"}


def restored(records=STATE, **settings):
    run = Run("cme", **settings)
    run.revaluer.restore(dict(records))
    return run


def figures(run):
    return {
        e["book"]: (e["npv"], e["pnl"], e["cash"], e["unpriced"], *e["explain"].values())
        for e in run.all("book_pnl")
    }


def test_all_that_release_1_knew_is_still_known():
    """Later products and outputs add to these, and need no change to the samples."""
    products = {json.loads(line).get("product") for line in INPUT} - {None}
    outputs = {event["type"] for event in OUTPUT}
    assert (len(products), len(outputs), len({json.loads(key)[0] for key in STATE})) == (14, 9, 9)
    assert products <= TRADE_MODELS.keys()
    assert outputs <= OUTPUTS.keys()


def test_recorded_input_gives_the_recorded_values_with_every_field():
    run, today = Run("cme"), Run("cme").feed(*INPUT)
    curve_set = run.settings.curve_set()
    as_then = replace(curve_set, conventions=replace(curve_set.conventions, release_1=True))
    run.revaluer = Revaluer(run.settings, as_then)
    run.feed(*INPUT)
    # Release 1 projected a stub on another rate than it fixes on. Nothing else here has changed.
    for measure in ("npv", "pnl"):
        then, now = run.trades(measure), today.trades(measure)
        assert [name for name in then if then[name] != now[name]] == ["stubs and a fee"]
    for old in OUTPUT:
        new = run.last(
            old["type"], **{key: old[key] for key in ("book", "curve", "instrument") if key in old}
        )
        assert old.keys() <= new.keys()
        if "explain" in old:  # a part that is newer than the sample must be zero
            old["explain"] = dict.fromkeys(new["explain"], 0) | old["explain"]
        for name in old.keys() & {
            "npv",
            "pnl",
            "cash",
            "explain",
            "ladder",
            "discount",
            "price",
            "levels",
        }:
            assert new[name] == pytest.approx(old[name], abs=0.021 if name != "discount" else 1e-12)


def test_stored_state_goes_on_as_an_unbroken_run_does():
    events = [swap("one more"), NEXT_DAY]
    unbroken, run = Run("cme").feed(*INPUT).feed(*events), restored().feed(*events)
    for book, wanted in figures(unbroken).items():
        assert figures(run)[book] == pytest.approx(wanted, abs=0.021)
    assert run.book["seq"] == unbroken.book["seq"]
    # The day of the upgrade opens as it was published, so the stub's correction is its P&L.
    ours, theirs = (
        each.last("book_pnl", book="desk", date="2026-03-12") for each in (run, unbroken)
    )
    assert ours["opening_npv"] == PUBLISHED["opening_npv"]
    assert (ours["npv"], ours["cash"]) == pytest.approx((theirs["npv"], theirs["cash"]), abs=0.021)


def test_stored_curve_snapshots_load():
    market = Market.from_snapshots(OUTPUT)
    for event in (each for each in OUTPUT if each["type"] == "curve"):
        assert market._fitted.curves[event["curve"]].daily[event["days"]] == pytest.approx(
            event["discount"], abs=1e-14
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {
                checkpoint.CHECKPOINT: STATE[checkpoint.CHECKPOINT].replace(
                    b'"format":1', b'"format":99'
                )
            },
            "from a newer release",
        ),
        ({next(key for key in STATE if key.startswith(b'["trade"')): None}, "cleanup.policy"),
        ({b"stray": b"record"}, "not ours"),
        (
            {
                checkpoint.CHECKPOINT: STATE[checkpoint.CHECKPOINT].replace(
                    b'"tasks":1', b'"tasks":3'
                )
            },
            "written with 3 trade partitions",
        ),
    ],
)
def test_state_that_does_not_fit_stops_with_advice(change, message):
    with pytest.raises(SetupError, match=message):
        restored({key: value for key, value in (STATE | change).items() if value})


def test_another_curve_set_stops_with_advice():
    with pytest.raises(SetupError, match=r"built on the curve set ois.*new prefix"):
        Run().feed(*opening()).restart(curves="single")


def test_a_tick_saves_no_trade_and_a_day_roll_none_that_is_priced():
    run = Run().feed(*opening(), swap()).restart()
    for event in (
        {"type": "quote", "instrument": "FTIIE.OIS.26x1", "mid": 7.6},
        {"type": "day", "date": "2026-03-11"},
    ):
        assert not [
            key for key, _ in run.feed(event).revaluer.checkpoint() if key.startswith(b'["trade"')
        ]


def test_release_1s_totals_start_at_the_upgrade_and_say_so():
    run = restored()
    run.state = dict(STATE)
    first = run.restart().feed(swap("one more")).book
    assert (first["totals_since"], first["ltd"]) == ("2026-03-12", first["pnl"])
    second = run.restart().feed(NEXT_DAY).restart().feed(swap("another")).book
    assert second["ltd"] == round(first["pnl"] + second["pnl"], 2)
    assert (second["totals_since"], str(run.revaluer.portfolio.upgraded)) == ("2026-03-12",) * 2


def test_a_cancel_after_the_upgrade_takes_back_the_cash_that_release_1_counted():
    traded = ("amortising", "bono", "fx tomorrow", "swap future", "backloaded")
    cancels = [ending("cancel", name, 9, as_of="2026-03-10") for name in traded]
    unbroken, run = Run("cme").feed(*INPUT).feed(*cancels), restored().feed(*cancels)
    for ours, theirs in (
        (run.book, unbroken.book),
        (run.book["explain"], unbroken.book["explain"]),
    ):
        for name in ours.keys() & {"npv", "cash", "closed"}:
            assert ours[name] == pytest.approx(theirs[name], abs=0.021)
    assert run.book["cash_by_currency"]["USD"] == pytest.approx(
        unbroken.book["cash_by_currency"]["USD"], abs=0.01
    )
    assert abs(run.book["explain"]["closed"]) > 1e6


def format_2(name):
    return (SAMPLES.with_name("format-2") / name).read_bytes().splitlines()


def test_format_2_opens_at_what_was_published_and_goes_on_as_an_unbroken_run_does():
    run, unbroken = Run("cme-spline"), Run("cme-spline").feed(*format_2("input.jsonl"))
    run.state = dict(line.split(b"\t") for line in format_2("state.tsv"))
    run.revaluer.restore(dict(run.state))
    for each in (run, unbroken):
        each.feed(NEXT_DAY, ending("cancel", "partly", 3, "other"))
    for book, wanted in figures(unbroken).items():
        assert figures(run)[book] == pytest.approx(wanted, abs=0.021)
    published = [e for e in map(json.loads, format_2("output.jsonl")) if e["type"] == "book_pnl"]
    for old in published:
        new = run.last("book_pnl", book=old["book"])
        assert new["ltd"] - new["pnl"] == pytest.approx(old["ltd"], abs=0.001)
    assert len(published) == 2


def test_events_recorded_with_format_2_fit_their_schemas():
    for event in map(json.loads, format_2("output.jsonl")):
        jsonschema.validate(event, OUTPUTS[event["type"]].model.model_json_schema())
