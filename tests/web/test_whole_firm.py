"""Any instance shows the whole firm, or says what it lacks."""

import csv
import json
import re
import signal

import pytest
from playwright.sync_api import expect

from tests.support.events import next_day, opening, quote, swap
from tests.support.instance import ROOT, Instance, get, on
from tests.support.markets import days
from tests.support.peer import wait_for
from tiie_service.events.topics import partition_for
from tiie_service.web.warnings import ADVICE

BOOKS = {partition_for(name.encode(), 2): name for name in ("a", "b", "c", "d", "e")}
TOKEN = {"Authorization": "Bearer open-sesame"}
LAPTOP = {"width": 1280, "height": 720}


def api(instance, route, data=None):
    status, body = get(
        f"{instance.url}/api/{route}", TOKEN, data and json.dumps(data, default=str).encode()
    )
    assert status == 200, body
    return json.loads(body)


def published(peer, topic, kind, key):
    return {each[key]: each for each in peer.events(topic, kind)}


def test_either_of_two_instances_gives_every_book_and_trade(peer, browser):
    trades = [swap(f"s{k}", BOOKS[k], fixed_rate=7 + k, account="x") for k in (0, 1)]
    peer.send(*opening(), *trades, *next_day(days(1)), quote("FTIIE.OIS.26x1", 7.7))
    settings = on(peer) | {"token": "open-sesame", "detail_interval": 0.2, "session_timeout": 6}
    with Instance(**settings) as one, Instance(**settings) as other:

        def shared():
            states = [api(each, "state") for each in (one, other)]
            return all(len(s["tasks"]) == 1 and s["complete"] and s["accounts"] for s in states)

        wait_for(shared, "the instances to share the books")
        peer.caught_up()
        books = published(peer, "pnl", "book_pnl", "book")
        for instance in (one, other):
            latest = api(instance, "latest")
            for kind, topic, event, key, figure in (
                ("books", "pnl", "book_pnl", "book", "pnl"),
                ("curves", "curves", "curve", "curve", "quotes"),
                ("accounts", "risk", "account_margin", "account", "npv"),
            ):
                wanted = published(peer, topic, event, key).values()
                got, wanted = (
                    {e[key]: (e["seq"], e[figure], e.keys()) for e in each}
                    for each in (latest[kind], wanted)
                )
                assert got == wanted
            total = sum(each["pnl"] for each in books.values())
            assert api(instance, "state")["totals"]["pnl"] == pytest.approx(total)
            found = api(instance, "trades?q=S&sort=-trade_id")
            assert [each["trade_id"] for each in found["trades"]] == ["s1", "s0"]
            for k, book in BOOKS.items():
                assert api(instance, f"explain?book={book}&trade=s{k}")["pnl"] == books[book]["pnl"]
                assert api(instance, "what-if", {"book": book, "trades": [swap()]})["book"] == book

        page = browser.new_page(http_credentials={"username": "", "password": "open-sesame"})
        page.goto(one.url)
        expect(page.locator("#facts")).to_contain_text(f"The firm's P&L{total:+,.2f}")
        (theirs,) = api(other, "state")["tasks"]
        other.process.send_signal(signal.SIGSTOP)
        try:
            expect(page.locator("#banner")).to_contain_text(f"missing: {theirs}.", timeout=8000)
            expect(page.locator("#facts")).to_contain_text("P&L of part of the firm")
        finally:
            other.kill()
        expect(page.locator("#facts")).to_contain_text("The firm's P&L", timeout=30_000)


def test_from_2000_books_to_a_coupon_by_keyboard_and_in_spanish(peer, browser, tmp_path):
    many = [swap(f"T{k}", f"book-{k:04}", notional=1e6 * (k + 1)) for k in range(1999)]
    wanted = swap("Wanted", "=1+1", index="TIIE28", side="receive", start=days(-10))
    peer.send(*opening(), *many, wanted)
    with Instance(**on(peer), only="book_pnl").ready() as service:
        peer.caught_up()
        page, errors = browser.new_page(viewport=LAPTOP), []
        page.on("pageerror", errors.append)
        page.goto(service.url)
        expect(page.locator("main")).to_contain_text("100 of 2,000")
        assert page.evaluate("document.documentElement.scrollWidth") <= LAPTOP["width"]

        page.get_by_role("link", name="NPV").focus()
        page.keyboard.press("Enter")
        npvs = {name: e["npv"] for name, e in published(peer, "pnl", "book_pnl", "book").items()}
        largest = max(npvs, key=npvs.get)
        expect(page.locator("#books tbody tr").first).to_contain_text(largest)
        expect(page.get_by_role("link", name="NPV")).to_be_focused()
        with page.expect_download() as saved:
            page.get_by_role("button", name="Download CSV").click()
        rows = list(csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines()))
        npvs["'=1+1"] = npvs.pop("=1+1")
        assert {row["book"]: float(row["NPV"]) for row in rows} == npvs

        page.keyboard.press("/")
        page.keyboard.type("wanted\n")
        page.get_by_role("link", name="Wanted").press("Enter")
        # It starts on a Saturday, so it accrues from Monday to the Monday four weeks on.
        expect(page.locator("#next")).to_contain_text(
            f"{days(-8)} \u2013 {days(20)}fixed (known)+583,333.33"
        )
        page.screenshot(path=tmp_path / "trade.png")
        page.get_by_role("link", name="Español").click()
        expect(page.locator("main")).to_contain_text("Próximo cupón")
        (linked := browser.new_page()).goto(page.url)
        expect(linked.locator("#next")).to_contain_text("fija (ya se conoce)+583,333.33")
        assert errors == []


def test_every_sentence_has_its_spanish():
    static = ROOT / "service" / "tiie_service" / "web" / "static"
    spanish = set(re.findall(r'^  "(.*?)": ', (static / "spanish.js").read_text(), re.MULTILINE))
    code = "".join(each.read_text() for each in static.glob("*.js"))
    said = set(re.findall(r'(?:say|field|column)\("(.*?)"', code))
    assert said.union(*ADVICE.values()) - spanish == {None}
