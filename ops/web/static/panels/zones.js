// The zones' figures, from the day's bulletin.

import { html, swatch } from "../dom.js";
import { placeAddress } from "../view.js";
import { bandName, exact, listed, longDay, number, percent, say, shortDay, stationName, UNIT } from "../words.js";
import { heading, longTable, marked, note } from "./parts.js";

const LEADS = ["forecast", "forecast_2", "forecast_3"], MOST_MISSING = 6;

// For a day ahead, its `mean` and `risk` are the forecast's.
export function zoneRow({ day, zones }, name, date) {
  const row = zones.find(({ zone }) => zone === name), lead = LEADS.find((each) => row?.[`${each}_date`] === date);
  return date === day ? row : lead && { mean: row[`${lead}_mean`], risk: row[`${lead}_risk`], threshold: row.threshold };
}

export function zonesPanel(report, state) {
  const outlined = state.answers.scenery.value?.outlines.zones ?? {};
  const nameOf = (zone) => (Object.hasOwn(outlined, zone)
    ? html("a", { href: placeAddress({ zone }), "data-reveal": "closely" }, zone)
    : report.zones.length === 1 && zone === "region" ? say("common.region") : zone);
  const content = state.view.isIndex ? ofIndex : ofPollutant;
  return [heading(say("zones.title", { day: longDay(report.day) })), report.zones.length ? content(report, state, nameOf) : note(say("zones.to_come"))];
}

function ofPollutant({ zones, zones_above }, { view, shown }, nameOf) {
  const { threshold } = view.subject, ahead = LEADS.filter((lead) => zones[0][`${lead}_date`]);
  const mean = (value) => marked(number(value, 1), value > threshold);
  const rowOf = (zone) =>
    [nameOf(zone.zone), mean(zone.mean), percent(Math.min(zone.area_above_km2 / zone.area_km2, 1)), ...ahead.map((lead) => mean(zone[`${lead}_mean`]))];
  const header = [say("zones.zone"), UNIT, say("zones.area", { threshold: zones[0].threshold }), ...ahead.map((lead) => shortDay(zones[0][`${lead}_date`]))];
  const codes = new Set(zones.flatMap((zone) => (zone.missing_stations ?? "").split(";")));
  const missing = shown.stations.filter(({ station }) => codes.has(station)).map(stationName);
  return [
    longTable("more-zones", header, zones.toSorted((a, b) => b.mean - a.mean), rowOf),
    note([say("zones.note", { above: zones_above }), say("zones.marked", { threshold }), ahead.length && say("zones.ahead")].filter(Boolean).join(" ")),
    missing.length && note(say("zones.missing", { stations: listed(missing, MOST_MISSING) })),
  ];
}

function ofIndex({ zones }, { view: { pollutants }, shown }, nameOf) {
  const { names, colours } = shown.layers[0], bandOf = (zone) => names.indexOf(bandName(shown.attributes.index_scheme, zone.index_band));
  const worst = (zone) => Math.max(...pollutants.map(({ name, threshold }) => (zone[`${name}_mean`] ?? 0) / threshold));
  const rowOf = (zone) => [
    [nameOf(zone.zone), html("small", { class: "band" }, swatch(colours[bandOf(zone)]), names[bandOf(zone)])],
    ...pollutants.map(({ name, threshold }) => marked(number(zone[`${name}_mean`], 1), zone[`${name}_mean`] > threshold)),
  ];
  const header = [say("zones.zone"), ...pollutants.map(({ label }) => label)];
  const worstFirst = zones.toSorted((a, b) => bandOf(b) - bandOf(a) || worst(b) - worst(a));
  const thresholds = listed(pollutants.map(({ label, threshold }) => `${label} ${exact(threshold)}`));
  return [longTable("more-zones", header, worstFirst, rowOf), note(say("zones.index_note", { thresholds }))];
}
