// Ask for what the view needs, and draw what has come.

import { addressOf, amend, go, NO_PLACE, parameters } from "./address.js";
import { showControls } from "./controls.js";
import { byId } from "./dom.js";
import { showFigure } from "./figure.js";
import * as map from "./map/map.js";
import { showPanels } from "./panels/panels.js";
import { loadCells, placeOf, seriesUrl } from "./place.js";
import { offerPlaces } from "./search.js";
import { Answer, get, picture, urlOf } from "./server.js";
import { placeAddress, viewOf } from "./view.js";

// For so long the last view stands, whole, so that stepping through days does not flicker.
const GRACE_MS = 200;
const MAP_FIRST_MS = 1500, REVISING_MS = 10_000;
const [details, pictures, scenery, towns, report, alerts, cells, series] = Array.from({ length: 8 }, () => new Answer(update));
const answers = { details, pictures, scenery, towns, report, alerts, cells, series };
// The server knows the other spellings of a pollutant's name.
amend({ pollutant: document.body.dataset.pollutant });
let contents, edition = 0, polls = 0, askedAt, toReveal;

export function renew(newContents) {
  if (newContents) [contents, edition] = [newContents, edition + 1];
  polls++;
  for (const answer of Object.values(answers)) answer.forgetFailure();
  if (askedAt == null) navigated();
  else update();
}

export function fail(error) {
  if (!contents) showFigure({ error });
}

function currentView() {
  const wanted = parameters(), follows = !wanted.date || history.state?.follows;
  const view = viewOf({ ...wanted, date: follows ? null : wanted.date }, contents);
  if (follows && view.date && view.date !== wanted.date) amend({ date: view.date }, { follows });
  return view;
}

function update() {
  if (!contents) return;
  const view = currentView(), mapUrl = view.problem ? null : view.urlOf("");
  details.ask(mapUrl, edition, () => get(mapUrl));
  const shown = details.value;
  const layer = shown && (shown.layers.find(({ name }) => name === view.layer) ?? shown.layers[0]);
  pictures.ask(shown && `${mapUrl} ${layer.name} ${shown.version}`, 0, () => loadPictures(view, layer, shown));

  // The map comes first: the server would share its time among all these.
  const waited = performance.now() - askedAt;
  const afterMap = (load) => (waited > MAP_FIRST_MS || !(details.isAwaited || pictures.isAwaited)) && load;
  if (shown) {
    const frame = JSON.stringify(shown.frame);
    scenery.ask(frame, shown.landscape, afterMap(() => loadScenery(view)));
    towns.ask(frame, shown.landscape, !scenery.isAwaited && afterMap(() => loadTowns(view)));
  }
  const place = placeOf(view, shown, scenery.value?.outlines, towns.value);
  const isOfDay = mapUrl && !view.period, alertsUrl = urlOf(`/days/${view.date}/alerts`, { alert: view.alert });
  alerts.ask(isOfDay ? view.date : null, `${polls} ${view.alert}`, afterMap(() => get(alertsUrl)));
  report.ask(isOfDay ? mapUrl : null, edition, afterMap(() => get(view.urlOf("/report"))));
  cells.ask(place?.point && `${mapUrl} ${place.key}`, edition, shown && (() => loadCells(view, place)));
  const ofSeries = isOfDay && seriesUrl(view, place, cells.value, shown);
  if (ofSeries || !(cells.isAwaited || details.isAwaited)) series.ask(ofSeries || null, edition, afterMap(() => get(ofSeries)));

  const state = { contents, view, shown, layer, place, answers };
  showControls(state);
  const isAwaited = [details, pictures, report, alerts, cells].some((answer) => answer.isAwaited);
  if (isAwaited && waited < GRACE_MS) return;
  const cell = cells.isAwaited ? undefined : (cells.value?.[view.subject.name] ?? null);
  map.show({ shown, layer, pictures: pictures.value, scenery: scenery.value, towns: towns.value, place, cell, zoom: view.zoom });
  showFigure({ ...state, error: details.error ?? pictures.error });
  if (toReveal && !details.isAwaited) reveal(place);
  offerPlaces(shown?.stations, scenery.value?.outlines, towns.value);
  showPanels(state);
}

async function loadPictures(view, layer, { version }) {
  const [field, extrapolated] = await Promise.all([layer.name, "extrapolated"].map((name) => picture(view.urlOf(`/layers/${name}.png`))));
  if (field.version === version && extrapolated.version === version) return { field: field.image, extrapolated: extrapolated.image };
  // The map was revised between the requests. Its new details will ask for other pictures.
  edition++;
  update();
  return new Promise((_, reject) => setTimeout(reject, REVISING_MS, new Error()));
}

async function loadScenery(view) {
  const [outlines, relief] = await Promise.all([get(view.urlOf("/outlines")), picture(view.urlOf("/relief.png"))]);
  return { outlines, relief: relief.image };
}

async function loadTowns(view) {
  const rows = await get(view.urlOf("/towns"));
  return rows.map(([name, x, y, lon, lat, people, zone, others]) => ({ name, x, y, lon, lat, people, zone, others }));
}

function reveal(place) {
  if (toReveal === "closely" && (place?.at || place?.bounds)) map.reveal(place);
  toReveal = null;
  byId("figure").scrollIntoView({ block: "nearest" });
  byId("panels").scrollTop = 0;
}

function navigated() {
  askedAt = performance.now();
  for (const wait of [GRACE_MS, MAP_FIRST_MS]) setTimeout(update, wait + 5);
  update();
}

addEventListener("navigated", navigated);
addEventListener("popstate", navigated);
document.addEventListener("toggle", update, { capture: true });

addEventListener("found", ({ detail }) => {
  toReveal = "closely";
  go(placeAddress(detail));
});

let picks = 0;
map.listen({
  moved(zoom) {
    amend({ zoom });
    setTimeout(update);
  },
  cleared: () => go(addressOf(NO_PLACE)),
  pickedStation(station) {
    [toReveal, picks] = ["as it is", picks + 1];
    go(placeAddress({ station }));
  },
  async pickedCell(column, row, run) {
    const mine = ++picks, cell = await get(currentView().urlOf("/cell", { column, row })).catch(() => null);
    if (mine !== picks) return;
    toReveal = "as it is";
    go(placeAddress(cell && { lon: cell.lon, lat: cell.lat }), run);
  },
});

// A link to another view of this project does not load the page again.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?']");
  if (!link || link.dataset.project || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  if (link.dataset.reveal) {
    toReveal = link.dataset.reveal;
    byId("map").focus({ preventScroll: true });
  }
  go(link.getAttribute("href"));
});
