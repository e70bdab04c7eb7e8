// The year so far at the stations, the maps of periods, and the annual reports.

import { addressOf } from "../address.js";
import { html, withCode } from "../dom.js";
import { project } from "../server.js";
import { listed, longDay, number, periodName, say, stationName } from "../words.js";
import { heading, longTable, marked, note } from "./parts.js";
import { stationLink } from "./stations.js";

const MOST_SECONDARY = 6;

export function yearPanel(report, state) {
  const { view, contents: { reports, subjects } } = state, year = (report?.day ?? view.period).slice(0, 4);
  const maps = (view.isIndex ? view.pollutants : [view.subject]).flatMap(({ name, label, periods }) =>
    periods.map((period) => {
      const href = addressOf({ period, pollutant: subjects.length > 1 ? name : null });
      return html("a", { href, "data-reveal": "as it is" }, `${label}, ${periodName(period)}`);
    }));
  const links = (title, items) => [html("h3", {}, title), html("ul", { class: "links" }, items.map((item) => html("li", {}, item)))];
  return [
    heading(say("year.title", { year })),
    report && !view.isIndex && daysOver(report, state),
    maps.length ? links(say("year.maps"), maps) : note(withCode(say("year.no_maps", { year }))),
    reports.length && links(say("year.reports"), reports.map((each) => html("a", { href: `report/${each}?${new URLSearchParams({ project })}` }, `${each}`))),
  ];
}

function daysOver({ day, days_over, days_above, days_allowed, allowance, secondary }, { shown }) {
  const markers = new Map(shown.stations.map((marker) => [marker.station, marker]));
  const markerOf = (station) => markers.get(station) ?? { station };
  const rowOf = ([station, count]) => [stationLink(markerOf(station)), marked(number(count), days_allowed && count > allowance)];
  return [
    html("p", {}, say("year.days", { above: days_above, day: longDay(day) })),
    days_over.length ? longTable("more-days", null, days_over, rowOf) : html("p", {}, say("year.none")),
    days_allowed && note(days_allowed),
    secondary.length && note(say("year.secondary", { stations: listed(secondary.map(markerOf).map(stationName), MOST_SECONDARY) })),
  ];
}
