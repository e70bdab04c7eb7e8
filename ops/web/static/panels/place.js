// All the figures of the chosen place, and its year.

import { addressOf, go } from "../address.js";
import { html } from "../dom.js";
import { valueOf } from "../figure.js";
import { chartedPollutant } from "../place.js";
import { amount, bandName, interval, longDay, number, percent, periodName, say } from "../words.js";
import { chart } from "./chart.js";
import { fold, heading, marked, note, table } from "./parts.js";
import { readingsOf, reasonOf } from "./stations.js";
import { zoneRow } from "./zones.js";

export function placePanel(state) {
  const { view, place, shown } = state;
  if (!place || place.problem) return null;
  const when = view.period ? periodName(view.period) : longDay(view.date);
  const about = [when, shown.issued && say("map.forecast"), place.position, place.town?.zone];
  return [heading(place.name), note(about.filter(Boolean).join(" · ")), place.zone ? ofZone(state) : ofPoint(state)];
}

const withInterval = (mean, lower, upper, threshold) =>
  [marked(amount(mean), mean > threshold), lower != null && html("small", {}, say("place.interval", { interval: interval(lower, upper) }))];

function ofZone({ view, shown, place, answers }) {
  const row = !view.period && zoneRow(answers.report.value, place.zone, view.date);
  if (!row) return html("p", {}, say(view.period ? "place.zone_of_days" : "place.no_figures"));
  if (view.isIndex) {
    const known = view.pollutants.filter(({ name }) => row[`${name}_mean`] != null);
    const means = known.map(({ name, label, threshold }) => [label, withInterval(row[`${name}_mean`], null, null, threshold)]);
    return table(null, [[say("index.label"), bandName(shown.attributes.index_scheme, row.index_band)], ...means]);
  }
  const { threshold, people_above, area_above_km2, risk } = row;
  const range = (name) => html("small", {}, say("place.interval", { interval: interval(row[`${name}_lower`], row[`${name}_upper`], 0) }));
  return table(null, [
    [say("place.zone_mean"), withInterval(row.mean, row.mean_lower, row.mean_upper, view.subject.threshold)],
    people_above != null && [say("alerts.people", { threshold }), [number(people_above), range("people_above")]],
    area_above_km2 != null && [say("alerts.area", { threshold }), [`${number(area_above_km2)} km²`, range("area_above_km2")]],
    risk != null && [say("place.zone_risk", { threshold }), percent(risk)],
  ].filter(Boolean));
}

function ofPoint(state) {
  const { view, shown, place: { marker }, answers } = state, cells = answers.cells.value, values = cells[view.subject.name]?.values;
  const rows = !values ? [] : view.isIndex ? indexRows(view, shown, cells) : shown.layers.map((layer) => [layer.label, valueOf(layer, values, shown.layers)]);
  return [
    marker && readingsOf(marker, view).map(([pollutant, reading]) => readingOf(view.isIndex && pollutant.label, reading)),
    marker && shown.layers.filter(({ variable }) => variable in marker.measured).map((layer) =>
      html("p", {}, `${say("place.measured")} (${layer.label}): ${valueOf(layer, marker.measured)}`)),
    values ? table(null, rows) : html("p", {}, say("place.off_map")),
    values && note(values.extrapolated && `${say("place.extrapolated")} `, say("place.background")),
    !view.period && yearOf(state),
  ];
}

function indexRows({ pollutants }, { layers }, cells) {
  const { values } = cells.index, chances = Object.keys(values).filter((name) => name.startsWith("probability_"));
  const chance = html("small", {}, say("place.chance", { chance: percent(values[chances[values.index_band - 1]]) }));
  return [
    [layers[0].label, [valueOf(layers[0], values, layers), chance]],
    ...pollutants.map(({ name, label, threshold }) => {
      const own = cells[name]?.values;
      const link = html("a", { href: addressOf({ pollutant: name }) }, label);
      return [link, own ? withInterval(own.concentration, own.concentration_lower, own.concentration_upper, threshold) : "–"];
    }),
  ];
}

function readingOf(label, reading) {
  const { value, state, calibrated, calibrated_sd } = reading;
  const fate = calibrated == null ? say(`state.${state}`) : `${say("state.calibrated")}: ${number(calibrated, 1)} ± ${number(calibrated_sd, 1)}`;
  return html("p", {}, `${say("place.measured")}: `, label && `${label} `, html("b", {}, amount(value)), `, ${fate}. `, reasonOf(reading));
}

function yearOf({ view, shown, place, answers: { series, cells } }) {
  if (series.error) return html("p", { class: "bad" }, `${say("problem.part_failed")} ${series.error.message}`);
  if (!series.value) return series.isAwaited && html("p", { class: "chart note" }, say("loading"));
  const first = series.value.findIndex(({ mean, reading }) => (mean ?? reading?.value) != null);
  const days = series.value.slice(Math.max(first, 0)), { label, threshold } = chartedPollutant(view, place, cells.value, shown);
  const title = say("place.chart", { what: label, first: longDay(days[0].date), last: longDay(days.at(-1).date) });
  const rejected = days.filter(({ reading }) => reading?.state === "rejected").toReversed().map(({ date, reading }) => {
    const day = view.days.includes(date) ? html("a", { href: addressOf({ date }) }, longDay(date)) : longDay(date);
    return html("p", { class: "finding" }, day, `: ${amount(reading.value)}. `, reasonOf(reading));
  });
  return [
    html("h3", {}, title),
    chart(days, threshold, view.date, title, (date) => go(addressOf({ date }))),
    note(say("place.chart_note", { value: threshold }), place.marker && ` ${say("place.chart_dots")}`),
    rejected.length && fold("rejected", say("place.rejected", { count: rejected.length }), rejected),
  ];
}
