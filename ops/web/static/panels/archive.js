// For the analyst: the model's record, a day's revisions, and the files.

import { html, withCode } from "../dom.js";
import { urlOf } from "../server.js";
import { longDay, moment, number, percent, periodName, say } from "../words.js";
import { fold, heading, note, table } from "./parts.js";

const FORMATS = { nc: "NetCDF", tif: "GeoTIFF", csv: "CSV", geojson: "GeoJSON" };

export function modelPanel({ day, health: { coverage, variance_ratio, bias } }) {
  return coverage != null && [
    heading(say("model.title")),
    table(null, [[say("model.coverage"), percent(coverage)], [say("model.variance"), number(variance_ratio, 2)], [say("model.bias"), number(bias, 1)]]),
    note(say("model.note", { day: longDay(day) })),
  ];
}

export function revisionsPanel({ day, revisions }, { view }) {
  const items = revisions.toReversed().map(({ number: revision, published, state, changes, change_count }) =>
    fold(revision, `${say("revisions.item", { number: revision, time: moment(published) })} (${say(`revisions.${state}`)})`, [
      html("ul", { lang: "en" }, changes.map((change) => html("li", {}, change))),
      change_count > changes.length && note(withCode(say("revisions.all", { day, count: change_count }))),
      ["current", "replaced"].includes(state)
        && html("a", { href: urlOf(`/products/daily/${day}.nc`, { pollutant: view.subject.name, revision }) }, say("revisions.file")),
    ]));
  return items.length > 0 && [heading(say("revisions.title", { day: longDay(day) })), items];
}

export function downloadsPanel(report, { view, shown }) {
  const pollutant = view.isIndex ? null : view.subject.name, [rasters, tables] = [["nc", "tif"], ["csv", "geojson"]];
  const row = (what, path, suffixes) => [what, ...suffixes.map((suffix) => {
    const format = FORMATS[suffix];
    return html("a", { href: urlOf(`/${path}.${suffix}`, { pollutant }), "aria-label": say("downloads.link", { what, format }) }, format);
  })];
  const ofDay = (kind, day) => say(`downloads.${kind}`, { day: longDay(day) });
  const product = (kind, day) => row(ofDay(kind, day), `products/${kind}/${day}`, rasters);
  const rows = !report
    ? [view.period.endsWith("-to-date") ? product("summary", shown.day) : row(periodName(view.period), `summaries/${view.period}`, rasters)]
    : [
      ...report.products.map((kind) => product(kind, kind === "summary" ? report.summarised_through : report.day)),
      pollutant && report.zones.length && row(ofDay("zones", report.day), `tables/zones/${report.day}`, tables),
      pollutant && row(ofDay("stations", report.day), `tables/stations/${report.day}`, tables),
    ];
  return [heading(say("downloads.title")), table(null, rows.filter(Boolean)), note(html("a", { href: "openapi.json" }, say("downloads.api")))];
}
