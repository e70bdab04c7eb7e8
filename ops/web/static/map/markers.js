// The stations on the map. They keep their size on the screen.

import { byId, set, svg } from "../dom.js";
import { amount, number, say, stationName, UNIT } from "../words.js";
import { within } from "./camera.js";

const CIRCLE = "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0", DOT = "M-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0";
export const SHAPES = {
  station: CIRCLE,
  used: CIRCLE,
  calibrated: "M0-6.5 6.5 0 0 6.5-6.5 0z",
  waiting: "M-4-4H4V4H-4z",
  rejected: "M-5.5-3.5-3.5-5.5 0-2 3.5-5.5 5.5-3.5 2 0 5.5 3.5 3.5 5.5 0 2-3.5 5.5-5.5 3.5-2 0z",
  silent: DOT,
  sparse: DOT,
};
let drawn = [], size = 1;

// A marker has the colour of its own value, where the layer is of the same quantity.
function lookOf({ reading, readings, measured }, layer, shown) {
  if ("period" in shown.attributes) {
    const value = measured[layer.variable];
    const text = value != null && (layer.unit === UNIT ? amount(value) : `${number(value)} ${layer.unit}`);
    return { state: "concentration" in measured ? "station" : "sparse", value, text };
  }
  if (shown.issued || shown.is_outdated) return { state: "station" };
  if (layer.names.length) {
    const states = Object.values(readings).map(({ state }) => state);
    return { state: states.includes("rejected") ? "rejected" : states.length ? "station" : "silent" };
  }
  const value = reading.calibrated ?? reading.value;
  return { state: reading.state, value: layer.variable === "concentration" ? value : null, text: value != null && amount(value) };
}

export function drawMarkers(shown, layer) {
  // Of the instruments at one position, one with a value lies on top, and of those the primary one.
  const standing = ({ station, state }) => 2 * (SHAPES[state] !== DOT) + Number(station.primary ?? 0.5);
  drawn = (shown?.stations ?? []).map((station) => ({ station, ...lookOf(station, layer, shown) })).sort((a, b) => standing(a) - standing(b));
  for (const marker of drawn) {
    const { station, state, value, text } = marker, d = SHAPES[state];
    const fill = value == null ? "#fff" : layer.colours[layer.edges.filter((edge) => edge < value).length];
    const remarks = [text, state !== "station" && say(`state.${state}`)].filter(Boolean).join(", ");
    marker.element = svg(
      "g",
      { class: `marker ${state}`, "data-station": station.station, "data-state": state },
      svg("title", {}, stationName(station), remarks && `: ${remarks}`),
      svg("path", { d, class: "halo" }),
      svg("path", { d, fill, class: state }),
    );
  }
  byId("markers").replaceChildren(...drawn.map(({ element }) => element));
}

// Returns the boxes that they take on the screen.
export function placeMarkers(camera) {
  const count = drawn.filter(({ state }) => SHAPES[state] !== DOT).length;
  size = within((Math.sqrt((camera.columns * camera.rows) / count) * camera.scale) / 55, 0.5, 1.2);
  const boxes = [];
  for (const { station, state, element } of drawn) {
    const { x, y } = camera.toScreen(station), radius = 5 * size;
    set(element, { transform: `translate(${x.toFixed(1)} ${y.toFixed(1)}) scale(${size})` });
    if (SHAPES[state] !== DOT && camera.sees(station)) boxes.push([x - radius, y - radius, x + radius, y + radius]);
  }
  return boxes;
}

// The one nearest to a point on the screen, if that is on it or so many pixels off.
export function stationAt(point, camera, slack) {
  let found, least = Infinity;
  for (const { station, state } of drawn) {
    const { x, y } = camera.toScreen(station), distance = Math.hypot(x - point.x, y - point.y);
    if (distance <= Math.min(least, ((SHAPES[state] === DOT ? 3 : 6) + slack) * size)) [found, least] = [station.station, distance];
  }
  return found;
}
