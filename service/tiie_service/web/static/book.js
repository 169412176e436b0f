// One book, and the trades that a search finds.
import { ask } from "./address.js";
import { bar, lineChart } from "./charts.js";
import { anchor, clock, compact, element, number, section } from "./dom.js";
import { bookTable, gain, pesos, warnings } from "./firm.js";
import { column, field, rowsWanted, table } from "./table.js";
import { say } from "./words.js";

const MOST_TRADES = 100_000;
const SORTS = /^-?(trade_id|product|npv|pnl)$/;

// The service sorts these, since a book may hold more trades than a page should.
async function trades(place, query, ...first) {
  const sort = SORTS.test(place["trades.sort"]) ? place["trades.sort"] : null;
  const fetched = (limit) => ask("trades", { ...query, sort, limit: Math.min(limit, MOST_TRADES) }, 40_000);
  const { trades: rows, count } = await fetched(rowsWanted("trades"));
  const all = async () => {
    if (count > MOST_TRADES) alert(say("Only the first {0} trades are downloaded. tiie export day-end gives them all.", number(MOST_TRADES)));
    return (await fetched(MOST_TRADES)).trades;
  };
  return table("trades", [
    field("trade_id", (trade, { book }) => anchor(trade, { view: "trade", book, trade })),
    ...first,
    field("product", say),
    field("npv", (value) => (value === null ? element("span", { class: "warn" }, say("unpriced")) : pesos(value))),
    field("pnl", gain),
  ], rows, { count, all });
}

function ladder(risk) {
  const rungs = Object.entries(risk?.ladder ?? {}).filter(([, amount]) => Math.abs(amount) >= 0.5);
  const largest = Math.max(...rungs.map(([, amount]) => Math.abs(amount)));
  const note = risk ? `DV01 ${number(risk.dv01)}, gamma ${number(risk.gamma, 1)}` : say("it comes with the next quote");
  return section(say("Ladder"), note, "", table("ladder", [
    column("instrument", ([name]) => name),
    column("per bp", ([, amount]) => amount, (amount) => element("span", { class: "barred" }, bar(amount / largest), element("span", {}, gain(amount)))),
    column("pnl", ([name]) => risk.market_explain.by_quote[name] ?? 0, gain),
  ], rungs));
}

export async function draw(state, place) {
  const book = state.books.find((each) => each.book === place.book);
  if (!book) return [section(place.book ?? "", "", "full", element("p", {}, say("There is no such book today.")))];
  const own = state.warnings.filter((each) => book.warnings.includes(each.code)).map((each) => ({ ...each, books: [book.book], book_count: 1 }));
  const trail = state.trail.length ? [...state.trail, [state.now, state.trail.at(-1)[1]]] : [];
  return [
    warnings(own),
    section(say("Book {0}", book.book), say("totals since {0}", book.totals_since ?? "–"), "full", bookTable(state, [book])),
    section(say("Trades"), say("the largest P&L first, unless sorted"), "", await trades(place, { book: book.book })),
    ladder(state.risk),
    section(say("P&L through the day"), "", "", lineChart("trail", [{ points: trail, style: "now" }], { xLabel: clock, yLabel: compact, filled: true, least: 1 })),
  ];
}

export async function search(state, place) {
  const text = place.q ?? "";
  const books = state.books.filter((each) => text && each.book.toLowerCase().includes(text.toLowerCase()));
  const found = await trades(place, { q: text }, field("book", (book) => anchor(book, { view: "book", book })));
  return [
    section(say("Trades whose id has “{0}”", text), "", "full", found),
    ...(books.length ? [section(say("Books"), "", "full", bookTable(state, books))] : []),
  ];
}
