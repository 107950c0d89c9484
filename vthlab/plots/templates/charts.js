"use strict";
// Text goes into the page through textContent only, so that no name can become markup.
const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072b2", "#009e73", "#cc79a7"], FIT = "#d55e00", GATE = "#888";
const WIDTH = 380, HEIGHT = 235, LEFT = 62, MARGIN = 12, TOP = 10, BOTTOM = 195;
const MIDDLE = {"text-anchor": "middle"};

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

function short(value, digits = 5) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e5) ? rounded.toExponential() : String(rounded);
}

function pointsOf(series, log) {
  const known = series.x.map((x, n) => [x, series.y[n]]).filter(([x, y]) => x !== null && y !== null);
  return log ? known.filter(([, y]) => y).map(([x, y]) => [x, Math.log10(Math.abs(y))]) : known;
}

function drawKey(parent, entries) {
  const list = html(parent, "ul", "", "key");
  for (const [name, colour] of entries) {
    const item = html(list, "li");
    html(item, "i").style.background = colour;
    item.append(name);
  }
}

function drawTable(parent, rows) {
  const table = html(parent, "table");
  for (const cells of rows) {
    const row = html(table, "tr");
    for (const cell of cells) html(row, "td", cell);
  }
}

function drawYAxis(frame, title, y, log, right) {
  for (const tick of y.ticks) {
    svg(frame, "path", {d: `M${LEFT} ${y.at(tick)}H${right}`, stroke: "#e6e6e6"});
    const label = log ? short(10 ** tick, 3) : short(tick);
    svg(frame, "text", {x: LEFT - 4, y: y.at(tick) + 4, "text-anchor": "end"}, label);
  }
  svg(frame, "text", {transform: `translate(11 ${(TOP + BOTTOM) / 2}) rotate(-90)`, ...MIDDLE}, title);
}

function drawXAxis(frame, title, x, right) {
  for (const tick of x.ticks) {
    svg(frame, "path", {d: `M${x.at(tick)} ${TOP}V${BOTTOM}`, stroke: "#e6e6e6"});
    svg(frame, "text", {x: x.at(tick), y: BOTTOM + 15, ...MIDDLE}, short(tick));
  }
  svg(frame, "text", {x: (LEFT + right) / 2, y: HEIGHT - 6, ...MIDDLE}, title);
}

// Returns the frame, and inside it an area that clips what is drawn there.
function plotArea(parent, title, width, drawAxes) {
  const figure = html(parent, "figure");
  html(figure, "figcaption", title);
  const frame = svg(figure, "svg", {viewBox: `0 0 ${width} ${HEIGHT}`, class: "chart"});
  drawAxes(frame);
  const box = {x: LEFT, y: TOP, width: width - MARGIN - LEFT, height: BOTTOM - TOP};
  const plot = svg(frame, "svg", {...box, viewBox: Object.values(box).join(" ")});
  svg(frame, "rect", {...box, fill: "none", stroke: "#888"});
  return {figure, plot, box};
}

function seriesColour(number, count) {
  const shades = data.colours.values;
  return count <= COLOURS.length ? COLOURS[number] : shades[Math.round(0.9 * (shades.length - 1) * number / (count - 1))];
}

function drawSeries(plot, {style, points, colour}, x, y) {
  const placed = points.map(([a, b]) => `${x.at(a).toFixed(1)} ${y.at(b).toFixed(1)}`);
  const dots = style === "points" || placed.length === 1;
  svg(plot, "path", {
    class: style, d: placed.map((place, k) => (dots ? `M${place}h0` : (k ? "L" : "M") + place)).join(""),
    fill: style === "bars" ? colour : "none", stroke: {fit: FIT, bars: "#fff"}[style] || colour,
    "stroke-linecap": "round", "stroke-linejoin": "round",
    "stroke-width": dots ? 4.5 : {bars: 1, gate: 1}[style] || 1.8,
  });
}

function drawChart(parent, chart) {
  const right = WIDTH - MARGIN, count = chart.series.filter(series => series.style !== "fit").length;
  const own = chart.series.map((series, n) => ({...series, colour: seriesColour(n, count), points: pointsOf(series, chart.log)}));
  const gates = own.filter(series => series.gate).map(series => (
    {style: "gate", colour: GATE, points: pointsOf({x: series.x, y: series.gate}, chart.log)}));
  const all = [...gates, ...own];
  // A fitted line may run far beyond the data, and must not set the scale.
  const points = all.filter(series => series.style !== "fit").flatMap(series => series.points);
  const x = axis([...points.map(point => point[0]), ...chart.marks], LEFT, right, false);
  const heights = chart.limits?.map(limit => (chart.log ? Math.log10(limit) : limit)) || points.map(point => point[1]);
  const y = axis(heights, BOTTOM, TOP, chart.log || all.some(series => series.style === "bars"));
  const {figure, plot, box} = plotArea(parent, chart.title, WIDTH, frame => {
    drawXAxis(frame, chart.x, x, right);
    drawYAxis(frame, chart.y, y, chart.log, right);
  });
  if (chart.window) {
    const [from, to] = chart.window.map(x.at);
    svg(plot, "rect", {...box, x: from, width: to - from, fill: FIT, opacity: 0.1});
  }
  for (const series of all) drawSeries(plot, series, x, y);
  for (const mark of chart.marks) {
    svg(plot, "path", {d: `M${x.at(mark)} ${TOP}V${BOTTOM}`, stroke: "#222", "stroke-dasharray": "4 3"});
  }
  const named = own.filter(series => series.name).map(series => [series.name, series.colour]);
  if (named.length) drawKey(figure, gates.length ? [...named, ["gate current", GATE]] : named);
}

// A far limit would squeeze the values into one bar or one line, so it is left out.
function nearLimits(limits, [low, high]) {
  return limits.filter(at => at >= 2 * low - high && at <= 2 * high - low);
}

function histogram(figure, values, range, limits) {
  const place = value => (figure.log ? Math.log10(value) : value), [low, high] = range.map(place);
  const bars = Math.min(Math.max(Math.round(1.3 * Math.sqrt(values.length)), 5), 40), width = (high - low) / bars;
  const counts = Array(bars).fill(0), slack = 1e-3 * (high - low);
  const inside = values.map(place).filter(value => value >= low - slack && value <= high + slack);
  for (const value of inside) counts[Math.min(Math.max(Math.floor((value - low) / width), 0), bars - 1)]++;
  const marks = nearLimits(limits.map(place), [low, high]), beyond = values.length - inside.length;
  return {
    title: `Histogram${marks.length ? ", limits dashed" : ""}${beyond ? ` (${beyond} beyond it)` : ""}`,
    x: figure.log ? `log₁₀ of ${figure.title}` : figure.title, y: "dies", marks,
    series: [{
      style: "bars",
      x: counts.flatMap((_, n) => [n, n, n + 1, n + 1].map(edge => low + edge * width)),
      y: counts.flatMap(count => [0, count, count, 0]),
    }],
  };
}
