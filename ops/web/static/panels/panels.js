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
  // The map says why it has failed, and one panel why the report has. Neither has figures for a former pollutant.
  const ofMap = { isAwaited: details.isAwaited, value: details.value };
  const isCurrent = details.value && !details.value.is_outdated;
  const ofReport = { isAwaited: report.isAwaited && !details.error, value: isCurrent && report.value };
  const ofEither = view.period ? ofMap : ofReport, ofPlace = place?.zone ? ofEither : cells;
  const isAwaited = Boolean(place) && (place.isAwaited || ofMap.isAwaited || ofPlace.isAwaited);
  showPanel("place", { isAwaited, value: ofMap.value && ofPlace.value, error: ofPlace.error }, () => placePanel(state));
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
