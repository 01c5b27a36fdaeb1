// The line that the user draws, and its chart.

import { drawChart, heightRange, interpolate } from "./chart.js";
import { ask, byId, complain, element } from "./common.js";
import { NOTHING } from "./layers.js";

const HELP = "Click along the line. Double-click or press Enter to end it.";
const SAME_PIXEL = 4;

export class Profile {
  isDrawing = false;
  #places = [];
  #lastPixel;
  #answer;
  #idleHelp = byId("help").textContent;

  constructor(map, Marker) {
    this.map = map;
    this.marker = new Marker({ element: element("dot") });
    byId("draw").onclick = () => (this.isDrawing ? this.#setDrawing(false) : this.#begin());
    byId("close").onclick = () => this.#remove();
    map.on("dblclick", (event) => {
      if (!this.isDrawing) return;
      event.preventDefault();
      this.#setDrawing(false);
    });
    addEventListener("resize", () => this.#chart());
    addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.#remove();
      if (event.key === "Enter" && this.isDrawing) {
        event.preventDefault();
        this.#setDrawing(false);
      }
    });
  }

  async extend({ lngLat, point }) {
    if (this.#lastPixel?.dist(point) < SAME_PIXEL) return; // the second half of a double click
    this.#lastPixel = point;
    const places = (this.#places = [...this.#places, lngLat.wrap().toArray()]);
    this.marker.setLngLat(lngLat).addTo(this.map);
    if (places.length < 2) return;
    this.map.getSource("drawn").setData({ type: "LineString", coordinates: places });
    const answer = await ask(`profile?along=${places}`).catch(complain);
    if (places !== this.#places) return; // a later click has overtaken it
    this.#answer = answer;
    this.#chart();
  }

  #begin() {
    this.#remove();
    this.#setDrawing(true);
  }

  #remove() {
    this.#setDrawing(false);
    this.#places = [];
    this.#answer = this.#lastPixel = undefined;
    this.map.getSource("drawn").setData(NOTHING);
    this.#chart();
  }

  #setDrawing(isDrawing) {
    this.isDrawing = isDrawing;
    this.marker.remove();
    byId("draw").setAttribute("aria-pressed", isDrawing);
    byId("draw").textContent = isDrawing ? "End the line" : "Draw a profile";
    byId("help").textContent = isDrawing ? HELP : this.#idleHelp;
  }

  #chart() {
    byId("profile").hidden = !this.#answer;
    if (!this.#answer) return;
    const { stations, parts } = this.#answer;
    const range = parts.length && heightRange(parts).map((height) => height.toFixed(2));
    byId("totals").textContent = range
      ? `length ${stations.at(-1).toFixed(2)} · heights ${range.join(" to ")}`
      : "The line misses the surface.";
    drawChart(byId("chart"), this.#answer, (point) => this.#pointAt(point));
  }

  #pointAt(point) {
    byId("reading").textContent = point
      ? `height ${point.height.toFixed(3)} at ${point.distance.toFixed(2)}`
      : "";
    if (!point) return this.marker.remove();
    const along = (axis) =>
      interpolate(this.#answer.stations, this.#places.map((place) => place[axis]), point.distance);
    this.marker.setLngLat([along(0), along(1)]).addTo(this.map);
  }
}
