// The page's own words, in the language of the address, or else of the browser.
import { here } from "./address.js";
import { SPANISH } from "./spanish.js";

// Any other key is its own English.
const ENGLISH = new Map(Object.entries({
  "firm view": "Books",
  "margin view": "Margin",
  "market view": "Market",
  "live feed": "live",
  "stopped feed": "stopped",
  "busy feed": "busy",
  "standby feed": "standby",
  "partial feed": "partial",
  "quiet feed": "quiet",
  "npv": "NPV",
  "pnl": "P&L today",
  "mtd": "month to date",
  "ytd": "year to date",
  "ltd": "life to date",
  "dv01": "DV01",
  "trade_id": "trade",
  "clean_npv": "clean NPV",
  "opening_npv": "opening NPV",
  "accrued": "accrued interest",
  "pays": "pays on",
  "share": "share left",
  "paid flow": "paid",
  "fixed flow": "known",
  "accruing flow": "accruing",
  "projected flow": "projected",
  "marked flow": "marked",
}));

let known = { hash: null, language: null };

export function language() {
  if (known.hash !== location.hash) {
    known = { hash: location.hash, language: (here().lang ?? navigator.language).startsWith("es") ? "es" : "en" };
  }
  return known.language;
}

// `values` take the places of {0} and {1}, and are never translated.
export function say(key, ...values) {
  const text = (language() === "es" && SPANISH.get(key)) || ENGLISH.get(key) || key.replaceAll("_", " ");
  return text.replace(/\{(\d)\}/g, (_, k) => values[k]);
}
