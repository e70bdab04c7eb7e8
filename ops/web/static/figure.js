// All that says what the map shows: its title, the value at the chosen place, and its legend.

import { addressOf, NO_PLACE } from "./address.js";
import { byId, html, patch, set, svg, swatch, withCode } from "./dom.js";
import { within } from "./map/camera.js";
import { SHAPES } from "./map/markers.js";
import { zoneRow } from "./panels/zones.js";
import { project } from "./server.js";
import { isDay, lacksLayer } from "./view.js";
import { amount, bandName, exact, fullDay, interval, listed, longDay, number, percent, periodName, say, UNIT } from "./words.js";

export function showFigure(state) {
  const { view, shown, layer, answers, error } = state, isDrawn = Boolean(answers?.pictures.value);
  const problem = view?.problem ?? (error && { text: `${say("problem.failed")} ${error.message}` });
  const retry = () => dispatchEvent(new Event("outdated"));
  patch(byId("problem"), problem && [
    html("p", {}, problem.text),
    problem.address ? html("a", { href: problem.address }, problem.way) : html("button", { type: "button", onclick: retry }, say("retry")),
  ]);
  byId("problem").hidden = !problem;
  byId("loading").hidden = isDrawn || Boolean(problem);
  set(byId("canvas"), { "aria-busy": `${!byId("loading").hidden}`, class: !isDrawn && "blank" });
  showHeading(state);
  patch(byId("readout"), shown && readout(state));
  patch(byId("classes"), isDrawn && (layer.names.length ? namedClasses(layer) : numberedClasses(layer)));
  patch(byId("key"), isDrawn && key());
  patch(byId("layer-note"), isDrawn && layer.note);
  byId("credit").hidden = !answers?.scenery.value?.outlines.known.length;
}

function showHeading({ view, shown, layer }) {
  const when = view?.period ? periodName(view.period) : isDay(view?.date) && fullDay(view.date);
  const tag = (key) => [" ", html("strong", { class: `tag ${key}` }, say(`map.${key}`))];
  const what = layer?.title ?? view?.subject.label ?? project;
  patch(
    byId("title"),
    what,
    when && [" · ", html(view.period ? "span" : "time", { class: "when", datetime: !view.period && view.date }, when)],
    shown?.issued && tag("forecast"),
    shown?.is_outdated && tag("outdated"),
  );
  document.title = `${byId("title").textContent} · ${project}`;
  patch(byId("about"), shown && about(shown, view).filter(Boolean).join(" · "));
  const caveats = shown ? caveatsOf(shown, view, layer).filter(Boolean) : [];
  patch(byId("caveat"), withCode(caveats.join(" ")));
  byId("caveat").hidden = !caveats.length;
}

function about({ attributes, issued, frame }, { period }) {
  const { stations_used, data_status, revision, time_coverage_start, time_coverage_end } = attributes;
  return [
    period && say("map.span", { first: longDay(time_coverage_start), last: longDay(time_coverage_end) }),
    issued && say("map.from_readings", { day: longDay(issued) }),
    !issued && stations_used != null && say("map.stations", { count: stations_used }),
    !issued && ["provisional", "validated", "mixed"].includes(data_status) && say(`map.${data_status}`),
    !issued && revision && say("map.revision", { number: revision }),
    say("map.cells", { km: frame.step / 1000 }),
  ];
}

function caveatsOf({ attributes, issued, is_outdated }, { period, pollutants, layer: wanted }, layer) {
  const { stations_used, days_summarised, days_in_period, missing_pollutants } = attributes;
  const missing = pollutants.filter(({ name }) => missing_pollutants?.split(" ").includes(name)).map(({ label }) => label);
  const isOnRequest = period && !period.endsWith("-to-date");
  return [
    lacksLayer(wanted, layer) && say("problem.no_layer", { text: wanted }),
    is_outdated && say(isOnRequest ? "map.outdated_period" : "map.outdated_day", { period }),
    isOnRequest && days_summarised < days_in_period && `${say("map.part", { count: days_summarised, total: days_in_period })}.`,
    !issued && stations_used === 0 && say("map.no_stations"),
    missing.length && say("map.missing", { pollutants: listed(missing) }),
  ];
}

// A layer's own value in a cell, in words.
export function valueOf(layer, values, layers) {
  const value = values[layer.variable];
  const range = (key, name, digits) =>
    `${name}_lower` in values ? ` (${say(`place.${key}`, { interval: interval(values[`${name}_lower`], values[`${name}_upper`], digits) })})` : "";
  if (layer.variable === "index_band") {
    const worst = layers[1].names[values.worst_pollutant - 1], aqi = "aqi" in values ? ` (AQI ${number(values.aqi)})` : "";
    return `${layer.names[value - 1]}${aqi}, ${say("place.decided", { pollutant: worst })}`;
  }
  if (layer.names.length) return layer.names[value - 1];
  // A model is never certain, although its figure may be rounded to that.
  if (layer.unit === "%") return percent(within(value, 0.001, 0.999));
  if (layer.name === "uncertainty") return say("uncertainty.value", { amount: amount(value) });
  if (layer.unit !== UNIT) return `${number(value)} ${layer.unit}${range("interval_90", layer.variable, 0)}`;
  return `${amount(value)}${range("interval", layer.variable)}`;
}

function readout({ view, shown, layer, place, answers }) {
  if (!place) return html("p", { class: "hint" }, say("map.hint"));
  const { reading, measured = {} } = place.marker ?? {};
  const own = reading?.value != null
    ? `${amount(reading.value)}, ${say(`state.${reading.state}`)}`
    : layer.variable in measured && valueOf(layer, measured);
  return [
    html(
      "p",
      {},
      place.name && [html("b", {}, place.name), " "],
      html("span", { class: "value" }, place.problem ?? (place.zone ? ofZone(view, shown, place, answers.report) : ofCell(view, shown, layer, answers.cells))),
      own && [" ", html("span", { class: "value" }, `${say("place.measured")}: ${own}`)],
    ),
    html("a", { href: addressOf(NO_PLACE), "aria-label": say("close"), class: "close", onclick: () => byId("map").focus() }, "×"),
  ];
}

function ofCell({ subject }, { layers }, layer, cells) {
  if (!cells.value) return cells.error ? say("problem.part_failed") : say("loading");
  const values = cells.value[subject.name]?.values;
  if (!values) return say("place.off_map");
  const far = values.extrapolated ? `, ${say("state.extrapolated")}` : "";
  return `${["concentration", "days_over"].includes(layer.variable) ? say("place.map") : layer.label}: ${valueOf(layer, values, layers)}${far}`;
}

function ofZone(view, shown, { zone }, report) {
  if (view.period) return say("place.zone_of_days");
  if (!report.value) return report.error ? say("problem.part_failed") : say("loading");
  const row = zoneRow(report.value, zone, view.date);
  if (!row) return say("place.no_figures");
  if (view.isIndex) return `${say("index.label")}: ${bandName(shown.attributes.index_scheme, row.index_band)}`;
  const range = row.mean_lower == null ? "" : ` (${say("place.interval", { interval: interval(row.mean_lower, row.mean_upper) })})`;
  return `${say("place.zone_mean")}: ${amount(row.mean)}${range}`;
}

const namedClasses = ({ colours, names }) =>
  html("ul", { class: "named" }, names.map((name, n) => html("li", {}, swatch(colours[n]), name)));

const numberedClasses = ({ colours, ticks, unit, limit_at }) => [
  html("ul", { class: "numbered" }, colours.map((colour, n) =>
    html("li", { class: n === limit_at && "limit" }, swatch(colour), n && html("b", {}, exact(ticks[n - 1]))))),
  html("span", { class: "unit" }, unit),
];

// It explains only what this map has.
function key() {
  const item = (state, attributes) =>
    html("li", {}, svg("svg", { viewBox: "-8 -8 16 16", "aria-hidden": true }, svg("path", attributes)), say(`state.${state}`));
  const states = new Set([...byId("markers").children].map(({ dataset }) => dataset.state));
  return [
    Object.entries(SHAPES).filter(([state]) => states.has(state)).map(([state, d]) => item(state, { d, class: state })),
    item("extrapolated", { d: "M-7 0 0-7M-7 7 7-7M0 7 7 0" }),
  ];
}
