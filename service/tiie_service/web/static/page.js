// Asks the service once a second, and redraws the view that the address names.
import { ask, here, link } from "./address.js";
import { anchor, clock, number, signed, terms, update } from "./dom.js";
import * as book from "./book.js";
import * as firm from "./firm.js";
import * as market from "./market.js";
import { download } from "./table.js";
import * as trade from "./trade.js";
import { language, say } from "./words.js";

const EVERY_MS = 1000;
const QUIET_SECONDS = 60;
const EVERY_BOOK = 100_000;
const VIEWS = { firm: firm.books, margin: firm.margin, market: market.draw, book: book.draw, search: book.search, trade: trade.draw };
const TROUBLE = {
  unreachable: "The feed has stopped: the service does not answer.",
  stopped: "The feed has stopped: the service is restoring, or cannot reach Kafka.",
  busy: "The feed is behind: the service is in a long revaluation.",
  standby: "This instance is on standby, and cannot reach those that hold the books.",
};

const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");
let latest = null;
let asked = 0;

function drawHeader() {
  const { view = "firm" } = here();
  const tabs = ["firm", "margin", "market"].map((name) => anchor(say(`${name} view`), { view: name }));
  tabs[["firm", "margin", "market"].indexOf(view)]?.setAttribute("aria-current", "page");
  update(byId("views"), tabs);
  document.documentElement.lang = language();
  const other = language() === "es" ? "en" : "es";
  Object.assign(byId("language"), { href: link({ ...here(), lang: other }), lang: other, textContent: other === "es" ? "Español" : "English" });
  byId("search").q.placeholder = byId("search").q.ariaLabel = say("Find a trade by its id ( / )");
}

function drawFacts(state) {
  const { totals } = state;
  update(byId("facts"), terms([
    [say(state.complete ? "The firm's P&L" : "P&L of part of the firm"), signed(totals.pnl, 2)],
    [say("mtd"), signed(totals.mtd)],
    [say("ytd"), signed(totals.ytd)],
    [say("npv"), number(totals.npv)],
    [say("trades"), number(totals.trades)],
    [say("Valuation date"), state.date ? `${state.date}, ${say(state.official ? "official" : "not official")}` : say("none yet")],
    [say("Curve set"), state.curve_set],
    [say("Last quote, Mexico City"), state.last_quote ? clock(state.last_quote) : "–"],
    [say("Input waiting"), number(state.lag)],
  ]));
}

function drawStatus(feed) {
  let [status, message] = [feed === "unreachable" ? "stopped" : feed, ""];
  if (feed !== "live") {
    message = `${say(TROUBLE[feed])} ${latest ? say("These figures are from {0}.", clock(latest.now)) : ""}`;
  } else if (!latest.complete) {
    const lacking = "This is not the whole firm. Of {0} tasks, these are restoring or cannot be reached, and their books are missing: {1}.";
    [status, message] = ["partial", say(lacking, latest.task_count, latest.missing_tasks.join(", "))];
  } else if (!latest.official && latest.last_quote && latest.now - latest.last_quote > QUIET_SECONDS) {
    [status, message] = ["quiet", say("No quote has come since {0}.", clock(latest.last_quote))];
  }
  Object.assign(byId("feed"), { className: status, textContent: say(`${status} feed`) });
  if (byId("banner").textContent !== message) byId("banner").textContent = message;
  Object.assign(byId("banner"), { className: status, hidden: !message });
  document.body.classList.toggle("frozen", feed !== "live");
}

function show(sections) {
  const keyOf = (node) => node.dataset.key ?? node.getAttribute("href");
  const focused = main.contains(document.activeElement) && keyOf(document.activeElement);
  update(main, sections);
  // A row that has moved takes the focus along.
  if (focused && keyOf(document.activeElement) !== focused) {
    [...main.querySelectorAll("a, button")].find((each) => keyOf(each) === focused)?.focus({ preventScroll: true });
  }
}

async function refresh() {
  const [place, mine] = [here(), ++asked];
  drawHeader();
  let state, sections;
  try {
    state = await ask("state", { book: place.book, limit: EVERY_BOOK });
    if (state.feed === "live") sections = await (Object.hasOwn(VIEWS, place.view) ? VIEWS[place.view] : firm.books)(state, place);
  } catch (error) {
    console.warn(error);
    state = { feed: "unreachable" };
  }
  if (mine !== asked) return;
  if (sections) {
    drawFacts((latest = state));
    show(sections);
  }
  drawStatus(state.feed);
}

addEventListener("hashchange", async ({ oldURL }) => {
  const [before, now] = [new URLSearchParams(new URL(oldURL).hash.slice(1)), here()];
  await refresh();
  if (["view", "book", "trade", "q"].some((name) => (before.get(name) ?? undefined) !== now[name])) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
});
addEventListener("keydown", (event) => {
  if (event.key === "/" && event.target.tagName !== "INPUT") {
    event.preventDefault();
    byId("search").q.select();
    byId("search").q.focus();
  }
});
byId("search").onsubmit = (event) => {
  event.preventDefault();
  location.hash = link({ view: "search", q: event.target.q.value.trim() });
};
main.onclick = ({ target }) => {
  if (target.dataset.download) download(target.dataset.download, [here().book, here().trade, latest.date, !latest.complete && "partial"].filter(Boolean).join("-"));
};

for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resolve) => setTimeout(resolve, EVERY_MS));
}
