// The map's style: the ground, with an image and lines draped over it.

const EQUATOR = 40075017;
const CONTOUR = "#4d3319";
export const NOTHING = { type: "FeatureCollection", features: [] };

export const tilesOf = (kind, ending) => [`${new URL(".", location)}${kind}/{z}/{x}/{y}.${ending}`];

function sizeInMetres([west, south, east, north]) {
  const shrink = Math.cos(((south + north) * Math.PI) / 360);
  return [((east - west) * shrink * EQUATOR) / 360, ((north - south) * EQUATOR) / 360];
}

// The zoom at which an image has about 32 pixels from one vertex to the next.
export function closestZoom({ bounds, vertices }) {
  const [width, height] = sizeInMetres(bounds);
  const parallel = (width * 360) / (bounds[2] - bounds[0]);
  const zoom = Math.log2(parallel / 8 / Math.sqrt((width * height) / vertices));
  return Math.max(2, Math.min(Math.ceil(zoom), 23));
}

export function styleOf(summary) {
  const { bounds } = summary;
  const maxzoom = closestZoom(summary);
  const colours = getComputedStyle(document.documentElement);
  const [paper, accent] = ["--paper", "--accent"].map((name) => colours.getPropertyValue(name));
  const image = { tileSize: 256, maxzoom };
  const contours = { source: "lines", "source-layer": "contours" };
  const drawn = { type: "line", source: "drawn", layout: { "line-join": "round" } };
  return {
    version: 8,
    sources: {
      ground: { type: "raster-dem", tiles: tilesOf("ground", "png"), encoding: "terrarium", ...image },
      image: { type: "raster", tiles: tilesOf("relief", "png"), bounds, ...image },
      lines: { type: "vector", tiles: tilesOf("vector", "pbf"), bounds, maxzoom },
      drawn: { type: "geojson", data: NOTHING, maxzoom: 24 },
    },
    terrain: { source: "ground", exaggeration: 1 },
    layers: [
      { id: "paper", type: "background", paint: { "background-color": paper } },
      { id: "image", type: "raster", source: "image", paint: { "raster-fade-duration": 0 } },
      {
        id: "edges",
        type: "line",
        source: "lines",
        "source-layer": "edges",
        paint: {
          "line-color": ["case", ["get", "constrained"], "#c8281e", "rgba(30, 40, 50, 0.3)"],
          "line-width": ["case", ["get", "constrained"], 1.8, 0.7],
        },
      },
      {
        id: "contours",
        type: "line",
        ...contours,
        layout: { "line-join": "round" },
        paint: {
          "line-color": CONTOUR,
          "line-opacity": ["case", ["get", "is_index"], 0.7, 0.4],
          "line-width": ["case", ["get", "is_index"], 1.3, 0.7],
        },
      },
      { id: "halo", ...drawn, paint: { "line-color": "white", "line-width": 5 } },
      { id: "drawn", ...drawn, paint: { "line-color": accent, "line-width": 2.5 } },
      {
        // The style names no glyphs, so the browser's own font is used.
        id: "levels",
        type: "symbol",
        ...contours,
        filter: ["get", "is_index"],
        layout: {
          "symbol-placement": "line",
          "text-field": ["to-string", ["get", "level"]],
          "text-font": ["sans-serif"],
          "text-size": 11,
          "text-pitch-alignment": "viewport",
          "text-padding": 24,
        },
        paint: { "text-color": CONTOUR, "text-halo-color": "#fffc", "text-halo-width": 1.2 },
      },
    ],
  };
}
