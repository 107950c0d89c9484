"use strict";
// Text goes into the page through textContent only, so that no name can become markup.
const layers = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072b2", "#009e73", "#cc79a7"], FIT = "#d55e00";
const WIDTH = 380, HEIGHT = 235, LEFT = 62, RIGHT = 368, TOP = 10, BOTTOM = 195;

function html(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), {textContent: text, className}));
}

function svg(parent, tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function axis(values, from, to, whole) {
  let low = values.reduce((a, b) => Math.min(a, b), Infinity);
  let high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!values.length) [low, high] = [0, 1];
  if (whole) [low, high] = [Math.floor(low), Math.ceil(high)];
  const margin = 0.04 * (high - low) || 0.05 * Math.abs(low) || 1;
  [low, high] = [low - margin, high + margin];
  const rough = (high - low) / 6, decade = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(decade * [1, 2, 5, 10].find(m => m * decade >= 0.999 * rough), whole ? 1 : 0);
  const first = Math.ceil(low / step), count = Math.min(Math.floor(high / step) - first + 1, 12);
  const ticks = Array.from({length: count}, (_, n) => (first + n) * step);
  return {ticks, at: value => from + (to - from) * (value - low) / (high - low)};
}

function short(value) {
  const rounded = Number(value.toPrecision(5)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e5) ? rounded.toExponential() : String(rounded);
}

function pointsOf(series, log) {
  const known = series.x.map((x, n) => [x, series.y[n]]).filter(([x, y]) => x !== null && y !== null);
  return log ? known.filter(([, y]) => y).map(([x, y]) => [x, Math.log10(Math.abs(y))]) : known;
}

function drawAxes(frame, chart, x, y) {
  const middle = {"text-anchor": "middle"};
  for (const tick of x.ticks) {
    svg(frame, "path", {d: `M${x.at(tick)} ${TOP}V${BOTTOM}`, stroke: "#e6e6e6"});
    svg(frame, "text", {x: x.at(tick), y: BOTTOM + 15, ...middle}, short(tick));
  }
  for (const tick of y.ticks) {
    svg(frame, "path", {d: `M${LEFT} ${y.at(tick)}H${RIGHT}`, stroke: "#e6e6e6"});
    const label = chart.log ? `1e${Math.round(tick)}` : short(tick);
    svg(frame, "text", {x: LEFT - 4, y: y.at(tick) + 4, "text-anchor": "end"}, label);
  }
  svg(frame, "text", {x: (LEFT + RIGHT) / 2, y: HEIGHT - 6, ...middle}, chart.x);
  svg(frame, "text", {transform: `translate(11 ${(TOP + BOTTOM) / 2}) rotate(-90)`, ...middle}, chart.y);
}

function drawChart(parent, chart) {
  const figure = html(parent, "figure");
  html(figure, "figcaption", chart.title);
  const frame = svg(figure, "svg", {viewBox: `0 0 ${WIDTH} ${HEIGHT}`, class: "chart"});
  const all = chart.series.map(series => ({...series, points: pointsOf(series, chart.log)}));
  // A fitted line may run far beyond the data, and must not set the scale.
  const data = all.filter(series => series.style !== "fit").flatMap(series => series.points);
  const x = axis([...data.map(point => point[0]), ...chart.marks], LEFT, RIGHT, false);
  const limits = chart.limits?.map(limit => (chart.log ? Math.log10(limit) : limit));
  const heights = limits || data.map(point => point[1]);
  const y = axis(heights, BOTTOM, TOP, chart.log || all.some(series => series.style === "bars"));
  drawAxes(frame, chart, x, y);
  const box = {x: LEFT, y: TOP, width: RIGHT - LEFT, height: BOTTOM - TOP};
  const plot = svg(frame, "svg", {...box, viewBox: Object.values(box).join(" ")});
  if (chart.window) {
    const [from, to] = chart.window.map(x.at);
    svg(plot, "rect", {...box, x: from, width: to - from, fill: FIT, opacity: 0.1});
  }
  all.forEach(({style, points}, n) => {
    const placed = points.map(([a, b]) => `${x.at(a).toFixed(1)} ${y.at(b).toFixed(1)}`);
    const colour = COLOURS[n % COLOURS.length];
    const d = placed.map((place, k) => (style === "points" ? `M${place}h0` : (k ? "L" : "M") + place));
    svg(plot, "path", {
      class: style, d: d.join(""), fill: style === "bars" ? colour : "none",
      stroke: {fit: FIT, bars: "#fff"}[style] || colour, "stroke-linecap": "round",
      "stroke-width": {points: 4.5, bars: 1}[style] || 1.8,
    });
  });
  for (const mark of chart.marks) {
    svg(plot, "path", {d: `M${x.at(mark)} ${TOP}V${BOTTOM}`, stroke: "#222", "stroke-dasharray": "4 3"});
  }
  svg(frame, "rect", {...box, fill: "none", stroke: "#888"});
}

function showDie(layer, die) {
  const panel = document.getElementById("die"), site = layers[layer].sites[die];
  for (const rect of document.querySelectorAll(".chosen")) rect.remove();
  for (const rect of document.querySelectorAll(`[data-layer="${layer}"] [data-die="${die}"]`)) {
    rect.parentNode.appendChild(rect.cloneNode()).classList.add("chosen");
  }
  panel.replaceChildren();
  html(panel, "h2", `Die (${die.replace(",", ", ")}), ${layers[layer].title}`);
  if (!site) return html(panel, "p", "Not measured.");
  html(html(panel, "p"), "strong", site.verdict);
  if (site.reasons) html(panel, "p", site.reasons, "warning");
  for (const chart of site.charts) drawChart(panel, chart);
  html(panel, "p", "In SI units:", "quiet");
  const table = html(panel, "table");
  for (const cells of site.details) {
    const row = html(table, "tr");
    for (const cell of cells) html(row, "td", cell);
  }
}

layers.forEach((layer, n) => {
  for (const chart of layer.charts) drawChart(document.getElementById(`charts-${n}`), chart);
});
for (const map of document.querySelectorAll(".map")) {
  map.addEventListener("click", ({target}) => target.dataset.die && showDie(map.dataset.layer, target.dataset.die));
  map.addEventListener("mouseover", ({target}) => {
    const die = target.dataset.die, site = layers[map.dataset.layer].sites[die];
    if (die && !target.firstChild) svg(target, "title", {}, `(${die}) ${site ? site.verdict : "not measured"}`);
  });
}
