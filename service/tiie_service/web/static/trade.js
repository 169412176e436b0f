// One trade: its terms, its next payment, its P&L explained, and its cash flows.
import { ask } from "./address.js";
import { anchor, element, number, section, signed, terms } from "./dom.js";
import { search } from "./book.js";
import { PARTS } from "./firm.js";
import { column, field, table } from "./table.js";
import { say } from "./words.js";

const centavos = (value) => signed(value, 2);

function flat(fields, prefix = "") {
  return Object.entries(fields ?? {}).flatMap(([name, value]) => {
    if (value === null || value === 0) return [];
    if (Array.isArray(value)) return [[prefix + say(name), say("{0} entries", value.length)]];
    if (typeof value === "object") return flat(value, `${prefix}${say(name)}: `);
    return [[prefix + say(name), typeof value === "number" ? value.toLocaleString("en-US", { maximumFractionDigits: 8 }) : say(String(value))]];
  });
}

function nextPayment({ cashflows }) {
  const unpaid = cashflows.filter((flow) => flow.pays && flow.status !== "paid");
  const due = unpaid.filter((flow) => flow.pays === unpaid[0].pays);
  const nets = [...new Set(due.map((flow) => flow.currency))].map((currency) => {
    const own = due.filter((flow) => flow.currency === currency);
    return [say("net, in {0}", currency), centavos(own.some((flow) => flow.amount === null) ? null : own.reduce((sum, flow) => sum + flow.amount, 0))];
  });
  const period = due.slice(0, 1).filter((flow) => flow.end).map((flow) => [say("for the period"), `${flow.start} – ${flow.end}`]);
  const legs = due.map((flow) => [`${say(flow.leg)} (${say(`${flow.status} flow`)})`, centavos(flow.amount)]);
  const shown = due.length ? element("dl", { id: "next" }, ...terms([[say("pays"), due[0].pays], ...period, ...legs, ...nets])) : element("p", {}, say("none"));
  return section(say("Next coupon or payment"), say("positive if the book receives it"), "", shown);
}

function explanation(found) {
  if (!found || found.error) {
    const why = found ? `${say("unpriced")}: ${found.error}` : say("It has ended, and has no P&L today.");
    return [section(say("P&L explained"), "", "", element("p", { class: "warn" }, why))];
  }
  const { by_quote: byQuote, second_order: second, unexplained } = found.market_explain;
  const columns = (name, show) => [column(name, ([key]) => show(key)), column("pesos", ([, amount]) => amount, centavos)];
  const figures = ["npv", "clean_npv", "accrued", "opening_npv", "cash", "pnl", "mtd", "ytd", "ltd", "dv01"].map((name) => [say(name), centavos(found[name])]);
  return [
    section(say("Value"), say("pesos"), "", element("dl", { id: "value" }, ...terms(figures))),
    section(say("P&L explained"), "", "", table("explain", columns("part", say), PARTS.map((part) => [part, found.explain[part]]))),
    section(say("The market's part, by quote"), "", "", table("by-quote", columns("instrument", say), [...Object.entries(byQuote), ["second order", second], ["unexplained", unexplained]])),
  ];
}

export async function draw(state, { book, trade: id }) {
  if (!book) return search(state, { q: id });
  const trade = await ask("trade", { book, trade: id });
  if (!trade) return [section(id ?? "", "", "full", element("p", {}, say("There is no such trade.")))];
  const about = [[say("book"), anchor(book, { view: "book", book })], ...flat({ status: trade.status, version: trade.version, share: trade.share < 1 ? trade.share : null })];
  if (trade.account) about.push([say("account"), trade.account]);
  const flows = [...trade.cashflows].sort((a, b) => (a.status === "paid") - (b.status === "paid"));
  const [value, ...parts] = explanation(trade.explanation);
  return [
    section(say("Trade {0}", id), "", "", element("dl", { id: "terms" }, ...terms([...about, ...flat({ ...trade.terms, maturity: trade.maturity })]))),
    nextPayment(trade),
    value,
    section(say("Cash flows"), say("those to come first, and then those paid"), parts.length ? "wide tall" : "full", table("cashflows", [
      field("pays"),
      field("leg", say),
      column("status", (flow) => say(`${flow.status} flow`)),
      field("start"),
      field("end"),
      field("notional", (amount) => number(amount)),
      field("rate", (rate) => number(rate, 4)),
      field("amount", centavos),
      field("currency"),
      field("present_value", centavos),
    ], flows)),
    ...parts,
  ];
}
