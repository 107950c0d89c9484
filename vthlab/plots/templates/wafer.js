
const oneScale = document.getElementById("one-scale"), panel = document.getElementById("die");
let panels = null, chosenDie = null;

function markDie() {
  for (const rect of document.querySelectorAll(".chosen")) rect.remove();
  for (const rect of document.querySelectorAll(`[data-die="${chosenDie}"]`)) {
    const mark = rect.parentNode.appendChild(rect.cloneNode());
    mark.removeAttribute("data-die");
    mark.classList.add("chosen");
  }
}

function showDie(layer, die) {
  // The curves are most of the file, so they are read only when they are first wanted.
  panels ??= JSON.parse(document.getElementById("panels").textContent);
  const site = panels[layer][die];
  chosenDie = die;
  markDie();
  panel.hidden = false;
  panel.replaceChildren();
  html(panel, "button", "Close").addEventListener("click", () => {
    [panel.hidden, chosenDie] = [true, null];
    markDie();
  });
  html(panel, "h2", `Die (${die.replace(",", ", ")}), ${data.layers[layer].title}`);
  const sites = html(panel, "div", "", "sites");
  for (const [n, other] of data.layers.length > 1 ? data.layers.entries() : []) {
    const button = html(sites, "button", other.title);
    button.disabled = n === layer;
    button.addEventListener("click", () => showDie(n, die));
  }
  if (!site) return html(panel, "p", "Not measured.");
  html(html(panel, "p"), "strong", site.verdict);
  if (site.reasons) html(panel, "p", site.reasons, "warning");
  for (const chart of site.charts) drawChart(panel, chart);
  for (const sentence of site.series) html(panel, "p", sentence);
  drawTable(panel, site.details);
}

// The maps of one subsite share a scale, so that temperatures can be compared.
function sharedRange(name, layer) {
  const together = data.layers.filter(other => oneScale.checked || other.subsite === layer.subsite);
  const ends = together.flatMap(other => other.tests[name]?.range || []);
  return ends.length ? [Math.min(...ends), Math.max(...ends)] : null;
}

function drawTest(figure, layer, number) {
  const test = layer.tests[figure.name], range = sharedRange(figure.name, layer);
  const block = html(shown, "div");
  Object.assign(block.dataset, {layer: number, title: test.title});
  block.style.scrollMarginTop = "44px";
  html(block, "h3", `${figure.label}: ${test.title}`);
  html(block, "p", test.headline || "", "quiet");
  const row = html(block, "div", "", "row"), onClick = die => showDie(number, die);
  drawMap(row, "", data.outline, byValue(figure, range, test.values, layer.bins), {onClick});
  if (!test.range) return;
  drawChart(row, histogram(figure, test.values.filter(value => value !== null), test.range, test.limits));
  const radii = data.outline.dies.map(([, , right, up]) => Math.hypot(right, up));
  drawChart(row, {
    title: "Radial trend", x: "distance from the centre (mm)", y: figure.title, marks: [], log: figure.log,
    series: [{style: "points", x: radii, y: test.values}, ...(test.trend ? [test.trend] : [])],
  });
}

function showMaps() {
  const figure = chosenFigure();
  shown.replaceChildren();
  const row = figure || html(shown, "div", "", "row");
  data.layers.forEach((layer, number) => {
    if (figure) return layer.tests[figure.name] && drawTest(figure, layer, number);
    const map = drawMap(row, layer.title, data.outline, byBin(layer.bins), {onClick: die => showDie(number, die)});
    map.dataset.layer = number;
  });
  markDie();
}

function worstLayer(n) {
  const bins = data.layers.map(layer => layer.bins[n] || 0);
  return bins.indexOf(Math.max(...bins));
}

// The page of a lot links to a die as #figure/layer/x,y.
function followLink() {
  const [name, layer, die] = location.hash.slice(1).split("/");
  if (data.figures.some(figure => figure.name === name)) figureChoice.value = name;
  showMaps();
  const n = data.outline.dies.findIndex(([x, y]) => `${x},${y}` === die);
  if (n >= 0) showDie(data.layers[layer] ? Number(layer) : worstLayer(n), die);
}

drawMap(document.getElementById("yield"), "Bin of each die", data.outline, byBin(data.die_bins), {
  onClick: (die, n) => showDie(worstLayer(n), die),
});
const driftCharts = document.querySelectorAll(".drift-chart");
data.layers.filter(layer => layer.drift).forEach((layer, n) => drawChart(driftCharts[n], layer.drift));
for (const choice of [figureChoice, oneScale]) choice.addEventListener("change", showMaps);
onSummaryRow((name, title) => {
  figureChoice.value = name;
  showMaps();
  [...shown.children].find(block => block.dataset.title === title)?.scrollIntoView();
});
followLink();
