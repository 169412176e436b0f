// The firm's books, its warnings, and margin by account.
import { anchor, element, number, section, signed } from "./dom.js";
import { curves } from "./market.js";
import { column, field, table } from "./table.js";
import { say } from "./words.js";

const NAMED = 8;
export const PARTS = ["time", "fixing", "market", "new", "amended", "closed", "method"];

export const pesos = (value) => number(value);
export const gain = (value) => signed(value);
export const standing = (each) => (each.official ? say("official, revision {0}", each.revision) : say("not official"));

function listed(names, count = names.length) {
  const first = names.slice(0, NAMED).join(", ");
  return count > NAMED ? say("{0} and {1} more", first, number(count - NAMED)) : first;
}

export function warnings(entries) {
  const items = entries.map((each) => element(
    "li",
    {},
    element("b", {}, say(each.label)),
    element("span", {}, listed(each.books, each.book_count)),
    element("span", {}, say(each.meaning), element("small", {}, listed(each.causes))),
    element("span", {}, say(each.action)),
  ));
  const box = section(say("Warnings"), say("why not to act on a number, and what to do"), "full warned", element("ul", { id: "warnings" }, ...items));
  box.hidden = !items.length;
  return box;
}

export function bookTable(state, rows) {
  const labels = Object.fromEntries(state.warnings.map((each) => [each.code, say(each.label)]));
  const warned = (book) => book.warnings.map((code) => labels[code]).join(", ");
  return table("books", [
    field("book", (book) => anchor(book, { view: "book", book })),
    column("standing", (book) => [standing(book), warned(book)].filter(Boolean).join("; "), (text, book) => (
      element("small", { class: book.warnings.length || book.revision > 1 ? "warn" : "" }, text)
    )),
    field("trades", (count, book) => (book.unpriced ? element("span", { class: "warn" }, say("{0} ({1} unpriced)", number(count), book.unpriced)) : number(count))),
    field("npv", pesos),
    field("pnl", (value) => element("b", {}, signed(value))),
    field("mtd", gain),
    field("ytd", gain),
    ...PARTS.map((part) => column(part, (book) => book.explain[part], gain)),
  ], rows);
}

function attention(state) {
  const { suspect_quote: suspects = [], estimated_fixing: estimates = [], old_quote: carried = [] } = state.causes;
  const silent = state.old.filter((name) => !carried.includes(name));
  const items = [
    ...state.curves.filter((curve) => curve.reason).map((curve) => ["stale", `${curve.curve}: ${curve.reason}`]),
    ...Object.entries(state.held).map(([name, level]) => ["held", say("{0} at {1} awaits confirmation", name, level)]),
    ...suspects.map((text) => ["suspect", text]),
    ...Object.entries(state.left_out).map(([name, why]) => ["left out", `${name}: ${why}`]),
    ...estimates.map((text) => ["estimated", text]),
    ...(carried.length ? [["old", say("Not quoted today: {0}", listed(carried))]] : []),
    ...(silent.length ? [["silent", say("No recent quote for {0}", listed(silent))]] : []),
    ...state.unpriced.map(({ book, trade_id: trade, reason }) => ["unpriced", anchor(`${book} ${trade}`, { view: "trade", book, trade }), `: ${reason}`]),
    ...state.rejections.map((each) => ["rejected", `${each.time.slice(11, 19)} ${each.message}`]),
  ].map(([kind, ...text]) => element("li", {}, element("b", {}, say(kind)), ...text));
  const calm = element("li", { class: "flat" }, say("Nothing is stale, suspect, unpriced or rejected."));
  const counts = say("{0} unpriced, {1} rejected since the start", number(state.totals.unpriced), number(state.rejected));
  return section(say("Needs attention"), counts, "", element("ul", { id: "attention", class: "scroll" }, ...(items.length ? items : [calm])));
}

export function books(state, place) {
  const note = say("pesos; the parts on the right add up to the day's P&L");
  const every = section(say("Books"), note, "full", bookTable(state, state.books));
  return [warnings(state.warnings), every, attention(state), ...curves(state, place), ...(state.accounts.length ? margin(state) : [])];
}

export function margin({ accounts }) {
  const simulated = accounts.some((each) => each.warnings.includes("simulated_history"));
  const call = (kind) => column(`${kind} call`, (each) => each.call?.[kind], pesos);
  return [section(say("Margin by account"), say(simulated ? "pesos, on a simulated history" : "pesos; a call is in the collateral's currency"), "full", table("accounts", [
    field("account"),
    column("standing", (each) => [standing(each), ...each.warnings.map((code) => say(code.replaceAll("_", " ")))].join("; "), (text, each) => (
      element("small", { class: each.warnings.length ? "warn" : "" }, text)
    )),
    field("trades", pesos),
    field("npv", pesos),
    field("dv01", gain),
    field("variation_margin", gain),
    column("initial_margin", (each) => each.initial_margin.amount, (amount, each) => (
      amount == null ? element("small", { class: "warn" }, each.initial_margin.reason) : number(amount)
    )),
    call("variation"),
    call("initial"),
    field("collateral_currency"),
  ], accounts, { empty: "No trade has an account." }))];
}
