
const testChoice = document.getElementById("test");
const BOX_PLOT_WIDTH = 780, WIDEST_BOX = 44;

function drawBoxPlots(parent, figure, test) {
  const right = BOX_PLOT_WIDTH - MARGIN, pitch = (right - LEFT) / data.wafers.length;
  const place = value => (figure.log ? Math.log10(Math.max(value, 1e-300)) : value);
  const boxes = test.wafers.map(wafer => wafer?.box), centre = n => LEFT + (n + 0.5) * pitch;
  // Far outliers would flatten every box, so the axis ends before them.
  const limits = nearLimits(test.limits, test.range), ends = [...test.range, ...limits];
  const y = axis(ends.map(place), BOTTOM, TOP, false), at = value => y.at(place(value));
  const beyond = boxes.flatMap(box => box?.outliers || []).filter(value => at(value) < TOP || at(value) > BOTTOM);
  const title = `By wafer${limits.length ? ", limits dashed" : ""}${beyond.length ? ` (${beyond.length} beyond the axis)` : ""}`;
  const {figure: drawn, plot} = plotArea(parent, title, BOX_PLOT_WIDTH, frame => {
    drawYAxis(frame, figure.title, y, figure.log, right);
    data.wafers.forEach(({name}, n) => {
      const slanted = 7 * name.length > pitch ? {"text-anchor": "end"} : null;
      const transform = `translate(${centre(n)} ${BOTTOM + 14})${slanted ? " rotate(-40)" : ""}`;
      svg(frame, "text", {transform, ...(slanted || MIDDLE)}, name);
    });
  });
  drawn.className = "wide";
  boxes.forEach((box, n) => {
    if (!box) return;
    const [low, lower, median, upper, high] = box.five.map(at), x = centre(n), half = Math.min(0.7 * pitch, WIDEST_BOX) / 2;
    svg(plot, "path", {d: `M${x} ${low}V${high}`, stroke: "#444"});
    svg(plot, "rect", {class: "box", x: x - half, y: upper, width: 2 * half, height: lower - upper, fill: "#b9dcf0", stroke: COLOURS[0]});
    svg(plot, "path", {class: "median", d: `M${x - half} ${median}h${2 * half}`, stroke: FIT, "stroke-width": 2});
    for (const value of box.outliers) svg(plot, "circle", {cx: x, cy: at(value), r: 2, fill: "#444"});
  });
  for (const limit of limits) svg(plot, "path", {d: `M${LEFT} ${at(limit)}H${right}`, stroke: "#222", "stroke-dasharray": "4 3"});
}

function linkTo(parent, wafer) {
  html(parent, "a", wafer.name).href = wafer.page;
}

function drawWafer(parent, wafer, colouring, note, link) {
  const onClick = die => location.assign(`${wafer.page}#${link}/${die}`);
  const map = drawMap(parent, "", wafer.outline, colouring, {onClick, withKey: false});
  linkTo(map.firstChild, wafer);
  html(map.firstChild, "span", ` ${note}`, "quiet");
}

function drawWaferTable(test) {
  const table = html(html(shown, "section"), "table"), head = html(table, "tr");
  table.id = "wafers";
  const columns = ["Median", "Offset from the lot", "Spread", "Repeatability", "Typical σ", "Sites", "Doubtful", "Outside"];
  html(head, "th", "Wafer");
  for (const name of ["Yield by die", "Sites measured", ...(test ? columns : [])]) html(head, "th", name, "n");
  data.wafers.forEach((wafer, n) => {
    const row = html(table, "tr");
    linkTo(html(row, "td"), wafer);
    for (const cell of [wafer.yield, wafer.sites, ...(test?.wafers[n]?.cells || [])]) html(row, "td", cell, "n");
  });
}

function showTest(figure, test) {
  const row = html(shown, "div", "", "row"), grid = html(shown, "div", "", "side-by-side");
  if (test.range) drawBoxPlots(row, figure, test);
  const stacked = byValue(figure, test.range, test.stacked, data.stack.yield);
  if (test.stacked.some(value => value !== null)) {
    drawMap(row, `Stacked: median of ${data.stack.wafers}`, data.stack.outline, stacked).id = "stacked";
  }
  data.wafers.forEach((wafer, n) => {
    const own = test.wafers[n];
    if (!own) return;
    const colouring = byValue(figure, test.range, own.values, wafer.bins);
    drawWafer(grid, wafer, colouring, `median ${own.cells[0]}`, `${figure.name}/${own.layer}`);
  });
}

function showWafers() {
  const figure = chosenFigure(), test = figure && data.tests[testChoice.value];
  shown.replaceChildren();
  if (test) {
    showTest(figure, test);
  } else {
    byBin(data.wafers.flatMap(wafer => wafer.bins)).key(shown);
    const grid = html(shown, "div", "", "side-by-side");
    for (const wafer of data.wafers) drawWafer(grid, wafer, byBin(wafer.bins), `yield ${wafer.yield}`, "/worst");
  }
  drawWaferTable(test);
}

function offerTests(title = data.tests[testChoice.value]?.title) {
  const tests = [...data.tests.entries()].filter(([, test]) => test.figure === figureChoice.value);
  offer(testChoice, tests.map(([n, test]) => [n, test.title]));
  testChoice.selectedIndex = Math.max(tests.findIndex(([, test]) => test.title === title), 0);
  testChoice.parentNode.hidden = !tests.length;
  showWafers();
}

const SHARE = {title: "wafers that pass (%)", unit: "%"};
drawMap(document.getElementById("yield"), `Stacked yield of ${data.stack.wafers}`, data.stack.outline, byValue(SHARE, [0, 100], data.stack.yield, data.stack.yield));
figureChoice.addEventListener("change", () => offerTests());
testChoice.addEventListener("change", showWafers);
onSummaryRow((name, title) => {
  figureChoice.value = name;
  offerTests(title);
  document.getElementById("maps").scrollIntoView();
});
offerTests();
