// What the panels are made of.

import { byId, html, patch, set } from "../dom.js";
import { say } from "../words.js";

const ROWS_SHOWN = 6, MOST_MADE_AHEAD = 100;
let lostFocus;

export const note = (...text) => html("p", { class: "note" }, text);
export const heading = (text) => html("h2", {}, text);
export const fold = (key, summary, content, open = false) =>
  html("details", { "data-key": key, open }, html("summary", {}, summary), content);

// A very long list is made only while it is unfolded.
function more(id, items, render, open = false) {
  const isMade = open || items.length <= MOST_MADE_AHEAD || byId(id)?.open;
  const summary = html("summary", {}, say("common.more", { count: items.length }));
  return items.length && html("details", { id, class: "more", "data-key": id, open }, summary, isMade && render(items));
}

// The first few, and the rest behind a fold.
export function longList(id, items, count, render, isWanted = () => false) {
  const shown = items.length > count + 1 ? count : items.length, rest = items.slice(shown);
  return [render(items.slice(0, shown)), more(id, rest, render, rest.some(isWanted))];
}

// The mark says without colour that a figure is over its limit.
export const marked = (text, isOver) => (isOver ? html("span", { class: "bad" }, html("span", { class: "mark" }, "▲"), text) : text);

// Each row's first cell names it.
export function table(header, rows) {
  const body = rows.map(([name, ...cells]) => html("tr", {}, html("th", { scope: "row" }, name), cells.map((cell) => html("td", {}, cell))));
  const head = header && html("thead", {}, html("tr", {}, header.map((cell) => html("th", { scope: "col" }, cell))));
  return html("table", {}, head, html("tbody", {}, body));
}

export const longTable = (id, header, items, rowOf) =>
  longList(id, items, ROWS_SHOWN, (some) => html("div", { class: "rows" }, table(header, some.map(rowOf))));

// While its answer is awaited, a panel hides what it has. It keeps its size and what is unfolded.
export function showPanel(id, answer, content) {
  const section = byId(id);
  if (answer.isAwaited && section.contains(document.activeElement)) lostFocus = document.activeElement;
  set(section, { "aria-busy": answer.isAwaited && "true", "data-loading": say("loading") });
  if (answer.isAwaited) return;
  const children = answer.error ? [html("p", { class: "bad" }, `${say("problem.part_failed")} ${answer.error.message}`)] : answer.value && content(answer.value);
  section.hidden = !children;
  patch(section, children);
  if (section.contains(lostFocus)) {
    if (document.activeElement === document.body) lostFocus.focus({ preventScroll: true });
    lostFocus = null;
  }
}
