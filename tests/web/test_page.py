"""The live page in a real browser, and who may see it."""

import signal

from playwright.sync_api import expect

from deploy.kafka.broker import free_ports
from tests.support.events import next_day, opening, quote, swap
from tests.support.instance import TIIE, Instance, get, on, tiie
from tests.support.markets import days
from tests.support.peer import wait_for

MARKUP = '<img src=x onerror="document.title=1">'
TOKEN = "open-sesame"


def test_the_page_shows_the_books_follows_them_and_says_when_its_feed_stops(broker, peer, browser):
    peer.send(
        *opening(),
        swap(),
        swap(MARKUP, book=MARKUP, side="receive"),
        swap("too long", periods=700),
        *next_day(days(1)),
    )
    with Instance(**on(peer), token=TOKEN).ready() as service:
        page = browser.new_page(http_credentials={"username": "any", "password": TOKEN})
        asked, errors = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(service.url)
        peer.send(
            quote("FTIIE.OIS.26x1", 7.7),
            quote("FTIIE.OIS.390x1", 60, confirmed=True),
            quote("FTIIE.OIS.390x1", 8.3, confirmed=True),
        )
        peer.caught_up()
        pnl = [e for e in peer.events("pnl", "book_pnl") if e["book"] == "desk"][-1]["pnl"]
        desk = page.locator("#books tr", has_text="desk")
        expect(desk).to_contain_text(f"{pnl:+,.0f}")
        expect(desk).to_contain_text("1 unpriced")
        expect(page.locator("#feed")).to_have_text("live")
        page.get_by_role("link", name=MARKUP).click()
        expect(page.locator("#trades")).to_contain_text(MARKUP)
        page.locator("#trades").get_by_role("link", name=MARKUP).click()
        expect(page.locator("#terms")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0
        page.get_by_role("link", name="Market", exact=True).click()
        for chart in ("zero", "forward"):
            expect(page.locator(f"#{chart} polyline")).to_have_count(2)
        expect(page.locator("#marks")).to_contain_text("SWAPFUT.130x1 MR26")
        expect(page.locator("#quotes tr", has_text="FTIIE.OIS.26x1")).to_contain_text("default")
        expect(page.locator("#quotes tr", has_text="OIS.13x1")).to_contain_text("an earlier day")
        page.goto(f"{service.url}/#view=book&book=desk")
        expect(page.locator("#ladder")).to_contain_text("FTIIE.OIS.26x1")
        expect(page.locator("#trail polyline")).to_have_count(1)
        expect(page.locator("#trades tbody")).to_contain_text("sswap")
        page.get_by_role("link", name="Books").click()

        peer.send(
            quote("FTIIE.OIS.390x1", 60, confirmed=True),
            quote("FTIIE.OIS.3x1", 0.0707),
            {"type": MARKUP},
        )
        for flagged in (
            "left outFTIIE.OIS.390x1",
            "heldFTIIE.OIS.3x1",
            "unpriceddesk too long: runs over",
            "type: '<img src=x",
        ):
            expect(page.locator("#attention")).to_contain_text(flagged)
        assert (page.locator("img").count(), page.title(), errors) == (0, "tiie-reval", [])
        assert all(url.startswith(service.url) for url in asked)

        broker.process.send_signal(signal.SIGSTOP)
        try:
            expect(page.locator("#banner")).to_contain_text("cannot reach Kafka", timeout=15_000)
        finally:
            broker.process.send_signal(signal.SIGCONT)
        expect(page.locator("#banner")).to_be_hidden(timeout=30_000)
    expect(page.locator("#banner")).to_contain_text(
        "The feed has stopped: the service does not answer", timeout=15_000
    )
    expect(desk).to_contain_text("1 unpriced")


def test_a_token_guards_everything_but_health(peer):
    peer.send(*opening(), swap())
    with Instance(**on(peer), token=TOKEN).ready() as service:
        routes = ("/", "/page.js", "/metrics", "/api/state", "/api/explain?book=desk&trade=s")
        for offered in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic !"}):
            assert {get(service.url + route, offered)[0] for route in routes} == {401}
        peer.caught_up()
        assert {
            get(service.url + route, {"Authorization": f"Bearer {TOKEN}"})[0] for route in routes
        } == {200}
        assert TOKEN not in service.output


def test_without_a_token_only_loopback_names_are_served():
    (port,) = free_ports(1)
    with Instance("--port", port, "--trades", 10, command=(*TIIE, "demo")):
        url = f"http://127.0.0.1:{port}"
        wait_for(lambda: get(f"{url}/readyz")[0] == 200, "the demo")
        assert [
            get(f"{url}/api/state", {"Host": host})[0]
            for host in (f"localhost:{port}", "rebound.example")
        ] == [200, 403]
        assert get(f"{url}/api/explain?book=a&trade=b")[0] == 404


def test_off_loopback_it_will_not_start_without_a_token():
    done = tiie("demo", "--host", "0.0.0.0", "--seconds", 1)
    assert (done.returncode, b"needs TIIE_TOKEN" in done.stderr) == (2, True)
