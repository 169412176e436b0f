// Polls the service and redraws. Names come from events, so they only ever become text nodes.
import { bar, lineChart } from "./charts.js";

const EVERY_MS = 1000;
const PATIENCE_MS = 4000;
const QUIET_SECONDS = 60;
const NAMED = 8;
const PARTS = ["time", "fixing", "market", "new", "amended", "closed", "method"];
const TROUBLE = {
  unreachable: "The feed has stopped: the service does not answer.",
  stopped: "The feed has stopped: the service is restoring, or cannot reach Kafka.",
  busy: "The feed is behind: the service is in a long revaluation.",
  standby: "This instance is on standby and holds no books.",
};

const chosen = { book: null, curve: null };
let latest = null;

const byId = (id) => document.getElementById(id);
const number = (value, digits = 0) =>
  value === null ? "–" : value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const compact = (value) => value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB", { timeZone: "America/Mexico_City" });
const standing = (book) => (book.official ? `official, revision ${book.revision}` : "not official");

function listed(names, count = names.length) {
  return names.slice(0, NAMED).join(", ") + (count > NAMED ? ` and ${count - NAMED} more` : "");
}

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function signed(value, digits = 0) {
  const shown = Number(value.toFixed(digits)) + 0;
  return element("span", shown > 0 ? "up" : shown < 0 ? "down" : "flat", (shown > 0 ? "+" : "") + number(shown, digits));
}

function fillTable(id, titles, rows) {
  const body = rows.map((cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell))));
  const head = element("tr", "", ...titles.map((title) => element("th", "", title)));
  byId(id).replaceChildren(element("thead", "", head), element("tbody", "", ...body));
  return body;
}

function drawFacts(state) {
  const facts = {
    "P&L": signed(state.totals.pnl, 2),
    NPV: number(state.totals.npv),
    Trades: number(state.totals.trades),
    "Valuation date": (state.date ?? "none yet") + (state.official ? " official" : ""),
    Curves: state.curve_set,
    "Last quote, Mexico City": state.last_quote ? clock(state.last_quote) : "–",
    Lag: number(state.lag),
  };
  const items = Object.entries(facts).map(([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value)));
  byId("facts").replaceChildren(...items);
}

function drawWarnings({ warnings }) {
  byId("warned").hidden = !warnings.length;
  byId("warnings").replaceChildren(...warnings.map((each) => element(
    "li",
    "",
    element("b", "", each.label),
    element("span", "", listed(each.books, each.book_count)),
    element("span", "", each.meaning, element("small", "", listed(each.causes))),
    element("span", "", each.action),
  )));
}

function drawBooks(state) {
  const labels = Object.fromEntries(state.warnings.map((each) => [each.code, each.label]));
  const rows = state.books.map((book) => [
    // Under the name, where they cannot scroll out of sight.
    element(
      "div",
      "",
      element("button", "", book.book),
      element("small", book.revision > 1 ? "warn" : "", standing(book)),
      element("small", "warn", book.warnings.map((code) => labels[code]).join(", ")),
    ),
    book.unpriced ? element("span", "warn", `${number(book.trades)} (${book.unpriced} unpriced)`) : number(book.trades),
    number(book.npv),
    signed(book.pnl),
    ...PARTS.map((part) => signed(book.explain[part])),
  ]);
  const first = state.book_count > rows.length ? `the ${rows.length} largest P&Ls of ${state.book_count} books` : "book";
  fillTable("books", [first, "trades", "NPV", "P&L", ...PARTS], rows).forEach((row, k) => {
    const name = state.books[k].book;
    row.classList.toggle("chosen-row", name === state.book);
    row.onclick = () => { chosen.book = name; refresh(); };
  });
  for (const label of document.querySelectorAll("small.chosen")) label.textContent = state.book ?? "";
  const trail = state.trail.length ? [...state.trail, [state.now, state.trail.at(-1)[1]]] : [];
  lineChart(byId("trail"), [{ points: trail, style: "now" }], { xLabel: clock, yLabel: compact, filled: true, least: 1 });
}

function drawAccounts({ accounts }) {
  byId("margined").hidden = !accounts.length;
  const simulated = accounts.some((each) => each.warnings.includes("simulated_history"));
  byId("margin-basis").textContent = simulated ? "pesos, on a simulated history" : "pesos";
  const call = (each, kind) => (each.call?.[kind] == null ? "–" : `${number(each.call[kind])} ${each.collateral_currency}`);
  fillTable("accounts", ["account", "trades", "NPV", "DV01", "variation", "initial", "variation call", "initial call"], accounts.map((each) => [
    each.account,
    number(each.trades),
    number(each.npv),
    number(each.dv01),
    signed(each.variation_margin),
    each.initial_margin.reason ?? number(each.initial_margin.amount),
    call(each, "variation"),
    call(each, "initial"),
  ]));
}

function drawCurves(state) {
  const curve = state.curves.find((each) => each.curve === chosen.curve) ?? state.curves[0];
  byId("curves").replaceChildren(...state.curves.map((each) => {
    const button = element("button", each.reason ? "warn" : "", each.curve);
    button.setAttribute("aria-pressed", each === curve);
    button.onclick = () => { chosen.curve = each.curve; drawCurves(latest); };
    return button;
  }));
  if (!curve) return;
  // A square-root axis gives the short end, where the quotes are dense, room to be read.
  const along = (values) => values.map((value, k) => [Math.sqrt(curve.days[k] / 364), value]);
  const xTicks = [0.25, 1, 2, 5, 10, 20, 30, 50].map(Math.sqrt);
  const xLabel = (root) => (root < 1 ? "3m" : `${Math.round(root * root)}y`);
  for (const measure of ["zero", "forward"]) {
    const [now, open] = [curve[measure], curve[`open_${measure}`]];
    const lines = [{ points: along(open), style: "open" }, { points: along(now), style: "now" }];
    lineChart(byId(measure), lines, { xTicks, xLabel, yLabel: (tick) => number(tick, 2) });
    const change = [{ points: along(open.map((then, k) => 100 * (now[k] - then))), style: "now" }];
    lineChart(byId(`${measure}-change`), change, { yLabel: (tick) => `${compact(tick)} bp`, filled: true, least: 0.1 });
  }
}

function drawRisk({ risk, movers }) {
  const rungs = Object.entries(risk?.ladder ?? {}).filter(([, amount]) => Math.abs(amount) >= 0.5);
  const largest = Math.max(...rungs.map(([, amount]) => Math.abs(amount)));
  const explained = (name) => signed(risk.market_explain.by_quote[name] ?? 0);
  fillTable("ladder", ["quote", "", "per bp", "P&L today"], rungs.map(([name, amount]) => [name, bar(amount / largest), signed(amount), explained(name)]));
  byId("greeks").textContent = risk ? `DV01 ${number(risk.dv01)}, gamma ${number(risk.gamma, 1)}` : "";
  fillTable("movers", ["trade", "product", "NPV", "P&L"], movers.map((each) => [each.trade_id, each.product, number(each.npv), signed(each.pnl)]));
}

function drawMarks({ marks }) {
  const contract = (mark) => mark.instrument.replace(/\.\d{4}-.*/, "");
  const nearest = (mark) => marks.filter((other) => contract(other) === contract(mark)).indexOf(mark) < 2;
  const rows = marks.filter((mark) => nearest(mark) || mark.traded).map((mark) => [
    element("span", mark.stale ? "warn" : "", `${contract(mark)} ${mark.series}`),
    number(mark.rate, 3),
    mark.open_rate === null ? "–" : signed(100 * (mark.rate - mark.open_rate), 1),
    number(mark.price, 2),
  ]);
  fillTable("marks", ["series", "rate", "bp today", "price"], rows);
}

function drawAttention(state) {
  const { suspect_quote: suspects = [], estimated_fixing: estimates = [], old_quote: carried = [] } = state.causes;
  const silent = state.old.filter((name) => !carried.includes(name));
  const items = [
    ...state.curves.filter((curve) => curve.reason).map((curve) => ["stale", `${curve.curve}: ${curve.reason}`]),
    ...Object.entries(state.held).map(([name, level]) => ["held", `${name} at ${level} awaits confirmation`]),
    ...suspects.map((text) => ["suspect", text]),
    ...Object.entries(state.left_out).map(([name, why]) => ["left out", `${name}: ${why}`]),
    ...estimates.map((text) => ["estimated", text]),
    ...(carried.length ? [["old", `Not quoted today: ${listed(carried)}`]] : []),
    ...(silent.length ? [["silent", `No recent quote for ${listed(silent)}`]] : []),
    ...state.unpriced.map((trade) => ["unpriced", `${trade.book} ${trade.trade_id}: ${trade.reason}`]),
    ...state.rejections.map((each) => ["rejected", `${each.time.slice(11, 19)} ${each.message}`]),
  ].map(([kind, text]) => element("li", "", element("b", "", kind), text));
  const calm = element("li", "flat", "Nothing is stale, suspect, unpriced or rejected.");
  byId("attention").replaceChildren(...(items.length ? items : [calm]));
  byId("rejected").textContent = `${number(state.totals.unpriced)} unpriced, ${number(state.rejected)} rejected since the start`;
}

function drawStatus(feed) {
  const quiet = feed === "live" && !latest.official && latest.last_quote && latest.now - latest.last_quote > QUIET_SECONDS;
  const since = latest && feed !== "standby" ? ` These figures are from ${clock(latest.now)}.` : "";
  const message = quiet ? `No quote has come since ${clock(latest.last_quote)}.` : TROUBLE[feed] && TROUBLE[feed] + since;
  byId("feed").textContent = byId("feed").className = quiet ? "quiet" : feed === "unreachable" ? "stopped" : feed;
  byId("banner").textContent = message ?? "";
  byId("banner").hidden = !message;
  document.body.classList.toggle("frozen", feed !== "live");
}

async function refresh() {
  let state;
  try {
    // Built from the origin, since a browser will not fetch an address that holds a password.
    const address = new URL("api/state", location.origin + location.pathname);
    if (chosen.book !== null) address.searchParams.set("book", chosen.book);
    state = await (await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();
  } catch {
    return drawStatus("unreachable");
  }
  if (state.feed === "live") {
    latest = state;
    for (const draw of [drawFacts, drawWarnings, drawBooks, drawAccounts, drawCurves, drawRisk, drawMarks, drawAttention]) draw(state);
  }
  drawStatus(state.feed);
}

for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, EVERY_MS));
}
