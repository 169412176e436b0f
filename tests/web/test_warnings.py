"""Warnings on the live page, in the metrics and in the terminal, also straight after a restore."""

import json

from playwright.sync_api import expect
from rich.console import Console

from tests.support.events import day, opening, quote, swap
from tests.support.instance import Instance, get, on
from tests.support.markets import days, quotes_for
from tests.web.test_page import MARKUP
from tiie_service.demo.terminal import _screen

QUOTES = quotes_for("ois")
SUSPECT, HELD, OLD, ABSURD = (f"FTIIE.OIS.{n}x1" for n in (26, 6, 13, 390))
CLOSE = {"type": "close"}
MESSY_DAY = [
    *opening(),
    swap(start=days(-10)),
    swap(book=MARKUP, periods=3),
    day(days(1)),
    *(quote(name, level) for name, level in QUOTES.items() if name != OLD),
    quote(SUSPECT, QUOTES[SUSPECT] + 0.6),
    quote(HELD, QUOTES[HELD] / 100),
    quote(ABSURD, 60, confirmed=True),
    CLOSE,
    swap("late", book=MARKUP, periods=3, fixed_rate=6),
]


def test_a_restored_service_shows_warnings_and_revisions_with_no_new_event(peer, browser, tmp_path):
    peer.send(*MESSY_DAY)
    with Instance(**on(peer)) as first:
        peer.caught_up()
        assert first.terminate() == 0
    with Instance(**on(peer)).ready() as service:
        page, errors = browser.new_page(viewport={"width": 1500, "height": 960}), []
        page.on("pageerror", errors.append)
        page.goto(service.url)
        desk = page.locator("#books tr", has_text="desk")
        expect(desk).to_contain_text("official, revision 1")
        expect(desk).to_contain_text("estimated fixing, held quote, suspect quote, old quote")
        expect(page.locator("#books tr", has_text=MARKUP)).to_contain_text("official, revision 2")
        for label, *said in (
            ("suspect quote", "desk", SUSPECT, "tiie correct"),
            ("held quote", HELD),
            ("old quote", OLD),
            ("estimated fixing", f"FTIIE of {days(0)}", "Send the fixing"),
        ):
            for words in said:
                expect(page.locator("#warnings li", has_text=label)).to_contain_text(words)
        expect(page.locator("#attention")).to_contain_text(f"left out{ABSURD}")
        assert (page.locator("img").count(), errors) == (0, [])
        page.screenshot(path=tmp_path / "warnings.png", full_page=True)

        assert service.metric("tiie_events_out_total") == 0
        for name in ("tiie_books_with_warning", "tiie_official_books_with_warning"):
            assert service.metric(name, warning="suspect_quote") == 1
            assert f'{name}{{warning="unpriced"}} 0' in get(f"{service.url}/metrics")[1]
        # The 30-year TIIE 28 swap is left out too, since F-TIIE no longer reaches it.
        gauges = ("day_official", "quotes_suspect", "quotes_left_out", "book_revision")
        assert [service.metric(f"tiie_{name}") for name in gauges] == [1, 2, 2, 1 + 2]
        assert service.metric("tiie_fixings_estimated") >= 1
        state = json.loads(get(f"{service.url}/api/state")[1])

    console = Console(width=200)
    with console.capture() as shown:
        console.print(_screen(state, ""))
    for words in ("desk revision 1", "suspect quote: desk", SUSPECT, "tiie correct", MARKUP):
        assert words in shown.get()
