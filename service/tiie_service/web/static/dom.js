// Names come from events, so they only ever become text nodes.
import { link } from "./address.js";

export function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) if (value) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Leaves alone whatever has not changed, so that a redraw does not take a click or the focus away.
export function update(parent, children) {
  children.forEach((child, k) => {
    const old = parent.childNodes[k];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) return;
    else if (old.childElementCount && old.cloneNode().isEqualNode(child.cloneNode())) update(old, [...child.childNodes]);
    else old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

// Mexico writes numbers as the United States does.
const formats = [0, 1, 2, 3, 4, 5, 6].map((digits) => new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits }));
export const number = (value, digits = 0) => (value == null ? "–" : formats[digits].format(value));
export const compact = (value) => value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB", { timeZone: "America/Mexico_City" });
export const anchor = (text, place) => element("a", { href: link(place) }, text);

export function signed(value, digits = 0) {
  if (value == null) return "–";
  const shown = Number(value.toFixed(digits)) + 0;
  return element("span", { class: shown > 0 ? "up" : shown < 0 ? "down" : "flat" }, (shown > 0 ? "+" : "") + number(shown, digits));
}

export const terms = (pairs) => pairs.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));

export function section(title, note, width, ...children) {
  return element("section", { class: width }, element("h2", {}, title, element("small", {}, note)), ...children);
}
