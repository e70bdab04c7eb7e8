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
import { layerOf, placeAddress, viewOf } from "./view.js";
import { say } from "./words.js";

// For so long the last view stands, whole, so that stepping through days does not flicker.
const GRACE_MS = 200;
const MAP_FIRST_MS = 1500, REVISING_MS = 10_000, KEYS_MS = 150;
const [details, pictures, scenery, towns, report, alerts, cells, series] = Array.from({ length: 8 }, () => new Answer(update));
const answers = { details, pictures, scenery, towns, report, alerts, cells, series };
// The server knows the other spellings of a pollutant's name.
amend({ pollutant: document.body.dataset.pollutant });
let contents, edition = 0, polls = 0, askedAt, lastFocused;
// A cell that is chosen, but whose position the server has yet to give.
let pick;
let toReveal = Object.keys(NO_PLACE).some((name) => name in parameters()) && "as it is";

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
  const layer = shown && layerOf(view.layer, shown.layers);
  pictures.ask(shown && `${mapUrl} ${layer.name} ${shown.version}`, 0, () => loadPictures(view, layer, shown));

  // The map comes first: the server would share its time among all these.
  const waited = performance.now() - askedAt;
  const afterMap = (load) => (waited > MAP_FIRST_MS || !(details.isAwaited || pictures.isAwaited)) && load;
  if (shown) {
    const frame = JSON.stringify(shown.frame);
    scenery.ask(frame, shown.landscape, afterMap(() => loadScenery(view)));
    towns.ask(frame, shown.landscape, !scenery.isAwaited && afterMap(() => loadTowns(view)));
  }
  const place = pick
    ? { isAwaited: !pick.error, problem: pick.error ? `${say("problem.part_failed")} ${pick.error.message}` : say("loading") }
    : placeOf(view, shown, scenery.value?.outlines, towns.value);
  const isOfDay = mapUrl && !view.period, alertsUrl = urlOf(`/days/${view.date}/alerts`, { alert: view.alert });
  alerts.ask(isOfDay ? view.date : null, `${polls} ${view.alert}`, afterMap(() => get(alertsUrl)));
  report.ask(isOfDay ? mapUrl : null, edition, afterMap(() => get(view.urlOf("/report"))));
  const hasCell = place?.point && (shown || details.isAwaited);
  cells.ask(hasCell ? `${mapUrl} ${place.key}` : null, edition, shown && (() => loadCells(view, place, shown)));
  const ofSeries = isOfDay && seriesUrl(view, place, cells.value, shown);
  if (ofSeries || !(cells.isAwaited || details.isAwaited)) series.ask(ofSeries || null, edition, afterMap(() => get(ofSeries)));

  const state = { contents, view, shown, layer, place, answers };
  showControls(state);
  const isAwaited = [details, pictures, report, alerts, cells, place].some((each) => each?.isAwaited);
  if (isAwaited && waited < GRACE_MS) return;
  const cell = pick?.cell ?? (cells.isAwaited ? undefined : (cells.value?.[view.subject.name] ?? null));
  map.show({ shown, layer, pictures: pictures.value, scenery: scenery.value, towns: towns.value, place, cell, zoom: view.zoom });
  showFigure({ ...state, error: details.error ?? pictures.error });
  if (toReveal && !details.isAwaited) reveal(place);
  offerPlaces([shown?.stations, scenery.value?.outlines, towns.value], [details, scenery, towns].some(({ isAwaited }) => isAwaited));
  showPanels(state);
  keepFocus();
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
  const relief = picture(view.urlOf("/relief.png")).catch(() => null);
  return { outlines: await get(view.urlOf("/outlines")), relief: (await relief)?.image };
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

// A link that has done its work may have gone.
function keepFocus() {
  if (!lastFocused || (lastFocused.isConnected && !lastFocused.closest("[hidden]"))) return;
  if ([document.body, lastFocused].includes(document.activeElement)) byId("map").focus({ preventScroll: true });
}

function navigated(picked) {
  pick = picked;
  askedAt = performance.now();
  for (const wait of [GRACE_MS, MAP_FIRST_MS]) setTimeout(update, wait + 5);
  update();
}

for (const event of ["navigated", "popstate"]) addEventListener(event, () => navigated());
addEventListener("focusin", ({ target }) => (lastFocused = target));
document.addEventListener("toggle", update, { capture: true });

addEventListener("found", ({ detail }) => {
  toReveal = "closely";
  go(placeAddress(detail));
});

map.listen({
  moved(zoom) {
    amend({ zoom });
    setTimeout(update);
  },
  cleared: () => go(addressOf(NO_PLACE)),
  pickedStation(station) {
    toReveal = "as it is";
    go(placeAddress({ station }));
  },
  async pickedCell(cell, run) {
    const mine = { cell }, url = currentView().urlOf("/cell", { column: cell.column, row: cell.row });
    toReveal = "as it is";
    if (pick && !pick.error) pick = mine;
    else navigated(mine);
    if (run) await new Promise((resolve) => setTimeout(resolve, KEYS_MS));
    const found = pick === mine && (await get(url).catch((error) => void (mine.error = error)));
    if (pick !== mine) return;
    if (!found) return update();
    toReveal = "as it is";
    go(placeAddress({ lon: found.lon, lat: found.lat }), run);
  },
});

// Following it would add a step to the history.
document.querySelector(".skip").onclick = (event) => {
  event.preventDefault();
  byId("map").focus();
};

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
