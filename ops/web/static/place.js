// What is chosen: a station, a zone or a point, which may be a town's.

import { get, urlOf } from "./server.js";
import { number, say, stationName } from "./words.js";

// In days. An older day is shown within its own year.
const RECENT = 300;
const NEAR_KM = 15, SAME_DEGREES = 1e-5;

// It gains its name and where it lies as the map, its outlines and its towns come.
export function placeOf({ station, zone, lon, lat }, shown, outlines, towns) {
  if (station) return ofStation(station, shown);
  if (zone) return ofZone(zone, outlines);
  if (lon == null && lat == null) return null;
  const point = { lon: Number(lon), lat: Number(lat) }, key = `${lon} ${lat}`;
  if (!(point.lon >= -180 && point.lon <= 360 && Math.abs(point.lat) <= 90)) return { key, problem: say("problem.no_position") };
  return { key, point, ...nearestTown(point, towns ?? []) };
}

function ofStation(code, shown) {
  const key = `station ${code}`, stations = shown?.stations ?? [];
  const marker = stations.find(({ station }) => station === code)
    ?? stations.find(({ name, aliases }) => aliases.includes(code) || name.toLowerCase() === code.toLowerCase());
  if (!marker) return { key, name: code, problem: shown && say("problem.no_station", { text: code }) };
  return { key, name: stationName(marker), marker, point: { lon: marker.lon, lat: marker.lat }, at: marker };
}

function ofZone(zone, outlines) {
  const place = { key: `zone ${zone}`, name: zone, zone };
  if (!outlines) return place;
  if (!Object.hasOwn(outlines.zones, zone)) return { ...place, problem: say("problem.no_zone", { text: zone }) };
  return { ...place, rings: outlines.zones[zone], bounds: boundsOf(outlines.zones[zone]) };
}

export function boundsOf(rings) {
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of rings.flat()) [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
  return { left, top, right, bottom };
}

function nearestTown({ lon, lat }, towns) {
  const narrowing = Math.cos((lat * Math.PI) / 180);
  let nearest, least = NEAR_KM / 111;
  for (const town of towns) {
    const degrees = Math.hypot((town.lon - lon) * narrowing, town.lat - lat);
    if (degrees < least) [nearest, least] = [town, degrees];
  }
  if (least < SAME_DEGREES) return { name: nearest.name, town: nearest, at: nearest };
  const position = say("place.cell", { lat: number(lat, 3), lon: number(lon, 3) });
  return nearest ? { name: say("place.near", { town: nearest.name }), position } : { name: position };
}

// By name, the cell of the index or pollutant that is shown and, for the index, of each pollutant.
// It is null where there is none. A station or a town on the shore gets the mapped cell beside it.
export async function loadCells(view, { point }, { issued, attributes }) {
  // A pollutant that lags would answer with an old forecast.
  const counts = ({ name, days }) => (issued || days.includes(view.date)) && !attributes.missing_pollutants.split(" ").includes(name);
  const names = [view.subject, ...(view.isIndex ? view.pollutants.filter(counts) : [])].map(({ name }) => name);
  const absent = (error) => (error.status === 404 ? null : Promise.reject(error));
  const found = await Promise.all(names.map((pollutant) => get(view.urlOf("/position", { ...point, pollutant, beside: true })).catch(absent)));
  return Object.fromEntries(names.map((name, n) => [name, Object.keys(found[n]?.values ?? {}).length ? found[n] : null]));
}

// On the index it is the pollutant that decides the band there, unless a station measures only others.
export function chartedPollutant(view, { marker }, cells, shown) {
  if (!view.isIndex) return view.subject;
  const worst = shown.attributes.pollutants.split(" ")[cells.index?.values.worst_pollutant - 1];
  const measured = view.pollutants.filter(({ name }) => marker?.readings[name]), choices = measured.length ? measured : view.pollutants;
  return choices.find(({ name }) => name === worst) ?? choices[0];
}

export function seriesUrl(view, place, cells, shown) {
  if (!cells || !shown || shown.is_outdated) return null;
  const pollutant = chartedPollutant(view, place, cells, shown).name, cell = cells[pollutant];
  if (!cell && !place.marker) return null;
  const where = place.marker ? { station: place.marker.station } : { lon: cell.lon, lat: cell.lat };
  const year = view.date.slice(0, 4), isRecent = new Date(view.newest) - new Date(view.date) < RECENT * 86_400_000;
  return urlOf("/series", { ...where, pollutant, ...(!isRecent && { from: `${year}-01-01`, to: `${year}-12-31` }) });
}
