// The map: its picture and landscape, what is chosen on it, and how it is moved.

import { byId, patch, set, svg } from "../dom.js";
import { exact } from "../words.js";
import { Camera } from "./camera.js";
import { MappedCells } from "./cells.js";
import { onGestures } from "./gestures.js";
import { drawMarkers, placeMarkers, stationAt } from "./markers.js";
import { placeNames } from "./names.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STRIDE_PIXELS = 12, PAN_PIXELS = 80, EDGE_PIXELS = 56, SCALE_PIXELS = 110, TOUCH_PIXELS = 5;
const CLOSE_KM = 60, CLOSE_CELLS = 16, SETTLING_MS = 150;
const element = byId("map"), drawn = {};
let camera, listener, mapped, cursor, frameRequest, settling;

export const listen = (given) => (listener = given);

// Whether a part is another than when this was last asked.
function isNew(name, ...parts) {
  const isSame = drawn[name]?.every((part, n) => part === parts[n]);
  drawn[name] = parts;
  return !isSame;
}

// Whatever is missing is taken off the map, but for the landscape, which is no figure.
export function show({ shown, layer, pictures, scenery, towns, place, cell, zoom }) {
  if (shown && isNew("frame", JSON.stringify(shown.frame))) {
    camera = new Camera(shown.frame, shown.cell_km);
    drawn.zoom = null;
    for (const id of ["field", "extrapolated"]) set(byId(id), { width: camera.columns, height: camera.rows });
  }
  if (!camera) return;
  if (isNew("pictures", pictures)) drawPictures(pictures);
  if (isNew("markers", pictures && shown, pictures && layer)) drawMarkers(pictures && shown, layer);
  if (isNew("scenery", scenery)) drawScenery(scenery);
  if (isNew("zone", place?.rings)) for (const id of ["chosen-zone", "chosen-zone-halo"]) set(byId(id), { d: pathOf(place?.rings) });
  if (isNew("zoom", zoom)) camera.text = zoom;
  // The cursor stays until the cell is known.
  if (cell !== undefined) cursor = cell;
  Object.assign(drawn, { towns, place });
  draw();
}

function showImage(id, image) {
  const before = byId(id).getAttribute("href");
  set(byId(id), { href: image?.src });
  if (before && before !== image?.src) URL.revokeObjectURL(before);
}

function drawPictures(pictures) {
  for (const id of ["field", "extrapolated"]) showImage(id, pictures?.[id]);
  mapped = null;
}

const pathOf = (lines = []) => lines.map((line) => `M${line.join(" ")}`).join("");

function drawScenery(scenery) {
  const { region, zones = {}, known, sea, lakes, borders, relief = [0, 0, 0, 0] } = scenery?.outlines ?? {};
  const shapes = { "region-line": region, "zone-lines": Object.values(zones).flat(), land: known, sea, coast: sea, lakes, borders };
  for (const [id, lines] of Object.entries(shapes)) set(byId(id), { d: pathOf(lines) });
  const [x, y, width, height] = relief;
  for (const id of ["relief", "field-relief"]) {
    set(byId(id), { x, y, width, height });
    showImage(id, scenery?.relief);
  }
}

const centreOf = ({ column, row }) => ({ x: column + 0.5, y: row + 0.5 });

function draw() {
  cancelAnimationFrame(frameRequest);
  camera.measure();
  const { x, y } = camera.toScreen({ x: 0, y: 0 });
  for (const part of element.querySelectorAll(".world")) set(part, { transform: `translate(${x} ${y}) scale(${camera.scale})` });
  set(element, { class: camera.zoom > 1 && "zoomed" });
  placeNames(camera, drawn.towns ?? [], drawn.scenery[0]?.outlines, drawn.place?.town, placeMarkers(camera));
  drawCursor();
  const kmPerPixel = camera.cellKm / camera.scale, longest = SCALE_PIXELS * kmPerPixel, power = 10 ** Math.floor(Math.log10(longest));
  const km = power * ([5, 2].find((step) => step * power <= longest) ?? 1);
  patch(byId("scale"), `${exact(km)} km`);
  byId("scale").style.width = `${km / kmPerPixel}px`;
  set(byId("zoom-out"), { "aria-disabled": `${camera.zoom === 1}` });
  set(byId("zoom-in"), { "aria-disabled": `${camera.zoom === camera.mostZoom}` });
}

// A ring around a station or a town, and a frame around a cell.
function drawCursor() {
  const at = drawn.place?.at, side = Math.max(camera.scale, 9);
  const { x, y } = camera.toScreen(at || centreOf(cursor ?? {}));
  const shape = (name) => (at
    ? svg("circle", { class: name, cx: x, cy: y, r: 10 })
    : svg("rect", { class: name, x: x - side / 2, y: y - side / 2, width: side, height: side }));
  patch(byId("cursor"), (at || cursor) && [shape("halo"), shape("line")]);
}

// The address is written once the map is at rest, since browsers limit how often it may be.
function moved(wait = SETTLING_MS) {
  cancelAnimationFrame(frameRequest);
  frameRequest = requestAnimationFrame(draw);
  clearTimeout(settling);
  const settle = () => {
    drawn.zoom = [camera.text ?? undefined];
    listener.moved(camera.text);
  };
  if (wait) settling = setTimeout(settle, wait);
  else settle();
}

export function reveal({ at, bounds }) {
  const reach = Math.max(CLOSE_KM / camera.cellKm, CLOSE_CELLS) / 2, { zoom } = camera;
  camera.fit(bounds ?? { left: at.x - reach, right: at.x + reach, top: at.y - reach, bottom: at.y + reach });
  if (at) camera.look(Math.max(zoom, camera.zoom), at.x, at.y);
  moved(0);
}

function zoomBy(factor, point) {
  camera.zoomBy(factor, point);
  moved(0);
}

function showWhole() {
  camera.showWhole();
  moved(0);
}

// Zooming by key or button keeps what is chosen in view.
function chosenPoint() {
  const point = drawn.place?.at ?? (cursor && centreOf(cursor));
  return point && camera.sees(point) ? point : camera;
}

function step(direction) {
  if (!drawn.pictures[0]) return;
  mapped ??= new MappedCells(drawn.pictures[0].field);
  const isInView = cursor && camera.sees(centreOf(cursor));
  cursor = isInView ? mapped.next(cursor, direction, Math.ceil(STRIDE_PIXELS / camera.scale)) : mapped.nearest(camera);
  if (!cursor) return;
  if (!camera.isWhole) camera.keepInView(centreOf(cursor), Math.min(EDGE_PIXELS, camera.height / 4));
  moved();
  drawn.place = null;
  listener.pickedCell(cursor, "keys");
}

element.onkeydown = (event) => {
  const { key, shiftKey } = event;
  if (!camera || event.altKey || event.ctrlKey || event.metaKey) return;
  if (key in ARROWS && shiftKey) {
    camera.pan(...ARROWS[key].map((way) => way * PAN_PIXELS));
    moved();
  } else if (key in ARROWS) step(ARROWS[key]);
  else if (["+", "=", "-"].includes(key)) zoomBy(key === "-" ? 0.5 : 2, chosenPoint());
  else if (key === "0" || key === "Home") showWhole();
  else if (key === "Escape") listener.cleared();
  else return;
  event.preventDefault();
};

onGestures(element, {
  pan(right, down) {
    camera?.pan(right, down);
    if (camera) moved();
  },
  zoom(factor, point) {
    camera?.zoomBy(factor, camera.toMap(point));
    if (camera) moved();
  },
  tap(point, isTouch) {
    if (!drawn.pictures?.[0]) return;
    const station = stationAt(point, camera, isTouch ? TOUCH_PIXELS : 0), { x, y } = camera.toMap(point);
    if (station) listener.pickedStation(station);
    else if (x < 0 || x >= camera.columns || y < 0 || y >= camera.rows) listener.cleared();
    else listener.pickedCell({ column: Math.floor(x), row: Math.floor(y) });
  },
});
byId("zoom-in").onclick = () => camera && zoomBy(2, chosenPoint());
byId("zoom-out").onclick = () => camera && zoomBy(0.5, chosenPoint());
byId("whole").onclick = () => camera && showWhole();
new ResizeObserver(() => camera && draw()).observe(element);
