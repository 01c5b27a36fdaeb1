// The map and its controls.

import { ask, byId, complain, element } from "./common.js";
import { closestZoom, styleOf, tilesOf } from "./layers.js";
import { Profile } from "./profile.js";

const POSE = { pitch: 50, bearing: -15 };
const MANY_VERTICES = 2e6; // from which a pyramid is missed

function describe({ name, vertices, srid, has_pyramid }) {
  document.title = `${name} · tinview`;
  byId("name").textContent = name;
  const facts = `${vertices.toLocaleString("en")} vertices · ${srid ? `SRID ${srid}` : "no SRID"}`;
  const isSlow = !has_pyramid && vertices > MANY_VERTICES;
  byId("facts").textContent = facts + (isSlow ? "\ntin_build_pyramid would make it quicker." : "");
}

function showLegend(summary, style) {
  const legend = summary.legends[style];
  byId("legend").style.visibility = legend ? "visible" : "hidden";
  if (!legend) return;
  const label = (value) => (style === "slope" ? `${value}°` : value.toFixed(1));
  byId("least").textContent = label(legend.from);
  byId("most").textContent = label(legend.to);
  const stops = legend.tints.map((tint) => `rgb(${tint})`);
  byId("ramp").style.background = `linear-gradient(to right, ${stops})`;
}

function showAll(map, { bounds }, animate) {
  const left = innerWidth > 800 ? byId("panel").offsetWidth : 0;
  const padding = { left: left + 40, right: 40, top: 0, bottom: innerHeight / 8 };
  const camera = map.cameraForBounds(bounds, { padding, bearing: POSE.bearing });
  map[animate ? "easeTo" : "jumpTo"]({ ...camera, ...POSE, zoom: camera.zoom + 0.2 });
}

function connectControls(map, summary) {
  for (const choice of document.getElementsByName("style")) {
    choice.onchange = () => {
      map.getSource("image").setTiles(tilesOf(choice.value, "png"));
      showLegend(summary, choice.value);
    };
  }
  byId("exaggeration").oninput = ({ target }) => {
    byId("factor").textContent = `${target.value}×`;
    map.setTerrain({ source: "ground", exaggeration: target.valueAsNumber });
  };
  for (const [id, layers] of [["contours", ["contours", "levels"]], ["edges", ["edges"]]]) {
    byId(id).onchange = ({ target }) => {
      const visibility = target.checked ? "visible" : "none";
      for (const layer of layers) map.setLayoutProperty(layer, "visibility", visibility);
    };
  }
  byId("whole").onclick = () => showAll(map, summary, true);
}

async function showHeight(map, popup, lngLat) {
  const { x, y, z } = await ask(`height?at=${lngLat.wrap().toArray()}`);
  const isDegrees = Math.abs(x - lngLat.lng) + Math.abs(y - lngLat.lat) < 0.01;
  const content = element("");
  content.append(
    element("height", z === null ? "Off the surface" : z.toFixed(3)),
    element("place", [x, y].map((value) => value.toFixed(isDegrees ? 8 : 3)).join(", ")),
  );
  popup.setLngLat(lngLat).setDOMContent(content).addTo(map);
}

async function reportFailure({ error }) {
  if (error.status === 0) complain(new Error("tinview does not answer. Is it still running?"));
  else complain(error.body ? new Error(await error.body.text()) : error);
}

async function start() {
  const summary = await ask("summary.json");
  describe(summary);
  if (!summary.bounds) throw new Error("This TIN is empty.");
  showLegend(summary, "relief");
  const maplibre = await import("./maplibre-gl.mjs").catch(() => {
    throw new Error("MapLibre is missing. Run tinview --fetch, and start tinview again.");
  });

  const hasPlace = location.hash.length > 1;
  const map = new maplibre.Map({
    container: "map",
    style: styleOf(summary),
    bounds: hasPlace ? undefined : summary.bounds,
    hash: true,
    maxZoom: closestZoom(summary) + 1,
    maxPitch: 75,
    renderWorldCopies: false,
    attributionControl: false,
  });
  window.map = map; // for the browser's console
  if (!hasPlace) showAll(map, summary, false);
  map.addControl(new maplibre.NavigationControl({ visualizePitch: true }));
  map.on("error", reportFailure);
  await map.once("style.load");

  connectControls(map, summary);
  const profile = new Profile(map, maplibre.Marker);
  const popup = new maplibre.Popup({ closeButton: false, maxWidth: "none" });
  map.on("click", (event) => {
    if (profile.isDrawing) profile.extend(event);
    else showHeight(map, popup, event.lngLat).catch(complain);
  });
}

start().catch(complain);
