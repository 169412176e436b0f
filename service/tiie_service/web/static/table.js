// Tables that sort by any column and download as CSV.
import { here, link } from "./address.js";
import { element, number } from "./dom.js";
import { say } from "./words.js";

const A_PAGE = 100;
const downloads = new Map();

// A column's `value` is what sorts and downloads, and `show` is how a cell draws it.
export const column = (name, value, show = (each) => each ?? "–") => ({ name, value, show });
export const field = (name, show) => column(name, (row) => row[name], show);
export const rowsWanted = (id) => Number(here()[`${id}.rows`]) || A_PAGE;

function sorted(rows, columns, sort) {
  const by = columns.find((each) => each.name === sort?.replace(/^-/, ""));
  if (!by) return rows;
  const sign = sort.startsWith("-") ? -1 : 1;
  const compare = (a, b) => (a == null || b == null ? (a == null) - (b == null) : sign * ((a > b) - (a < b)));
  return rows.map((row) => [by.value(row), row]).sort(([a], [b]) => compare(a, b)).map(([, row]) => row);
}

function heading(id, { name }, sort) {
  const order = sort === name ? "ascending" : sort === `-${name}` ? "descending" : null;
  const href = link({ ...here(), [`${id}.sort`]: order === "descending" ? name : `-${name}` });
  return element("th", { scope: "col", "aria-sort": order }, element("a", { href, "data-key": `${id}.${name}` }, say(name)));
}

// `all` fetches every row of a table of which `rows` are only the first, out of `count`.
export function table(id, columns, rows, { count = rows.length, all, empty = "none" } = {}) {
  const sort = here()[`${id}.sort`];
  const shown = sorted(rows, columns, sort).slice(0, rowsWanted(id));
  downloads.set(id, async () => csv(columns, sorted(all ? await all() : rows, columns, sort)));
  const body = shown.map((row) => element("tr", {}, ...columns.map((each) => element("td", {}, each.show(each.value(row), row)))));
  const head = element("tr", {}, ...columns.map((each) => heading(id, each, sort)));
  const more = element("a", { href: link({ ...here(), [`${id}.rows`]: 3 * shown.length }), "data-key": `${id}.more` }, say("show more"));
  return element(
    "div",
    {},
    element("div", { class: "scroll" }, element("table", { id }, element("thead", {}, head), element("tbody", {}, ...body))),
    element(
      "p",
      { class: "foot" },
      element("span", {}, count ? say("{0} of {1}", number(shown.length), number(count)) : say(empty)),
      ...(shown.length < count ? [more] : []),
      element("button", { type: "button", "data-download": id, "data-key": `${id}.csv` }, say("Download CSV")),
    ),
  );
}

function csv(columns, rows) {
  // A spreadsheet would run a name that starts as a formula does.
  const text = (value) => `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  const line = (cells) => `${cells.map((each) => (typeof each === "string" ? text(each) : each ?? "")).join(",")}\r\n`;
  const lines = rows.map((row) => line(columns.map((each) => each.value(row))));
  return ["\ufeff", line(columns.map((each) => say(each.name))), ...lines];
}

export async function download(id, suffix) {
  const href = URL.createObjectURL(new Blob(await downloads.get(id)(), { type: "text/csv" }));
  element("a", { href, download: `${id}-${suffix}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
