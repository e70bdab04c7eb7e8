// What stands beside the map.

import { html } from "../dom.js";
import { project } from "../server.js";
import { longDay, say } from "../words.js";
import { alertsPanel } from "./alerts.js";
import { downloadsPanel, modelPanel, revisionsPanel } from "./archive.js";
import { showPanel } from "./parts.js";
import { placePanel } from "./place.js";
import { stationsPanel } from "./stations.js";
import { yearPanel } from "./year.js";
import { zonesPanel } from "./zones.js";

export function showPanels(state) {
  const { view, place, answers: { details, report, alerts, cells } } = state;
  // The map says why it has failed, and one panel why the report has.
  const ofMap = { isAwaited: details.isAwaited, value: details.value };
  const ofReport = { isAwaited: report.isAwaited && !details.error, value: details.value && report.value };
  const ofEither = view.period ? ofMap : ofReport, ofPlace = place?.zone ? ofEither : { ...cells, value: ofMap.value && cells.value };
  showPanel("place", { ...ofPlace, isAwaited: Boolean(place) && (ofMap.isAwaited || (place.zone ? ofEither : cells).isAwaited) }, () => placePanel(state));
  showPanel("headline", ofReport, headlinePanel);
  showPanel("alerts", alerts, (value) => alertsPanel(value, state));
  showPanel("zones", { ...ofReport, error: !details.error && report.error }, (value) => zonesPanel(value, state));
  showPanel("stations", ofMap, () => stationsPanel(state));
  showPanel("year", ofEither, () => yearPanel(report.value, state));
  showPanel("model", ofReport, modelPanel);
  showPanel("revisions", ofReport, (value) => revisionsPanel(value, state));
  showPanel("downloads", ofEither, () => downloadsPanel(report.value, state));
}

function headlinePanel({ day, headline }) {
  const href = `bulletin?${new URLSearchParams({ project, date: day })}`;
  return headline && [html("h2", {}, html("a", { href }, say("zones.bulletin", { day: longDay(day) }))), html("p", {}, headline)];
}
