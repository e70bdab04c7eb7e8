// Sentences, numbers and dates in the project's language. All of it is plain text.

import { byId } from "./dom.js";

export const UNIT = "µg/m³";
const texts = JSON.parse(byId("texts").textContent), locale = document.documentElement.lang;
const plurals = new Intl.PluralRules(locale), numberFormats = new Map();

// As the server's phrasebook fills a text in. A key is one of `page`, unless it is given in full.
export function say(key, values = {}) {
  const text = texts[`page.${key}`] ?? texts[key];
  const form = typeof text === "string" ? text : (text[plurals.select(values.count)] ?? text.other);
  return form.replace(/\$(?:\{(\w+)\}|(\w+)|\$)/g, (_, braced, bare) => {
    const value = values[braced ?? bare] ?? "$";
    return typeof value === "number" ? exact(value) : value;
  });
}

export const canSay = (key) => `page.${key}` in texts;

function formatted(value, options) {
  const key = JSON.stringify(options);
  if (!numberFormats.has(key)) numberFormats.set(key, new Intl.NumberFormat(locale, options));
  return value == null ? "–" : numberFormats.get(key).format(value);
}

export const number = (value, digits = 0) => formatted(value, { minimumFractionDigits: digits, maximumFractionDigits: digits });
export const exact = (value) => formatted(value, { maximumFractionDigits: 4 });
export const amount = (value) => `${number(value, 1)}\u00a0${UNIT}`;
export const interval = (lower, upper, digits = 1) => say("common.interval", { lower: number(lower, digits), upper: number(upper, digits) });

// What is only nearly none, or nearly all, says so.
export function percent(share) {
  const shown = share > 0 && share < 1 ? Math.min(Math.max(share, 0.01), 0.99) : share;
  return (shown > share ? "<" : shown < share ? ">" : "") + formatted(shown, { style: "percent" });
}

export const dated = (day, options) => new Date(day).toLocaleDateString(locale, { ...options, timeZone: "UTC" });
export const fullDay = (day) => dated(day, { dateStyle: "full" });
export const longDay = (day) => dated(day, { dateStyle: "long" });
export const shortDay = (day) => dated(day, { day: "numeric", month: "short" }).replace(/ /g, "\u00a0");

// Every time is on the project's clock, wherever the reader is.
export const moment = (time) =>
  new Date(time).toLocaleString(locale, {
    day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit",
    timeZone: document.body.dataset.timezone, timeZoneName: "short",
  });

export function listed(items, most = Infinity) {
  const shown = items.length > most + 1 ? [...items.slice(0, most), say("common.more", { count: items.length - most })] : items;
  return new Intl.ListFormat(locale).format(shown);
}

export const bandName = (scheme, band) => say(`band.${scheme}.${band.replaceAll(" ", "_")}`);
export const periodName = (name) => (name.endsWith("-to-date") ? say("controls.to_date", { year: name.slice(0, 4) }) : name);
export const stationName = ({ station, name }) => (name ? `${name} (${station})` : station);
