// Which part of the map is in view. The map's own units are cells, from its north-west corner.

import { byId } from "../dom.js";

const MARGIN = 1.04, NARROWEST_KM = 10, LEAST_MOST_ZOOM = 8;
// The landscape is known at least so far beyond the cells.
const AROUND_KM = 100;
export const within = (value, low, high) => Math.min(Math.max(value, low), high);

export class Camera {
  constructor({ columns, rows }, cellKm) {
    Object.assign(this, { columns, rows, cellKm });
    this.mostZoom = Math.max((Math.max(columns, rows) * cellKm) / NARROWEST_KM, LEAST_MOST_ZOOM);
    this.measure();
    this.showWhole();
  }

  measure() {
    ({ width: this.width, height: this.height } = byId("map").getBoundingClientRect());
  }

  // Pixels to a cell.
  get scale() {
    return (this.zoom * Math.min(this.width / this.columns, this.height / this.rows)) / MARGIN;
  }

  get isWhole() {
    return this.zoom === 1 && this.x === this.columns / 2 && this.y === this.rows / 2;
  }

  // As the address has it.
  get text() {
    return this.isWhole ? null : [this.zoom, this.x, this.y].map((value) => +value.toFixed(2)).join();
  }

  set text(text) {
    const [zoom, x, y] = (text ?? "").split(",").map(Number);
    if ([zoom, x, y].every(Number.isFinite)) this.look(zoom, x, y);
    else this.showWhole();
  }

  look(zoom, x, y) {
    const size = Math.max(this.columns, this.rows), reach = size / 2 + Math.max(AROUND_KM / this.cellKm, size / 4);
    const kept = (value, middle) => within(value, middle - reach, middle + reach);
    [this.zoom, this.x, this.y] = [within(zoom, 1, this.mostZoom), kept(x, this.columns / 2), kept(y, this.rows / 2)];
  }

  showWhole() {
    this.look(1, this.columns / 2, this.rows / 2);
  }

  toScreen({ x, y }) {
    return { x: (x - this.x) * this.scale + this.width / 2, y: (y - this.y) * this.scale + this.height / 2 };
  }

  toMap({ x, y }) {
    return { x: (x - this.width / 2) / this.scale + this.x, y: (y - this.height / 2) / this.scale + this.y };
  }

  sees(point, margin = 0) {
    const { x, y } = this.toScreen(point);
    return x >= margin && x <= this.width - margin && y >= margin && y <= this.height - margin;
  }

  // In pixels.
  pan(right, down) {
    this.look(this.zoom, this.x + right / this.scale, this.y + down / this.scale);
  }

  // The point of the map stays where it is on the screen.
  zoomBy(factor, point = this) {
    const zoom = within(this.zoom * factor, 1, this.mostZoom), shrink = this.zoom / zoom;
    if (zoom === 1 && factor < 1) this.showWhole();
    else this.look(zoom, point.x + (this.x - point.x) * shrink, point.y + (this.y - point.y) * shrink);
  }

  fit({ left, top, right, bottom }) {
    const scale = Math.min(this.width / (right - left), this.height / (bottom - top)) / 1.25;
    this.look((this.zoom * scale) / this.scale, (left + right) / 2, (top + bottom) / 2);
  }

  // It moves no further than it must to have the point so many pixels inside the edge.
  keepInView(point, margin) {
    const { x, y } = this.toScreen(point);
    if (!this.sees(point, margin)) this.pan(x - within(x, margin, this.width - margin), y - within(y, margin, this.height - margin));
  }
}
