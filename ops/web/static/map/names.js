// The names on the map: as many of the largest towns and of the zones as find room.

import { byId, patch, svg } from "../dom.js";
import { boundsOf } from "../place.js";

const PIXELS_PER_TOWN = 15_000, MOST_ZONES = 40, LEADING_TOWNS = 5, CITY = 200_000;
const HEIGHT = 14, GAP = 8, PADDING = 3;
const ruler = new OffscreenCanvas(1, 1).getContext("2d"), zonesOf = new WeakMap();

const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

// `markers` are boxes on the screen, which a name avoids if it can.
export function placeNames(camera, towns, outlines, chosen, markers) {
  const names = [], written = new Set();
  const taken = [[camera.width - 50, 0, camera.width, 130], [0, camera.height - 26, 125, camera.height]];

  function write(name, kind, corners, isForced) {
    ruler.font = `${kind === "town" ? "" : "600 "}12px system-ui, sans-serif`;
    const width = ruler.measureText(name).width;
    const boxes = corners(width).map(([x, y]) => [x, y, x + width, y + HEIGHT]).filter((box) => {
      const padded = [box[0] - PADDING, box[1] - PADDING, box[2] + PADDING, box[3] + PADDING];
      return box[0] > 0 && box[1] > 0 && box[2] < camera.width && box[3] < camera.height && !taken.some((other) => overlap(padded, other));
    });
    const box = boxes.find((each) => !markers.some((marker) => overlap(each, marker))) ?? (isForced && boxes[0]);
    if (!box) return false;
    taken.push(box);
    written.add(name);
    names.push(svg("text", { class: kind, x: box[0].toFixed(1), y: (box[3] - 3).toFixed(1) }, name));
    return true;
  }

  function writeTown(town, isForced) {
    const { x, y } = camera.toScreen(town), gap = town === chosen ? 2 * GAP : GAP, dot = [x - 3, y - 3, x + 3, y + 3];
    if (town !== chosen && taken.some((other) => overlap(dot, other))) return false;
    const corners = (width) => [[x + gap, y - HEIGHT / 2], [x - gap - width, y - HEIGHT / 2], [x - width / 2, y - gap - HEIGHT], [x - width / 2, y + gap]];
    if (!write(town.name, town === chosen || town.people >= CITY ? "city" : "town", corners, isForced)) return false;
    // A city's districts are listed as towns, and would cluster around it.
    taken.push([x - 14, y - 14, x + 14, y + 14]);
    if (!markers.some((marker) => overlap(dot, marker))) names.push(svg("circle", { cx: x.toFixed(1), cy: y.toFixed(1), r: 2 }));
    return true;
  }

  const most = Math.max((camera.width * camera.height) / PIXELS_PER_TOWN, 10);
  const inView = towns.filter((town) => town !== chosen && camera.sees(town)).slice(0, 10 * most);
  if (chosen && camera.sees(chosen)) writeTown(chosen, true);
  let count = inView.slice(0, LEADING_TOWNS).filter((town) => writeTown(town, true)).length, zones = 0;
  for (const { name, middle, room, width } of outlines ? zonesIn(outlines) : []) {
    // A town's name serves for a zone of the same name.
    if (zones >= MOST_ZONES || written.has(name) || !camera.sees(middle) || width * camera.scale < 4 * name.length + 20) continue;
    // It makes way for others only so far that it stays in its zone.
    const { x, y } = camera.toScreen(middle), lines = [0, -1, 1, -2, 2].filter((n) => Math.abs(n) * HEIGHT <= room * camera.scale);
    zones += write(name, "zone", (wide) => lines.map((n) => [x - wide / 2, y + (n - 0.5) * HEIGHT]), true);
  }
  for (const town of inView.slice(LEADING_TOWNS)) if (count < most) count += writeTown(town, town.people >= CITY);
  patch(byId("names"), names);
}

function zonesIn(outlines) {
  if (!zonesOf.has(outlines)) {
    const zones = Object.entries(outlines.middles).map(([name, [x, y, room]]) => {
      const { left, right } = boundsOf(outlines.zones[name]);
      return { name, middle: { x, y }, room, width: right - left };
    });
    zonesOf.set(outlines, zones.sort((a, b) => b.width - a.width));
  }
  return zonesOf.get(outlines);
}
