"""Bad input gets a reason that names its field, changes nothing, and never stops the stream."""

import base64
import copy

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.events import Run, at, day, encoded, ending, fixing, opening, quote, swap
from tests.support.markets import TODAY, days, quotes_for
from tests.support.portfolio import BOND_QUOTES, as_event, everything
from tiie_engine import InputError
from tiie_service.events.decode import REASONS, checked

X = "FTIIE.OIS.26x1"
BAD = {
    "tombstone": (None, "not_json", "no value"),
    "prose": (b"not json", "not_json", "not a JSON object"),
    "a list": (b"[]", "not_json", "not a JSON object"),
    "invalid UTF-8": (
        b'{"type":"quote","instrument":"\xff","mid":7}',
        "not_json",
        "not a JSON object",
    ),
    "a lone surrogate": (
        b'{"type":"cancel","book":"\\ud800","trade_id":"a"}',
        "not_json",
        "not a JSON object",
    ),
    "deep nesting": (
        b'{"type":"day","x":' + b"[" * 20_000 + b"]" * 20_000 + b"}",
        "not_json",
        "recursion",
    ),
    "oversized": (swap(meta="x" * 70_000), "too_large", "65536"),
    "unknown type": ({"type": "weather"}, "unknown_type", "type: 'weather'"),
    "no type": ({"mid": 7}, "unknown_type", "type: is missing"),
    "unknown product": (swap(product="swaption"), "unknown_product", "product: 'swaption'"),
    "unknown instrument": (quote("FTIIE.OIS.391x1", 7), "unknown_instrument", "FTIIE.OIS.391x1"),
    "impossible expiry": (quote("SWAPFUT.26x1.2026-02-30", 7), "unknown_instrument", "2026-02-30"),
    "no level": (quote(X), "missing_field", "mid"),
    "NaN": (b'{"type":"quote","instrument":"FTIIE.OIS.26x1","mid":NaN}', "invalid_field", "mid"),
    "overflow": (
        b'{"type":"quote","instrument":"FTIIE.OIS.26x1","mid":1e999}',
        "invalid_field",
        "mid",
    ),
    "a long integer": (
        encoded(swap(periods=1)).replace(b'"periods":1', b'"periods":' + b"9" * 4000),
        "invalid_field",
        "periods",
    ),
    "a number as text": (quote(X, "7.5"), "invalid_field", "mid"),
    "crossed": (quote(X, bid=7.5, ask=7.4), "crossed_quote", "bid: 7.5"),
    "out of range": (quote(X, 201), "out_of_range", "201"),
    "a time with no offset": (quote(X, 7.5, time="2026-03-10T09:00:00"), "invalid_field", "time"),
    "a fixing out of range": (fixing("FTIIE", TODAY, -11), "out_of_range", "rate"),
    "impossible date": (swap(start="2026-02-30"), "invalid_field", "start"),
    "a date too far": (swap(start="9999-01-01"), "invalid_field", "start"),
    "earlier day": (day(days(-1)), "earlier_day", "2026-03-09"),
    "buy": (swap(side="buy"), "invalid_field", "side"),
    "a huge notional": (swap(notional=1e300), "invalid_field", "notional"),
    "a mistyped term": (swap(spraed=1), "unknown_field", "spraed"),
    "a mistyped term of a leg": (
        as_event("b", everything("ois")["basis"])
        | {"pay": {"notional": 1, "index": "FTIIE", "sprad": 1}},
        "unknown_field",
        "pay.sprad",
    ),
    "a long id": (swap("x" * 129), "invalid_field", "trade_id"),
    "a control character": (swap(book="a\x1b[2J"), "invalid_field", "book"),
}


@pytest.fixture(scope="module")
def running():
    return Run().feed(*opening(), swap("held"))


@pytest.mark.parametrize(("event", "reason", "named"), BAD.values(), ids=BAD)
def test_is_rejected_once_with_no_effect(running, event, reason, named):
    version = running.revaluer.portfolio.version
    (rejected,) = running.feed(event).new
    assert (rejected["type"], rejected["reason"]) == ("rejected", reason)
    assert named in rejected["message"]
    assert (
        rejected["original_base64"] and base64.b64decode(rejected["original_base64"])
    ) == encoded(event)
    assert running.revaluer.portfolio.version == version


def test_a_market_event_may_carry_fields_of_its_own(running):
    assert running.feed(quote(X, 7.4, venue="voice", tags=[1])).fresh("book_pnl")


@pytest.mark.parametrize(
    ("limit", "events"),
    [
        ("max_books", [swap(book=name) for name in "abc"]),
        ("max_trades", [swap(name) for name in "abc"]),
        ("max_instruments", [quote(f"FTIIE.OIS.{n}x1", 7) for n in (1, 2, 3)]),
        ("max_sources", [quote(X, 7, source=name) for name in "abc"]),
    ],
)
def test_limits_refuse_the_next_one_and_keep_those_held(limit, events):
    run = Run(**{limit: 2}).feed(day(), *events)
    assert run.reasons == ["limit"]
    assert not run.feed(events[0] | {"version": 2}).reasons


def test_the_largest_rows_still_fit_a_kafka_record():
    run = Run(only=["trade_pnl"]).feed(day(), *(swap(f"{k:04}" + "𝟘" * 124) for k in range(3000)))  # noqa: RUF001
    assert len(run.trades()) == 3000
    assert max(len(orjson.dumps(event)) for event in run.new) < 600_000


scalars = st.one_of(
    st.sampled_from(
        [
            None,
            True,
            0,
            1,
            -1,
            2,
            390,
            780,
            2**63 - 1,
            1e13,
            1e-300,
            -10,
            200,
            199.99,
            -9.99,
            0.0,
            "",
            "USD",
            "none",
            "SOFR",
            "par",
            "yield",
        ]
    ),
    st.sampled_from(
        [
            "1971-01-01",
            "1973-01-01",
            "1990-01-01",
            "2100-12-31",
            "2139-12-31",
            "2149-12-31",
            "0001-01-01",
            at("13:30:00"),
        ]
    ),
    st.sampled_from(
        [
            "SOFR.OIS.60Y",
            "SOFR.OIS.1D",
            "USDMXN.FWD.60Y",
            "USDMXN.FWD.1D",
            "SOFR.FUT.2099-12",
            "SOFR.FUT.2000-01",
            "SWAPFUT.390x1.2149-12-31",
            "TE28.1971-01-01",
            "USDMXN.BASIS.1x1",
        ]
    ),
    st.integers(-400, 400).map(days),
    st.floats(-12, 210),
    st.text(max_size=5),
)
values = st.one_of(
    scalars,
    scalars,
    scalars,
    st.lists(scalars, max_size=2),
    st.dictionaries(st.text(max_size=2), scalars, max_size=2),
)
VALID = [
    *(as_event(*each) for each in everything("cme").items()),
    *(
        quote(name, level, confirmed=True)
        for name, level in (quotes_for("cme") | BOND_QUOTES).items()
    ),
    *[
        day(days(1), force=True),
        fixing("FTIIE", days(-1), 7),
        ending("cancel", "ois"),
        ending("unwind", "bono", cash=1),
    ]
    * 4,
    {"type": "close", "rule": "valmer"},
    {"type": "deal", "instrument": X, "rate": 7.4, "amount": 1, "time": at("13:30:00")},
    {"type": "indication", "instrument": X, "source": "a", "rate": 7.4},
    {"type": "target_change", "date": days(-1), "change": 0.5},
    {"type": "history", "date": days(-1), "levels": {X: 7}},
]


@st.composite
def mutants(draw):
    """A valid event with some fields, at any depth, replaced."""
    event = copy.deepcopy(draw(st.sampled_from(VALID)))
    for _ in range(draw(st.integers(0, 2))):
        holder = draw(
            st.sampled_from(
                [event, *(each for each in event.values() if isinstance(each, dict) and each)]
            )
        )
        holder[draw(st.sampled_from(sorted(holder)))] = draw(values)
    return event


@settings(max_examples=1000)
@given(
    st.one_of(
        st.binary(),
        mutants().map(encoded),
        st.tuples(mutants().map(encoded), st.integers(0, 200), st.binary(max_size=2)).map(
            lambda m: m[0][: m[1]] + m[2] + m[0][m[1] + 1 :]
        ),
    )
)
def test_decoding_gives_an_event_or_a_reason(data):
    try:
        assert checked(data).type
    except InputError as error:
        reason, message = error.reason, str(error)
        assert reason in REASONS
        assert 0 < len(message.encode()) < 5000


@settings(max_examples=25)
@given(
    st.sampled_from(["cme", "cme-spline", "ois", "ois-spline", "valmer", "mexder", "cme-2014"]),
    st.lists(st.lists(mutants(), min_size=5, max_size=15), min_size=2, max_size=4),
)
def test_no_input_crashes_or_wedges_the_revaluer(curves, cycles):
    """`Run` holds each output to its model, so a NaN in place of a book's figure fails here too."""
    run = Run(curves).feed(*opening(curves))
    for events in cycles:
        run.feed(*events).restart()
    assert run.feed(swap("after", book="after")).fresh("book_pnl", book="after")
