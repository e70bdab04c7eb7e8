// The day's readings, and why any was rejected.

import { html } from "../dom.js";
import { placeAddress } from "../view.js";
import { amount, canSay, longDay, number, say, stationName, UNIT } from "../words.js";
import { heading, longList, longTable, marked, note } from "./parts.js";

const REJECTED_SHOWN = 5;

export const stationLink = (marker) =>
  html("a", { href: placeAddress({ station: marker.station }), "data-reveal": "closely" }, stationName(marker));

// The rule is put into the project's language. Its detail is in English, or as a person gave it.
export function reasonOf({ reason }) {
  const [, rule, detail] = reason.match(/^(\w+): (.*)$/s) ?? [];
  return canSay(`reason.${rule}`) ? [say(`reason.${rule}`), rule !== "censored" && `: ${detail}`] : reason;
}

// As pairs of a pollutant and its reading.
export const readingsOf = ({ reading, readings }, { isIndex, pollutants, subject }) =>
  (isIndex ? pollutants.map((each) => [each, readings[each.name]]) : [[subject, reading]]).filter(([, each]) => each?.value != null);

export function stationsPanel({ view, shown }) {
  if (view.period || shown.issued || shown.is_outdated) return null;
  const all = shown.stations.flatMap((marker) => readingsOf(marker, view).map(([pollutant, reading]) => ({ marker, pollutant, reading })));
  const rejected = all.filter(({ reading }) => reading.state === "rejected").map(({ marker, pollutant, reading }) =>
    html("p", { class: "finding" }, stationLink(marker), ` ${view.isIndex ? `${pollutant.label} ` : ""}${amount(reading.value)}. `, reasonOf(reading)));
  const count = new Set(all.map(({ marker }) => marker)).size;
  return [
    heading(say("stations.title", { day: longDay(shown.day) })),
    html("p", {}, say("stations.count", { count, total: shown.stations.length })),
    rejected.length && [
      html("h3", {}, say("place.rejected", { count: rejected.length })),
      longList("more-rejected", rejected, REJECTED_SHOWN, (some) => some),
    ],
    count && [html("h3", {}, say("stations.all")), readingsTable(shown.stations, view)],
  ];
}

function readingsTable(stations, view) {
  const pollutants = view.isIndex ? view.pollutants : [view.subject], valueOf = (reading) => reading.calibrated ?? reading.value;
  const cell = (reading, threshold) => (!reading ? "–" : [
    marked(number(valueOf(reading), 1), reading.state !== "rejected" && valueOf(reading) > threshold),
    reading.state !== "used" && html("small", {}, say(`state.${reading.state}`)),
  ]);
  const rows = stations.map((marker) => ({ marker, readings: new Map(readingsOf(marker, view)) })).filter(({ readings }) => readings.size);
  const worst = ({ readings }) => Math.max(...[...readings].map(([{ threshold }, reading]) => (reading.state === "rejected" ? 0 : valueOf(reading) / threshold)));
  return [
    longTable(
      "more-readings",
      [say("stations.station"), ...pollutants.map(({ label }) => label)],
      rows.sort((a, b) => worst(b) - worst(a)),
      ({ marker, readings }) => [stationLink(marker), ...pollutants.map((each) => cell(readings.get(each), each.threshold))],
    ),
    note(UNIT),
  ];
}
