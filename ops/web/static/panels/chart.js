// A place's series: the map's mean and 95% band, the readings, and the limit.

import { svg } from "../dom.js";
import { dated, exact } from "../words.js";

const WIDTH = 400, HEIGHT = 180, LEFT = 30, RIGHT = 8, TOP = 8, BOTTOM = 20;

export function chart(series, limit, today, title, pickDay) {
  const valueOf = ({ reading }) => reading?.calibrated ?? reading?.value;
  const isRejected = ({ reading }) => reading?.state === "rejected";
  // A wild value would flatten the rest, so it sits on the edge.
  const highest = Math.max(0, ...series.map((p) => Math.max(p.upper ?? 0, isRejected(p) ? 0 : (valueOf(p) ?? 0))));
  // So would a limit far above them all.
  const isLimitShown = highest === 0 || highest >= limit / 4;
  const top = 1.05 * (isLimitShown ? Math.max(limit, highest) : highest);
  const step = (WIDTH - LEFT - RIGHT) / series.length;
  const x = (index) => (LEFT + (index + 0.5) * step).toFixed(1);
  const y = (value) => (HEIGHT - BOTTOM - (Math.min(Math.max(value, 0), top) / top) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const points = series.map((point, index) => ({ ...point, index }));
  const line = (run, key) => run.map((p) => `${x(p.index)} ${y(p[key])}`).join(" ");
  const path = (name, parts) => svg("path", { class: name, d: parts.join("") });
  const level = (value) => `M${LEFT} ${y(value)}H${WIDTH - RIGHT}`;
  const mapped = points.filter((p) => p.mean != null), read = points.filter((p) => valueOf(p) != null);
  const levels = ticks(top), dot = (p) => `M${x(p.index)} ${y(valueOf(p))}`;

  function onclick({ clientX, currentTarget }) {
    const { left, width } = currentTarget.getBoundingClientRect();
    const point = series[Math.floor((((clientX - left) * WIDTH) / width - LEFT) / step)];
    if (point?.mean != null) pickDay(point.date);
  }

  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title, onclick },
    path("grid", levels.map(level)),
    levels.map((value) => svg("text", { x: LEFT - 4, y: y(value), dy: 4, "text-anchor": "end" }, exact(value))),
    calendar(points).map(([index, text]) => svg("text", { x: x(index), y: HEIGHT - 4, "text-anchor": "middle" }, text)),
    path("band", runs(mapped).map((run) => `M${line(run, "upper")} ${line(run.toReversed(), "lower")}z`)),
    path("mean", runs(mapped.filter((p) => !p.forecast)).map((run) => `M${line(run, "mean")}h0`)),
    path("forecast", runs(mapped.filter((p) => p.forecast || series[p.index + 1]?.forecast)).map((run) => `M${line(run, "mean")}h0`)),
    isLimitShown
      ? path("limit", [level(limit)])
      : svg("text", { x: LEFT + 4, y: TOP + 4 }, `${exact(limit)} ↑`),
    path("today", points.filter((p) => p.date === today).map((p) => `M${x(p.index)} ${TOP}V${HEIGHT - BOTTOM}`)),
    path("readings", read.filter((p) => !isRejected(p)).map((p) => `${dot(p)}h0`)),
    path("rejected", read.filter(isRejected).map((p) => `${dot(p)}m-3-3 6 6m0-6-6 6`)),
  );
}

// Stretches of consecutive days, so that a gap stays a gap.
function runs(points) {
  const found = [];
  for (const point of points) {
    if (found.at(-1)?.at(-1).index === point.index - 1) found.at(-1).push(point);
    else found.push([point]);
  }
  return found;
}

function ticks(top) {
  const power = 10 ** Math.floor(Math.log10(top / 4));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= top / 5);
  return Array.from({ length: Math.floor(top / step) + 1 }, (_, n) => Number((n * step).toPrecision(3)));
}

function calendar(points) {
  const byMonth = points.length > 70;
  const candidates = points.filter((p) => (byMonth ? p.date.endsWith("-01") : true) && p.index <= 0.95 * points.length);
  const format = { month: "short", ...(!byMonth && { day: "numeric" }) };
  return candidates
    .filter((_, n) => n % Math.ceil(candidates.length / 6) === 0)
    .map((p) => [p.index, dated(p.date, format)]);
}
