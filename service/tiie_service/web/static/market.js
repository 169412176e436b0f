// The curves, each quote behind them, and the futures' marks.
import { here } from "./address.js";
import { lineChart } from "./charts.js";
import { anchor, compact, element, number, section, signed } from "./dom.js";
import { column, field, table } from "./table.js";
import { say } from "./words.js";

function charts(curve, measure) {
  // A square-root axis gives the short end, where the quotes are dense, room to be read.
  const along = (values) => values.map((value, k) => [Math.sqrt(curve.days[k] / 364), value]);
  const xTicks = [0.25, 1, 2, 5, 10, 20, 30, 50].map(Math.sqrt);
  const xLabel = (root) => (root < 1 ? "3m" : say("{0}y", Math.round(root * root)));
  const [now, open] = [curve[measure], curve[`open_${measure}`]];
  const lines = [{ points: along(open), style: "open" }, { points: along(now), style: "now" }];
  const change = [{ points: along(open.map((then, k) => 100 * (now[k] - then))), style: "now" }];
  return [
    lineChart(measure, lines, { xTicks, xLabel, yLabel: (tick) => number(tick, 2) }),
    element("small", {}, say("change since the open")),
    lineChart(`${measure}-change`, change, { yLabel: (tick) => say("{0} bp", compact(tick)), filled: true, least: 0.1, height: 82 }),
  ];
}

export function curves(state, place) {
  const curve = state.curves.find((each) => each.curve === place.curve) ?? state.curves[0];
  if (!curve) return [];
  const links = state.curves.map((each) => {
    const node = anchor(each.curve, { ...here(), curve: each.curve });
    node.classList.toggle("warn", Boolean(each.reason));
    if (each === curve) node.setAttribute("aria-current", "true");
    return node;
  });
  return [
    section(say("Zero rates"), say("28-day compounding"), "", ...charts(curve, "zero"), element("nav", { id: "curves" }, ...links)),
    section(say("28-day forwards"), say("percent; dashed at the open"), "", ...charts(curve, "forward")),
  ];
}

function marks({ marks: every }) {
  const contract = (mark) => mark.instrument.replace(/\.\d{4}-.*/, "");
  const nearest = (mark) => every.filter((other) => contract(other) === contract(mark)).indexOf(mark) < 2;
  return section(say("Futures marks"), say("the nearest series, and those traded"), "", table("marks", [
    column("series", (mark) => `${contract(mark)} ${mark.series}`, (name, mark) => element("span", { class: mark.stale ? "warn" : "" }, name)),
    field("rate", (rate) => number(rate, 3)),
    column("bp today", (mark) => (mark.open_rate === null ? null : 100 * (mark.rate - mark.open_rate)), (move) => signed(move, 1)),
    field("price", (price) => number(price, 2)),
  ], every.filter((mark) => nearest(mark) || mark.traded)));
}

function age(seconds) {
  if (seconds === null) return element("span", { class: "warn" }, say("an earlier day"));
  return seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} d`;
}

function quotes(state) {
  const suspect = (name) => (state.causes.suspect_quote ?? []).some((text) => text.startsWith(`${name} `));
  const flags = ({ instrument: name }) => [name in state.held && "held", suspect(name) && "suspect", name in state.left_out && "left out"];
  return section(say("Quotes"), say("each source's last, and the level that they give"), "full", table("quotes", [
    field("instrument"),
    field("source", (source) => source ?? say("the last close")),
    ...["bid", "ask", "mid", "level"].map((name) => field(name, (value) => number(value, 4))),
    column("age", (quote) => (quote.age === null ? null : Math.round(quote.age)), age),
    column("standing", (quote) => flags(quote).filter(Boolean).map((flag) => say(flag)).join(", "), (text) => element("span", { class: "warn" }, text)),
  ], state.quotes));
}

export const draw = (state, place) => [...curves(state, place), marks(state), quotes(state)];
