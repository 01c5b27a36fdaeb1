// Height against distance, as SVG.

const MARGIN = { left: 52, right: 16, top: 10, bottom: 22 };

function add(parent, tag, attributes, text = "") {
  const child = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

// Round numbers between the two, at most about `count` of them.
function ticks(low, high, count) {
  const least = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].find((digit) => digit * power >= least) * power;
  const found = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) found.push(+(i * step).toPrecision(12));
  return found;
}

// The value at `x` of the line through the points; undefined beyond its ends.
export function interpolate(xs, values, x) {
  const i = xs.findIndex((next, n) => n > 0 && next >= x && xs[n - 1] <= x);
  if (i < 0) return undefined;
  return values[i - 1] + ((x - xs[i - 1]) / (xs[i] - xs[i - 1] || 1)) * (values[i] - values[i - 1]);
}

export function heightRange(parts) {
  const heights = parts.flatMap((part) => part.heights);
  return [Math.min, Math.max].map((best) => heights.reduce((a, b) => best(a, b)));
}

// Calls `onPoint` with the distance and the height under the pointer, or with nothing.
export function drawChart(svg, { stations, parts }, onPoint) {
  svg.replaceChildren();
  svg.onpointermove = svg.onpointerleave = null;
  const length = stations.at(-1);
  if (!parts.length || !length) return;

  const box = svg.getBoundingClientRect();
  const [left, right] = [MARGIN.left, box.width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, box.height - MARGIN.bottom];
  const [lowest, highest] = heightRange(parts);
  const room = Math.max((highest - lowest) / 10, 0.01);
  const [low, high] = [lowest - room, highest + room];
  const x = (distance) => left + (distance / length) * (right - left);
  const y = (height) => bottom - ((height - low) / (high - low)) * (bottom - top);

  for (const height of ticks(low, high, 5)) {
    add(svg, "path", { class: "grid", d: `M${left} ${y(height)}H${right}` });
    add(svg, "text", { x: left - 6, y: y(height) + 4, "text-anchor": "end" }, height);
  }
  for (const distance of ticks(0, length, Math.max(2, box.width / 80))) {
    add(svg, "path", { class: "grid", d: `M${x(distance)} ${bottom}v4` });
    add(svg, "text", { x: x(distance), y: bottom + 16, "text-anchor": "middle" }, distance);
  }
  for (const station of stations) {
    add(svg, "path", { class: "grid", d: `M${x(station)} ${top}V${bottom}` });
  }
  for (const { distances, heights } of parts) {
    const d = `M${distances.map((distance, i) => `${x(distance)} ${y(heights[i])}`).join("L")}`;
    add(svg, "path", { class: "ground", d: `${d}V${bottom}H${x(distances[0])}Z` });
    add(svg, "path", { class: "surface", d });
  }

  const dot = add(svg, "circle", { r: 0 });
  svg.onpointerleave = () => {
    dot.setAttribute("r", 0);
    onPoint();
  };
  svg.onpointermove = (event) => {
    const distance = ((event.clientX - box.left - left) / (right - left)) * length;
    const height = parts
      .map((part) => interpolate(part.distances, part.heights, distance))
      .find((found) => found !== undefined);
    if (height === undefined) return svg.onpointerleave();
    dot.setAttribute("r", 4);
    dot.setAttribute("cx", x(distance));
    dot.setAttribute("cy", y(height));
    onPoint({ distance, height });
  };
}
